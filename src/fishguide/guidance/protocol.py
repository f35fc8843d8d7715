"""The timetable of a trial. Steps count from 1, and are numbers or arrays of them."""

from dataclasses import dataclass
from typing import Any


def sub_interval(step: Any, switch_every: int | None) -> Any:
    """Which span of one direction a step lies in, from 1. Without switches there is only one."""
    return (step - 1) // switch_every + 1 if switch_every else step * 0 + 1


def direction_at(step: Any, switch_every: int | None, first: int = 1) -> Any:
    """+1 for the end x = 1, and -1 for the other. The paper's trials go rightward first."""
    return first * (sub_interval(step, switch_every) % 2 * 2 - 1)


@dataclass(frozen=True)
class Protocol:
    """The defaults are the paper's."""

    steps: int = 900
    switch_every: int = 90
    step_s: float = 1.2

    def direction(self, step: int) -> int:
        return direction_at(step, self.switch_every)
