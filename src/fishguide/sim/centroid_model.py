"""The parameters of the paper's simulator, in which the school is one point."""

from typing import Literal, get_args

from pydantic import Field, field_validator

from fishguide.base.models import Model, Number
from fishguide.guidance.motion import AgentMotion

TICK_S = 0.1
"""The time step of the forward Euler integration."""
Reward = Literal["composite", "baseline"]


class CentroidModel(Model):
    """The defaults are the paper's (Table S1). Distances are in tank coordinates."""

    p: Number = Field(
        default=0.6, ge=0, le=1, description="Chance that the school ignores the agent."
    )
    interaction_range: Number = Field(default=0.3, ge=0, le=1.5, description="The paper's theta.")
    max_phase_s: Number = Field(
        default=3.0, ge=TICK_S, le=60, description="Longest phase of the school."
    )
    school_rate_per_s: Number = Field(
        default=1.0, gt=0, le=1 / TICK_S, description="1 / tau of the school."
    )
    max_dx: Number = Field(default=0.2, ge=0, le=1, description="Largest spontaneous step along x.")
    max_dy: Number = Field(default=0.2, ge=0, le=1, description="Largest spontaneous step along y.")
    displacement: Number = Field(default=0.2, gt=0, le=1, description="The agent's step, D.")
    agent_rate_per_s: Number = Field(
        default=3.0, gt=0, le=1 / TICK_S, description="1 / tau of the agent."
    )
    step_s: Number = Field(default=1.0, ge=TICK_S, le=60, description="Time between two actions.")

    @field_validator("step_s")
    @classmethod
    def _whole_ticks(cls, step_s: float) -> float:
        if abs(step_s / TICK_S - round(step_s / TICK_S)) > 1e-6:
            raise ValueError(f"expected a multiple of {TICK_S}")
        return step_s

    @property
    def motion(self) -> AgentMotion:
        return AgentMotion(self.displacement, self.agent_rate_per_s, self.step_s)


class CentroidTask(CentroidModel):
    """The simulator with a reward and episodes."""

    reward: Reward = Field(default="composite", description="r_beta or r_base.")
    beta: Number = Field(default=0.7, ge=0, le=1, description="Weight of r_school in r_beta.")
    episode_steps: int = Field(
        default=100, ge=1, le=10**9, description="Steps between random starts."
    )

    @property
    def reward_beta(self) -> float | None:
        """None for a reward that has no beta."""
        return self.beta if self.reward == "composite" else None

    @property
    def reward_code(self) -> float:
        """The choice as compiled code takes it: beta, or else minus the place in `Reward`."""
        return float(-get_args(Reward).index(self.reward) or self.beta)


PHYSICAL_AGENT = {
    "displacement": AgentMotion.displacement,
    "agent_rate_per_s": AgentMotion.lag_rate_per_s,
    "step_s": AgentMotion.step_s,
}
"""The values with which the paper ran its agent before live fish."""
