"""PPO from top to bottom, to read beside the paper: act, judge each action, and descend the loss.

A backend adds only a network and its optimiser. ppo_torch.py differentiates `clipped_loss` as it
stands here. ppo_numpy.py and ppo_kernel.py write its gradient out, and are tested against that.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from fishguide.guidance.policy import draw
from fishguide.learning.settings import PPOSettings

Array: TypeAlias = NDArray[Any]


class Batch(NamedTuple):
    """One row for each step of experience."""

    observations: Array
    actions: Array
    log_probs: Array
    """Of the action, under the policy that took it."""
    advantages: Array
    returns: Array


class OnPolicy(ABC):
    """PPO's outer loop. The environments must reset in the step that ends an episode."""

    def __init__(self, envs: VectorEnv, ppo: PPOSettings, total_steps: int, seed: int) -> None:
        self.envs, self.ppo = envs, ppo
        self._total_steps, self._seed = total_steps, seed

    @abstractmethod
    def predict(self, observations: Array) -> tuple[Array, Array]:
        """Log-probabilities (n, actions) and values (n,)."""

    @abstractmethod
    def descend(self, batch: Batch, learning_rate: float, entropy: float) -> None:
        """One step of Adam on the clipped loss."""

    def advance(self, done: int, steps: int) -> float:
        # Each call starts from its own seed, so a checkpoint need not hold the environments.
        rng = np.random.default_rng([self._seed, done])
        observations, _ = self.envs.reset(seed=int(rng.integers(2**31)))
        size, earned = self.ppo.rollout * self.envs.num_envs, []
        for start in range(done, done + steps, size):
            length = -(-min(size, done + steps - start) // self.envs.num_envs)
            batch, rewards, observations = self.collect(observations, length, rng)
            left = 1 - start / self._total_steps if self.ppo.anneal else 1
            for minibatch in self.minibatches(batch, rng):
                self.descend(minibatch, self.ppo.learning_rate * left, self.ppo.entropy * left)
            earned.append(rewards.mean())
        return float(np.mean(earned))

    def collect(
        self, observations: Array, length: int, rng: np.random.Generator
    ) -> tuple[Batch, Array, Array]:
        """`length` steps of each environment, their rewards, and the observations after them."""
        shape = (length, self.envs.num_envs)
        seen = np.empty((length, *observations.shape), np.float32)
        actions, ended = np.empty(shape, np.int64), np.empty(shape, bool)
        log_probs, rewards, values, next_values = np.empty((4, *shape), np.float32)

        log_policy, value = self.predict(observations)
        for t in range(length):
            seen[t], values[t] = observations, value
            actions[t] = draw(np.exp(log_policy), rng.random(len(value)))
            log_probs[t] = log_policy[np.arange(len(value)), actions[t]]
            observations, rewards[t], terminated, cut, info = self.envs.step(actions[t])
            log_policy, value = self.predict(observations)
            ended[t], next_values[t] = terminated | cut, value
            if cut.any():
                next_values[t, cut] = self.predict(np.stack(info["final_obs"][cut]))[1]
            next_values[t, terminated] = 0

        gains = advantages(rewards * self.ppo.reward_scale, values, next_values, ended, self.ppo)
        returns = values + gains
        if self.ppo.normalize:
            gains = (gains - gains.mean()) / (gains.std() + 1e-8)
        columns = (column.ravel() for column in (actions, log_probs, gains, returns))
        return Batch(seen.reshape(actions.size, -1), *columns), rewards, observations

    def minibatches(self, batch: Batch, rng: np.random.Generator) -> Iterator[Batch]:
        for _ in range(self.ppo.epochs):
            order = rng.permutation(len(batch.actions))
            for start in range(0, len(order), self.ppo.minibatch):
                rows = order[start : start + self.ppo.minibatch]
                yield Batch(*(column.take(rows, axis=0) for column in batch))


def advantages(
    rewards: Array, values: Array, next_values: Array, ended: Array, ppo: PPOSettings
) -> Array:
    """Generalised advantage estimation. Every shape is (steps, envs).

    Where a time limit cut an episode, `next_values` holds the value of its last state.
    """
    estimates = rewards + ppo.discount * next_values - values
    for t in reversed(range(len(estimates) - 1)):
        estimates[t] += ppo.discount * ppo.gae_lambda * estimates[t + 1] * ~ended[t]
    return estimates


def clipped_loss(
    log_policy: Any, batch: Batch, values: Any, ppo: PPOSettings, entropy_weight: float
) -> Any:
    """Of PyTorch tensors. A row may hold several tries: actions of shape (n,) or (n, tries)."""
    taken = log_policy.gather(1, batch.actions.reshape(len(log_policy), -1))
    ratio = (taken.reshape(batch.actions.shape) - batch.log_probs).exp()
    clipped = ratio.clamp(1 - ppo.clip, 1 + ppo.clip)
    policy_loss = -(ratio * batch.advantages).minimum(clipped * batch.advantages).mean()
    value_loss = (values - batch.returns).square().mean()
    entropy = -(log_policy.exp() * log_policy).sum(dim=1).mean()
    return policy_loss + ppo.value_weight * value_loss - entropy_weight * entropy
