"""The simulator in which `robust` learns: every school is another, and the direction switches."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from fishguide.base.arrays import Floats, Integers
from fishguide.guidance.networks import MEMORY, Remembering, recollect
from fishguide.sim.centroid import positions, scatter_all
from fishguide.sim.centroid_env import CentroidVectorEnv, Flags, Observations
from fishguide.sim.centroid_model import PHYSICAL_AGENT, TICK_S

# Each parameter is multiplied or divided by up to this factor.
FACTORS = {
    "interaction_range": 1.5,
    "max_phase_s": 1.5,
    "school_rate_per_s": 2.0,
    "max_dx": 1.5,
    "max_dy": 1.5,
    "displacement": 1.2,
    "agent_rate_per_s": 1.3,
}
MAX_NOISE = 0.03
"""The largest standard deviation of the detected centroid."""
MAX_MISSES = 0.1
"""The largest share of steps in which no fish is found, so that the last point is kept."""
NEW_SCHOOL = 0.3
"""The chance that an episode brings a new school. Otherwise only the direction switches."""
PHYSICAL_SHARE = 0.4
"""The share of schools that meet the agent of the physical experiments."""


class VariedVectorEnv(CentroidVectorEnv):
    """Observations are those of a `Remembering` policy, of a centroid that is detected with noise.

    A switch ends an episode, though the school, the agent and the memory go on. The policy
    learns to turn the school, and its values carry no noise from switches that it cannot foresee.
    """

    def _space(self) -> Box:
        return Box(-20, 20, (Remembering.inputs,), np.float32)

    def _start(self) -> None:
        self._history = np.zeros((self.num_envs, MEMORY, 2, 2))
        self._noise, self._misses = np.zeros((2, self.num_envs))
        everyone = np.ones(self.num_envs, bool)
        self._new_schools(everyone)
        self._steps_left[:] = self._lengths(self.num_envs)

    def _begin_episodes(self, chosen: Flags) -> None:
        self.directions[chosen] *= -1
        self._steps_left[chosen] = self._lengths(int(chosen.sum()))
        self._new_schools(chosen & (self.np_random.random(self.num_envs) < NEW_SCHOOL))

    def _lengths(self, count: int) -> Integers:
        return self.np_random.integers(1, 2 * self.task.episode_steps, count)

    def _new_schools(self, chosen: Flags) -> None:
        rng, count = self.np_random, int(chosen.sum())
        # Most schools are near the task's own, and a few are far from it.
        oddness = rng.random(count) ** 2
        physical = rng.random(count) < PHYSICAL_SHARE
        usual: dict[str, Any] = {name: getattr(self.task, name) for name in FACTORS}
        for name, value in PHYSICAL_AGENT.items():
            usual[name] = np.where(physical, value, getattr(self.task, name))
        for name, value in usual.items():
            value = value * FACTORS.get(name, 1) ** (oddness * rng.uniform(-1, 1, count))
            # Above one over the tick, an Euler step would overshoot.
            self.worlds[name][chosen] = np.minimum(value, 1 / TICK_S) if "rate" in name else value
        self.worlds["p"][chosen] = rng.triangular(0, self.task.p, 1, count)
        self._noise[chosen] = MAX_NOISE * oddness * rng.random(count)
        self._misses[chosen] = MAX_MISSES * oddness * rng.random(count)
        scatter_all(self.worlds, chosen)
        self._history[chosen] = positions(self.worlds[chosen])[:, None]

    def _move(self, actions: Integers) -> Floats:
        rewards = super()._move(actions)
        seen = positions(self.worlds)
        seen[:, 0] += self._noise[:, None] * self.np_random.standard_normal((self.num_envs, 2))
        missed = self.np_random.random(self.num_envs) < self._misses
        seen[missed, 0] = self._history[missed, 0, 0]
        self._history = np.concatenate([seen[:, None], self._history[:, :-1]], axis=1)
        return rewards

    def _observe(self, chosen: Flags | slice = slice(None)) -> Observations:
        return recollect(self._history[chosen], self.directions[chosen]).astype(np.float32, "C")
