"""A rummy-nose tetra (Petitella bleheri) from the side, drawn from curves.

Lengths are shares of the total length: the tail's tips are at x = 0 and the snout at x = 1, and y
runs down from the body's axis.
"""

from collections.abc import Sequence
from functools import cache

import cv2
import numpy as np

from fishguide.base.arrays import Floats, Image, Points

LENGTH_PX = 640
_TOP, _BOTTOM = -0.205, 0.175
ASPECT = _BOTTOM - _TOP
"""Height over length, fins included."""

Curve = Sequence[tuple[float, float]]
Colour = tuple[float, float, float]

# fmt: off
_BODY = [
    (0.170, 0.000), (0.185, -0.036), (0.200, -0.038), (0.260, -0.036), (0.360, -0.062),
    (0.480, -0.094), (0.590, -0.112), (0.720, -0.107), (0.840, -0.084), (0.930, -0.055),
    (0.988, -0.028), (1.002, -0.006), (0.996, 0.014), (0.950, 0.046), (0.860, 0.079),
    (0.740, 0.104), (0.600, 0.112), (0.480, 0.096), (0.370, 0.062), (0.265, 0.036),
    (0.200, 0.038), (0.185, 0.036),
]
# Each fin: the ends of its base, and its free edge from the first end round to the second.
_DORSAL = ((0.605, -0.104), (0.490, -0.088), [
    (0.580, -0.150), (0.520, -0.203), (0.500, -0.208), (0.492, -0.170), (0.466, -0.118)])
_ADIPOSE = ((0.335, -0.050), (0.292, -0.038), [
    (0.318, -0.072), (0.286, -0.080), (0.276, -0.066)])
_ANAL = ((0.470, 0.086), (0.290, 0.036), [
    (0.448, 0.130), (0.410, 0.176), (0.392, 0.176), (0.376, 0.118), (0.325, 0.086),
    (0.268, 0.064)])
_PELVIC = ((0.625, 0.102), (0.585, 0.102), [
    (0.595, 0.138), (0.530, 0.172), (0.518, 0.168), (0.536, 0.130)])
_PECTORAL = ((0.795, 0.048), (0.792, 0.066), [
    (0.740, 0.052), (0.660, 0.080), (0.664, 0.092), (0.735, 0.098)])
_CAUDAL = ((0.225, -0.034), (0.225, 0.034), [
    (0.170, -0.062), (0.090, -0.118), (0.010, -0.146), (-0.006, -0.134), (0.022, -0.072),
    (0.072, -0.010), (0.078, 0.000), (0.072, 0.010), (0.022, 0.072), (-0.006, 0.134),
    (0.010, 0.146), (0.090, 0.118), (0.170, 0.062)])
_MIDDLE_BAND = [
    (0.30, 0.000), (0.20, -0.013), (0.13, -0.017), (0.05, -0.020), (0.05, 0.020), (0.13, 0.017),
    (0.20, 0.013)]
_LOBE_BAND = [
    (0.118, 0.060), (0.150, 0.080), (0.120, 0.112), (0.070, 0.118), (0.035, 0.098),
    (0.000, 0.084), (0.020, 0.052), (0.070, 0.052)]
_GILL = [(0.832, -0.058), (0.800, -0.030), (0.786, 0.010), (0.800, 0.050), (0.846, 0.080)]
_MOUTH = [(1.000, -0.004), (0.978, 0.000), (0.960, 0.016)]
# From the back to the belly: olive, a pale green line, and silver.
_FLANK = {
    -1.0: (92, 98, 78), -0.65: (138, 146, 122), -0.3: (176, 186, 166), -0.12: (204, 218, 196),
    0.05: (178, 190, 186), 0.4: (214, 220, 220), 0.75: (196, 201, 202), 1.0: (146, 152, 154),
}
# fmt: on
_BLACK, _WHITE, _RED = (18.0, 18.0, 22.0), (246.0, 246.0, 240.0), (208.0, 24.0, 30.0)


