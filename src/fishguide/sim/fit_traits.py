"""Fits the individual school to the paper's Experiment A: `python -m fishguide.sim.fit_traits`.

A look acts on the fish mainly through one number, the pull of an image. So an outcome depends on
two: the wall's turn and the pull. Trials spread over those give a smooth surface, on
which least squares finds the traits; then the search is repeated closer to the answer.

That neglects the tighter diamond of smaller images, which lowers R by about 0.014. The size
exponent takes this up, and comes out 0.1 to 0.2 too high.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from fishguide.arena.tank import Tank
from fishguide.base.arrays import Floats
from fishguide.guidance.motion import AgentMotion
from fishguide.guidance.policies import load_policy
from fishguide.guidance.protocol import Protocol
from fishguide.sim.guided import GuidedSchools, scores
from fishguide.sim.schools import Schools
from fishguide.sim.traits import Traits
from fishguide.stimulus.look import Look

FISH = 3
TRIALS = 4
# The paper's Table 1: mean and SD of R, the target area (%) and the opposite area (%).
EXPERIMENT_A = {
    "white": (Look("white", "large"), (0.17, 29.4, 7.4), (0.02, 3.0, 2.4)),
    "gray": (Look("gray", "large"), (0.14, 25.4, 7.1), (0.01, 2.8, 1.9)),
    "black": (Look("black", "large"), (0.02, 12.5, 9.1), (0.02, 7.9, 5.6)),
    "small": (Look("white", "small"), (0.02, 20.2, 17.9), (0.04, 3.3, 4.3)),
    "medium": (Look("white", "medium"), (0.10, 24.0, 11.7), (0.07, 9.2, 1.6)),
    "large": (Look("white", "large"), (0.17, 31.3, 8.4), (0.10, 11.3, 1.9)),
}
TOLERANCE = np.array([0.04, 6.0, 6.0])
"""Misses of these sizes weigh the same. SDs of four trials are too rough to serve as weights."""

MAX_PULL = 1.2
BOUNDS = {
    "wall_rad": (0.3, 3.0),
    "white_gain": (0.0, MAX_PULL),
    "gray_gain": (0.0, MAX_PULL),
    "black_gain": (0.0, MAX_PULL),
    "size_exponent": (0.0, 4.0),
}

Surface = Callable[[Floats], Floats]


def simulate(traits: Sequence[Traits], look: Look, seed: int) -> Floats:
    """One trial of Experiment A for each of `traits`. Returns their scores, shape (trials, 3)."""
    count, protocol, policy = len(traits), Protocol(), load_policy("paper")
    policy.reset(seed=seed)
    schools = Schools([FISH] * count, traits, look, Tank(), np.random.default_rng([seed, 1]))
    guided = GuidedSchools(schools, [1] * count, AgentMotion())
    direction = np.array([protocol.direction(step + 1) for step in range(protocol.steps)])
    fish = np.empty((count, protocol.steps, FISH, 2))
    for row, way in enumerate(direction.tolist()):
        fish[:, row] = schools.xy
        # The paper's agents act alone, so one call serves every tank.
        actions = policy.act(fish[:, row].mean(axis=1), guided.agent_xy[:, 0], way)
        guided.step(actions[:, None], way)
    return np.array([scores(trial, direction) for trial in fish])


def _surface(base: Traits, low: Floats, high: Floats, trials: int, seed: int) -> Surface:
    """Scores as a polynomial of the wall's turn and the pull."""
    points = qmc.scale(qmc.Sobol(2, seed=seed).random(trials), low, high)
    traits = [replace(base, wall_rad=wall, white_gain=pull) for wall, pull in points]
    surface = make_pipeline(StandardScaler(), PolynomialFeatures(5), LinearRegression())
    return surface.fit(points, simulate(traits, Look(), seed)).predict


def _with(base: Traits, values: Floats) -> Traits:
    return replace(base, **dict(zip(BOUNDS, values.tolist(), strict=True)))


def _solve(base: Traits, surface: Surface, observed: Floats, bounds: Floats) -> Floats:
    def misses(values: Floats) -> Floats:
        traits = _with(base, values)
        points = [(traits.wall_rad, traits.pull(look)) for look, *_ in EXPERIMENT_A.values()]
        return ((surface(np.array(points)) - observed) / TOLERANCE).ravel()

    scale = bounds[1] - bounds[0]
    return least_squares(misses, bounds[0] + 0.4 * scale, bounds=bounds, x_scale=scale).x


def fit(
    observed: Floats, base: Traits, trials: int = 2048, seed: int = 0
) -> tuple[Traits, Callable[[Floats], Floats]]:
    """The traits that best give `observed` (6, 3), and a quick refit for other observations."""
    wide = np.array(list(BOUNDS.values())).T
    rough = _surface(base, wide[0, :2], wide[1, :2], trials, seed)
    first = _solve(base, rough, observed, wide)
    near = wide.copy()
    near[:, 0] = np.clip(first[0] * np.array([0.7, 1.3]), *wide[:, 0])
    fine = _surface(base, near[0, :2], near[1, :2], trials, seed + 1)
    best = _with(base, _solve(base, fine, observed, near))
    return best, lambda other: _solve(base, rough, other, wide)


def main() -> None:
    mean, sd = (np.array([row[column] for row in EXPERIMENT_A.values()]) for column in (1, 2))
    traits, refit = fit(mean, Traits())
    rng = np.random.default_rng(0)
    draws = [refit(rng.normal(mean, sd / TRIALS**0.5)) for _ in range(200)]
    print("Fitted traits, with 95% intervals from the paper's standard errors:")
    for name, low, high in zip(BOUNDS, *np.percentile(draws, [2.5, 97.5], axis=0), strict=True):
        shipped = getattr(Traits(), name)
        print(
            f"  {name:14}{getattr(traits, name):6.2f}  {low:.2f} to {high:.2f}  shipped {shipped}"
        )
    print("R, target % and opposite %: simulated (100 new trials each), and the paper's")
    for seed, (name, (look, paper, _)) in enumerate(EXPERIMENT_A.items(), start=100):
        r, target, opposite = simulate([traits] * 100, look, seed).mean(axis=0)
        print(f"  {name:8}{r:6.3f}{target:6.1f}{opposite:6.1f}   {paper}")


if __name__ == "__main__":
    main()
