"""The yoked control: an earlier trial's motion, shown again whatever the fish now do."""

from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from fishguide.base.arrays import Floats
from fishguide.base.errors import InputError

YOKED = "yoked:"

# The same targets make the same motion only under the same timing and lag.
_MUST_MATCH = ("agents", "step_s", "lag_rate_per_s")
_INHERITED = (*_MUST_MATCH, "images", "steps", "switch_every", "displacement")


@dataclass(frozen=True)
class Yoked:
    """`targets` has the shape (steps, agents, 2); `settings` are the earlier trial's."""

    path: Path
    targets: Floats
    settings: dict[str, Any]

    @property
    def sha256(self) -> str:
        return sha256(self.targets.tobytes()).hexdigest()

    def inherited(self) -> dict[str, Any]:
        """The settings that a yoked trial takes over, unless they are given."""
        known = {name: self.settings[name] for name in _INHERITED if name in self.settings}
        return known | {"steps": len(self.targets)}

    def check(self, settings: dict[str, Any]) -> None:
        for name in _MUST_MATCH:
            if settings[name] != self.settings.get(name, settings[name]):
                raise InputError(
                    f"{name} is {settings[name]}, but {self.path} was run with "
                    f"{self.settings[name]}. Leave {name} out, so that the motion is the same."
                )
        if settings["steps"] > len(self.targets):
            raise InputError(
                f"steps is {settings['steps']}, but {self.path} has only {len(self.targets)}."
            )


def read_yoked(policy: str) -> Yoked:
    """From the value of the argument `policy`, which is `yoked:BAG`."""
    from fishguide.recording.load import load_trial  # Brings pandas, which is slow to import.

    path = Path(policy.removeprefix(YOKED)).expanduser()
    if policy == YOKED:
        raise InputError("policy is yoked: without a bag. Write policy:=yoked:PATH.")
    trial = load_trial(path)
    targets = trial.agent_array("target_x", "target_y")
    in_order = trial.steps["step"].to_numpy() == np.arange(1, len(targets) + 1)
    whole = np.logical_and.accumulate(in_order & np.isfinite(targets).all(axis=(1, 2)))
    if not targets[whole].size or "agents" not in trial.settings:
        raise InputError(f"{path}: holds no motion of agents to show again.")
    return Yoked(path, targets[whole], dict(trial.settings))
