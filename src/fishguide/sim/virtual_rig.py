"""A virtual camera that sees the stimulus screen, through a distortion that is known."""

import time
from collections import deque

import cv2
import numpy as np

from fishguide.arena.camera_map import distort, undistort
from fishguide.arena.rig import Lens, VirtualView
from fishguide.arena.screen import ScreenMap
from fishguide.arena.tank import FISH_LENGTH_MM
from fishguide.base.arrays import Image, Points
from fishguide.sim.camera import NOISE_LEVELS, Camera
from fishguide.sim.camera_view import FRAME_SIZE_PX, tank_corners_px
from fishguide.sources.frames import Frame
from fishguide.sources.source import LiveSource
from fishguide.stimulus.look import Look

_FILL = 0.8
_GAMMA = 2.2
_SCREEN_LIGHT = 0.75
"""A white screen through the open polariser, as a share of what saturates the sensor."""
_GRID_PX = 8
_NOISE_OFFSET = 8


class VirtualRig(LiveSource):
    """Its clock is its own and moves with its frames, so no result depends on the machine's load.

    `screen` says where the tank truly lies. With `paced`, the clock is held to real time.
    """

    def __init__(
        self,
        screen: ScreenMap,
        view: VirtualView,
        *,
        size_px: tuple[int, int] = FRAME_SIZE_PX,
        lens: Lens | None = None,
        fps: float = 30.0,
        fish: int = 0,
        paced: bool = False,
    ) -> None:
        self.device, self.size_px, self.fps, self.warnings = "virtual", size_px, fps, []
        self.crossed = True
        """Whether the polariser is turned so that it hides the screen."""
        self._screen, self._view, self._paced = screen, view, paced
        self._lens = lens or _barrel(view.barrel, size_px)
        self._mount()
        self._now_s = 0.0
        self._shown: deque[tuple[float, Image]] = deque([(-np.inf, np.zeros(size_px[::-1], "u1"))])
        self._rng = np.random.default_rng(0)
        noise = self._rng.normal(_NOISE_OFFSET + 0.5, NOISE_LEVELS, 2 * size_px[0] * size_px[1])
        self._noise = noise.clip(0, 255).astype(np.uint8)
        self._mixes = {True: _mixing(view.leak), False: _mixing(1.0)}
        self._still: tuple[Image, bool, Image] | None = None
        self._tank = None
        if fish:
            from fishguide.sim.virtual_tank import VirtualTank  # Brings numba.

            self._tank = VirtualTank(fish, 0, Look(), screen.tank)
        nobody = np.empty((0, 2)), np.empty((0, 2, 2))
        self._empty = self._film(Camera(screen.tank, FISH_LENGTH_MM, 0).render(0.0, *nobody))

    @property
    def corners_px(self) -> Points:
        """The tank's top left and bottom right corners in the camera's picture."""
        return self.to_camera(self._screen.to_display(np.array([[0.0, 0.0], [1.0, 1.0]])))

    def to_camera(self, display_px: Points) -> Points:
        return distort((display_px - self._middle_px) @ self._turn.T + self._centre_px, self._lens)

    def see(self, picture: Image) -> None:
        """The screen now shows this gray picture."""
        seen = cv2.remap(picture, self._screen_map, None, cv2.INTER_LINEAR)
        self._shown.append((self._now_s + self._view.delay_ms / 1e3, cv2.blur(seen, (3, 3))))

    def now_s(self) -> float:
        return self._now_s

    def wait(self, seconds: float) -> None:
        self._now_s += seconds
        if self._paced:
            time.sleep(seconds)

    def read(self, timeout_s: float = 0) -> Frame:
        index = int(self._now_s * self.fps + 1e-6) + 1
        self.wait(index / self.fps - self._now_s)
        while len(self._shown) > 1 and self._shown[1][0] <= self._now_s:
            self._shown.popleft()
        clean = self._clean(self._shown[0][1])
        start = self._rng.integers(clean.size)
        noise = self._noise[start : start + clean.size].reshape(clean.shape)
        frame = cv2.addWeighted(clean, 1, noise, 1, -_NOISE_OFFSET)
        return Frame.from_image(frame, index, self._now_s)

    def _clean(self, screen: Image) -> Image:
        if self._tank:
            self._tank.advance(self._now_s, [], [])
        elif self._still and self._still[0] is screen and self._still[1] == self.crossed:
            return self._still[2]
        room = self._film(self._tank.render()) if self._tank else self._empty
        clean = self._mixes[self.crossed].take(room.astype(np.uint16) << 8 | screen)
        self._still = screen, self.crossed, clean
        return clean

    def _film(self, virtual_tank: Image) -> Image:
        gray = cv2.cvtColor(virtual_tank, cv2.COLOR_BGR2GRAY)
        return cv2.remap(gray, self._tank_map, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)

    def _mount(self) -> None:
        """Work out which point of the screen, and of the virtual tank, each camera pixel sees."""
        view, screen, size = self._view, self._screen, np.array(self.size_px)
        cos, sin = np.cos(np.radians(view.turn_deg)), np.sin(np.radians(view.turn_deg))
        turn = np.array([[cos, -sin], [sin, cos]]) * (-1 if view.mirror else 1, 1)
        self._turn = turn * _FILL * (size / (np.abs(turn) @ screen.span_px)).min()
        self._middle_px = screen.to_display(np.array([0.5, 0.5]))
        self._centre_px = (size - 1) / 2 + (view.shift_x_px, view.shift_y_px)

        # On a coarse grid, whose points are the centres of squares, as cv2.resize takes them.
        cells = -(-size // _GRID_PX)
        grid = np.stack(np.meshgrid(*map(np.arange, cells)), axis=-1)
        pixels = (grid.reshape(-1, 2) + 0.5) * _GRID_PX - 0.5
        ideal = undistort(pixels, self._lens) - self._centre_px
        display_px = ideal @ np.linalg.inv(self._turn).T + self._middle_px
        near, far = np.array(tank_corners_px(screen.tank))

        def for_each_pixel(points: Points) -> np.ndarray:
            coarse = points.reshape(grid.shape).astype(np.float32)
            return cv2.resize(coarse, (cells * _GRID_PX).tolist())[: size[1], : size[0]].copy()

        # Display coordinates count from the screen's edge, and a picture's from a pixel's centre.
        self._screen_map = for_each_pixel(display_px - 0.5)
        self._tank_map = for_each_pixel(screen.to_tank(display_px) * (far - near) + near)


def _barrel(strength: float, size_px: tuple[int, int]) -> Lens | None:
    if not strength:
        return None
    focal, (x, y) = 0.8 * max(size_px), (np.array(size_px) - 1) / 2
    return Lens(matrix=((focal, 0, x), (0, focal, y), (0, 0, 1)), distortion=(-strength, 0, 0, 0))


def _mixing(transmission: float) -> Image:
    """The gray level for each pair of room and screen levels. It is light that adds up."""
    light = np.linspace(0, 1, 256) ** _GAMMA
    total = light[:, None] + transmission * _SCREEN_LIGHT * light
    return np.rint(255 * total.clip(0, 1) ** (1 / _GAMMA)).astype(np.uint8).ravel()
