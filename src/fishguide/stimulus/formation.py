"""Where the images of one agent lie. Drawing and the school model both take them from here."""

import numpy as np

from fishguide.arena.tank import Tank
from fishguide.base.arrays import Points
from fishguide.base.errors import InputError
from fishguide.stimulus.look import Look
from fishguide.stimulus.sprite import load_sprite
from fishguide.stimulus.tetra import ASPECT

GAP = 0.08
"""Between neighbouring images, as a share of their length."""

# In columns and rows of one image and one gap. Each is its own mirror image, so that the images
# keep their places when they turn round.
_PLACES = {
    1: [(0, 0)],
    2: [(0, -1 / 2), (0, 1 / 2)],
    3: [(0, -2 / 3), (-1 / 2, 1 / 3), (1 / 2, 1 / 3)],
    4: [(0, -1), (-1 / 2, 0), (1 / 2, 0), (0, 1)],
}
MAX_IMAGES = max(_PLACES)


def image_size_mm(look: Look) -> Points:
    """Length and height of one image."""
    if look.image is None:
        return look.image_length_mm * np.array([1, ASPECT])
    height, length = load_sprite(look.image).shape[:2]
    return look.image_length_mm * np.array([1, height / length])


def image_offsets(look: Look, tank: Tank) -> Points:
    """From an agent to the centre of each of its images, in tank coordinates."""
    if look.images_per_agent not in _PLACES:
        raise InputError(f"An agent has 1 to {MAX_IMAGES} images, not {look.images_per_agent}.")
    pitch_mm = image_size_mm(look) + GAP * look.image_length_mm
    return np.array(_PLACES[look.images_per_agent]) * pitch_mm / tank.size_mm


def image_positions(agent_xy: Points, offsets: Points) -> Points:
    """Every image, agent by agent. Shapes: (..., n, 2) and (m, 2) give (..., n * m, 2)."""
    images = agent_xy[..., None, :] + offsets
    return images.reshape(*agent_xy.shape[:-2], agent_xy.shape[-2] * len(offsets), 2)
