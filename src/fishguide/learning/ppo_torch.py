"""The network and the optimiser of ppo.py, in PyTorch."""

import torch
from gymnasium.vector import VectorEnv
from torch import nn

from fishguide.base.errors import InputError
from fishguide.guidance.networks import hidden_layers
from fishguide.guidance.policy_file import Weights
from fishguide.learning.ppo import Array, Batch, OnPolicy, clipped_loss
from fishguide.learning.settings import PPOSettings
from fishguide.learning.trainer import ADAM_BETAS, ADAM_EPSILON, State


class ActorCritic(nn.Module):
    """Shared ReLU layers under a policy head and a value head (Table S2)."""

    def __init__(self, weights: Weights) -> None:
        super().__init__()
        self._hidden = hidden_layers(weights)
        for name in [*self._hidden, "policy", "value"]:
            outputs, inputs = weights[f"{name}.weight"].shape
            self.add_module(name, nn.Linear(inputs, outputs))
        self.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Log-probabilities (n, actions) and values (n,)."""
        for name in self._hidden:
            features = getattr(self, name)(features).relu()
        return self.policy(features).log_softmax(dim=1), self.value(features).squeeze(1)


class TorchPPO(OnPolicy):
    def __init__(
        self,
        envs: VectorEnv,
        weights: Weights,
        ppo: PPOSettings,
        total_steps: int,
        seed: int,
        device: str = "cpu",
    ) -> None:
        super().__init__(envs, ppo, total_steps, seed)
        self.device = _usable(device)
        self.network = ActorCritic(weights).to(self.device)
        self.adam = torch.optim.Adam(self.network.parameters(), betas=ADAM_BETAS, eps=ADAM_EPSILON)

    def predict(self, observations: Array) -> tuple[Array, Array]:
        with torch.no_grad():
            given = torch.as_tensor(observations, dtype=torch.float32, device=self.device)
            log_policy, values = self.network(given)
        return log_policy.cpu().numpy(), values.cpu().numpy()

    def descend(self, batch: Batch, learning_rate: float, entropy: float) -> None:
        batch = Batch(*(torch.as_tensor(column, device=self.device) for column in batch))
        log_policy, values = self.network(batch.observations)
        self.adam.zero_grad()
        clipped_loss(log_policy, batch, values, self.ppo, entropy).backward()
        if self.ppo.max_grad_norm:
            nn.utils.clip_grad_norm_(self.network.parameters(), self.ppo.max_grad_norm)
        self.adam.param_groups[0]["lr"] = learning_rate
        self.adam.step()

    def weights(self) -> Weights:
        return {name: w.cpu().numpy().copy() for name, w in self._tensors().items()}

    def state(self) -> State:
        moments = {
            f"adam/{index}/{name}": value.cpu().numpy()
            for index, slots in self.adam.state_dict()["state"].items()
            for name, value in slots.items()
        }
        return self.weights() | moments

    def restore(self, state: State) -> None:
        self.network.load_state_dict({name: torch.tensor(state[name]) for name in self._tensors()})
        adam = self.adam.state_dict()
        for key in state.keys() - self._tensors().keys():
            _, index, name = key.split("/")
            adam["state"].setdefault(int(index), {})[name] = torch.tensor(state[key])
        self.adam.load_state_dict(adam)

    def _tensors(self) -> dict[str, torch.Tensor]:
        return self.network.state_dict()


def _usable(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"device is {name!r}, which PyTorch cannot use: {cause}.") from None
    return device
