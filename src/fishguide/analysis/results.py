"""The numbers of a study: for each trial, each condition and each series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishguide.analysis import behaviour
from fishguide.analysis.cleaning import Cleaning
from fishguide.analysis.design import Series, level_order
from fishguide.analysis.quality import LOW_DETECTION_RATE, Finding
from fishguide.analysis.record import Record
from fishguide.analysis.stats.mixed_model import Model, NotEstimable, fit_model
from fishguide.analysis.stats.summary import MEASURES, summarise
from fishguide.base.arrays import Floats, Integers
from fishguide.guidance import metrics

AGENT_MEASURES = ("toward_target", "ahead_when_far_pct", "agent_alignment")
SCHOOL_MEASURES = ("spread_mm", "polarisation", "side_bias", "habituation")
BOX_COLUMNS = ["sub_interval", "target_dir", "detections", "low", "q1", "median", "q3", "high"]


@dataclass(frozen=True)
class Condition:
    levels: tuple[str, ...]
    label: str
    records: list[Record]
    histograms: Integers
    """Shape (2, 20): the centroid's x under rightward and under leftward guidance."""
    response: behaviour.Response

    @property
    def bhattacharyya(self) -> float:
        return metrics.bhattacharyya(*self.histograms)

    @property
    def step_s(self) -> float:
        """NaN unless all its trials have the same."""
        lengths = {record.settings.get("step_s") or math.nan for record in self.records}
        return lengths.pop() if len(lengths) == 1 else math.nan


@dataclass(frozen=True)
class SeriesResult:
    series: Series
    trials: pd.DataFrame
    """`trial`, the factors and every measure."""
    sub_intervals: pd.DataFrame
    conditions: list[Condition]
    summary: pd.DataFrame
    """A row for each of `conditions`."""
    model: Model | None
    reason: str
    """Why there is no model."""


def sub_interval_scores(record: Record) -> pd.DataFrame:
    numbers, first, index = np.unique(record.steps["sub_interval"], True, True)
    scores = record.scores
    valid = np.bincount(index, ~np.isnan(scores), len(numbers))
    total = np.bincount(index, np.nan_to_num(scores), len(numbers))
    return pd.DataFrame(
        {
            "sub_interval": numbers,
            "target_dir": np.where(record.direction[first] > 0, "right", "left"),
            "R_s": total / np.where(valid > 0, valid, np.nan),
            "valid_steps": valid.astype(int),
        }
    )


def trial_measures(record: Record, sub_intervals: pd.DataFrame) -> dict[str, object]:
    fish, direction, scores = record.fish, record.direction, record.scores
    target, opposite = metrics.occupancy_pct(fish, direction)
    unfiltered = metrics.step_scores(
        record.steps[["centroid_x", "centroid_y"]].to_numpy()[:, None], direction
    )
    size_mm = record.tank.size_mm if record.tank else np.full(2, np.nan)
    ahead = math.nan
    if record.agents.shape[1] == 1:
        school = metrics.centroids(fish)
        ahead = behaviour.ahead_when_far_pct(record.agents[:, 0], school, direction)
    return {
        "R": metrics.guidance(fish, direction),
        "target_pct": target,
        "opposite_pct": opposite,
        "detection_rate": metrics.detection_rate(fish, record.settings.get("fish") or 1),
        "valid_steps": int((~np.isnan(scores)).sum()),
        "complete": record.complete,
        "recorded_steps": len(direction),
        "planned_steps": record.settings.get("steps") or "",
        "static_removed": record.removed,
        "R_unfiltered": float(metrics.mean_of_known(unfiltered)),
        "toward_target": behaviour.toward_target(record.moves, direction),
        "ahead_when_far_pct": ahead,
        "agent_alignment": behaviour.alignment(record.moves),
        "spread_mm": behaviour.spread(fish * size_mm),
        "polarisation": behaviour.polarisation(record.velocity * (size_mm if record.tank else 1)),
        "side_bias": behaviour.side_bias(scores, direction),
        "habituation": behaviour.habituation(
            sub_intervals["sub_interval"].to_numpy(),
            np.where(sub_intervals["target_dir"] == "right", 1, -1),
            sub_intervals["R_s"].to_numpy(),
        ),
    }


def _warn_of_thin_data(record: Record, sub_intervals: pd.DataFrame, rate: float) -> None:
    if 0 < rate < LOW_DETECTION_RATE:
        text = f"Only {rate:.0%} of the fish were found, on average."
        record.findings.append(Finding("warning", text))
    valid = sub_intervals["valid_steps"]
    planned = min(
        record.settings.get("switch_every") or valid.max(), record.settings.get("steps") or math.inf
    )
    if len(thin := sub_intervals["sub_interval"][(valid > 0) & (valid < planned / 2)]):
        text = (
            "Sub-intervals with under half of their steps, which a model weighs like the others: "
            f"{', '.join(map(str, thin[:12]))}{' and more' if len(thin) > 12 else ''}."
        )
        record.findings.append(Finding("warning", text))


