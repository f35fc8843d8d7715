"""Keeps the identities of a known number of fish across frames, crossings and short misses."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from fishguide.base.arrays import Floats, Integers, Points

_VELOCITY_S = 0.04
"""Time constant of the velocity's smoothing."""
_COAST_S = 0.25
"""Time constant with which a predicted fish slows down."""
_SPREAD_LENGTHS = 0.2
_SPREAD_LENGTHS_PER_S = 4.0
_NEW_COST = 5.0
_MAX_STEP_S = 1.0


class Tracker:
    """There are as many identities as fish, so a fish that comes back takes a missing one.

    Time runs only through `advance`. Predictions guide the matching, and are never returned as
    detections. Distances are in any one unit.
    """

    def __init__(self, fish: int) -> None:
        self.xy = np.zeros((fish, 2))
        """Where each was last seen."""
        self.velocity = np.zeros((fish, 2))
        self.unseen_s = np.full(fish, np.inf)
        """Infinite for an identity that has not been used yet."""
        self.step_s = 1 / 30
        self._time_s: float | None = None

    def advance(self, time_s: float) -> None:
        """A stamp that repeats or goes back counts as one more step of the last length."""
        if self._time_s is not None and time_s > self._time_s:
            self.step_s = min(time_s - self._time_s, _MAX_STEP_S)
        self._time_s = time_s
        self.unseen_s += self.step_s

    def predicted(self) -> Points:
        coasted_s = _COAST_S * -np.expm1(-self.unseen_s / _COAST_S)
        return self.xy + self.velocity * coasted_s[:, None]

    def spread(self, length: float) -> Floats:
        """How far each fish may well be from its prediction. Infinite if it was never seen."""
        return length * (_SPREAD_LENGTHS + _SPREAD_LENGTHS_PER_S * self.unseen_s)

    def match(self, xy: Points, length: float, extra_cost: Floats | float = 0.0) -> Integers:
        """The identity of each of at most `fish` points. `extra_cost` has shape (points, fish)."""
        known = np.isfinite(self.unseen_s)
        spread = np.where(known, self.spread(length), length)
        # The negative log of a heavy-tailed density: fish dart.
        misses = cdist(xy, self.predicted()) / spread
        cost = 2 * np.log1p(misses**2) + 2 * np.log(spread / (_SPREAD_LENGTHS * length))
        cost = np.where(known, cost + extra_cost, _NEW_COST + 1e-6 * np.arange(len(known)))
        return linear_sum_assignment(cost)[1].astype(np.int64)

    def update(self, ids: Integers, xy: Points, doubt: Floats | float = 1.0) -> None:
        """A position with a larger `doubt` changes the velocity more slowly."""
        gap_s = self.unseen_s[ids, None]
        measured = (xy - self.xy[ids]) / np.maximum(gap_s, 1e-4)
        share = -np.expm1(-gap_s / (_VELOCITY_S * np.reshape(doubt, (-1, 1))))
        self.velocity[ids] += share * (measured - self.velocity[ids])
        self.xy[ids] = xy
        self.unseen_s[ids] = 0.0
