"""A likelihood learnt from twins: summaries are normal, about a smooth function of parameters.

Parameters are places in [0, 1], over which the prior is flat. p comes first, then the range.
"""

import numpy as np

from fishguide.base.arrays import Floats

# No summary is taken to be known better than this, as a share of its variance or in its own units.
_SLACK, _FLOOR = 0.03, 0.002
# A summary that the model misses by more standard deviations than this counts for less and less.
_OUTLIER = 2.5
_RANGE_KNOTS = 5
_METROPOLIS_STEPS = 80


class Likelihood:
    """Fitted to one cloud of twins, and trusted only within it or a little beyond."""

    def __init__(self, cloud: Floats, summaries: Floats, recorded: Floats) -> None:
        self._cloud, self._centre = cloud, cloud.mean(axis=0)
        spread = np.cov(cloud.T) + 1e-10 * np.eye(cloud.shape[1])
        self._to_ball = np.linalg.inv(np.linalg.cholesky(spread)).T
        self._radius = 1.2 * np.linalg.norm(self._ball(cloud), axis=1).max()
        self._knots = np.quantile(cloud[:, 1], np.linspace(0, 1, _RANGE_KNOTS + 2)[1:-1])

        features = self._features(cloud)
        (count, width), size = features.shape, summaries.shape[1]
        triangle = np.linalg.cholesky(features.T @ features + 1e-6 * np.eye(width)).T
        basis = np.linalg.solve(triangle.T, features.T)
        effects = basis @ summaries
        residuals = summaries - basis.T @ effects
        scatter = residuals.T @ residuals / (count - width - size)
        variance = np.diag(scatter) + _FLOOR**2
        scatter += np.diag(_SLACK * variance + _FLOOR**2)
        # A term with no true effect gets `size` of this strength by chance, and would pass for
        # evidence. Each is shrunk by that much, after James and Stein.
        strength = (effects * np.linalg.solve(scatter, effects.T).T).sum(axis=1)
        effects[1:] *= np.maximum(1 - size / (strength[1:, None] + 1e-12), 0)
        self._coefficients = np.linalg.solve(triangle, effects)

        # Real fish do things that no twin does. Those summaries must not drag all the parameters.
        missed, doubt = recorded - features @ self._coefficients, np.zeros(size)
        for _ in range(6):
            self._whiten = np.linalg.inv(np.linalg.cholesky(scatter + np.diag(doubt))).T
            nearest = np.argsort(((missed @ self._whiten) ** 2).sum(axis=1))[:10]
            doubt = np.maximum(missed[nearest].mean(axis=0) ** 2 - _OUTLIER**2 * variance, 0)
        self._recorded = recorded

    def draw(self, count: int, width: float, rng: np.random.Generator) -> Floats:
        """Parameter sets from the posterior, made `width` times as wide, by Metropolis chains."""
        units = self._cloud[rng.integers(len(self._cloud), size=count)]
        score = self._log(units) / width**2
        for step in range(_METROPOLIS_STEPS):
            # The chains' own differences have the shape of the posterior, whatever that is.
            jumps = (units[rng.permutation(count)] - units[rng.permutation(count)]) * 0.45
            tried = units + jumps + 1e-4 * rng.standard_normal(units.shape)
            new_score = self._log(tried) / width**2
            taken = new_score > score - rng.exponential(size=count)
            units[taken], score[taken] = tried[taken], new_score[taken]
            if step == _METROPOLIS_STEPS // 2:
                stranded = score < np.quantile(score, 0.9) - 15
                others = rng.choice(np.flatnonzero(~stranded), stranded.sum())
                units[stranded], score[stranded] = units[others], score[others]
        return units

    def sensitivity(self, draws: Floats) -> Floats:
        """How the posterior mean moves with each summary: shape (summaries, parameters)."""
        expected = self._features(draws) @ self._coefficients
        covariance = (expected - expected.mean(axis=0)).T @ (draws - draws.mean(axis=0))
        return self._whiten @ self._whiten.T @ covariance / len(draws)

    def _ball(self, units: Floats) -> Floats:
        return (units - self._centre) @ self._to_ball

    def _features(self, units: Floats) -> Floats:
        """A quadratic, with bends along the range, because its edge moves from knot to knot."""
        ball = self._ball(units)
        first, second = np.triu_indices(ball.shape[1])
        bends = np.maximum(units[:, 1:2] - self._knots, 0) / (self._cloud[:, 1].std() + 1e-9)
        terms = np.ones((len(ball), 1)), ball, bends, ball[:, first] * ball[:, second]
        return np.hstack([*terms, bends * ball[:, :1]])

    def _log(self, units: Floats) -> Floats:
        missed = (self._recorded - self._features(units) @ self._coefficients) @ self._whiten
        allowed = (np.abs(units - 0.5) <= 0.5).all(axis=1)
        allowed &= np.linalg.norm(self._ball(units), axis=1) <= self._radius
        return np.where(allowed, -0.5 * (missed**2).sum(axis=1), -np.inf)
