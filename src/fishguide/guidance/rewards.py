"""The paper's rewards. Each lies in [-1, 1]; `direction` is +1 for the end x = 1, else -1."""

from typing import TypeVar

import numpy as np

from fishguide.base.arrays import Floats, Points

Value = TypeVar("Value", float, Floats)


def progress_reward(x: Value, direction: Value) -> Value:
    """r_base for the x of the school's centroid, and r_direction for that of the agents'."""
    return direction * (2 * x - 1)


def closeness_reward(distance: Value) -> Value:
    """1 at no distance, -1 at the tank's diagonal."""
    return 1 - 2**0.5 * distance


def cohesion_reward(fish: Points, agents: Points) -> float:
    """r_school: closeness of each fish to its nearest agent. Shapes: (n, 2), (m, 2)."""
    nearest = np.linalg.norm(fish[:, None] - agents[None], axis=2).min(axis=1)
    return closeness_reward(float(nearest.mean()))


def composite_reward(school: float, progress: float, beta: float) -> float:
    """r_beta as the paper prints it: `beta` weighs r_school."""
    return beta * school + (1 - beta) * progress
