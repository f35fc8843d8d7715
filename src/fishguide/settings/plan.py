"""A trial with every choice made and checked: all that its nodes are told."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, model_serializer

from fishguide.arena.rig import Rig
from fishguide.guidance.protocol import Protocol
from fishguide.settings.trial import TrialSettings
from fishguide.stimulus.look import Look

SourceKind = Literal["virtual", "file", "device", "topic"]
EXTERNAL = "external"


class Identity(BaseModel):
    name: str
    sha256: str
    version: int | None = None
    """Only a built-in detector or rule has one."""

    @model_serializer
    def _without_absent(self) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None}


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    experiment: str
    run_id: str
    started_ns: int
    source: SourceKind
    settings: TrialSettings
    rig: Rig
    policy: Identity
    detector: Identity
    warnings: tuple[str, ...] = ()
    standalone: bool = False
    """Whether this is the plan of one node, started by itself."""
    played: Literal["simulated", "filmed"] | None = None
    """What the fish on a camera's topic have turned out to be, if they are not live."""

    @property
    def subjects(self) -> str:
        return self.played or {"virtual": "simulated", "file": "filmed"}.get(self.source, "live")

    @property
    def live(self) -> bool:
        """Whether the frames come by themselves, and wait for no trial."""
        return self.source in ("device", "topic")

    @property
    def external(self) -> tuple[str, ...]:
        """The places in the graph that are left to the lab's own nodes."""
        return tuple(n for n in ("detector", "policy") if getattr(self.settings, n) == EXTERNAL)

    @property
    def fast(self) -> bool:
        return self.settings.pace == "fast"

    @property
    def has_frames(self) -> bool:
        return self.settings.detector != "ideal"

    @property
    def seed(self) -> int:
        return self.settings.seed or 0

    @property
    def out(self) -> Path:
        return Path(self.settings.out or "")

    @property
    def agent_count(self) -> int:
        return agent_count(self.settings)

    @property
    def protocol(self) -> Protocol:
        return Protocol(self.settings.steps, self.settings.switch_every, self.settings.step_s)

    @property
    def step_ns(self) -> int:
        return round(self.settings.step_s * 1e9)

    @property
    def lead_in_ns(self) -> int:
        """From the start of the source to step 1. The virtual fish get time to form a school."""
        return 2 * self.step_ns if self.source == "virtual" else 0

    @property
    def look(self) -> Look:
        return look_of(self.settings, self.rig)


def look_of(settings: TrialSettings, rig: Rig) -> Look:
    return Look(
        settings.background,
        settings.size,
        max(1, (settings.images or 0) // max(1, agent_count(settings))),
        Path(settings.image) if settings.image else None,
        rig.tank.fish_length_mm,
    )


def agent_count(settings: TrialSettings) -> int:
    if settings.policy == "none":
        return 0
    return 1 if settings.agents == "fixed" else settings.agents
