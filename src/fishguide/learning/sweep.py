"""The paper's simulation study: runs over beta, p, T and seeds, each kept as soon as it ends."""

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

from fishguide import __version__
from fishguide.base.destinations import check_folder
from fishguide.base.errors import InputError, check_format
from fishguide.base.files import read_text, replacing
from fishguide.base.models import checked
from fishguide.learning.ppo_compiled import beyond_compiled
from fishguide.learning.settings import Training
from fishguide.learning.sweep_run import METRICS, Scores
from fishguide.learning.sweep_table import Run
from fishguide.learning.sweep_workers import Finished

FORMAT = 1
MAX_RUNS = 100_000
MAX_LENGTHS = 1000
SWEPT = {"reward", "beta", "p", "seed", "steps"}
_MAX_BYTES = 1 << 20

Workers: TypeAlias = Callable[[Sequence[dict[str, Any]], Sequence[int]], Finished]


@dataclass(frozen=True)
class Sweep:
    base: Training
    """Gives every setting that is not swept."""
    betas: Sequence[float | None]
    ps: Sequence[float]
    lengths: Sequence[int]
    seeds: range

    def __post_init__(self) -> None:
        if self.seeds.stop <= self.seeds.start:
            raise InputError("seeds: expected at least 1.")
        count = len(self.betas) * len(self.ps) * (self.seeds.stop - self.seeds.start)
        if count > MAX_RUNS or len(self.lengths) > MAX_LENGTHS:
            raise InputError(
                f"A sweep is limited to {MAX_RUNS:,} runs and {MAX_LENGTHS} values of T. Split it."
            )
        axes = {"beta": self.betas, "p": self.ps, "steps": self.lengths}
        for name, values in (axes | {"seed": (self.seeds[0], self.seeds[-1])}).items():
            for value in values:
                checked(Training, {name: value})
        beyond = beyond_compiled(self.base)
        if self.base.backend not in ("auto", "compiled") or self.base.device != "cpu":
            beyond.append("backend or device")
        if beyond:
            raise InputError(
                f"A sweep runs the paper's network and updates, so it cannot take this "
                f"{', '.join(beyond)}. Use `fishguide train`."
            )

    @property
    def runs(self) -> list[Run]:
        return [Run(*values) for values in product(self.betas, self.ps, self.seeds)]

    @property
    def fixed(self) -> dict[str, Any]:
        return self.base.model_dump(exclude=SWEPT | {"backend", "device"})

    def job(self, run: Run) -> dict[str, Any]:
        return self.fixed | run._asdict() | {"reward": run.reward}


def run_sweep(
    sweep: Sweep, folder: Path, workers: Workers, on_progress: Callable[[int], None]
) -> dict[Run, Scores]:
    """Do the runs that `folder` lacks. `on_progress` gets the number that are done."""
    _claim(folder, sweep.fixed)
    results = {run: _read_run(_run_path(folder, run)) for run in sweep.runs}
    missing = [run for run, scores in results.items() if not scores.keys() >= set(sweep.lengths)]
    done = len(results) - len(missing)
    on_progress(done)
    if missing:
        with closing(workers([sweep.job(run) for run in missing], sweep.lengths)) as finished:
            for index, scores in finished:
                run = missing[index]
                results[run] |= scores
                _write_json(_run_path(folder, run), results[run])
                done += 1
                on_progress(done)
    return results


def _claim(folder: Path, fixed: dict[str, Any]) -> None:
    """Make sure that runs of different settings never mix in one folder."""
    check_folder(folder)
    path, way_out = folder / "sweep.json", "Name another folder with --out."
    if not path.exists():
        for name in ("runs", "runs.csv", "summary.csv"):
            if (folder / name).exists():
                raise InputError(f"{folder}: holds {name}, but no sweep.json. {way_out}")
        _write_json(path, {"format": FORMAT, "fishguide": __version__, "settings": fixed})
        return
    text = read_text(path, _MAX_BYTES)
    try:
        content = json.loads(text)
        version, settings = content["format"], dict(content["settings"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: is damaged, or not of a sweep. {way_out}") from None
    check_format(path, version, FORMAT)
    for name, value in fixed.items():
        then = settings.get(name, Training.model_fields[name].default)
        if then != value:
            raise InputError(f"{folder}: holds a sweep with {name} {then}, not {value}. {way_out}")


def _run_path(folder: Path, run: Run) -> Path:
    reward = "baseline" if run.beta is None else f"beta{run.beta!r}"
    return folder / "runs" / f"{reward}_p{run.p!r}_seed{run.seed}.json"


def _read_run(path: Path) -> Scores:
    """Nothing for a file that is missing or damaged, so that its run is done again."""
    try:
        return {
            int(steps): None if scores is None else {name: float(scores[name]) for name in METRICS}
            for steps, scores in json.loads(read_text(path, _MAX_BYTES)).items()
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}


def _write_json(path: Path, content: Any) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
