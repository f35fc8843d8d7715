"""REML with a random intercept and an uncorrelated direction slope, and Kenward-Roger tests.

The fixed effects are the same for all sub-intervals of one trial and direction. So the data
reduce, without loss, to two means for each trial and one sum of squares around them, and every
covariance matrix to a stack of 2 x 2 blocks. A fit takes milliseconds at any number of trials.

The tests follow Kenward and Roger (1997), Biometrics 53: 983-997, as R's pbkrtest applies it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from fishguide.base.arrays import Floats, Integers

DIRECTION_CODES = np.array([0.5, -0.5])
"""Right, then left."""

_STARTS = [(a, b) for a in (0.0, 1.0, 3.5) for b in (0.0, 1.0, 3.5)]
_MAX_LOG_RATIO = 25.0


@dataclass(frozen=True)
class Fit:
    coefficients: Floats
    variances: Floats
    """Of the trials' intercepts, of their direction slopes, and of the residual."""
    covariance: Floats
    adjusted_covariance: Floats
    precision_slopes: Floats
    """Shape (3, p, p): how the inverse of `covariance` changes with each variance."""
    variance_covariance: Floats

    def estimate(self, weights: Floats) -> tuple[float, float, float]:
        """A weighted sum of the coefficients, its standard error and its degrees of freedom."""
        error = np.sqrt(weights @ self.adjusted_covariance @ weights)
        return float(weights @ self.coefficients), float(error), self._moments(weights[None])[0]

    def f_test(self, hypothesis: Floats) -> tuple[float, float]:
        """F and its denominator degrees of freedom, for `hypothesis @ coefficients = 0`."""
        effect = hypothesis @ self.coefficients
        spread = hypothesis @ self.adjusted_covariance @ hypothesis.T
        df, scale = self._moments(hypothesis)
        return float(scale * effect @ np.linalg.solve(spread, effect) / len(effect)), df

    def _moments(self, hypothesis: Floats) -> tuple[float, float]:
        """The degrees of freedom and the scale that give the statistic the moments of an F."""
        q = len(hypothesis)
        phi = self.covariance
        theta = hypothesis.T @ np.linalg.solve(hypothesis @ phi @ hypothesis.T, hypothesis)
        u = theta @ phi @ self.precision_slopes @ phi
        traces = np.trace(u, axis1=1, axis2=2)
        a1 = traces @ self.variance_covariance @ traces
        a2 = np.einsum("rs,rij,sji->", self.variance_covariance, u, u)
        # With one row, or in a balanced design, the general form has this exact value. It also
        # holds at 2 and 4 degrees of freedom, where the general form divides by zero.
        if abs(a1 - q * a2) < 1e-9 * abs(a1):
            return float(2 * q / a2), 1.0
        b = (a1 + 6 * a2) / (2 * q)
        g = ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        rho = ((1 - a2 / q) / (1 - c2 * b)) ** 2 * (1 + c1 * b) / (1 - c3 * b) / q
        df = 4 + (q + 2) / (q * rho - 1)
        return float(df), 1.0 if abs(df - 2) < 0.01 else float(df * (1 - a2 / q) / (df - 2))


