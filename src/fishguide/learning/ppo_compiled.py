"""Holds the memory of the compiled PPO, and translates its weights."""

import numpy as np

from fishguide.guidance.motion import ACTIONS
from fishguide.guidance.policy_file import Weights
from fishguide.guidance.protocol import direction_at
from fishguide.learning import ppo_kernel as kernel
from fishguide.learning.episodes import Episodes
from fishguide.learning.ppo_kernel import HEAD_BIASES, HEADS, HIDDEN, INPUTS, Records
from fishguide.learning.settings import Training
from fishguide.learning.trainer import State, initial_weights
from fishguide.sim.centroid import new_worlds

_CACHE_LINE = 64
_FIXED = {
    "recipe": "paper",
    "hidden": HIDDEN,
    "layers": 1,
    "envs": 1,
    "epochs": 1,
    "anneal": False,
    "reward_scale": 1,
    "normalize": False,
    "max_grad_norm": 0,
}


def beyond_compiled(settings: Training) -> list[str]:
    """The settings that the compiled path cannot follow."""
    names = [name for name, value in _FIXED.items() if getattr(settings, name) != value]
    return [*names, "minibatch"] if settings.minibatch < settings.rollout else names


class CompiledPPO:
    def __init__(self, settings: Training) -> None:
        self._settings = settings
        self._world = new_worlds(settings, 1, settings.seed)
        self._learner = learner = _aligned(kernel.LEARNER, 1)
        self.slots = _aligned(kernel.SLOT, settings.rollout + 1)
        """The last rollout."""
        for name in set(kernel.LEARNER.fields or ()) & set(Training.model_fields):
            learner[name] = getattr(settings, name)
        learner["beta"] = settings.reward_code
        learner["mean_decay"] = learner["square_decay"] = 1
        for name, values in initial_weights(INPUTS, settings, settings.seed).items():
            self._views()[name][...] = values

    def advance(self, done: int, steps: int) -> float:
        return kernel.learn(self._learner, self._world, self.slots, steps) / steps

    def play(self, steps: int, seed: int, switch_every: int | None = None) -> Episodes:
        """What `episodes.play` gives for the present weights, hundreds of times as fast."""
        directions = direction_at(np.arange(1, steps + 1), switch_every)
        uniforms = np.random.default_rng(seed).random(steps)
        world = new_worlds(self._settings, 1, seed)
        path = kernel.play(self._learner, world, self.slots, directions, uniforms)
        return Episodes(path[:, None, :2], path[:, None, 2:], directions)

    def weights(self) -> Weights:
        return {name: view.copy() for name, view in self._views().items()}

    def state(self) -> State:
        return {"learner": self._learner.view(np.uint8), "world": self._world.view(np.uint8)}

    def restore(self, state: State) -> None:
        for name, memory in self.state().items():
            memory[:] = state[name]

    def _views(self) -> Weights:
        flat = self._learner["weights"][0]
        first, heads = flat[:HEADS].reshape(-1, HIDDEN), flat[HEADS:HEAD_BIASES].reshape(-1, HIDDEN)
        biases = flat[HEAD_BIASES:]
        return {
            "hidden0.weight": first[:INPUTS].T,
            "hidden0.bias": first[INPUTS],
            "policy.weight": heads[:ACTIONS],
            "policy.bias": biases[:ACTIONS],
            "value.weight": heads[ACTIONS:],
            "value.bias": biases[ACTIONS : ACTIONS + 1],
        }


def _aligned(dtype: np.dtype[np.void], count: int) -> Records:
    """Zeroed records that start on a cache line, so that no vector straddles two."""
    size = dtype.itemsize * count
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype)
