"""The paper's mixed model: `R_s ~ factors (crossed) + target_dir + (1 + dir_c || trial)`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr, stdtrit

from fishguide.analysis.stats.reml import DIRECTION_CODES, Fit, fit_reml
from fishguide.base.arrays import Floats, Integers
from fishguide.base.errors import FishguideError

MAX_FACTORS = 3
MAX_CONDITIONS = 100

ANOVA_COLUMNS = ["effect", "num_df", "den_df", "F", "p"]
EMM_COLUMNS = ["emmean", "SE", "df", "lower.CL", "upper.CL", "t.ratio", "p.value"]
CONTRAST_COLUMNS = ["factor", "within", "contrast", "estimate", "SE", "df", "t", "p_holm"]


class NotEstimable(FishguideError):
    """The design allows no test. The message is the reason, as a sentence."""


@dataclass(frozen=True)
class Model:
    """The tables have the columns that lmerTest and emmeans give."""

    data: pd.DataFrame
    levels: dict[str, list[str]]
    anova: pd.DataFrame
    emm: pd.DataFrame
    contrasts: pd.DataFrame
    pairs: list[tuple[str, str]]
    """The two levels that each row of `contrasts` compares."""
    variances: Floats
    """Of the trials' intercepts, of their direction slopes, and of the residual."""
    direction_effect: float
    """Rightward R minus leftward R."""
    notes: list[str]


class Layout:
    """Crossed factors in sum-to-zero coding. The last coefficient is the direction's."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = list(sizes)
        factors = range(len(sizes))
        self.terms = [term for n in range(len(sizes) + 1) for term in combinations(factors, n)]
        self._widths = [int(np.prod([sizes[f] - 1 for f in term])) for term in self.terms]

    def weights(self, cell: Sequence[int]) -> Floats:
        """What gives a condition's mean, averaged over direction, from the coefficients."""
        codes = [
            np.vstack([np.eye(size - 1), -np.ones(size - 1)])[level]
            for size, level in zip(self.sizes, cell, strict=True)
        ]
        blocks = [reduce(np.kron, [np.ones(1), *(codes[f] for f in term)]) for term in self.terms]
        return np.concatenate([*blocks, [0.0]])

    def design(self, cells: Integers) -> Floats:
        """Shape (trials, 2, coefficients), from each trial's levels, (trials, factors)."""
        known = {cell: self.weights(cell) for cell in set(map(tuple, cells))}
        design = np.array([[known[tuple(cell)]] * 2 for cell in cells])
        design[:, :, -1] = DIRECTION_CODES
        return design

    def hypothesis(self, term: tuple[int, ...] | None) -> Floats:
        """The Type III hypothesis of a term, or with None that of the direction."""
        identity = np.eye(sum(self._widths) + 1)
        if term is None:
            return identity[-1:]
        index = self.terms.index(term)
        return identity[sum(self._widths[:index]) : sum(self._widths[: index + 1])]


def holm(p: Floats) -> Floats:
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1.0)


def two_sided_p(t: float, df: float) -> float:
    return float(2 * stdtr(df, -abs(t)))


def fit_model(table: pd.DataFrame, factors: Sequence[str]) -> Model:
    """Fit to a table of `trial`, the factors, `target_dir` (right or left) and `R_s`.

    Levels keep their order of first appearance. Raises NotEstimable where no test is possible.
    """
    levels = {name: list(dict.fromkeys(table[name])) for name in factors}
    data = table[table["R_s"].notna()]
    trial = pd.factorize(data["trial"])[0]
    first = np.unique(trial, return_index=True)[1]
    cells = np.zeros((len(first), len(factors)), dtype=np.int64)
    for index, name in enumerate(factors):
        cells[:, index] = [levels[name].index(level) for level in data[name].iloc[first]]
    side = (data["target_dir"] == "left").to_numpy().astype(np.int64)
    score = data["R_s"].to_numpy(dtype=float)
    _check_design(levels, cells, trial, side)

    layout = Layout([len(names) for names in levels.values()])
    design = layout.design(cells)
    rows = design[trial, side]
    if np.abs(score - rows @ np.linalg.lstsq(rows, score, rcond=None)[0]).max() < 1e-10:
        raise NotEstimable("The scores do not vary within a condition and direction.")
    try:
        with np.errstate(all="ignore"):
            fit = fit_reml(design, trial, side, score)
            anova, emm = _anova(fit, layout, factors), _marginal_means(fit, layout, levels)
            contrasts, pairs = _contrasts(fit, layout, levels)
    except np.linalg.LinAlgError:
        raise NotEstimable("The scores vary too little to estimate the variances.") from None
    if anova["p"].isna().any() or emm["p.value"].isna().any():
        raise NotEstimable(
            "There are too few trials for the Kenward-Roger approximation, which gives no valid "
            "degrees of freedom here."
        )
    notes = _notes(fit, replicated=len(set(2 * trial + side)) < len(score))
    direction_effect = float(fit.coefficients[-1])
    return Model(data, levels, anova, emm, contrasts, pairs, fit.variances, direction_effect, notes)


