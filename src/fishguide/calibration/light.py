"""What the camera gets from the screen: how late, with what contrast, and past the polariser."""

import cv2
import numpy as np
import pygame

from fishguide.arena.camera_map import CameraMap, screen_map
from fishguide.arena.rig import Rig
from fishguide.base.arrays import Floats, Image, Points
from fishguide.base.errors import InputError
from fishguide.calibration.screen_and_camera import MAX_DELAY_S, ScreenAndCamera
from fishguide.calibration.spots import MIN_LEVEL
from fishguide.stimulus.look import BACKGROUND_LEVEL, Background, Look
from fishguide.stimulus.scene import Scene

LEAK_LEVEL = 8.0
"""Gray levels. The background detector can take a difference of 12 for a fish."""

_FLASHES = 10
_SQUARES = (8, 4)
_CLIPPED = 250


def measure_delay(bench: ScreenAndCamera, fps: float) -> float:
    """Seconds from drawing a picture to the arrival of a frame that shows it.

    A chessboard swaps its colours, which leaves an automatic exposure nothing to follow.
    """
    board = cv2.resize(_chessboard(), bench.size_px, interpolation=cv2.INTER_NEAREST)
    boards = (board, 255 - board)
    first, second = (bench.look(each).astype(np.float32) for each in boards)
    if np.percentile(np.abs(second - first), 98) < MIN_LEVEL:
        raise InputError(
            "The camera does not see the stimulus screen change. Turn the polariser until the "
            "screen is bright, and check that display:= names the screen behind the tank."
        )
    change = second - first
    seen = np.flatnonzero(np.abs(change) >= MIN_LEVEL)[::16]
    start, step = first.ravel()[seen], change.ravel()[seen]
    source, delays_s = bench.source, []
    for flash in range(_FLASHES):
        # Each flash falls at another moment between two frames.
        source.next_frame()
        source.wait((flash + 0.5) / _FLASHES / fps)
        shown_s = bench.show(boards[flash % 2])
        while (frame := source.next_frame()).time_s < shown_s + 2 * MAX_DELAY_S:
            progress = (frame.gray.ravel()[seen] - start) @ step / (step @ step)
            if (progress > 0.5) == flash % 2:
                delays_s.append(frame.time_s - shown_s)
                break
    if len(delays_s) < _FLASHES or not 0 < np.median(delays_s) < MAX_DELAY_S:
        raise InputError(
            f"The camera shows the screen more than {MAX_DELAY_S:g} s late, or not steadily. Check "
            "its driver's buffering, and keep everything still."
        )
    # On average a change waits half a frame for the next one. Trimming drops a chance stall.
    return max(0.0, float(np.mean(sorted(delays_s)[2:-2])) - 0.5 / fps)


def measure_contrast(bench: ScreenAndCamera, rig: Rig) -> tuple[dict[str, float], bool]:
    """The large image's Michelson contrast on each background, and whether the camera clips.

    It is negative where the image is the darker. Image and background come from one frame.
    """
    screen, camera = screen_map(rig, bench.size_px), CameraMap(rig, bench.source.size_px)
    places = np.array([(x, y) for x in (0.25, 0.5, 0.75) for y in (0.25, 0.65)])

    def picture(background: Background) -> Image:
        surface = pygame.Surface(bench.size_px, depth=32)
        look = Look(background, "large", 1, fish_length_mm=rig.tank.fish_length_mm)
        Scene(screen, look).draw(surface, places, np.zeros(len(places)))
        pixels = np.frombuffer(pygame.image.tobytes(surface, "RGB"), np.uint8)
        return cv2.cvtColor(pixels.reshape(*bench.size_px[::-1], 3), cv2.COLOR_RGB2BGR)

    pictures = {name: picture(name) for name in BACKGROUND_LEVEL}
    covered = cv2.absdiff(pictures["white"], pictures["black"])[..., 1] < 128
    image_xy = screen.to_tank(np.argwhere(covered)[::3, ::-1].astype(float) + 0.5)
    image_px, beside_px = (camera.to_camera(image_xy + np.array([0, dy])) for dy in (0, 0.2))
    contrast, clipped = {}, False
    for name, each in pictures.items():
        seen = bench.look(each)
        image, beside = _sample(seen, image_px), _sample(seen, beside_px)
        clipped |= bool(np.median(beside) >= _CLIPPED)
        light, ground = _light(image).mean(), np.median(_light(beside))
        contrast[str(name)] = round(float((light - ground) / max(light + ground, 1e-9)), 3)
    return contrast, clipped


def measure_leak(bench: ScreenAndCamera, rig: Rig) -> float:
    """By how many gray levels white differs from black, in the parts of the tank that leak most."""
    screen, camera = screen_map(rig, bench.size_px), CameraMap(rig, bench.source.size_px)
    columns, rows = (
        np.floor((np.arange(size) + 0.5 - start) / span * count).astype(np.int16)
        for size, start, span, count in zip(
            bench.size_px, screen.top_left_px, screen.span_px, _SQUARES, strict=True
        )
    )
    board = ((rows[:, None] + columns) % 2 * 255).astype(np.uint8)
    squares = np.argwhere(np.ones(_SQUARES))
    tank_xy = (squares[:, None] + 0.2 + 0.6 * _lattice(8)) / _SQUARES
    camera_px = camera.to_camera(tank_xy.reshape(-1, 2))
    first, second = (
        _sample(bench.look(each), camera_px).reshape(len(squares), -1)
        for each in (board, 255 - board)
    )
    # The median passes over fish, and the sign over a change of the room's light.
    swing = np.median(first - second, axis=1) * np.where(squares.sum(axis=1) % 2, 1, -1)
    swing = swing.reshape(_SQUARES)
    return max(0.0, float((swing[:-1] + swing[1:]).max() / 2))


def tank_level(gray: Image, camera: CameraMap) -> float:
    """The tank's median gray level."""
    return float(np.median(_sample(gray, camera.to_camera(0.05 + 0.9 * _lattice(16)))))


def _lattice(side: int) -> Points:
    return np.argwhere(np.ones((side, side))) / (side - 1)


def _chessboard() -> Image:
    return (np.indices(_SQUARES[::-1]).sum(axis=0) % 2 * 255).astype(np.uint8)


def _sample(gray: Image, pixels: Points) -> Floats:
    x, y = np.clip(np.rint(pixels), 0, np.array(gray.shape[::-1]) - 1).astype(int).T
    return gray[y, x].astype(float)


def _light(levels: Floats) -> Floats:
    """Cameras store about the 2.2nd root of the light."""
    return (levels / 255) ** 2.2
