"""Learning curves: of one run, and the paper's figure for a whole sweep."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fishguide.base.files import replacing
from fishguide.base.tables import table_writer
from fishguide.learning.sweep_table import Z_95, Cell
from fishguide.learning.training import Progress

# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
BLUE, ORANGE, GRAY = "#0072B2", "#D55E00", "#555555"
_SERIES = ("#56B4E9", BLUE, "#009E73", ORANGE, "#CC79A7", "#E69F00")
_MARKERS = "osD^v<>Ph"


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110, format=path.suffix[1:].lower())


def write_training_curve(path: Path, reports: Sequence[Progress]) -> None:
    columns = ("steps", "mean_reward", "R", "standard_error")
    rows = [[getattr(report, name) for name in columns] for report in reports]
    if path.suffix.lower() == ".csv":
        with table_writer(path, columns) as write_row:
            for row in rows:
                write_row(row)
        return
    steps, reward, guidance, error = np.array(rows, dtype=float).T
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(steps, reward, ".-", color=ORANGE, label="mean reward in training")
    axes.plot(steps, guidance, ".-", color=BLUE, label="R over 5000 steps, with its 95% interval")
    band = guidance - Z_95 * error, guidance + Z_95 * error
    axes.fill_between(steps, *band, color=BLUE, alpha=0.2, linewidth=0)
    axes.set(xlabel="training steps", title="Learning curve (simulated school)")
    axes.legend(frameon=False)
    save_figure(figure, path)


def write_sweep_curves(path: Path, cells: Sequence[Cell]) -> None:
    """One column for each p. Above is the paper's figure; below, the target is switched."""
    ps = sorted({cell.p for cell in cells})
    lengths = {cell.steps for cell in cells}
    betas = list(dict.fromkeys(cell.beta for cell in cells))
    figure = Figure(figsize=(max(7, 1 + 2.8 * len(ps)), 6.4), layout="constrained")
    grid = figure.subplots(2, len(ps), sharex=True, sharey="row", squeeze=False)
    for row, metric in zip(grid, ("R", "R_switched"), strict=True):
        for axes, p in zip(row, ps, strict=True):
            for index, beta in enumerate(betas):
                line = [cell for cell in cells if (cell.p, cell.beta) == (p, beta)]
                steps = [cell.steps for cell in line]
                mean, error = np.array([cell.scores[metric] for cell in line]).reshape(-1, 2).T
                colour = "black" if beta is None else _SERIES[(index - 1) % len(_SERIES)]
                label = "baseline" if beta is None else f"β = {beta:g}"
                marker = _MARKERS[index % len(_MARKERS)]
                axes.plot(steps, mean, marker=marker, markersize=4, color=colour, label=label)
                band = mean - Z_95 * error, mean + Z_95 * error
                axes.fill_between(steps, *band, color=colour, alpha=0.18, linewidth=0)
            axes.set(xscale="log", xlim=(min(lengths) / 1.4, max(lengths) * 1.4))
            axes.grid(color="0.92")
    for top, bottom, p in zip(*grid, ps, strict=True):
        top.set_title(f"p = {p:g}")
        bottom.set_xlabel("training steps T")
    grid[0, 0].set_ylabel("R, fixed target")
    grid[1, 0].set_ylabel("R, target switched every 90 steps")
    runs = max(cell.runs for cell in cells)
    figure.suptitle(f"Simulated school: mean of {runs} runs, with 95% intervals")
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=6, frameon=False)
    save_figure(figure, path)
