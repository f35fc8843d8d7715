"""From recorded trials to tracks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fishguide.analysis.record import grid_cells
from fishguide.base.arrays import Floats, Integers, Points
from fishguide.base.errors import InputError
from fishguide.fitting.tracks import SAMPLES, Track, sample_ticks
from fishguide.guidance.metrics import centroids, gather, most_confident
from fishguide.guidance.motion import MOVES, AgentMotion, reflect
from fishguide.recording.load import load_trial
from fishguide.recording.reader import find_bags
from fishguide.recording.trial import Trial
from fishguide.sim.centroid_model import TICK_S

FEWEST_STEPS = 50
MAX_STEPS = 200_000
"""Of all trials together."""
LONGEST_FRAME_GAP_S = 0.15
"""The centroid between two frames is interpolated only if they are at most this far apart."""
SPECK_SHARE = 0.15
"""Of the steps. A cell with a detection so often holds a speck or a resting fish."""
_CONDITIONS = ("fish", "background", "size", "images")
_CLOCK_TOLERANCE = 0.03
_STEP_RANGE_S = (SAMPLES * TICK_S, 3.0)


@dataclass
class Recordings:
    tracks: list[Track] = field(default_factory=list)
    subjects: str = ""
    """live, filmed or simulated."""
    notices: list[str] = field(default_factory=list)


def read_recordings(paths: Sequence[Path]) -> Recordings:
    """Every trial under `paths` that can be used. The others are named in the notices."""
    found, identities, refusals = Recordings(), set(), []
    conditions: dict[str, set[str]] = {name: set() for name in _CONDITIONS}
    for bag in _bags(paths):
        try:
            trial = load_trial(bag, frames=True)
            track = track_of(trial)
        except InputError as error:
            refusals.append(str(error))
            continue
        identity = str(trial.info.get("run_id") or track.school.tobytes())
        if identity in identities:
            found.notices.append(f"Left out {bag}: it is a copy of another trial.")
            continue
        if track.usable_steps < FEWEST_STEPS:
            refusals.append(
                f"{bag}: is too short or too gappy to identify anything: the fish were seen three "
                f"steps in a row {track.usable_steps} times, and a trial needs {FEWEST_STEPS}."
            )
            continue
        subjects = str(trial.info["subjects"])
        if found.subjects not in ("", subjects):
            raise InputError(
                f"{bag}: is of {subjects} fish, and others of {found.subjects} fish. "
                "Fit them apart."
            )
        identities.add(identity)
        found.tracks.append(track)
        found.subjects = subjects
        if sum(len(one.school) for one in found.tracks) > MAX_STEPS:
            raise InputError(f"The trials are over the limit of {MAX_STEPS:,} steps. Fit fewer.")
        if len(specks := _specks(trial)):
            found.notices.append(f"{bag}: left out what stood still, in {len(specks)} place(s).")
        for name in _CONDITIONS if track.guided else ():
            conditions[name].add(str(trial.settings.get(name)))

    if not found.tracks:
        more = f" Nor can the other {len(refusals) - 1} be used." if len(refusals) > 1 else ""
        raise InputError(refusals[0] + more)
    found.notices += [f"Left out {refusal}" for refusal in refusals]
    found.notices += [
        f"The trials differ in {name} ({', '.join(sorted(values))}), and are fitted as one."
        for name, values in conditions.items()
        if len(values) > 1
    ]
    if found.subjects == "filmed":
        found.notices.append("Filmed fish cannot see the agent, so any response found is chance.")
    return found


def _bags(paths: Sequence[Path]) -> Iterator[Path]:
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: does not exist. Name a bag, or a folder of bags.")
    for path in paths:
        bags = find_bags(path)
        if not bags:
            raise InputError(f"{path}: holds no bag. Name a bag, or a folder of bags.")
        yield from bags


def track_of(trial: Trial) -> Track:
    """Raises InputError, with the cause, for a trial that the centroid model cannot describe."""
    motion, agents = _motion(trial), trial.agent_array()
    if agents.shape[1] > 1:
        raise InputError(
            f"{trial.path}: has {agents.shape[1]} agents, and the centroid model has one."
        )
    if not len(trial.steps):
        raise InputError(f"{trial.path}: has no finished step.")
    if not agents.shape[1] and trial.settings.get("policy") != "none":
        raise InputError(f"{trial.path}: does not hold the agent's positions.")

    # An empty row stands for any break in the clock: a lost step, or a pause.
    start_s, direction = trial.steps["start_s"].to_numpy(), trial.steps["direction"].to_numpy()
    broken = np.abs(np.diff(start_s) / motion.step_s - 1) > 0.25
    rows = np.arange(len(start_s)) + np.concatenate([[0], np.cumsum(broken)])
    school = np.full((rows[-1] + 1, SAMPLES, 2), np.nan)
    agent, move = np.full((2, len(school), 2), np.nan)

    specks = _specks(trial)
    time_s = start_s[:, None] + TICK_S * sample_ticks(motion.step_s)[:-1]
    school[rows] = _between_frames(trial, time_s, specks)
    at_start = school[rows, 0]
    school[rows, 0] = np.where(np.isnan(at_start), _centroids(trial.fish_array(), specks), at_start)
    if agents.shape[1]:
        agent[rows], move[rows] = agents[:, 0], _moves(trial, motion)
        school[np.isnan(agent + move).any(axis=1)] = np.nan
    school[~(np.abs(school - 0.5) <= 1).all(axis=2)] = np.nan
    latest = np.searchsorted(rows, np.arange(len(school)), side="right") - 1
    return Track(trial.name, school, agent, move, direction[latest].astype(np.int64), motion)


def _moves(trial: Trial, motion: AgentMotion) -> Points:
    """The chosen move where it explains the target, which a replayed or held agent's does not."""
    agent, target = trial.agent_array()[:, 0], trial.agent_array("target_x", "target_y")[:, 0]
    action = np.nan_to_num(trial.agent_array("action", "action")[:, 0, 0]).astype(int)
    moves = motion.displacement * MOVES[action % len(MOVES)]
    moves[:, 0] *= trial.steps["direction"].to_numpy()
    explains = np.abs(reflect(agent + moves) - target).max(axis=1) < 1e-3
    return np.where(explains[:, None], moves, target - agent)


