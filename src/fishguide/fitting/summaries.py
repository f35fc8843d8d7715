"""The numbers by which a simulated school is compared with a recorded one.

All but R describe how the school moves given where the agent is, so they depend little on the
policy. Twin and recording go through the same code: a summary that is poorly chosen costs
precision, and brings no bias.
"""

from typing import Any

import numpy as np

from fishguide.base.arrays import Floats, Points
from fishguide.base.jit import cached, inlined
from fishguide.fitting import tracks
from fishguide.fitting.tracks import SAMPLES, Track, distance_left
from fishguide.guidance import motion
from fishguide.guidance.rewards import progress_reward

# What depends on the agent's distance is a curve that is straight between these knots.
KNOT_SPACING, KNOTS = 0.07, 11
# Roughly what a phase adds to this step's move, by the third of the last step or of this one in
# which it begins.
_REACH = (0.08, 0.17, 0.32, 0.52, 0.40, 0.17)
_LAGS = (1, 2, 3, 6, 9, 15)
_NEAR = 0.25
_TINY = 1e-6

# The rows of the table of means, each a (total, weight).
_SPREAD = 0
_COURSE = _SPREAD + 3 * len(_LAGS)
_AIM = _COURSE + 2 * 5
_TURNS = _AIM + 2 * 4
_MEANS = _TURNS + KNOTS
# The terms of the regression of a step's move: the pull at each knot, and the move before.
_TERMS = KNOTS + 1

FINE = np.arange(_TERMS + _MEANS)
"""The places of all summaries but R, which is the last."""
COARSE = np.array([*(_TERMS + _SPREAD + 3 * _LAGS.index(SAMPLES) + np.arange(2)), len(FINE)])
"""Those of how far the school gets in one step along x and along y, and of R."""

# Where the agent was seldom seen, these draw a summary toward 0 and so keep it from jumping.
_RIDGE = 0.3
_FEW_TURNS = 30

_reflect: Any = inlined(motion.reflect)


@inlined
def _add(means: Floats, row: int, value: float, weight: float) -> None:
    if not np.isnan(value):
        means[row, 0] += weight * value
        means[row, 1] += weight


@inlined
def _between(path: Points, start: int, end: int) -> tuple[float, float]:
    return path[end, 0] - path[start, 0], path[end, 1] - path[start, 1]


@inlined
def _length(a: tuple[float, float]) -> float:
    return np.sqrt(a[0] * a[0] + a[1] * a[1]) + _TINY


@inlined
def _cosine(a: tuple[float, float], b: tuple[float, float]) -> float:
    return (a[0] * b[0] + a[1] * b[1]) / (_length(a) * _length(b))


@inlined
def _parallel(cosine: float) -> float:
    """1 for the same heading, a half at 17 degrees. It keeps a NaN."""
    return ((cosine + abs(cosine)) / 2) ** 16


@inlined
def _knot(offset: tuple[float, float]) -> tuple[int, float]:
    """The knot below a distance, and the share of the one above."""
    place = min(_length(offset) / KNOT_SPACING, KNOTS - 1.0001)
    return int(place), place - int(place)


@inlined
def _offsets(school: Points, agent: Points, move: Points, left: Floats) -> Points:
    """From each sample of the centroid to where the agent is until the next."""
    offsets = np.empty((len(school) * SAMPLES, 2))
    for t in range(len(school)):
        for axis in range(2):
            target = _reflect(agent[t, axis] + move[t, axis])
            for sample in range(SAMPLES):
                seen = 0 if np.isnan(school[t, sample, axis]) else sample
                there = target + left[sample] * (agent[t, axis] - target)
                offsets[t * SAMPLES + sample, axis] = there - school[t, seen, axis]
    return offsets


@inlined
def _free_motion(means: Floats, path: Points, at: int) -> None:
    """How far the centroid gets in several spans of time, and how it slows and turns."""
    for index, lag in enumerate(_LAGS):
        if at >= lag:
            dx, dy = _between(path, at - lag, at)
            for row, value in enumerate((abs(dx), abs(dy), dx * dx + dy * dy)):
                _add(means, _SPREAD + 3 * index + row, value, 1)
    for index, lag in enumerate((1, SAMPLES)):
        if at >= 2 * lag:
            before, after = _between(path, at - 2 * lag, at - lag), _between(path, at - lag, at)
            cosine, first, second = _cosine(before, after), _length(before), _length(after)
            # Within one phase the path is straight, and it slows by the lag alone.
            kept = _parallel(cosine)
            values = 1 + cosine, kept, kept * first, kept * min(first, second), np.sqrt(second)
            for row, value in enumerate(values):
                _add(means, _COURSE + 5 * index + row, value, 1)