def score_series(series: Series) -> SeriesResult:
    rows, parts = [], []
    for record in series.records:
        labels = {"trial": record.name} | {f: series.levels[record][f] for f in series.factors}
        scores = sub_interval_scores(record)
        rows.append(labels | trial_measures(record, scores))
        _warn_of_thin_data(record, scores, float(rows[-1]["detection_rate"]))  # type: ignore[arg-type]
        parts.append(pd.DataFrame(labels | dict(scores.drop(columns="valid_steps")), scores.index))
    trials, sub_intervals = pd.DataFrame(rows), pd.concat(parts, ignore_index=True)
    conditions = [
        _condition(levels, series.label(levels), records)
        for levels, records in series.conditions().items()
    ]
    summary = summarise(trials, series.factors, (*MEASURES, *AGENT_MEASURES, *SCHOOL_MEASURES))
    summary["bhattacharyya"] = [condition.bhattacharyya for condition in conditions]
    summary["half_response_s"] = [c.response.half_time_steps * c.step_s for c in conditions]
    try:
        model, reason = fit_model(sub_intervals, series.factors), ""
    except NotEstimable as error:
        model, reason = None, str(error)
        if len(series.factors) > 1 and len(conditions) < min(len(trials), _crossed(series)):
            reason += (
                " To test the conditions that there are as one factor, give --factor condition."
            )
    return SeriesResult(series, trials, sub_intervals, conditions, summary, model, reason)


def _crossed(series: Series) -> int:
    return math.prod(len({row[factor] for row in series.rows}) for factor in series.factors)


def _condition(levels: tuple[str, ...], label: str, records: list[Record]) -> Condition:
    x = np.concatenate([metrics.centroids(record.fish)[:, 0] for record in records])
    direction = np.concatenate([record.direction for record in records])
    histograms = np.array([metrics.position_counts(x[direction == way]) for way in (1, -1)])
    switches = [behaviour.after_switches(r.scores, r.step, r.direction) for r in records]
    return Condition(levels, label, records, histograms, behaviour.response(switches))


def boxes(record: Record) -> pd.DataFrame:
    """The box plot of the individuals' x in each sub-interval. Whiskers reach up to 1.5 boxes."""
    rows = []
    numbers, starts = np.unique(record.steps["sub_interval"], return_index=True)
    for number, start, x in zip(
        numbers, starts, np.split(record.fish[..., 0], starts[1:]), strict=False
    ):
        if len(x := x[~np.isnan(x)]):
            q1, median, q3 = np.percentile(x, [25, 50, 75])
            near = x[(x >= q1 - 1.5 * (q3 - q1)) & (x <= q3 + 1.5 * (q3 - q1))]
            way = "right" if record.direction[start] > 0 else "left"
            rows.append(
                (number, way, len(x), min(near.min(), q1), q1, median, q3, max(near.max(), q3))
            )
    return pd.DataFrame(rows, columns=BOX_COLUMNS)


@dataclass(frozen=True)
class AgentCurve:
    """The moves of single agents, pooled over all trials with the very same settings."""

    subjects: str
    setting: dict[str, str]
    """The settings, other than the group size, in which curves differ."""
    fish: str
    trials: int
    counts: Integers
    """As `metrics.moves_by_distance` gives them."""
    ahead_pct: Floats
    """For each trial that has far steps."""

    @property
    def ahead_mean_and_sd(self) -> tuple[float, float]:
        values = pd.Series(self.ahead_pct, dtype=float)
        return values.mean(), values.std()


def agent_curves(all_series: Sequence[Series], settings: Sequence[str]) -> list[AgentCurve]:
    """As in the paper, a condition that recurs in two series is pooled here."""
    groups: dict[tuple[str, ...], list[Record]] = {}
    for series in all_series:
        for record in series.records:
            if record.agents.shape[1] == 1:
                levels = series.levels[record]
                key = (series.subjects, levels["fish"], *(levels[name] for name in settings))
                groups.setdefault(key, []).append(record)
    curves = []
    for key in sorted(groups, key=lambda key: [level_order(k) for k in (key[0], *key[2:], key[1])]):
        counts, ahead = [], []
        for record in groups[key]:
            agent, school = record.agents[:, 0], metrics.centroids(record.fish)
            counts.append(
                metrics.moves_by_distance(agent, record.moves[:, 0], school, record.direction)
            )
            ahead.append(behaviour.ahead_when_far_pct(agent, school, record.direction))
        setting = {
            name: key[at]
            for at, name in enumerate(settings, start=2)
            if len({other[at] for other in groups if other[0] == key[0]}) > 1
        }
        known = np.array(ahead)[~np.isnan(ahead)]
        curves.append(
            AgentCurve(key[0], setting, key[1], len(counts), np.sum(counts, axis=0), known)
        )
    return [curve for curve in curves if curve.counts.any()]


@dataclass(frozen=True)
class Study:
    """Every number of an analysis, before anything is written."""

    results: list[SeriesResult]
    curves: list[AgentCurve]
    cleaning: Cleaning
    skipped: list[str]
    notices: list[str]