def fit_reml(design: Floats, trial: Integers, side: Integers, score: Floats) -> Fit:
    """Fit the model. `design` is (trials, 2, p): each trial's fixed effects, right then left.

    `trial`, `side` (0 for right, 1 for left) and `score` have one entry for each sub-interval.
    """
    trials, _, p = design.shape
    cell = 2 * trial + side
    counts = np.bincount(cell, minlength=2 * trials)
    means = np.bincount(cell, score, 2 * trials) / np.maximum(counts, 1)
    within = float(((score - means[cell]) ** 2).sum())

    # Scaled by the root of its count, each mean has the residual variance of one sub-interval.
    root = np.sqrt(counts).reshape(trials, 2)
    x, y = design * root[..., None], (means.reshape(trials, 2) * root)[..., None]
    z = np.stack([root, root * DIRECTION_CODES])
    parts = z[..., :, None] * z[..., None, :]
    flat_x = x.reshape(-1, p)
    typical = (z**2).sum(axis=2).mean(axis=1)
    residual_df = len(score) - p

    def solve(ratios: Floats) -> tuple[Floats, Floats, Floats, Floats, float]:
        inverse = np.linalg.inv(np.eye(2) + ratios[0] * parts[0] + ratios[1] * parts[1])
        weighted_x = (inverse @ x).reshape(-1, p)
        covariance: Floats = np.asarray(np.linalg.inv(flat_x.T @ weighted_x), dtype=float)
        coefficients = covariance @ (weighted_x.T @ y.ravel())
        residual = y - x @ coefficients[:, None]
        weighted = inverse @ residual
        return inverse, covariance, coefficients, weighted, within + (residual * weighted).sum()

    def deviance(logs: Floats) -> tuple[float, Floats]:
        """The REML criterion with the residual variance profiled out, and its gradient."""
        inverse, covariance, _, weighted, squares = solve(np.expm1(logs) / typical)
        value = (
            residual_df * np.log(squares)
            - np.linalg.slogdet(inverse)[1].sum()
            - np.linalg.slogdet(covariance)[1]
        )
        z_inverse = z[:, :, None, :] @ inverse
        through_x = (z_inverse @ x)[:, :, 0]
        gradient = (
            (z_inverse[:, :, 0] * z).sum(axis=(1, 2))
            - (through_x @ covariance * through_x).sum(axis=(1, 2))
            - residual_df * ((z * weighted[..., 0]).sum(axis=2) ** 2).sum(axis=1) / squares
        )
        return float(value), gradient * np.exp(logs) / typical

    # Unbalanced data can have a second optimum on the boundary; balanced data cannot.
    starts = _STARTS if np.ptp(counts) else _STARTS[4:5]
    best = minimize(
        deviance,
        min(map(np.array, starts), key=lambda start: deviance(start)[0]),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, _MAX_LOG_RATIO)] * 2,
        options={"ftol": 1e-15, "gtol": 1e-8},
    )
    ratios = np.expm1(best.x) / typical
    inverse, covariance, coefficients, _, squares = solve(ratios)
    variance = squares / residual_df
    every_part = np.concatenate([parts, np.broadcast_to(np.eye(2), (1, trials, 2, 2))])
    adjustment = _kenward_roger(
        x,
        every_part,
        inverse / variance,
        covariance * variance,
        (len(score) - 2 * trials) / variance**2,
    )
    return Fit(coefficients, np.append(ratios, 1) * variance, covariance * variance, *adjustment)


def _kenward_roger(
    x: Floats, parts: Floats, inverse: Floats, phi: Floats, within_information: float
) -> tuple[Floats, Floats, Floats]:
    """The adjusted covariance, and the matrices P and W of Kenward and Roger."""
    p = len(phi)
    weighted_x = inverse @ x
    spread_x = parts @ weighted_x
    flat = spread_x.reshape(3, -1, p).transpose(0, 2, 1)
    slopes = -flat @ weighted_x.reshape(-1, p)
    q = flat[:, None] @ (inverse @ spread_x).reshape(1, 3, -1, p)
    products = (slopes @ phi)[:, None] @ slopes[None]
    information = np.einsum("rtij,stji->rs", parts @ inverse, parts @ inverse)
    information += np.einsum("ij,rsji->rs", phi, products - 2 * q)
    information[2, 2] += within_information
    # With one sub-interval for each direction, only two sums of the variances are identified.
    # The tests need no more than those, so a generalised inverse serves.
    scale = np.outer(*[np.sqrt(np.abs(np.diag(information)))] * 2)
    w = 2 * np.linalg.pinv(information / scale, 1e-10, hermitian=True) / scale
    return phi + 2 * phi @ np.einsum("rs,rsij->ij", w, q - products) @ phi, slopes, w