@inlined
def _turn_to_agent(means: Floats, path: Points, offsets: Points, at: int) -> None:
    """Whether the school changed course, and straight for the agent. This marks the range best."""
    before, after = _between(path, at - 1, at), _between(path, at + 1, at + 2)
    offset = offsets[at, 0], offsets[at, 1]
    turned = (1 - _parallel(_cosine(before, after))) * _parallel(_cosine(offset, after))
    if not np.isnan(turned):
        knot, share = _knot(offset)
        _add(means, _TURNS + knot, turned, 1 - share)
        _add(means, _TURNS + knot + 1, turned, share)


@inlined
def _pull(
    gram: Floats, means: Floats, terms: Floats, path: Points, offsets: Points, at: int
) -> None:
    """How the move of the step that starts at `at` follows from the agent's recent places."""
    before, move = _between(path, at - SAMPLES, at), _between(path, at, at + SAMPLES)
    if np.isnan(before[0] + move[0] + offsets[at, 0] + offsets[at - SAMPLES, 0]):
        return
    terms[:] = 0
    terms[KNOTS, 0], terms[KNOTS, 1] = before
    terms[_TERMS, 0], terms[_TERMS, 1] = move
    pull_x = pull_y = near = 0.0
    for third, reach in enumerate(_REACH):
        x, y = offsets[at - SAMPLES + third, 0], offsets[at - SAMPLES + third, 1]
        knot, share = _knot((x, y))
        for side, weight in enumerate((1 - share, share)):
            terms[knot + side, 0] += reach * weight * x
            terms[knot + side, 1] += reach * weight * y
        pull_x, pull_y = pull_x + reach * x, pull_y + reach * y
        near += (_length((x, y)) < _NEAR) / len(_REACH)
    for i in range(_TERMS):
        if terms[i, 0] != 0 or terms[i, 1] != 0:
            for j in range(_TERMS + 1):
                gram[i, j] += terms[i, 0] * terms[j, 0] + terms[i, 1] * terms[j, 1]

    # A school that follows now and then differs in these from one that always drifts a little.
    cosine, length = _cosine(move, (pull_x, pull_y)), _length(move)
    across = length * np.sqrt(1 - cosine * cosine)
    values = length * max(cosine, 0.0), length * max(-cosine, 0.0), across, _parallel(cosine)
    for row, value in enumerate(values):
        _add(means, _AIM + 2 * row, value, near)
        _add(means, _AIM + 2 * row + 1, value, 1 - near)


@cached(motion.__name__, tracks.__name__)
def _sums(school: Points, agent: Points, move: Points, left: Floats) -> tuple[Floats, Floats]:
    gram, means = np.zeros((_TERMS, _TERMS + 1)), np.zeros((_MEANS, 2))
    path, offsets = school.reshape(-1, 2), _offsets(school, agent, move, left)
    terms = np.empty((_TERMS + 1, 2))
    for at in range(1, len(path)):
        _free_motion(means, path, at)
        if at + 2 < len(path):
            _turn_to_agent(means, path, offsets, at)
        if at % SAMPLES == 0 and at + SAMPLES < len(path):
            _pull(gram, means, terms, path, offsets, at)
    return gram, means


def sums_of(track: Track) -> Floats:
    """Running sums, so that those of several tracks can be added before `summarise`."""
    gram, means = _sums(track.school, track.agent, track.move, distance_left(track.motion))
    scores = progress_reward(track.school[:, 0, 0], track.direction.astype(float))
    scores = scores[~np.isnan(scores)]
    return np.concatenate([gram.ravel(), means.ravel(), [scores.sum(), len(scores)]])


def summarise(sums: Floats) -> Floats:
    """From the shape (..., sums) to (..., summaries)."""
    size = _TERMS * (_TERMS + 1)
    gram = sums[..., :size].reshape(*sums.shape[:-1], _TERMS, _TERMS + 1)
    pulls = np.linalg.solve(gram[..., :-1] + _RIDGE * np.eye(_TERMS), gram[..., -1:])[..., 0]
    total, weight = sums[..., size::2], sums[..., size + 1 :: 2]
    sizes = np.log(((total + 0.01) / (weight + 1))[..., :_TURNS])
    turns = (total / (weight + _FEW_TURNS))[..., _TURNS:_MEANS]
    guidance = total[..., _MEANS:] / weight[..., _MEANS:]
    return np.concatenate([pulls, sizes, turns, guidance], axis=-1)
