"""Training pictures made by pasting fish over backgrounds and over each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from fishguide.base.arrays import Floats, Image
from fishguide.vision.training.bodies import SPRITE_FISH_PX, Sprite
from fishguide.vision.training.crops import Example, clip_boxes, degrade, turned_crop


@dataclass(frozen=True)
class Collages:
    species: Sequence[Sequence[Sprite]]
    backdrops: Sequence[Image]
    fish_px: float
    """The usual length of a pasted fish."""
    size_spread: float
    """The standard deviation of the logarithm of that length, from picture to picture."""
    contrast: float | None = None
    """The fish's usual contrast in gray levels, negative if dark. None for any."""

    def __call__(self, rng: np.random.Generator, side: int) -> Example:
        backdrop = self.backdrops[int(rng.integers(len(self.backdrops)))]
        clean = turned_crop(backdrop, side, rng).astype(np.float32)
        canvas = clean.copy()
        contrast = self._contrast(float(clean.mean()), rng)
        sprites = self.species[int(rng.integers(len(self.species)))]
        length = self.fish_px * np.exp(self.size_spread * rng.normal())
        length = float(np.clip(length, 0.5 * self.fish_px, 1.9 * self.fish_px))
        opacity = 1.0 if rng.random() < 0.6 else rng.uniform(0.4, 1)
        echo = rng.random() < 0.2
        boxes = []
        for centre, angle in _school(rng, side, length, sprites[0].upright):
            sprite = sprites[int(rng.integers(len(sprites)))]
            matrix = _pose(sprite, length * rng.uniform(0.85, 1.15), angle, rng)
            strength = contrast * rng.uniform(0.8, 1.2)
            if echo:  # A faint mirror image or a shadow, which is no fish.
                mirror = np.diag(rng.permutation([1, rng.choice([-1, 1])])) @ matrix
                place = centre + rng.normal(0, 0.4 * length, 2)
                _paste(canvas, clean, sprite, mirror, place, strength * rng.uniform(0.08, 0.3), 0)
            if _paste(canvas, clean, sprite, matrix, centre, strength, opacity):
                outline = sprite.outline @ matrix.T + centre + 0.5
                boxes.append([*outline.min(axis=0) - 0.4, *outline.max(axis=0) + 0.4])
        picture = degrade(canvas, abs(contrast), rng)
        return picture, clip_boxes(np.array(boxes).reshape(-1, 4), side)

    def _contrast(self, level: float, rng: np.random.Generator) -> float:
        if self.contrast is not None:
            room = level if self.contrast < 0 else 255 - level
            if room > 0.5 * abs(self.contrast):
                return float(np.clip(self.contrast * rng.uniform(0.6, 1.4), -room, room))
        dark = rng.random() < np.clip((level - 35) / 130, 0, 0.92) or level > 215
        room = level if dark else 255 - level
        return (-1 if dark else 1) * max(room * rng.uniform(0.2, 0.95), 22)


def _school(
    rng: np.random.Generator, side: int, length: float, upright: bool
) -> list[tuple[Floats, float]]:
    """Centres and headings. Many fish touch or cross a neighbour, since that is what is hard."""
    count = 0 if rng.random() < 0.06 else rng.integers(2, 10)
    heading = rng.choice([0, np.pi]) if upright and rng.random() < 0.85 else rng.uniform(0, 7)
    disorder, sociable = rng.choice([0.12, 0.35, 0.8]), rng.uniform(0.2, 0.9)
    poses: list[tuple[Floats, float]] = []
    for _ in range(count):
        angle = heading + rng.normal(0, disorder) + np.pi * (rng.random() < 0.2)
        if not upright and rng.random() < 0.25:
            angle = rng.uniform(0, 7)
        centre = rng.uniform(0, side, 2)
        if poses and rng.random() < sociable:
            near, way = poses[rng.integers(len(poses))]
            step = complex(rng.normal(0, 0.45), rng.normal(0, 0.25)) * length * np.exp(1j * way)
            centre = near + np.array([step.real, step.imag])
        if all(np.hypot(*(centre - other)) > 0.13 * length for other, _ in poses):
            poses.append((centre, angle))
    return poses


def _pose(sprite: Sprite, length: float, angle: float, rng: np.random.Generator) -> Floats:
    cos, sin = np.cos(angle), np.sin(angle)
    flip = np.sign(cos) if sprite.upright else rng.choice([-1, 1])
    stretch = np.diag([1, flip * rng.uniform(0.88, 1.14)])
    return np.array([[cos, -sin], [sin, cos]]) @ stretch * length / SPRITE_FISH_PX


def _paste(
    canvas: np.ndarray,
    clean: np.ndarray,
    sprite: Sprite,
    matrix: Floats,
    centre: Floats,
    contrast: float,
    opacity: float,
) -> bool:
    """Whether any of it fell on the canvas."""
    outline = sprite.outline @ matrix.T + centre
    x0, y0 = np.maximum(outline.min(axis=0) - 4, 0).astype(int)
    x1, y1 = np.minimum(outline.max(axis=0) + 5, len(canvas)).astype(int)
    if x1 <= x0 or y1 <= y0:
        return False
    shift = centre - (x0, y0) - matrix.sum(axis=1) * (len(sprite.layers) - 1) / 2
    layers = cv2.warpAffine(sprite.layers, np.column_stack([matrix, shift]), (x1 - x0, y1 - y0))
    patch = canvas[y0:y1, x0:x1]
    level = cv2.mean(clean[y0:y1, x0:x1])[0]
    patch += layers[..., 0] * opacity * (level - patch) + contrast * layers[..., 1]
    return True
