"""Which parameters make twins that move as the recorded school does? By synthetic likelihood.

Each round simulates all the trials under a cloud of parameter sets, and learns a likelihood from
them. The next cloud is drawn around its peak, where it can then be learnt more closely.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from fishguide.arrays import Floats
from fishguide.learning.fitting.likelihood import FLOOR, Likelihood
from fishguide.learning.fitting.summaries import summarise, sums_of
from fishguide.learning.fitting.tracks import Track
from fishguide.learning.fitting.twin import Twin

# The twins in each round, and how wide their cloud is beside the posterior of the round before.
# Narrow clouds get away quickly from the curvature of the whole range; the last ones leave room.
ROUNDS = ((600, np.inf), (400, 0.9), (400, 1.0), (400, 1.2), (400, 1.4), (1200, 1.5))
_CHECKS = 200


@dataclass(frozen=True)
class Parameter:
    """It is searched for from `low` to `high`, evenly or, if `by_ratio`, evenly in its logarithm."""

    name: str
    low: float
    high: float
    by_ratio: bool
    widest: float
    """Its interval must be narrower than this, or span less than this ratio, to be of use."""

    def value(self, unit: Floats) -> Floats:
        """From a place in [0, 1]."""
        if self.by_ratio:
            return self.low * (self.high / self.low) ** unit
        return self.low + unit * (self.high - self.low)


PARAMETERS = (
    Parameter("p", 0, 1, False, 0.3),
    Parameter("interaction_range", 0.05, 0.8, False, 0.2),
    Parameter("school_rate_per_s", 0.15, 6, True, 2.5),
    Parameter("max_dx", 0.02, 1, True, 2.5),
    Parameter("max_dy", 0.02, 1, True, 2.5),
    Parameter("max_phase_s", 0.4, 10, True, 2.5),
    Parameter("noise", 0.0005, 0.08, True, np.inf),
)
"""The last is the standard deviation of the detected centroid, and is no part of the school."""


@dataclass(frozen=True)
class Posterior:
    units: Floats
    """Shape (3, parameters): the 2.5%, 50% and 97.5% points, as places in [0, 1]."""
    widened: Floats
    """By what factor each interval grew because the trials differ more than twins do."""
    agreement: float
    """The share of twins that are further from their own mean than the recording is."""

    @property
    def values(self) -> dict[str, float]:
        """The best guess for every parameter, also for those that are not identified."""
        return _values(self.units[1])


def estimate(
    tracks: Sequence[Track], seed: int, on_progress: Callable[[float], None] = lambda share: None
) -> Posterior:
    rng, twins = np.random.default_rng(seed), [Twin(track) for track in tracks]
    recorded_sums = np.array([sums_of(track) for track in tracks])
    recorded = summarise(recorded_sums.sum(axis=0))
    done = 0

    def simulate(units: Floats) -> Floats:
        nonlocal done
        sums = []
        for values in map(_values, units):
            sums.append(sum(sums_of(twin.simulate(values, rng)) for twin in twins))
            done += 1
            on_progress(done / (sum(count for count, _ in ROUNDS) + _CHECKS))
        return summarise(np.array(sums))

    with threadpool_limits(1):
        cloud = rng.random((ROUNDS[0][0], len(PARAMETERS)))
        likelihood = Likelihood(cloud, simulate(cloud), recorded)
        for count, width in ROUNDS[1:]:
            cloud = likelihood.draw(count, width, rng)
            likelihood = Likelihood(cloud, simulate(cloud), recorded)

        draws = likelihood.draw(3000, 1, rng)
        points = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        widened = _disagreement(likelihood, draws, recorded_sums)
        points = (points[1] + widened * (points - points[1])).clip(0, 1)
        agreement = _agreement(simulate(np.tile(points[1], (_CHECKS, 1))), recorded)
    return Posterior(points, widened, agreement)


def _values(units: Floats) -> dict[str, float]:
    return {one.name: float(one.value(unit)) for one, unit in zip(PARAMETERS, units, strict=True)}


def _disagreement(likelihood: Likelihood, draws: Floats, sums: Floats) -> Floats:
    """The jackknife's standard error over trials as a multiple of the twins', at least 1."""
    count = len(sums)
    if count < 2:
        return np.ones(len(PARAMETERS))
    without_each = summarise(sums.sum(axis=0) - sums) @ likelihood.sensitivity(draws)
    ratio = without_each.std(axis=0) * np.sqrt(count - 1) / (draws.std(axis=0) + 1e-9)
    # With few trials the ratio is often above 1 by chance; it counts only if chance is unlikely.
    beyond_chance = (count - 1) * ratio**2 > stats.chi2.ppf(0.99, count - 1)
    return np.where(beyond_chance, ratio, 1.0)


def _agreement(twins: Floats, recorded: Floats) -> float:
    everyone = np.vstack([recorded, twins])
    scores = (everyone - twins.mean(axis=0)) / np.hypot(twins.std(axis=0), FLOOR)
    distance = (scores**2).sum(axis=1)
    return float((distance >= distance[0]).mean())
