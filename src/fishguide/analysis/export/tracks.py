"""Tracks in DeepLabCut's CSV layout, which the `movement` library loads."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from fishguide.base.arrays import Floats
from fishguide.base.errors import InputError
from fishguide.base.tables import table_writer
from fishguide.recording.trial import Trial

MAX_POSITIONS = 20_000_000
_FAR = 10.0


@dataclass(frozen=True)
class Tracks:
    values: Floats
    """Shape (frames, fish, 3): x, y and confidence, NaN where the fish was not found."""
    fps: float
    start_s: float
    unit: str


def even_tracks(trial: Trial) -> Tracks:
    """One track for each fish, on an even time grid. Nothing is interpolated.

    A bag without per-frame detections gives a row for each step.
    """
    table = trial.detections
    if table is None or table.empty:
        table = trial.fish.merge(trial.steps[["step", "start_s"]]).rename(
            columns={"start_s": "time_s"}
        )
    count = trial.settings.get("fish") or 1
    times, starts = np.unique(table["time_s"], return_index=True)
    interval_s = _interval(times)
    rows = np.round((times - times[:1]) / interval_s).astype(int)
    if rows.max(initial=0) * count > MAX_POSITIONS:
        raise InputError(
            f"{trial.path}: its tracks would pass the limit of {MAX_POSITIONS:,} positions."
        )
    values = np.full((rows.max(initial=-1) + 1, count, 3), np.nan)
    owner, last = np.full(count, -1), np.full((count, 2), np.nan)
    for row, found in zip(rows, _frames(table, starts, count), strict=False):
        # A track keeps its id. A new id goes to the free track that was last seen nearest.
        cost = np.nan_to_num(np.linalg.norm(found[:, None, :2] - last, axis=2), nan=_FAR)
        cost[(found[:, 3, None] == owner) & (owner >= 0)] = -_FAR * count
        which, track = linear_sum_assignment(cost)
        values[row] = np.nan
        values[row, track] = found[which, :3]
        owner[track], last[track] = found[which, 3], found[which, :2]
    if trial.tank:
        values[..., :2] *= trial.tank.size_mm
    start_s = float(times[0]) if len(times) else 0.0
    return Tracks(values, 1 / interval_s, start_s, "mm" if trial.tank else "tank coordinates")


def _interval(times: Floats) -> float:
    """The time between frames. A mean, since the median's error would add up over a trial."""
    gaps = np.diff(times)
    if not len(gaps):
        return 1.0
    usual = np.percentile(gaps, 25, method="lower")
    return float(gaps[(gaps > usual / 2) & (gaps < 1.5 * usual)].mean())


def _frames(table: pd.DataFrame, starts: np.ndarray, count: int) -> list[Floats]:
    """For each frame, x, y, confidence and id of its most confident detections."""
    frames = np.split(table[["x", "y", "confidence", "id"]].to_numpy(dtype=float), starts[1:])
    return [found[np.argsort(-found[:, 2], kind="stable")[:count]] for found in frames]


def write_tracks(path: Path, tracks: Tracks) -> None:
    frames, count, _ = tracks.values.shape
    with table_writer(path, ["scorer", *["fishguide"] * 3 * count]) as write_row:
        write_row(["individuals", *(f"fish{index // 3}" for index in range(3 * count))])
        write_row(["bodyparts", *["centre"] * 3 * count])
        write_row(["coords", *["x", "y", "likelihood"] * count])
        for index, row in enumerate(tracks.values.reshape(frames, 3 * count).round(5)):
            write_row([index, *row.tolist()])