class _Canvas:
    """Layers of paint, kept with premultiplied alpha."""

    def __init__(self) -> None:
        self.shape = (round(ASPECT * LENGTH_PX), LENGTH_PX)
        self.x = ((np.arange(self.shape[1]) + 0.5) / LENGTH_PX)[None]
        self.y = ((np.arange(self.shape[0]) + 0.5) / LENGTH_PX + _TOP)[:, None]
        self._rgba = np.zeros((*self.shape, 4), np.float32)

    def area(self, corners: Curve, blur: float = 0.0) -> Floats:
        """Coverage of the smooth shape that the corners enclose."""
        mask = np.zeros(self.shape, np.uint8)
        cv2.fillPoly(mask, [_fixed(_rounded(corners, closed=True))], 255, cv2.LINE_AA, 4)
        return (cv2.GaussianBlur(mask, (0, 0), blur * LENGTH_PX) if blur else mask) / 255

    def lines(self, curves: Sequence[Curve], width_px: int = 1) -> Floats:
        mask = np.zeros(self.shape, np.uint8)
        paths = [_fixed(_rounded(curve, closed=False)) for curve in curves]
        cv2.polylines(mask, paths, False, 255, width_px, cv2.LINE_AA, 4)
        return mask / 255

    def disc(self, x: float, y: float, radius: float) -> Floats:
        return np.clip((radius - np.hypot(self.x - x, self.y - y)) * LENGTH_PX / 1.5 + 0.5, 0, 1)

    def paint(self, cover: Floats, colour: Colour | Floats) -> None:
        where = cover > 0.002
        alpha = cover[where][:, None]
        paint = np.full((len(alpha), 4), 255.0)
        paint[:, :3] = np.broadcast_to(colour, (*self.shape, 3))[where]
        self._rgba[where] = paint * alpha + self._rgba[where] * (1 - alpha)

    def image(self) -> Image:
        rgba = self._rgba.copy()
        rgba[..., :3] *= 255 / np.maximum(rgba[..., 3:], 1e-3)
        return rgba.round().clip(0, 255).astype(np.uint8)


def _rounded(corners: Curve, closed: bool) -> Points:
    """Chaikin's corner cutting."""
    points = np.array(corners, dtype=float)
    for _ in range(3):
        here, then = (points, np.roll(points, -1, 0)) if closed else (points[:-1], points[1:])
        cut = np.stack([0.75 * here + 0.25 * then, 0.25 * here + 0.75 * then], 1).reshape(-1, 2)
        points = cut if closed else np.vstack([points[:1], cut, points[-1:]])
    return points


def _fixed(points: Points) -> np.ndarray:
    """Pixels with OpenCV's four fractional bits."""
    return (((points - (0, _TOP)) * LENGTH_PX - 0.5) * 16).round().astype(np.int32)


def _ramp(value: Floats, start: float, end: float) -> Floats:
    share = np.clip((value - start) / (end - start), 0, 1)
    return share * share * (3 - 2 * share)


def _fin_area(canvas: _Canvas, fin: tuple) -> Floats:
    first, second, edge = fin
    return canvas.area([first, first, *edge, second, second])


def _fin_rays(canvas: _Canvas, fin: tuple, rays: int, cover: Floats) -> None:
    first, second, edge = fin
    tips = _rounded(edge[1:-1] if fin is _CAUDAL else edge[1:], closed=False)
    along = np.r_[0, np.linalg.norm(np.diff(tips, axis=0), axis=1).cumsum()]
    shares = np.linspace(0, 1, rays)
    ends = zip(*(np.interp(shares * along[-1], along, tips[:, i]) for i in (0, 1)), strict=True)
    starts = np.linspace(first, second, rays).tolist()
    strokes = canvas.lines(list(zip(starts, ends, strict=True)))
    canvas.paint(0.4 * strokes * cover, (104, 108, 102))
    canvas.paint(0.5 * canvas.lines([[first, *edge, second]]), (112, 116, 110))


def _clear_fin(canvas: _Canvas, fin: tuple, rays: int) -> None:
    cover = _fin_area(canvas, fin)
    canvas.paint(0.45 * cover, (186, 194, 188))
    _fin_rays(canvas, fin, rays, cover)


