"""What `fishguide stats` does: the summary and the mixed model of a table, as files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fishguide.analysis.stats.mixed_model import (
    ANOVA_COLUMNS,
    CONTRAST_COLUMNS,
    EMM_COLUMNS,
    Model,
    NotEstimable,
    fit_model,
)
from fishguide.analysis.stats.r_script import r_script
from fishguide.analysis.stats.rounded_tables import RoundedTable, model_sheets, summary_sheet
from fishguide.analysis.stats.score_table import read_scores
from fishguide.analysis.stats.summary import summarise
from fishguide.base.destinations import check_folder
from fishguide.base.errors import InputError
from fishguide.base.files import replacing
from fishguide.base.tables import write_table

_MODEL_TABLES = ("anova", "emm", "contrasts")


@dataclass(frozen=True)
class Statistics:
    sheets: list[RoundedTable]
    notes: list[str]


def write_file(path: Path, content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(
            content.encode(errors="replace") if isinstance(content, str) else content
        )


def write_model(folder: Path, model: Model) -> None:
    for name in _MODEL_TABLES:
        write_table(folder / f"{name}.csv", getattr(model, name))
    write_file(folder / "model.R", r_script(model))


def table_statistics(path: Path, out: Path, factors: Sequence[str] = ()) -> Statistics:
    """A design that allows no test still gets its summary, and the reason as the last note."""
    scores = read_scores(path, factors)
    for name in ("summary", *_MODEL_TABLES):
        if (target := out / f"{name}.csv").exists() and target.samefile(path):
            raise InputError(f"{path}: would be overwritten by a result. Give another --out.")
    check_folder(out)
    summary = summarise(scores.trials, scores.factors)
    write_table(out / "summary.csv", summary)
    sheets, notes = [summary_sheet(summary, scores.factors)], list(scores.notes)
    for name in ("model.R", *(f"{name}.tex" for name in _MODEL_TABLES)):
        (out / name).unlink(missing_ok=True)
    try:
        if scores.sub_intervals is None:
            raise NotEstimable(
                "The table has one R for each trial, and the model needs R_s and target_dir of "
                "each sub-interval."
            )
        model = fit_model(scores.sub_intervals, scores.factors)
    except NotEstimable as reason:
        headers = (ANOVA_COLUMNS, [*scores.factors, *EMM_COLUMNS], CONTRAST_COLUMNS)
        for name, columns in zip(_MODEL_TABLES, headers, strict=True):
            write_table(out / f"{name}.csv", pd.DataFrame(columns=columns))
        notes.append(f"No test is possible. {reason}")
    else:
        write_model(out, model)
        sheets, notes = sheets + model_sheets(model), notes + model.notes
    sheets = [sheet for sheet in sheets if sheet.rows]
    for sheet in sheets:
        write_file(out / f"{sheet.name}.tex", sheet.latex())
    write_file(out / "notes.txt", "".join(f"{note}\n" for note in notes))
    return Statistics(sheets, notes)
