"""The fish found in one frame."""

from dataclasses import dataclass

import numpy as np

from fishguide.base.arrays import Floats, Integers, Points


@dataclass(frozen=True)
class Detections:
    """Centres and box sizes, shape (n, 2), in pixels or in tank coordinates as the maker says.

    Pixel (0, 0) is the centre of the top left pixel. An id of -1 means no identity.
    """

    xy: Points
    size: Points
    confidence: Floats
    ids: Integers

    @classmethod
    def none(cls) -> "Detections":
        return cls(np.empty((0, 2)), np.empty((0, 2)), np.empty(0), np.empty(0, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.xy)

    def take(self, which: np.ndarray) -> "Detections":
        """The detections that an index array or a mask picks."""
        return Detections(self.xy[which], self.size[which], self.confidence[which], self.ids[which])

    def most_confident(self, count: int) -> "Detections":
        return self.take(np.sort(np.argsort(-self.confidence, kind="stable")[:count]))
