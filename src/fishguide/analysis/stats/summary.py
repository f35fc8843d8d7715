"""Means and standard deviations over the trials of each condition: the paper's Tables 1 and 2."""

from collections.abc import Sequence

import pandas as pd

MEASURES = ("target_pct", "opposite_pct", "R", "detection_rate", "valid_steps")


def summarise(
    trials: pd.DataFrame, factors: Sequence[str], measures: Sequence[str] = MEASURES
) -> pd.DataFrame:
    """One row per condition: the factors, `trials`, and each measure's `_mean` and `_sd`.

    `trials` counts those that have an R. Conditions keep their order of first appearance.
    """
    keys = [trials[name] for name in factors] or [pd.Series(0, index=trials.index)]
    groups = trials.groupby(keys, sort=False, dropna=False)
    columns = {"trials": groups["R"].count()}
    for name in measures:
        if name in trials:
            columns |= {f"{name}_mean": groups[name].mean(), f"{name}_sd": groups[name].std()}
    return pd.DataFrame(columns).reset_index(drop=not factors)
