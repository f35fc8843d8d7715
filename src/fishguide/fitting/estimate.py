"""Which parameters make twins that move as the recorded school does? By synthetic likelihood.

Each round simulates all the trials under a cloud of parameter sets, and learns a likelihood from
them. The next cloud is drawn around its peak, where it can then be learnt more closely.

Fish that swim on with momentum, as real ones do, never head for the agent as the model's school
does, and move by move they seem to ignore it. For them a second search asks less: the same R and
the same distances swum, with the range, the lag and the phases held at the paper's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from fishguide.base.arrays import Floats, Integers
from fishguide.fitting.likelihood import Likelihood
from fishguide.fitting.summaries import COARSE, FINE, summarise, sums_of
from fishguide.fitting.tracks import Track
from fishguide.fitting.twin import Twin
from fishguide.sim.centroid_model import CentroidModel

# The twins in each round, and how wide their cloud is beside the posterior of the round before.
# Narrow clouds get away quickly from the curvature of the whole range; the last ones leave room.
ROUNDS = ((600, np.inf), (400, 0.9), (400, 1.0), (400, 1.2), (400, 1.4), (1200, 1.5))
_COARSE_ROUNDS = ((400, np.inf), (250, 1.2), (250, 1.5), (500, 1.5))
_HELD = ("interaction_range", "school_rate_per_s", "max_phase_s")
_CHECKS = 100
# With enough trials any difference is significant. One of under 2% is still of no account.
_NEGLIGIBLE = 0.02
POOR_FIT, GROSS_MISFIT = 1.6, 2.5


@dataclass(frozen=True)
class Parameter:
    """It is sought from `low` to `high`, evenly or, if `by_ratio`, evenly in its logarithm."""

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
    Parameter("p", 0, 1, False, 0.35),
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
    parameters: Sequence[Parameter]
    units: Floats
    """Shape (3, parameters): the 2.5%, 50% and 97.5% points, as places in [0, 1]."""
    widened: Floats
    """By what factor each interval grew because the trials differ more than twins do."""
    misfit: float
    """How far the recording lies from its twins, in standard deviations: 1 or less if it fits."""
    imitation: bool = False
    """Whether this is the second search, which matches R and the distances swum alone."""

    @property
    def values(self) -> dict[str, float]:
        """The best guess for every parameter, also for those that are not identified."""
        return _values(self.parameters, self.units[1])


def estimate(
    tracks: Sequence[Track], seed: int, on_progress: Callable[[float], None] = lambda share: None
) -> Posterior:
    """`on_progress` gets the share done of each search."""
    rng, twins = np.random.default_rng(seed), [Twin(track) for track in tracks]
    with threadpool_limits(1):
        first = _search(twins, PARAMETERS, FINE, ROUNDS, rng, on_progress)
        if first.misfit < GROSS_MISFIT or not any(track.guided for track in tracks):
            return first
        paper = CentroidModel()
        held = {name: getattr(paper, name) for name in _HELD}
        held["noise"] = first.values["noise"]
        parameters = [
            replace(one, low=held[one.name], high=held[one.name]) if one.name in held else one
            for one in PARAMETERS
        ]
        second = _search(twins, parameters, COARSE, _COARSE_ROUNDS, rng, on_progress)
    return replace(second, misfit=first.misfit, imitation=True)


def _search(
    twins: Sequence[Twin],
    parameters: Sequence[Parameter],
    chosen: Integers,
    rounds: Sequence[tuple[int, float]],
    rng: np.random.Generator,
    on_progress: Callable[[float], None],
) -> Posterior:
    sums = np.array([sums_of(twin.track) for twin in twins])
    recorded = summarise(sums.sum(axis=0))[chosen]
    done, total = 0, sum(count for count, _ in rounds) + _CHECKS

    def simulate(cloud: Floats) -> Floats:
        nonlocal done
        rows = []
        for units in cloud:
            values = _values(parameters, units)
            rows.append(sum(sums_of(twin.simulate(values, rng)) for twin in twins))
            done += 1
            on_progress(done / total)
        return summarise(np.array(rows))[:, chosen]

    cloud = rng.random((rounds[0][0], len(parameters)))
    likelihood = Likelihood(cloud, simulate(cloud), recorded)
    for count, width in rounds[1:]:
        cloud = likelihood.draw(count, width, rng)
        likelihood = Likelihood(cloud, simulate(cloud), recorded)

    draws = likelihood.draw(3000, 1, rng)
    points = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    without_each = (
        summarise(sums.sum(axis=0) - sums)[:, chosen] if len(sums) > 1 else recorded[None]
    )
    widened = _disagreement(without_each @ likelihood.sensitivity(draws), draws)
    points = (points[1] + widened * (points - points[1])).clip(0, 1)

    checks = simulate(np.tile(points[1], (_CHECKS, 1)))
    apart = (recorded - checks.mean(axis=0)) / np.hypot(checks.std(axis=0), _NEGLIGIBLE)
    return Posterior(parameters, points, widened, float(np.sqrt((apart**2).mean())))


def _values(parameters: Sequence[Parameter], units: Floats) -> dict[str, float]:
    return {one.name: float(one.value(unit)) for one, unit in zip(parameters, units, strict=True)}


def _disagreement(without_each: Floats, draws: Floats) -> Floats:
    """The jackknife's standard error over trials as a multiple of the posterior's, at least 1."""
    count = len(without_each)
    if count < 2:
        return np.ones(draws.shape[1])
    ratio = without_each.std(axis=0) * np.sqrt(count - 1) / (draws.std(axis=0) + 1e-9)
    # With few trials the ratio is often above 1 by chance; it counts only if chance is unlikely.
    beyond_chance = (count - 1) * ratio**2 > stats.chi2.ppf(0.99, count - 1)
    return np.where(beyond_chance, ratio, 1.0)
