"""What the three implementations of PPO have in common."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fishguide.guidance.motion import ACTIONS
from fishguide.guidance.policy_file import Weights
from fishguide.learning.settings import PPOSettings

ADAM_BETAS = (0.9, 0.999)
ADAM_EPSILON = 1e-8

State: TypeAlias = dict[str, NDArray[Any]]


class Trainer(Protocol):
    def advance(self, done: int, steps: int) -> float:
        """Learn from `steps` more steps after the first `done`, and give their mean reward."""

    def weights(self) -> Weights:
        """The network, named as in a policy file."""

    def state(self) -> State:
        """All that a checkpoint must hold."""

    def restore(self, state: State) -> None: ...


def initial_weights(inputs: int, ppo: PPOSettings, seed: int, actions: int = ACTIONS) -> Weights:
    """Uniform within 1 / sqrt(inputs of the layer), as PyTorch starts a linear layer."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
    shapes = {
        f"hidden{index}": (ppo.hidden, ppo.hidden if index else inputs)
        for index in range(ppo.layers)
    } | {"policy": (actions, ppo.hidden), "value": (1, ppo.hidden)}
    weights = {}
    for layer, (outputs, fan_in) in shapes.items():
        for part, shape in (("weight", (outputs, fan_in)), ("bias", (outputs,))):
            values = (2 * rng.random(shape) - 1) / np.sqrt(fan_in)
            weights[f"{layer}.{part}"] = values.astype(np.float32)
    return weights
