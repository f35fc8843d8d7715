"""Shows a grid of spots, and finds which is which in the camera.

Each spot blinks its own number in binary, so nothing is assumed of how the camera is mounted,
and a spot that is hidden or out of view costs only itself.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from fishguide.base.arrays import Image, Points
from fishguide.calibration.screen_and_camera import ScreenAndCamera

MIN_LEVEL = 20
"""The least change of gray level that counts as seeing the screen."""

_CLEAR_BIT = 0.35


@dataclass(frozen=True)
class Spots:
    """The spots that were found, row for row, and the number that were shown."""

    display_px: Points
    camera_px: Points
    shown: int


def find_spots(
    bench: ScreenAndCamera, low_px: Points, high_px: Points, grid: tuple[int, int]
) -> Spots:
    """The grid, of columns by rows, fills the box between two corners on the display."""
    low_px, high_px = np.clip([low_px, high_px], 0, bench.size_px)
    pitch_px = ((high_px - low_px) / grid).min()
    radius_px = max(2, round(pitch_px / 9))
    inset_px = 2.5 * radius_px
    axes = map(np.linspace, low_px + inset_px, high_px - inset_px, grid)
    centres = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2).astype(int)

    def look(lit: np.ndarray) -> Image:
        picture = bench.plain(0)
        for centre in centres[lit].tolist():
            cv2.circle(picture, centre, radius_px, 255, cv2.FILLED)
        return bench.look(picture)

    numbers = np.arange(len(centres))
    change = cv2.subtract(look(numbers >= 0), look(numbers < 0))
    blobs = _blobs(change)
    codes, clear = np.zeros(len(blobs), int), np.ones(len(blobs), bool)
    light = np.array([change[blob].sum() for blob in blobs], dtype=float)
    for bit in range((len(centres) - 1).bit_length()):
        lit = (numbers >> bit & 1).astype(bool)
        on, off = look(lit), look(~lit)
        swing = np.array([float(on[blob].sum()) - float(off[blob].sum()) for blob in blobs])
        codes |= (swing > 0) << bit
        clear &= np.abs(swing) > _CLEAR_BIT * light

    # A spot's reflection in the glass blinks the same number, but more faintly.
    found: dict[int, Points] = {}
    for index in np.argsort(-light):
        if clear[index] and codes[index] < len(centres) and codes[index] not in found:
            rows, columns = blobs[index]
            found[codes[index]] = np.average([columns, rows], 1, change[blobs[index]])
    # The display's coordinates count from its edge, so a pixel's centre lies at a half.
    display_px = centres[list(found)] + 0.5
    return Spots(display_px, np.array(list(found.values())).reshape(-1, 2), len(centres))


def _blobs(change: Image) -> list[tuple[np.ndarray, np.ndarray]]:
    """The pixels of each whole, round spot."""
    level = max(MIN_LEVEL, 0.5 * cv2.threshold(change, 0, 255, cv2.THRESH_OTSU)[0])
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((change > level).astype(np.uint8))
    blobs = []
    for label, (x, y, width, height, area) in enumerate(boxes[1:], 1):
        cut = min(x, y) == 0 or x + width == change.shape[1] or y + height == change.shape[0]
        if area >= 6 and not cut and max(width, height) < 2 * min(width, height):
            rows, columns = np.nonzero(labels[y : y + height, x : x + width] == label)
            blobs.append((rows + y, columns + x))
    return blobs
