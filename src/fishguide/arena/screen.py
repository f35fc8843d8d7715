"""Where the tank lies on the stimulus display."""

from dataclasses import dataclass

import numpy as np

from fishguide.arena.tank import Tank
from fishguide.base.arrays import Points

PAPER_DISPLAY_MM = (483.0, 270.0)


@dataclass(frozen=True)
class ScreenMap:
    """The tank's corners in display pixels, counted from the display's top left edge."""

    size_px: tuple[int, int]
    top_left_px: tuple[float, float]
    bottom_right_px: tuple[float, float]
    tank: Tank

    @classmethod
    def centred(cls, size_px: tuple[int, int], tank: Tank) -> "ScreenMap":
        """Without calibration: the tank fills as much of the display as it did in the paper."""
        size = np.array(size_px, dtype=float)
        share = Tank().width_mm / PAPER_DISPLAY_MM[0]
        half = tank.size_mm * share * (size / tank.size_mm).min() / 2
        (left, top), (right, bottom) = (size / 2 - half).tolist(), (size / 2 + half).tolist()
        return cls(size_px, (left, top), (right, bottom), tank)

    @property
    def span_px(self) -> Points:
        return np.array(self.bottom_right_px) - np.array(self.top_left_px)

    @property
    def px_per_mm(self) -> Points:
        """Along x and along y."""
        return self.span_px / self.tank.size_mm

    def to_display(self, tank_xy: Points) -> Points:
        """The paper's equation 2."""
        return tank_xy * self.span_px + self.top_left_px

    def to_tank(self, display_px: Points) -> Points:
        return (display_px - self.top_left_px) / self.span_px
