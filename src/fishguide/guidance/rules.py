"""Policies that need no training: the yardsticks and the controls."""

import numpy as np

from fishguide.base.arrays import Floats, Points
from fishguide.base.errors import InputError
from fishguide.guidance.motion import ACTIONS, next_target
from fishguide.guidance.policy import Policy

LEAD_DISTANCE = 0.25
_CERTAIN = np.eye(ACTIONS)


class Lead(Policy):
    """Take the move that ends nearest to a point just ahead of the school."""

    def probabilities(
        self, reference: Points, agents: Points, direction: int, fish: Points | None
    ) -> Floats:
        ahead = reference + np.array([direction * LEAD_DISTANCE, 0])
        ends = next_target(
            agents[:, None], np.arange(ACTIONS), direction, self._motion.displacement
        )
        return _CERTAIN[np.linalg.norm(ends - ahead[:, None], axis=2).argmin(axis=1)]


class Random(Policy):
    """Images that move, but toward nothing."""

    sampled = True

    def probabilities(
        self, reference: Points, agents: Points, direction: int, fish: Points | None
    ) -> Floats:
        return np.full((len(agents), ACTIONS), 1 / ACTIONS)


class Nobody(Policy):
    """No images at all."""

    def check_agents(self, count: int) -> None:
        if count:
            raise InputError(f"policy {self.name}: shows no agents, but was given {count}.")

    def probabilities(
        self, reference: Points, agents: Points, direction: int, fish: Points | None
    ) -> Floats:
        return np.empty((0, ACTIONS))
