"""The tables of a sweep: each run, and their means beside the baseline's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishguide.base.tables import table_writer
from fishguide.learning.sweep_run import METRICS, Scores

Z_95 = 1.96
"""The paper's 95% interval is this many standard errors to each side."""
_GAINS = ("R", "R_switched")
_COLUMNS = (*METRICS, *(f"{name}_gain" for name in _GAINS))


class Run(NamedTuple):
    beta: float | None
    """None is the baseline reward."""
    p: float
    seed: int

    @property
    def reward(self) -> str:
        return "baseline" if self.beta is None else "composite"


@dataclass(frozen=True)
class Cell:
    """The runs that differ in their seed alone."""

    beta: float | None
    p: float
    steps: int
    runs: int
    """Without those that diverged."""
    scores: dict[str, tuple[float, float]]
    """The mean and its standard error. A gain is over the baseline run with the same seed."""


def summarise(results: Mapping[Run, Scores], lengths: Sequence[int]) -> list[Cell]:
    groups: dict[tuple[float | None, float], list[Run]] = {}
    for run in results:
        groups.setdefault((run.beta, run.p), []).append(run)
    cells = []
    for (beta, p), runs in groups.items():
        for steps in lengths:
            rows = []
            for run in runs:
                if scores := results[run][steps]:
                    base = results.get(run._replace(beta=None), {}).get(steps)
                    gains = {f"{name}_gain": scores[name] - base[name] for name in _GAINS if base}
                    rows.append(scores | gains)
            means = {name: _mean([row[name] for row in rows if name in row]) for name in _COLUMNS}
            cells.append(Cell(beta, p, steps, len(rows), means))
    return cells


def _mean(values: list[float]) -> tuple[float, float]:
    if len(values) < 2:
        return (values[0] if values else math.nan), math.nan
    return float(np.mean(values)), float(np.std(values, ddof=1) / math.sqrt(len(values)))


def write_runs(path: Path, results: Mapping[Run, Scores], lengths: Sequence[int]) -> None:
    with table_writer(path, ["reward", "beta", "p", "steps", "seed", *METRICS]) as write_row:
        for run, scores in results.items():
            for steps in lengths:
                values = [(scores[steps] or {}).get(name) for name in METRICS]
                write_row([run.reward, run.beta, run.p, steps, run.seed, *values])


def write_summary(path: Path, cells: Sequence[Cell]) -> None:
    names = [f"{name}{part}" for name in _COLUMNS for part in ("", "_se", "_low", "_high")]
    with table_writer(path, ["reward", "beta", "p", "steps", "runs", *names]) as write_row:
        for cell in cells:
            values: list[float] = []
            for mean, error in cell.scores.values():
                values += [mean, error, mean - Z_95 * error, mean + Z_95 * error]
            reward = Run(cell.beta, cell.p, 0).reward
            write_row([reward, cell.beta, cell.p, cell.steps, cell.runs, *values])
