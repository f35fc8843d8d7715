"""`fishguide demo`."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from fishguide.launcher.launches import trial_graph
from fishguide.launcher.supervisor import run_graph
from fishguide.recording.space import check_new_folder

_POLICIES = ("paper", "none")
_TRIALS = 3
# Half the usual frame rate is plenty for a step of 1.2 s, and halves the wait.
_SETTINGS = {"pace": "fast", "fps": 5, "series": "demo", "headless": True}


def command(
    out: Annotated[
        Path | None, typer.Option(help="A new folder. Default: fishguide-demo, numbered if taken.")
    ] = None,
    steps: Annotated[int, typer.Option(min=2, max=900, help="Steps in each trial.")] = 180,
) -> None:
    """Guide simulated fish through the whole graph, beside a control, and write the report."""
    names = ("fishguide-demo" + (f"-{n}" if n > 1 else "") for n in itertools.count(1))
    out = out or next(Path(name) for name in names if not Path(name).exists())
    check_new_folder(out)
    runs = list(itertools.product(range(1, _TRIALS + 1), _POLICIES))
    for number, (repeat, policy) in enumerate(runs, start=1):
        print(f"\nTrial {number} of {len(runs)}", flush=True)
        arguments = _SETTINGS | {
            "policy": policy,
            "seed": number,
            "steps": steps,
            "switch_every": max(steps // 4, 1),
            "out": str(out / "bags" / f"{policy}-{repeat}"),
        }
        if status := run_graph(trial_graph("sim", arguments)):
            raise typer.Exit(status)

    from fishguide.analysis.analyze import analyze  # Slow to import, and not needed until now.

    outcome = analyze([out / "bags"], out / "report")
    for title, sentences in outcome.headlines.items():
        print("", title, *(f"  {sentence}" for sentence in sentences), sep="\n")
    print(f"\nReport: {outcome.report.absolute()}")
