"""A user's table of scores, checked at the door."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fishguide.analysis.stats.mixed_model import EMM_COLUMNS
from fishguide.analysis.stats.summary import MEASURES
from fishguide.base.errors import InputError, suggestion
from fishguide.base.tables import Table, column_key, read_table
from fishguide.recording.positions import read_directions

MAX_BYTES = 20_000_000
_NOT_FACTORS = {
    column_key(name) for name in ("trial", "sub_interval", "target_dir", "R_s", *MEASURES)
}


@dataclass(frozen=True)
class ScoreTable:
    factors: list[str]
    trials: pd.DataFrame
    sub_intervals: pd.DataFrame | None
    """None for a table with one row per trial."""
    notes: list[str]


def read_scores(path: Path, chosen: Sequence[str] = ()) -> ScoreTable:
    """Read sub-interval scores (`R_s`) or per-trial results (`R`).

    The factors are the `chosen` columns, or else every column that is not a known measure.
    """
    table = read_table(path, ["trial", ("R_s", "R")], MAX_BYTES)
    notes: list[str] = []
    columns = {name: _levels(table, name, notes) for name in _factor_columns(table, chosen)}
    factors = [name for name, levels in columns.items() if len(set(levels)) > 1]
    if constant := [name for name in columns if name not in factors]:
        notes.append(f"Left out, since they have one level only: {', '.join(constant)}.")
    frame = pd.DataFrame({"trial": _names(table, "trial")} | {f: columns[f] for f in factors})
    for name in factors:
        differs = frame[name] != frame.groupby("trial")[name].transform("first")
        if differs.any():
            row = int(differs.idxmax())
            raise table.error(
                row,
                name,
                f"An earlier line gives trial {frame['trial'][row]!r} another {name}. Give each "
                "trial a name of its own. If this column is no factor, name the factors with "
                "--factor.",
            )

    if "R_s" not in table:
        for name in MEASURES:
            if name in table:
                frame[name] = _scores(table, name)
        return ScoreTable(factors, _without_repeats(table, frame, ["trial"], notes), None, notes)

    frame["target_dir"] = np.where(read_directions(table) > 0, "right", "left")
    frame["R_s"] = _scores(table, "R_s")
    if "sub_interval" in table:
        frame["sub_interval"] = table.integers("sub_interval")
        frame = _without_repeats(table, frame, ["trial", "sub_interval"], notes)
    if empty := int(frame["R_s"].isna().sum()):
        notes.append(f"Rows without an R_s were left out: {empty}.")
    trials = frame.groupby(["trial", *factors], sort=False)["R_s"].mean().rename("R").reset_index()
    return ScoreTable(factors, trials, frame, notes)


def _factor_columns(table: Table, chosen: Sequence[str]) -> list[str]:
    names = table.columns
    if "R_s" not in table:
        # In the trials.csv of `fishguide analyze`, only results follow the first measure.
        keys = [column_key(name) for name in names]
        if "complete" in keys and not chosen:
            names = names[: keys.index("r")]
    free = {column_key(name): name for name in names if column_key(name) not in _NOT_FACTORS}
    for name in chosen:
        if column_key(name) not in free:
            advice = suggestion(name, free.values()) if free else "The table has none."
            raise InputError(f"{table.path}: has no factor column {name}. {advice}")
    names = [free[key] for key in dict.fromkeys(map(column_key, chosen))] or list(free.values())
    for name in names:
        if name in (*EMM_COLUMNS, "trials"):
            raise InputError(f"{table.path}: {name} is the name of a result. Rename that column.")
    return names


def _names(table: Table, column: str) -> list[str]:
    names = table.text(column)
    if "" in names:
        raise table.error(names.index(""), column, "Fill it in on every line.")
    return names


def _levels(table: Table, column: str, notes: list[str]) -> list[str]:
    cells = table.text(column)
    if not any(cells):
        return cells
    levels = table.keywords(column)
    for cell, level in dict.fromkeys(zip(_names(table, column), levels, strict=True)):
        if cell != level:
            notes.append(f"In {column}, {cell!r} was taken as {level!r}.")
    return levels


def _scores(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column)
    if (huge := np.flatnonzero(np.abs(values) > 1e9)).size:
        raise table.error(int(huge[0]), column, "That is too large to be a score.")
    return values


def _without_repeats(
    table: Table, frame: pd.DataFrame, key: list[str], notes: list[str]
) -> pd.DataFrame:
    unique = frame.drop_duplicates()
    if (clash := unique.duplicated(key)).any():
        raise table.error(
            int(clash.idxmax()),
            key[-1],
            f"An earlier line has the same {' and '.join(key)} with other values. Keep one.",
        )
    if len(unique) < len(frame):
        notes.append(f"Repeated rows were counted once: {len(frame) - len(unique)}.")
    return unique
