"""The paper's simulator for Gymnasium: `fishguide/Centroid-v0`."""

from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray
from pydantic import Field

from fishguide.base.arrays import Integers
from fishguide.base.errors import InputError
from fishguide.base.models import checked
from fishguide.guidance.motion import ACTIONS
from fishguide.guidance.policy import facing_right
from fishguide.guidance.protocol import direction_at
from fishguide.guidance.rewards import progress_reward
from fishguide.sim.centroid import new_worlds, positions, scatter_all, step_all
from fishguide.sim.centroid_model import CentroidTask

Observations: TypeAlias = NDArray[np.float32]
Flags: TypeAlias = NDArray[np.bool_]


class _Options(CentroidTask):
    switch_every: int | None = Field(None, ge=1)


class CentroidEnv(gymnasium.Env[Observations, np.int64]):
    """One agent and the school's centroid. It takes any field of `CentroidTask`.

    The observation is (school x, school y, agent x, agent y), mirrored so that the target end is
    always x = 1. An episode never terminates: it is truncated after `episode_steps`.
    """

    def __init__(self, render_mode: None = None, **options: Any) -> None:
        self.task = checked(_Options, options)
        self.observation_space = Box(0, 1, (4,), np.float32)
        self.action_space = Discrete(ACTIONS)
        self._world = new_worlds(self.task, 1, 0)
        self._steps = 0
        self._direction = np.ones(1, np.int64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        self._world = new_worlds(self.task, 1, int(self.np_random.integers(2**63)))
        self._steps, self._direction[0] = 0, 1
        return self._observe(), {}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        actions = _checked_actions(action, 1)
        reward = step_all(self._world, actions, self._direction, self.task.reward_code)[0]
        info = {"r_base": progress_reward(self._world["school_x"].item(), self._direction.item())}
        self._steps += 1
        self._direction[0] = direction_at(self._steps + 1, self.task.switch_every)
        return self._observe(), float(reward), False, self._steps >= self.task.episode_steps, info

    def _observe(self) -> Observations:
        state = facing_right(positions(self._world), self._direction.item())
        return state.reshape(4).astype(np.float32)


class CentroidVectorEnv(VectorEnv):
    """Many of `CentroidEnv` in one compiled call. A cut episode starts again in the same step."""

    def __init__(self, num_envs: int, task: CentroidTask) -> None:
        self.metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}
        self.num_envs, self.task = num_envs, task
        self.single_observation_space = self._space()
        self.single_action_space = Discrete(ACTIONS)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.reset()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        self.worlds = new_worlds(self.task, self.num_envs, int(self.np_random.integers(2**63)))
        self.directions = np.ones(self.num_envs, np.int64)
        self._steps_left = np.zeros(self.num_envs, np.int64)
        self._start()
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Observations, Any, Any, Any, dict[str, Any]]:
        rewards = self._move(_checked_actions(actions, self.num_envs))
        self._steps_left -= 1
        observations, cut, info = self._observe(), self._steps_left == 0, {}
        if cut.any():
            info = {"final_obs": observations.copy(), "_final_obs": cut}
            self._begin_episodes(cut)
            observations[cut] = self._observe(cut)
        return observations, rewards, np.zeros_like(cut), cut, info

    def _space(self) -> Box:
        return Box(0, 1, (4,), np.float32)

    def _start(self) -> None:
        self._steps_left[:] = self.task.episode_steps

    def _begin_episodes(self, chosen: Flags) -> None:
        scatter_all(self.worlds, chosen)
        self._steps_left[chosen] = self.task.episode_steps

    def _move(self, actions: Integers) -> Any:
        return step_all(self.worlds, actions, self.directions, self.task.reward_code)

    def _observe(self, chosen: Flags | slice = slice(None)) -> Observations:
        return positions(self.worlds)[chosen].reshape(-1, 4).astype(np.float32)


def _checked_actions(actions: Any, count: int) -> Integers:
    values = np.asarray(actions).reshape(-1)
    whole = values.dtype.kind in "iu" and len(values) == count
    if not whole or values.min() < 0 or values.max() >= ACTIONS:
        raise InputError(f"action: expected {count} of the whole numbers 0 to 7, found {actions}.")
    return values.astype(np.int64)
