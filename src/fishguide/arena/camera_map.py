"""From camera pixels to tank coordinates, and from the tank to its place on the display."""

import cv2
import numpy as np

from fishguide.arena.detections import Detections
from fishguide.arena.rig import Lens, Rig
from fishguide.arena.screen import ScreenMap
from fishguide.base.arrays import Points
from fishguide.base.errors import InputError


def undistort(pixels: Points, lens: Lens | None) -> Points:
    """Where a lens without distortion would have shown these pixels."""
    if lens is None or not len(pixels):
        return pixels
    matrix = np.array(lens.matrix)
    # OpenCV stops after five rounds, which leaves pixels of error under a wide lens.
    guess = cv2.undistortPoints(pixels[:, None], matrix, np.array(lens.distortion), P=matrix)[:, 0]
    for _ in range(30):
        miss = pixels - distort(guess, lens)
        if np.abs(miss).max() < 0.01:
            break
        # The clip stops a point beyond the range of the lens model from running away.
        guess = guess + np.clip(miss, -5, 5)
    return guess


def distort(pixels: Points, lens: Lens | None) -> Points:
    if lens is None or not len(pixels):
        return pixels
    matrix = np.array(lens.matrix)
    rays = np.column_stack([pixels, np.ones(len(pixels))]) @ np.linalg.inv(matrix).T
    still = np.zeros(3)
    return cv2.projectPoints(rays, still, still, matrix, np.array(lens.distortion))[0][:, 0]


class CameraMap:
    """The paper's equation 1, taken after the lens and the camera-to-display map if a rig has them.

    So the tank's axes are the display's, even under a mirrored or turned camera. Without
    corners, the whole frame is the tank.
    """

    def __init__(self, rig: Rig, frame_px: tuple[int, int]) -> None:
        if rig.camera.size_px and rig.camera.size_px != frame_px:
            raise InputError(
                "The frames are {}x{}, but the rig file is for {}x{}. Set the camera to that size, "
                "or run `fishguide calibrate` again.".format(*frame_px, *rig.camera.size_px)
            )
        self._frame_px = frame_px
        self._lens = rig.camera.lens
        calibration = rig.display and rig.display.camera_to_display
        self._affine = np.array(calibration) if calibration else np.eye(2, 3)
        corners = np.array(rig.tank.corners_px or ((0, 0), frame_px), dtype=float)
        if (corners < -0.5).any() or (corners > frame_px).any():
            raise InputError(
                "tank.corners_px of the rig file lie outside the {}x{} frame.".format(*frame_px)
            )
        self.low, self.high = np.sort(self.to_display(corners), axis=0)

    def to_display(self, camera_px: Points) -> Points:
        return undistort(camera_px, self._lens) @ self._affine[:, :2].T + self._affine[:, 2]

    def to_tank(self, camera_px: Points) -> Points:
        return (self.to_display(camera_px) - self.low) / (self.high - self.low)

    def to_camera(self, tank_xy: Points) -> Points:
        shifted = tank_xy * (self.high - self.low) + self.low - self._affine[:, 2]
        return distort(shifted @ np.linalg.inv(self._affine[:, :2]).T, self._lens)

    def outline_px(self) -> Points:
        """The tank's walls in the frame, as a polygon: a lens bends them."""
        along = np.linspace(0, 1, 12, endpoint=False)
        low, high = np.zeros(12), np.ones(12)
        x = np.concatenate([along, high, 1 - along, low])
        y = np.concatenate([low, along, high, 1 - along])
        return self.to_camera(np.column_stack([x, y]))

    def region_px(self) -> tuple[int, int, int, int]:
        """The smallest box of the frame that holds the tank: left, top, right, bottom."""
        outline = np.clip(self.outline_px().round(3), 0, self._frame_px)
        (left, top), (right, bottom) = np.floor(outline.min(0)), np.ceil(outline.max(0))
        return int(left), int(top), int(right), int(bottom)

    def inside_tank(self, found_px: Detections) -> Detections:
        """The detections in tank coordinates, without mirror images beyond the walls."""
        xy = self.to_tank(found_px.xy)
        size = found_px.size @ np.abs(self._affine[:, :2]).T / (self.high - self.low)
        found = Detections(xy, size, found_px.confidence, found_px.ids)
        return found.take(np.flatnonzero(((xy >= 0) & (xy <= 1)).all(axis=1)))


def screen_map(rig: Rig, size_px: tuple[int, int]) -> ScreenMap:
    """Where the rig's tank lies on a display of this size."""
    if not (rig.display and rig.display.camera_to_display):
        return ScreenMap.centred(size_px, rig.tank.size)
    camera = CameraMap(rig, rig.camera.size_px or (16384, 16384))
    (left, top), (right, bottom) = camera.low.tolist(), camera.high.tolist()
    return ScreenMap(size_px, (left, top), (right, bottom), rig.tank.size)
