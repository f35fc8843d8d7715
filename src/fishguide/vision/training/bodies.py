"""Drawn fish of many kinds, seen from above or from the side."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from fishguide.base.arrays import Floats, Points
from fishguide.stimulus.sprite import scaled
from fishguide.stimulus.tetra import ASPECT, draw_tetra

SPRITE_FISH_PX = 48
"""The length of the fish in every sprite."""
SPRITE_SIDE_PX = 64
_OVERSAMPLE = 2
_STATIONS = 28


@dataclass(frozen=True)
class Sprite:
    """One fish, in the middle of a square, ready to paste over any background."""

    layers: np.ndarray
    """float32, two channels: its cover from 0 to 1, and its contrast, which is about 1 at most."""
    outline: Points
    """The corners of its convex hull, from the square's centre."""
    upright: bool
    """Seen from the side, so that it mostly swims level."""

    @classmethod
    def of(cls, cover: np.ndarray, contrast: np.ndarray, upright: bool) -> "Sprite":
        hull = cv2.convexHull(cv2.findNonZero((cover > 0.3 * cover.max()).view(np.uint8)))
        layers = np.dstack([cover, contrast]).astype(np.float32)
        return cls(layers, hull.reshape(-1, 2) - (len(cover) - 1) / 2, upright)


def draw_species(rng: np.random.Generator, poses: int) -> list[Sprite]:
    """One made-up species, in several poses."""
    upright, seed = bool(rng.random() < 0.5), int(rng.integers(2**32))
    sprites = []
    for _ in range(poses):
        looks = np.random.default_rng(seed)
        cover, shade = _from_side(looks) if upright else _from_above(looks)
        sprites.append(_posed(cover, shade, upright, rng))
    return sprites


def draw_tetras(rng: np.random.Generator, poses: int) -> list[Sprite]:
    """The project's rummy-nose tetra, as a camera of some colour response sees it."""
    tetra = scaled(_tetra(), _LENGTH, _LENGTH * ASPECT * rng.uniform(0.85, 1.15)) / np.float32(255)
    sheet = np.zeros((_SHEET, _SHEET, 4), np.float32)
    top, left = (_SHEET - len(tetra)) // 2, (_SHEET - _LENGTH) // 2
    sheet[top : top + len(tetra), left : left + _LENGTH] = tetra[:, ::-1]
    cover = sheet[..., 3]
    brightness = sheet[..., :3] @ rng.dirichlet([6, 12, 3]) / np.maximum(cover, 1e-3)
    water = rng.uniform(-0.5, 0.3)
    return [_posed(cover, (brightness - water) / (0.85 - water), True, rng) for _ in range(poses)]


_tetra = cache(draw_tetra)
_SHEET = SPRITE_SIDE_PX * _OVERSAMPLE
_LENGTH = SPRITE_FISH_PX * _OVERSAMPLE
_ALONG = ((np.arange(_SHEET) - (_SHEET - _LENGTH) / 2) / _LENGTH)[None, :].astype(np.float32)
"""0 at the nose and 1 at the tip of the tail."""
_ACROSS = ((np.arange(_SHEET) - (_SHEET - 1) / 2) / _LENGTH)[:, None].astype(np.float32)


def _profile(rng: np.random.Generator, half: float, end: float, waist: float) -> Floats:
    """Half the body's thickness along it: a nose, a widest point, and a taper to the tail."""
    widest = rng.uniform(0.14, 0.42) * end
    nose = np.clip(1 - (1 - np.clip(_ALONG / widest, 0, 1)) ** 2, 0, 1) ** rng.uniform(0.4, 0.9)
    rear = np.clip((_ALONG - widest) / (end - widest), 0, 1) ** rng.uniform(1.0, 2.0)
    return half * nose * (1 - (1 - waist) * rear) * (end >= _ALONG)


def _spot(along: float, across: float, length: float, height: float) -> np.ndarray:
    return ((_ALONG - along) / length) ** 2 + ((_ACROSS - across) / height) ** 2 < 1