def _check_design(
    levels: dict[str, list[str]], cells: Integers, trial: Integers, side: Integers
) -> None:
    if not len(cells):
        raise NotEstimable("No sub-interval has a score.")
    conditions = int(np.prod([float(len(names)) for names in levels.values()]))
    if len(levels) > MAX_FACTORS or conditions > MAX_CONDITIONS:
        raise NotEstimable(
            f"The trials differ in {', '.join(levels)}, which cross to {conditions} conditions. "
            f"A model takes up to {MAX_FACTORS} factors and {MAX_CONDITIONS} conditions."
        )
    if len(set(side)) < 2:
        only = "leftward" if side[0] else "rightward"
        raise NotEstimable(
            f"There is one direction only ({only}), so guidance cannot be told from a liking for "
            "that side."
        )
    filled = set(map(tuple, cells))
    empty = [
        " and ".join(f"{name} {levels[name][i]}" for name, i in zip(levels, cell, strict=True))
        for cell in product(*(range(len(names)) for names in levels.values()))
        if cell not in filled
    ]
    if empty:
        more = f", and {len(empty) - 4} more" if len(empty) > 4 else ""
        raise NotEstimable(
            f"The design has an empty cell: no scored trial has {'; or '.join(empty[:4])}{more}."
        )
    if len(cells) == conditions:
        raise NotEstimable(
            f"There is only one trial{' per condition' if levels else ''}, so the variation "
            "between trials is unknown."
        )
    both = (np.bincount(trial, side) > 0) & (np.bincount(trial, 1 - side) > 0)
    if both.sum() < 2:
        raise NotEstimable(
            "Fewer than two trials have both directions; the others have one direction only."
        )


def _anova(fit: Fit, layout: Layout, factors: Sequence[str]) -> pd.DataFrame:
    main = len(factors) + 1
    rows = []
    for term in [*layout.terms[1:main], None, *layout.terms[main:]]:
        hypothesis = layout.hypothesis(term)
        f, df = fit.f_test(hypothesis)
        name = "target_dir" if term is None else ":".join(factors[index] for index in term)
        rows.append((name, len(hypothesis), df, f, float(fdtrc(len(hypothesis), df, f))))
    return pd.DataFrame(rows, columns=ANOVA_COLUMNS)


def _cells(sizes: Sequence[int]) -> list[tuple[int, ...]]:
    """Every combination of levels, with the first factor changing fastest, as R lists them."""
    return [cell[::-1] for cell in product(*(range(size) for size in reversed(sizes)))]


def _marginal_means(fit: Fit, layout: Layout, levels: dict[str, list[str]]) -> pd.DataFrame:
    rows = []
    for cell in _cells(layout.sizes):
        mean, error, df = fit.estimate(layout.weights(cell))
        half, t = stdtrit(df, 0.975) * error, mean / error
        names = [names[level] for names, level in zip(levels.values(), cell, strict=True)]
        rows.append((*names, mean, error, df, mean - half, mean + half, t, two_sided_p(t, df)))
    return pd.DataFrame(rows, columns=[*levels, *EMM_COLUMNS])


def _contrasts(
    fit: Fit, layout: Layout, levels: dict[str, list[str]]
) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    """All pairs of a factor's levels, Holm-adjusted within each level of the other factors."""
    rows, pairs = [], []
    for index, (factor, names) in enumerate(levels.items()):
        others = [other for name, other in levels.items() if name != factor]
        labels = _contrast_labels(factor, names)
        for rest in _cells([len(other) for other in others]):
            within = ", ".join(other[level] for other, level in zip(others, rest, strict=True))
            weights = [layout.weights((*rest[:index], i, *rest[index:])) for i in range(len(names))]
            family = list(combinations(range(len(names)), 2))
            tests = [fit.estimate(weights[a] - weights[b]) for a, b in family]
            adjusted = holm(np.array([two_sided_p(mean / error, df) for mean, error, df in tests]))
            for (a, b), (mean, error, df), p in zip(family, tests, adjusted, strict=True):
                contrast = f"{labels[a]} - {labels[b]}"
                rows.append((factor, within, contrast, mean, error, df, mean / error, p))
                pairs.append((names[a], names[b]))
    return pd.DataFrame(rows, columns=CONTRAST_COLUMNS), pairs


def _contrast_labels(factor: str, names: list[str]) -> list[str]:
    """As emmeans writes them, so that `5 - 8` is not mistaken for a subtraction."""
    if all(re.fullmatch(r"[+-]?\d*\.?\d+", name) for name in names):
        names = [factor + name for name in names]
    return [f"({name})" if re.search(r"[-+*/]", name) else name for name in names]


def _notes(fit: Fit, replicated: bool) -> list[str]:
    if not replicated:
        return [
            "No trial has two sub-intervals of one direction, so the residual variance cannot be "
            "told from the trials' own. The tests need only their sums, and hold; R's pbkrtest "
            "may refuse such data."
        ]
    names = ("in their mean R", "in their left-right bias")
    zero = [n for n, v in zip(names, fit.variances, strict=False) if v < 1e-8 * fit.variances[2]]
    note = (
        f"The variance between trials {' and '.join(zero)} is estimated as zero (a singular fit, "
        "as lme4 calls it). The tests tend to be conservative then."
    )
    return [note] if zero else []
