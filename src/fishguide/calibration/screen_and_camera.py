"""The stimulus screen and the camera that looks at it."""

from collections.abc import Callable

import cv2
import numpy as np
import pygame

from fishguide.base.arrays import Image
from fishguide.calibration.camera import still
from fishguide.sim.virtual_rig import VirtualRig
from fishguide.sources.source import LiveSource
from fishguide.stimulus.window import StimulusWindow

MAX_DELAY_S = 1.0


class ScreenAndCamera:
    """`idle` is called between pictures, and may raise to end the work."""

    def __init__(
        self, window: StimulusWindow, source: LiveSource, idle: Callable[[], None] | None = None
    ) -> None:
        self.window, self.source = window, source
        self.idle = idle or pygame.event.pump
        self.size_px: tuple[int, int] = window.surface.get_size()
        self.settle_s = MAX_DELAY_S
        """How long a new picture needs to reach the camera."""

    def know_timing(self, delay_s: float, fps: float) -> None:
        self.settle_s = 1.5 * delay_s + 2 / fps + 0.1

    def plain(self, level: int) -> Image:
        return np.full(self.size_px[::-1], level, np.uint8)

    def show(self, picture: Image) -> float:
        """Put a gray or BGR picture on the screen. Returns when that was, on the camera's clock."""
        self.idle()
        pixels = cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR) if picture.ndim == 2 else picture
        self.window.surface.blit(pygame.image.frombuffer(pixels.data, self.size_px, "BGR"))
        return self.flip()

    def flip(self) -> float:
        """Show what has been drawn on the window's surface."""
        shown_s = self.source.now_s()
        self.window.show()
        if isinstance(self.source, VirtualRig):
            pixels = np.frombuffer(pygame.image.tobytes(self.window.surface, "BGRA"), np.uint8)
            self.source.see(
                cv2.cvtColor(pixels.reshape(*self.size_px[::-1], 4), cv2.COLOR_BGRA2GRAY)
            )
        return shown_s

    def look(self, picture: Image) -> Image:
        """What the camera makes of a picture, in gray."""
        self.show(picture)
        return still(self.source, self.settle_s)