def _from_above(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    half = rng.uniform(0.05, 0.125)
    thickness = _profile(rng, half, 1.0, rng.uniform(0.08, 0.35))
    body = np.abs(_ACROSS) < thickness
    fade_from = rng.uniform(0.45, 0.95)
    fade = np.clip((_ALONG - fade_from) / (1 - fade_from), 0, 1)
    cover = body * (1 - rng.uniform(0.1, 0.7) * fade)
    shade = 1 - rng.uniform(0, 0.45) * np.minimum(np.abs(_ACROSS) / (thickness + 1e-3), 1) ** 2
    shade = shade * (1 + rng.uniform(-0.3, 0.15) * _ALONG)
    if rng.random() < 0.4:
        fins = _spot(0.27, half, 0.06, 0.05) | _spot(0.27, -half, 0.06, 0.05)
        cover = np.maximum(cover, fins * rng.uniform(0.1, 0.28))
    if rng.random() < 0.4:
        eyes = _spot(0.08, 0.6 * half, 0.035, 0.03) | _spot(0.08, -0.6 * half, 0.035, 0.03)
        shade = np.where(eyes, rng.uniform(0.2, 1.4), shade)
    return cover, shade


def _from_side(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    half = rng.uniform(0.08, 0.15) if rng.random() < 0.75 else rng.uniform(0.15, 0.25)
    end = rng.uniform(0.74, 0.85)
    waist = rng.uniform(0.03, 0.055)
    thickness = _profile(rng, half, end, waist / half)
    body = np.abs(_ACROSS - rng.uniform(-0.1, 0.2) * thickness) < thickness
    out = (_ALONG - end) / (1 - end)
    flare = waist + out * rng.uniform(0.04, 0.13)
    fork = 1 - rng.uniform(0, 0.65) * np.clip(1 - np.abs(_ACROSS) / 0.13, 0, 1)
    tail = (out > 0) & (out < fork) & (np.abs(_ACROSS) < flare)
    cover = np.maximum(body, tail * rng.uniform(0.45, 1.0))
    for start, side in ((rng.uniform(0.3, 0.48), -1), (rng.uniform(0.5, 0.6), 1), (0.36, 1)):
        run = (_ALONG - start) / rng.uniform(0.08, 0.2)
        reach = thickness + rng.uniform(0, 0.11) * np.minimum(3 * run, 1.5 * (1 - run))
        fin = (run > 0) & (run < 1) & (side * _ACROSS > 0) & (reach > side * _ACROSS)
        cover = np.maximum(cover, fin * rng.uniform(0.05, 0.6))
    shade = 0.85 + rng.uniform(-0.35, 0.35) * np.clip(_ACROSS / half, -1, 1) + 0 * _ALONG
    if rng.random() < 0.45:  # A head of another colour.
        head = np.clip((rng.uniform(0.15, 0.3) - _ALONG) / 0.06, 0, 1)
        shade += head * (rng.uniform(0.2, 1.1) - shade)
    if rng.random() < 0.5:  # A banded tail.
        bands = np.cos(np.arctan2(_ACROSS, _ALONG - end + 0.06) * rng.uniform(7, 16)) > 0
        shade = np.where(
            tail, np.where(bands, *rng.permutation([rng.uniform(-0.2, 0.3), 1.1])), shade
        )
    if rng.random() < 0.4:  # Stripes or bars.
        phase = (
            _ACROSS * rng.uniform(15, 70) if rng.random() < 0.7 else _ALONG * rng.uniform(15, 45)
        )
        shade *= 1 - rng.uniform(0.1, 0.6) * (np.cos(phase) > 0.4)
    return cover, np.where(_spot(0.08, -0.015, 0.028, 0.028), rng.uniform(-0.2, 1.4), shade)


def _posed(cover: np.ndarray, shade: np.ndarray, upright: bool, rng: np.random.Generator) -> Sprite:
    """Bends the straight fish along a swimming or turning spine."""
    along = np.linspace(-0.1, 1.1, _STATIONS)
    beat = np.sin(rng.uniform(3, 7) * along + rng.uniform(0, 2 * np.pi)) * along**2
    turn = rng.normal(0, 0.35) if rng.random() < 0.8 else rng.uniform(-3.0, 3.0)
    heading = (turn * np.maximum(along, 0) ** 1.3 + rng.uniform(0, 0.6) * beat) * (
        0.15 if upright else 1
    )
    tangent = np.exp(1j * (heading - heading[_STATIONS // 3]))
    # A fish that turns toward the camera looks short.
    short = rng.uniform(0.4, 1.0) if upright and rng.random() < 0.25 else 1.0
    spine = np.cumsum(tangent) * (along[1] - along[0]) * short
    spine -= spine[2:-2].mean()
    # Each pixel takes its place on the body from the nearest point of the spine.
    grid = (_ACROSS.T + 1j * _ACROSS)[::_OVERSAMPLE, ::_OVERSAMPLE].astype(np.complex64)
    offsets = grid[..., None] - spine.astype(np.complex64)
    nearest = (offsets.real**2 + offsets.imag**2).argmin(axis=2)
    local = (grid - spine[nearest]) / tangent[nearest]
    x = (along[nearest] + local.real / short) * _LENGTH + (_SHEET - _LENGTH) / 2
    y = local.imag * _LENGTH + (_SHEET - 1) / 2
    straight = cv2.blur(np.dstack([cover, cover * shade]).astype(np.float32), (3, 3))
    bent = cv2.remap(straight, x.astype(np.float32), y.astype(np.float32), cv2.INTER_LINEAR)
    return Sprite.of(bent[..., 0], bent[..., 1], upright)
