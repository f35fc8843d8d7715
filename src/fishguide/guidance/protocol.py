"""The timetable of a trial."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Protocol:
    """Steps count from 1. Guidance goes rightward (+1) first. The defaults are the paper's."""

    steps: int = 900
    switch_every: int = 90
    step_s: float = 1.2

    def sub_interval(self, step: int) -> int:
        """Which span of one direction a step lies in, counted from 1."""
        return (step - 1) // self.switch_every + 1

    def direction(self, step: int) -> int:
        return 1 if self.sub_interval(step) % 2 else -1
