"""The swimming region. Tank coordinates run from (0, 0), top left, to (1, 1), bottom right."""

from dataclasses import dataclass

import numpy as np

from fishguide.base.arrays import Points

FISH_LENGTH_MM = 35.0
"""The paper's rummy-nose tetras."""


@dataclass(frozen=True)
class Tank:
    """Inner size of the tank's face. The default is the paper's."""

    width_mm: float = 389.0
    height_mm: float = 213.0

    @property
    def size_mm(self) -> Points:
        return np.array([self.width_mm, self.height_mm])
