"""`fishguide sweep`"""

import math
import sys
import time
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from fishguide.base.errors import FishguideError, InputError
from fishguide.base.progress import progress_bar
from fishguide.cli import simulator_options as shared
from fishguide.learning.settings import Training
from fishguide.learning.sweep import SWEPT, Sweep, Workers, run_sweep
from fishguide.learning.sweep_table import Cell, summarise, write_runs, write_summary
from fishguide.learning.sweep_workers import on_cluster, on_this_machine

_BETAS = "baseline,0.1,0.3,0.5,0.7,0.9"
_PS = "0,0.3,0.6,0.9"
_LENGTHS = "1e3,3e3,1e4,3e4,1e5,3e5,1e6"


def _list(name: str, text: str, default: str) -> Any:
    return typer.Option(name, metavar="A,B,...", help=text, show_default=default)


def command(
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    beta: Annotated[
        list[str] | None, _list("--beta", "baseline stands for r_base.", _BETAS)
    ] = None,
    p: Annotated[list[str] | None, _list("--p", "Ignoring probabilities.", _PS)] = None,
    steps: Annotated[list[str] | None, _list("--steps", "Training steps, T.", _LENGTHS)] = None,
    seeds: Annotated[int, typer.Option(help="Runs of each combination.")] = 10,
    seed: Annotated[int, typer.Option(help="The first of their seeds.")] = 0,
    jobs: Annotated[
        int | None, typer.Option(help="Cores to use.", min=1, max=1024, show_default="all")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
    ] = None,
    fit: shared.Fit = None,
    assignments: shared.Assignments = None,
) -> None:
    """Repeat the paper's simulation study. Started again, it does only the missing runs."""
    for name in SWEPT & shared.assigned(assignments).keys():
        raise InputError(f"--set {name}: a sweep varies it. Use --beta, --p, --steps or --seed.")
    base = shared.settings_from(Training, fit, assignments)
    ps = _numbers("p", p or [str(base.p) if "p" in base.model_fields_set else _PS])
    lengths = sorted(_numbers("steps", steps or [_LENGTHS]))
    if not all(length.is_integer() for length in lengths):
        raise InputError("--steps: expected whole numbers, such as 10000,1e6.")
    betas = _numbers("beta", beta or [_BETAS])
    sweep = Sweep(base, betas, ps, [int(length) for length in lengths], range(seed, seed + seeds))

    workers: Workers
    if scheduler is None:
        from joblib import cpu_count

        workers = partial(on_this_machine, cores=jobs or cpu_count())
    else:
        shared.refuse_unused("with --scheduler", jobs=jobs)
        workers = partial(on_cluster, address=scheduler)

    total, counts, started = len(sweep.runs), [], time.monotonic()
    with progress_bar() as bar:
        task = bar.add_task("", total=total)

        def show(done: int) -> None:
            counts.append(done)
            bar.update(task, completed=done, description=f"{done} of {total} runs")
            if bar.disable and done % math.ceil(total / 10) == 0:
                print(f"{done} of {total} runs", file=sys.stderr)

        try:
            results = run_sweep(sweep, out, workers, show)
        except KeyboardInterrupt:
            print("Stopped. The same command goes on with the missing runs.", file=sys.stderr)
            raise

    from fishguide.learning.curves import write_sweep_curves

    cells = summarise(results, sweep.lengths)
    write_runs(out / "runs.csv", results, sweep.lengths)
    write_summary(out / "summary.csv", cells)
    write_sweep_curves(out / "learning_curves.png", cells)
    print(f"{total - counts[0]} runs in {time.monotonic() - started:.0f} s; {counts[0]} were kept.")
    _print_table(sweep, cells)
    print(f"Wrote runs.csv, summary.csv and learning_curves.png to {out}")
    if failed := sum(scores[sweep.lengths[-1]] is None for scores in results.values()):
        raise FishguideError(
            f"{failed} of {total} runs diverged to NaN. They are empty in runs.csv and left out of "
            "the means. Lower the learning rate."
        )


def _numbers(name: str, texts: list[str]) -> list[Any]:
    values: list[float | None] = []
    for word in ",".join(texts).replace(",", " ").lower().split() or [""]:
        try:
            value = None if (name, word) == ("beta", "baseline") else float(word) + 0.0
        except ValueError:
            raise InputError(f"--{name}: {word!r} is not a number. Write A,B,C.") from None
        if value not in values:
            values.append(value)
    return values


def _print_table(sweep: Sweep, cells: list[Cell]) -> None:
    print(f"Simulated R at T = {sweep.lengths[-1]:,}, with the target fixed / switched:")
    names = ["baseline" if beta is None else f"beta {beta:g}" for beta in sweep.betas]
    print("    p" + "".join(f"{name:>13}" for name in names))
    for p in sweep.ps:
        row = [cell.scores for cell in cells if (cell.p, cell.steps) == (p, sweep.lengths[-1])]
        texts = [f"{scores['R'][0]:.2f}/{scores['R_switched'][0]:.2f}" for scores in row]
        print(f"{p:5g}" + "".join(f"{text:>13}" for text in texts))
