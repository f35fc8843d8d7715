"""Everything that decides what a training run makes."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from fishguide.base.models import Model, Number
from fishguide.sim.centroid_model import CentroidTask

MAX_SEED = 2**63 - 1
MAX_ROLLOUT = 1 << 20
MAX_ACTIVATIONS = 1 << 27


def _from_powers(value: Any) -> Any:
    written_so = isinstance(value, str) and re.fullmatch(r"\d+(\.\d+)?[eE]\d\d?", value.strip())
    return float(value) if written_so else value


Count = Annotated[int, BeforeValidator(_from_powers)]
"""A whole number that may be written as 1e6."""


class PPOSettings(Model):
    """The defaults are the paper's (Table S2), and the usual values where it is silent."""

    hidden: int = Field(96, ge=1, le=1024, description="Units in each hidden layer.")
    layers: int = Field(1, ge=1, le=8, description="Hidden layers, shared by both heads.")
    learning_rate: Number = Field(5e-4, gt=0, description="Of Adam.")
    anneal: bool = Field(False, description="Lower the learning rate and the entropy bonus to 0.")
    discount: Number = Field(0.15, ge=0, lt=1, description="The paper's gamma.")
    gae_lambda: Number = Field(0.95, ge=0, le=1, description="Of the advantage estimate.")
    envs: int = Field(1, ge=1, le=16384, description="Environments that run side by side.")
    rollout: int = Field(5, ge=1, le=65536, description="Steps of each between two updates.")
    minibatch: int = Field(10, ge=1, le=MAX_ROLLOUT, description="Steps in one gradient step.")
    epochs: int = Field(1, ge=1, le=100, description="Passes over a rollout.")
    clip: Number = Field(0.2, gt=0, le=10, description="How far the probability ratio may leave 1.")
    value_weight: Number = Field(0.5, ge=0, le=100, description="Of the value loss.")
    entropy: Number = Field(0.0, ge=0, le=10, description="Weight of the entropy bonus.")
    reward_scale: Number = Field(1.0, gt=0, le=1000, description="Keeps values near 1.")
    normalize: bool = Field(False, description="Standardise each rollout's advantages.")
    max_grad_norm: Number = Field(0.0, ge=0, description="Longest gradient; 0 sets no limit.")

    @model_validator(mode="after")
    def _fits_in_memory(self) -> "PPOSettings":
        if self.envs * self.rollout > MAX_ROLLOUT:
            raise ValueError(f"envs times rollout should be at most {MAX_ROLLOUT:,}")
        batch = max(self.envs, min(self.minibatch, self.envs * self.rollout))
        if batch * self.hidden * self.layers > MAX_ACTIVATIONS:
            raise ValueError(f"minibatch times hidden units should be at most {MAX_ACTIVATIONS:,}")
        return self


# What a recipe changes, of the paper's settings.
RECIPES: dict[str, dict[str, Any]] = {
    "paper": {},
    "robust": {
        "reward": "baseline",
        "steps": 80_000_000,
        "episode_steps": 90,
        "layers": 2,
        "learning_rate": 1.5e-3,
        "anneal": True,
        "discount": 0.98,
        "gae_lambda": 0.7,
        "envs": 1024,
        "rollout": 32,
        "minibatch": 1024,
        "entropy": 0.015,
        "reward_scale": 0.1,
        "normalize": True,
        "max_grad_norm": 1.0,
    },
}


class Training(PPOSettings, CentroidTask):
    """A field that is not given takes the value of the recipe."""

    recipe: Literal["paper", "robust"] = Field("paper", description="Which policy to train.")
    steps: Count = Field(1_000_000, ge=1, le=10**11, description="Control steps to learn from.")
    seed: int = Field(0, ge=0, le=MAX_SEED, description="The same seed gives the same policy.")
    backend: Literal["auto", "compiled", "numpy", "torch"] = Field(
        "auto", description="auto is compiled for the paper's network and updates, else numpy."
    )
    device: str = Field("cpu", max_length=32, description="For torch: cpu, cuda, cuda:1, mps.")

    @model_validator(mode="before")
    @classmethod
    def _from_recipe(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = cls.named(given)
        chosen = {"reward": "composite"} if "beta" in given else {}
        return RECIPES.get(str(given.get("recipe")), {}) | chosen | given
