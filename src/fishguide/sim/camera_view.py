"""Where the virtual camera sees the tank."""

from fishguide.arena.tank import Tank

FRAME_SIZE_PX = (1280, 720)
_FILL = 0.92


def tank_corners_px(tank: Tank) -> tuple[tuple[float, float], tuple[float, float]]:
    """Top left and bottom right. Pixel (0, 0) is the centre of the frame's top left pixel."""
    width, height = FRAME_SIZE_PX
    px_per_mm = _FILL * min(width / tank.width_mm, height / tank.height_mm)
    x, y = (width - 1) / 2, (height - 1) / 2
    half_x, half_y = px_per_mm * tank.width_mm / 2, px_per_mm * tank.height_mm / 2
    return (x - half_x, y - half_y), (x + half_x, y + half_y)