def _specks(trial: Trial) -> Integers:
    """Cells of the static filter's grid that hold a detection far too often for a swimming fish."""
    cells = grid_cells(trial.fish_array())
    cell, count = np.unique(cells[cells >= 0], return_counts=True)
    return cell[count >= max(SPECK_SHARE * len(cells), 30)]


def _centroids(fish: Floats, specks: Integers) -> Points:
    return centroids(np.where(np.isin(grid_cells(fish), specks)[..., None], np.nan, fish))


def _motion(trial: Trial) -> AgentMotion:
    values = {}
    for name in ("displacement", "lag_rate_per_s", "step_s"):
        values[name] = value = trial.settings.get(name)
        if not isinstance(value, int | float) or not 0 < value < np.inf:
            raise InputError(f"{trial.path}: does not record the setting {name}.")
    motion = AgentMotion(**values)  # type: ignore[arg-type]
    ticks, (low, high) = motion.step_s / TICK_S, _STEP_RANGE_S
    if abs(round(ticks) / ticks - 1) > _CLOCK_TOLERANCE or not low - 1e-9 <= motion.step_s <= high:
        raise InputError(
            f"{trial.path}: has steps of {motion.step_s:g} s. The fit needs a multiple of "
            f"{TICK_S} s, from {low:g} to {high:g} s."
        )
    return motion


def _between_frames(trial: Trial, time_s: Floats, specks: Integers) -> Points:
    """The centroid at any times, from the frames on both sides; NaN where they are far apart."""
    found = trial.detections
    if found is None or found["time_s"].nunique() < 2:
        return np.full((*time_s.shape, 2), np.nan)
    frame_s, row = np.unique(found["time_s"], return_inverse=True)
    confidence = found["confidence"].to_numpy()
    kept = most_confident(row, confidence, len(frame_s), trial.settings.get("fish"))
    centre = _centroids(gather(found[["x", "y"]].to_numpy(dtype=float), kept), specks)
    after = np.searchsorted(frame_s, time_s).clip(1, len(frame_s) - 1)
    gap_s = frame_s[after] - frame_s[after - 1]
    share = (time_s - frame_s[after - 1]) / gap_s
    close = (gap_s <= LONGEST_FRAME_GAP_S) & (np.abs(share - 0.5) <= 0.5 + 1e-6)
    between = centre[after - 1] + share[..., None] * (centre[after] - centre[after - 1])
    return np.where(close[..., None], between, np.nan)
