"""The PPO of ppo.py with its gradient written out, so that `robust` trains without torch."""

import numpy as np
from gymnasium.vector import VectorEnv

from fishguide.base.jit import cached
from fishguide.guidance.networks import hidden_layers
from fishguide.guidance.policy_file import Weights
from fishguide.learning.ppo import Array, Batch, OnPolicy
from fishguide.learning.settings import PPOSettings
from fishguide.learning.trainer import ADAM_BETAS, ADAM_EPSILON, State


# NumPy needs two passes over the memory for each of these, and a third for a temporary.
@cached()
def _add_and_rectify(sums: Array, bias: Array) -> None:
    for row in range(sums.shape[0]):
        for unit in range(sums.shape[1]):
            total = sums[row, unit] + bias[unit]
            sums[row, unit] = np.float32(0) if total < 0 else total


@cached()
def _through_relu(gradient: Array, hidden: Array, bias_gradient: Array) -> None:
    bias_gradient[:] = 0
    for row in range(gradient.shape[0]):
        for unit in range(gradient.shape[1]):
            passed = gradient[row, unit] * np.float32(hidden[row, unit] > 0)
            gradient[row, unit] = passed
            bias_gradient[unit] += passed


class NumpyPPO(OnPolicy):
    """Weights, gradient and moments are each one flat array. The value is the last output."""

    def __init__(
        self, envs: VectorEnv, weights: Weights, ppo: PPOSettings, total_steps: int, seed: int
    ) -> None:
        super().__init__(envs, ppo, total_steps, seed)
        self._names = hidden_layers(weights)
        parts = []
        for layers in [*([name] for name in self._names), ["policy", "value"]]:
            for part in ("weight", "bias"):
                parts.append(np.concatenate([weights[f"{name}.{part}"] for name in layers]))
        self._flat = np.concatenate([part.ravel() for part in parts])
        self._gradient, self._mean, self._square = np.zeros((3, len(self._flat)), np.float32)
        self._updates = np.zeros(1, np.int64)
        self._layers, self._gradients = _layers(self._flat, parts), _layers(self._gradient, parts)

    def _forward(self, observations: Array) -> tuple[list[Array], Array, Array]:
        """The input of each layer, the log-probabilities as (actions, n), and the values."""
        inputs = [observations.astype(np.float32, copy=False)]
        for weight, bias in self._layers[:-1]:
            inputs.append(inputs[-1] @ weight.T)
            _add_and_rectify(inputs[-1], bias)
        weight, bias = self._layers[-1]
        # With the steps along the rows, a sum over the few actions is a sum of long vectors.
        outputs = weight @ inputs[-1].T + bias[:, None]
        logits = outputs[:-1] - outputs[:-1].max(axis=0)
        return inputs, logits - np.log(np.exp(logits).sum(axis=0)), outputs[-1]

    def predict(self, observations: Array) -> tuple[Array, Array]:
        _, log_policy, values = self._forward(observations)
        return log_policy.T, values

    def descend(self, batch: Batch, learning_rate: float, entropy: float) -> None:
        inputs, log_policy, values = self._forward(batch.observations)
        policy, taken = np.exp(log_policy), (batch.actions, np.arange(len(values)))

        ratio = np.exp(log_policy[taken] - batch.log_probs)
        unclipped = np.sign(batch.advantages) * (ratio - 1) <= self.ppo.clip
        pull = ratio * batch.advantages * unclipped
        surprise = log_policy - (policy * log_policy).sum(axis=0)
        value_gradient = 2 * self.ppo.value_weight * (values - batch.returns)
        gradient = np.vstack([policy * (pull + entropy * surprise), value_gradient])
        gradient[taken] -= pull
        gradient /= len(values)
        # The chance of a hopeless action can be a denormal number, which would slow all below.
        gradient[np.abs(gradient) < 1e-20] = 0

        self._gradients[-1][1][:] = gradient.sum(axis=1)
        gradient = gradient.T
        for index in reversed(range(len(self._layers))):
            np.matmul(gradient.T, inputs[index], out=self._gradients[index][0])
            if index:
                gradient = gradient @ self._layers[index][0]
                _through_relu(gradient, inputs[index], self._gradients[index - 1][1])
        self._adam(learning_rate)

    def _adam(self, learning_rate: float) -> None:
        if self.ppo.max_grad_norm:
            length = float(np.linalg.norm(self._gradient))
            self._gradient *= min(1, self.ppo.max_grad_norm / (length + 1e-6))
        self._updates += 1
        self._mean += (1 - ADAM_BETAS[0]) * (self._gradient - self._mean)
        self._square += (1 - ADAM_BETAS[1]) * (self._gradient**2 - self._square)
        mean_scale, square_scale = (1 / (1 - beta ** self._updates.item()) for beta in ADAM_BETAS)
        spread = np.sqrt(self._square * square_scale) + ADAM_EPSILON
        self._flat -= learning_rate * mean_scale * self._mean / spread

    def weights(self) -> Weights:
        layers = dict(zip(self._names, self._layers, strict=False))
        weight, bias = self._layers[-1]
        layers |= {"policy": (weight[:-1], bias[:-1]), "value": (weight[-1:], bias[-1:])}
        return {
            f"{name}.{part}": values.copy()
            for name, layer in layers.items()
            for part, values in zip(("weight", "bias"), layer, strict=True)
        }

    def state(self) -> State:
        return {"flat": self._flat, "mean": self._mean, "square": self._square, "t": self._updates}

    def restore(self, state: State) -> None:
        for name, memory in self.state().items():
            memory[:] = state[name]


def _layers(flat: Array, like: list[Array]) -> list[tuple[Array, Array]]:
    """Views of `flat` as the (weight, bias) of each layer."""
    pieces = np.split(flat, np.cumsum([part.size for part in like])[:-1])
    views = [piece.reshape(part.shape) for piece, part in zip(pieces, like, strict=True)]
    return list(zip(views[::2], views[1::2], strict=True))
