"""The launches by name: which arguments each takes, and the graph that they make."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import BaseModel

from fishguide.errors import InputError, suggestion
from fishguide.nodes.calibration import calibration_graph
from fishguide.nodes.graph import Graph, trial_graph
from fishguide.nodes.other_graphs import replay_graph, train_graph, worker_graph
from fishguide.settings.calibration import CalibrationSettings
from fishguide.settings.layers import EXPERIMENTS, packaged_settings
from fishguide.settings.others import ReplaySettings, TrainSettings, WorkerSettings
from fishguide.settings.trial import TrialSettings


@dataclass(frozen=True)
class Argument:
    name: str
    description: str
    default: str


@dataclass(frozen=True)
class Launch:
    model: type[BaseModel]
    graph: Callable[[Mapping[str, Any]], Graph]
    defaults: Callable[[], Mapping[str, Any]] = dict

    def arguments(self) -> list[Argument]:
        defaults = self.defaults()
        listed = []
        for name, field in self.model.model_fields.items():
            default = defaults.get(name, None if field.is_required() else field.default)
            text = str(default).lower() if isinstance(default, bool) else default
            listed.append(
                Argument(name, field.description or "", "" if text is None else str(text))
            )
        return listed


LAUNCHES = {
    name: Launch(TrialSettings, partial(trial_graph, name), partial(packaged_settings, name))
    for name in EXPERIMENTS
} | {
    "calibrate": Launch(CalibrationSettings, calibration_graph),
    "train": Launch(TrainSettings, train_graph),
    "replay": Launch(ReplaySettings, replay_graph),
    "worker": Launch(WorkerSettings, worker_graph),
}


def find_launch(name: str) -> Launch:
    by_lower = {known.lower(): launch for known, launch in LAUNCHES.items()}
    if launch := by_lower.get(name.removesuffix(".launch.py").lower()):
        return launch
    raise InputError(f"{name} is not something that can be run. {suggestion(name, LAUNCHES)}")


def parse_arguments(words: Sequence[str]) -> dict[str, str]:
    """`name:=value` pairs. As with `ros2 launch`, the last value of a name holds."""
    arguments = {}
    for word in words:
        name, mark, value = word.partition(":=")
        if not (name and mark and value):
            raise InputError(f"{word!r} is not an argument. Write name:=value, as in fish:=5.")
        arguments[name] = value
    return arguments