def _tail(canvas: _Canvas) -> None:
    """Three black bands, with white between them and at the tips."""
    cover = _fin_area(canvas, _CAUDAL)
    canvas.paint(cover * (0.6 + 0.35 * _ramp(canvas.x, 0.0, 0.06)), _WHITE)
    for side in (1, -1):
        canvas.paint(cover * canvas.area([(x, side * y) for x, y in _LOBE_BAND], 0.002), _BLACK)
    canvas.paint(cover * canvas.area(_MIDDLE_BAND, 0.002), _BLACK)
    _fin_rays(canvas, _CAUDAL, 20, 0.7 * cover)


def _body(canvas: _Canvas) -> None:
    x, y, cover = canvas.x, canvas.y, canvas.area(_BODY)
    half_depth = np.maximum(cover.sum(axis=0) / LENGTH_PX / 2, 0.03)
    level = y / half_depth
    shades = np.array(list(_FLANK.values()))
    flank = np.stack([np.interp(level, list(_FLANK), shade) for shade in shades.T], axis=2)
    # The body thins out into the tail fin.
    cover = cover * _ramp(x, 0.165, 0.215)
    canvas.paint(cover, flank)

    scales = [
        [(u + 0.012, v - 0.013), (u - 0.010, v), (u + 0.012, v + 0.013)]
        for row, v in enumerate(np.arange(-0.104, 0.11, 0.0135))
        for u in np.arange(0.22 + 0.011 * (row % 2), 0.79, 0.022)
    ]
    canvas.paint(cover * canvas.lines(scales) * (0.16 - 0.08 * level.clip(-1, 1)), (70, 78, 66))
    stripe = np.exp(-((y / 0.005) ** 2)) * _ramp(x, 0.55, 0.24)
    canvas.paint(0.55 * cover * stripe, (52, 58, 54))
    band = canvas.area(_MIDDLE_BAND, 0.002) * _ramp(x, 0.29, 0.21) * (x > 0.16)
    canvas.paint(band, _BLACK)
    for side in (1, -1):
        spot = np.exp(-(((x - 0.228) / 0.02) ** 2) - ((y - side * 0.034) / 0.009) ** 2)
        canvas.paint(0.8 * cover * spot, _BLACK)

    # In this species the red runs past the gill cover, as a wedge along the flank.
    red = _ramp(x - 0.9 * np.abs(y + 0.008), 0.665, 0.775)
    light = 0.72 + 0.36 * np.exp(-(((level - 0.1) / 0.7) ** 2))
    canvas.paint(0.96 * cover * red, np.minimum(light[..., None] * _RED, 255))
    cheek = np.exp(-(((x - 0.835) / 0.03) ** 2) - ((y - 0.022) / 0.028) ** 2)
    canvas.paint(0.4 * cover * cheek, (255, 150, 130))
    canvas.paint(0.5 * cover * canvas.lines([_GILL, _MOUTH], 2), (104, 10, 16))
    rim = cover * (1 - cv2.GaussianBlur(canvas.area(_BODY), (0, 0), 2.5))
    canvas.paint(0.7 * rim * _ramp(x, 0.2, 0.25), (60, 58, 52))


def _eye(canvas: _Canvas) -> None:
    x, y = 0.915, -0.012
    canvas.paint(0.8 * canvas.disc(x, y, 0.0365), (92, 12, 16))
    canvas.paint(canvas.disc(x, y, 0.033), (226, 56, 44))
    canvas.paint(0.7 * canvas.disc(x, y, 0.033) * _ramp(canvas.y, y, y + 0.035), (240, 200, 184))
    canvas.paint(canvas.disc(x, y, 0.0215), (244, 196, 150))
    canvas.paint(canvas.disc(x, y, 0.0195), (6, 6, 10))
    canvas.paint(0.85 * canvas.disc(x + 0.006, y - 0.008, 0.004), _WHITE)


@cache
def draw_tetra() -> Image:
    """RGBA, facing right. The array is shared, and so read-only."""
    canvas = _Canvas()
    for fin, rays in ((_DORSAL, 9), (_ADIPOSE, 0), (_ANAL, 14), (_PELVIC, 6)):
        _clear_fin(canvas, fin, rays)
    _tail(canvas)
    _body(canvas)
    _clear_fin(canvas, _PECTORAL, 6)
    _eye(canvas)
    image = canvas.image()
    image.flags.writeable = False
    return image
