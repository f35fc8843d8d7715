"""Everything that decides what a training run makes."""

from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from fishguide.errors import InputError
from fishguide.sim.centroid_model import CentroidModel

MAX_SEED = 2**63 - 1
MAX_ROLLOUT = 1 << 20

Model = TypeVar("Model", bound=BaseModel)


class PPOSettings(BaseModel):
    """The defaults are the paper's (Table S2), and the usual values where it is silent."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    hidden: int = Field(96, ge=1, le=1024, description="Units in each hidden layer.")
    layers: int = Field(1, ge=1, le=8, description="Hidden layers, shared by both heads.")
    learning_rate: float = Field(5e-4, gt=0, description="Of Adam.")
    anneal: bool = Field(False, description="Lower the learning rate and the entropy bonus to 0.")
    discount: float = Field(0.15, ge=0, lt=1, description="The paper's gamma.")
    gae_lambda: float = Field(0.95, ge=0, le=1, description="Of the advantage estimate.")
    envs: int = Field(1, ge=1, le=16384, description="Environments that run side by side.")
    rollout: int = Field(5, ge=1, le=65536, description="Steps of each between two updates.")
    minibatch: int = Field(10, ge=1, le=MAX_ROLLOUT, description="Steps in one gradient step.")
    epochs: int = Field(1, ge=1, le=100, description="Passes over a rollout.")
    clip: float = Field(0.2, gt=0, le=10, description="How far the probability ratio may leave 1.")
    value_weight: float = Field(0.5, ge=0, le=100, description="Of the value loss.")
    entropy: float = Field(0.0, ge=0, le=10, description="Weight of the entropy bonus.")
    normalize: bool = Field(False, description="Standardise each rollout's advantages.")
    max_grad_norm: float = Field(0.0, ge=0, description="Longest gradient; 0 sets no limit.")

    @model_validator(mode="after")
    def _fits_in_memory(self) -> "PPOSettings":
        if self.envs * self.rollout > MAX_ROLLOUT:
            raise ValueError(f"envs times rollout should be at most {MAX_ROLLOUT:,}")
        return self


# What a recipe changes, of the paper's settings.
RECIPES: dict[str, dict[str, Any]] = {
    "paper": {},
}


class Training(PPOSettings, CentroidModel):
    """A field that is not given takes the value of the recipe."""

    recipe: Literal["paper", "robust"] = Field("paper", description="Which policy to train.")
    reward: Literal["composite", "baseline"] = Field("composite", description="r_beta or r_base.")
    beta: float = Field(0.7, ge=0, le=1, description="Weight of r_school in r_beta.")
    steps: int = Field(1_000_000, ge=1, le=10**11, description="Control steps to learn from.")
    seed: int = Field(0, ge=0, le=MAX_SEED, description="The same seed gives the same policy.")
    episode_steps: int = Field(100, ge=1, le=10**6, description="Steps between random starts.")
    backend: Literal["auto", "compiled", "numpy", "torch"] = Field(
        "auto", description="auto is compiled for the paper's network and updates, else numpy."
    )
    device: str = Field("cpu", max_length=32, description="For torch: cpu, cuda, cuda:1, mps.")

    @model_validator(mode="before")
    @classmethod
    def _from_recipe(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        chosen = {"reward": "composite"} if "beta" in given else {}
        return RECIPES.get(str(given.get("recipe")), {}) | chosen | given

    @property
    def reward_beta(self) -> float | None:
        """None stands for the baseline reward."""
        return self.beta if self.reward == "composite" else None


def checked(model: type[Model], **options: Any) -> Model:
    """Settings from a command's options, of which None means not given."""
    try:
        return model(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if not first["loc"]:
            raise InputError(f"{cause}.") from None
        option = str(first["loc"][0]).replace("_", "-")
        raise InputError(f"--{option}: {cause}, but is {first['input']!r}.") from None
