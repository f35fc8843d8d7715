"""Remembers how the tank's corners looked, and finds how far they have moved since."""

import base64
import binascii

import cv2
import numpy as np

from fishguide.arena.camera_map import CameraMap
from fishguide.arena.rig import Rig
from fishguide.base.arrays import Floats, Image
from fishguide.base.errors import InputError
from fishguide.sources.frames import Frame, UnreadableFrame

_WIDTH_PX = 320
_PATCH_PX = 16
_REACH_PX = 32
_MIN_LIKENESS = 0.6
_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], dtype=float)


def remember(gray: Image) -> str:
    jpeg = cv2.imencode(".jpg", _small(gray), [cv2.IMWRITE_JPEG_QUALITY, 85])[1]
    return base64.b64encode(jpeg.tobytes()).decode()


def corner_shifts_mm(rig: Rig, gray: Image) -> Floats:
    """How far each corner that can be recognised has moved, from the least to the most."""
    camera = CameraMap(rig, (gray.shape[1], gray.shape[0]))
    now = _small(gray)
    before, now = _edges(_recalled(rig, now.shape)), _edges(now)
    scale = gray.shape[1] / _WIDTH_PX
    shifts_mm = []
    for corner_xy, corner_px in zip(_CORNERS, camera.to_camera(_CORNERS), strict=True):
        x, y = np.clip(np.rint(corner_px / scale), 0, now.shape[::-1]).astype(int)
        left, top = max(0, x - _PATCH_PX), max(0, y - _PATCH_PX)
        patch = before[top : y + _PATCH_PX, left : x + _PATCH_PX]
        if patch.std() < 1:
            continue
        likeness = np.pad(cv2.matchTemplate(now, patch, cv2.TM_CCOEFF_NORMED), _REACH_PX + 1)
        near = likeness[top : top + 2 * _REACH_PX + 3, left : left + 2 * _REACH_PX + 3]
        # Of two corners that look alike, such as the tank's and the screen's, take the nearer.
        cost = 0.003 * np.hypot(*(np.indices(near.shape) - _REACH_PX - 1))
        column, row = np.add(cv2.minMaxLoc((near - cost)[1:-1, 1:-1])[3], 1)
        if near[row, column] < _MIN_LIKENESS:
            continue
        across, down = near[row, column - 1 : column + 2], near[row - 1 : row + 2, column]
        shift_px = (np.array([column + _peak(across), row + _peak(down)]) - _REACH_PX - 1) * scale
        moved_xy = camera.to_tank((corner_px + shift_px)[None])[0] - corner_xy
        shifts_mm.append(np.linalg.norm(moved_xy * rig.tank.size.size_mm))
    return np.sort(shifts_mm)


def _recalled(rig: Rig, shape: tuple[int, ...]) -> Image:
    try:
        frame = Frame.from_jpeg(base64.b64decode(rig.measured.view or ""), 0, 0.0)
        if frame.size_px == shape[::-1]:
            return frame.gray
    except (binascii.Error, UnreadableFrame, ValueError):
        pass
    raise InputError("measured.view of the rig file is damaged. Run `fishguide calibrate` again.")


def _small(gray: Image) -> Image:
    height = max(1, round(gray.shape[0] * _WIDTH_PX / gray.shape[1]))
    return cv2.resize(gray, (_WIDTH_PX, height), interpolation=cv2.INTER_AREA)


def _edges(gray: Image) -> np.ndarray:
    """Edges stay put when the light changes. The root keeps a bright fish from ruling."""
    smooth = cv2.GaussianBlur(gray.astype(np.float32), (0, 0), 0.8)
    slope = cv2.magnitude(*(cv2.Sobel(smooth, -1, *order) for order in ((1, 0), (0, 1))))
    return np.sqrt(slope)


def _peak(three: np.ndarray) -> float:
    """Where the parabola through three values peaks, from the middle one."""
    bend = three[0] - 2 * three[1] + three[2]
    return (
        float(np.clip((three[0] - three[2]) / (2 * bend), -1, 1))
        if bend < 0 and three.all()
        else 0.0
    )
