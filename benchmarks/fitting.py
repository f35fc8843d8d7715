"""How well `fishguide fit` finds known parameters, from bags that another simulator wrote.

PYTHONPATH=tests python benchmarks/fitting.py [SCHOOLS] [TRIALS OF EACH]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from fishguide.fitting.bags import read_recordings
from fishguide.fitting.estimate import estimate
from fishguide.fitting.report import findings
from fishguide.sim.centroid_model import TICK_S
from known_school import write_known_bag

RANGES = {
    "p": (0.2, 0.8),
    "reach": (0.18, 0.38),
    "rate": (0.6, 1.8),
    "dx": (0.12, 0.35),
    "dy": (0.12, 0.35),
    "phase_s": (2, 4),
}
POLICIES = ("paper", "robust", "lead", "random")


def main(schools=24, trials=1):
    rng, rows = np.random.default_rng(0), []
    for index in range(schools):
        school = {name: rng.uniform(*ends) for name, ends in RANGES.items()}
        options = school | {"noise": rng.uniform(0.002, 0.012), "lost": 0.02}
        with tempfile.TemporaryDirectory() as folder:
            for trial in range(trials):
                seed, policy = index * trials + trial, POLICIES[index % len(POLICIES)]
                write_known_bag(Path(folder) / str(trial), seed, policy=policy, **options)
            recordings = read_recordings([Path(folder)])
        posterior = estimate(recordings.tracks, 0)
        found = findings(posterior, recordings)
        # The model runs in Euler steps and ends a phase at a tick. These are the equal values.
        school["rate"] = -np.expm1(-school["rate"] * TICK_S) / TICK_S
        school["phase_s"] -= TICK_S
        pairs = zip(school.values(), found, strict=True)
        rows.append([(true, *(one.estimate or [np.nan] * 3)) for true, one in pairs])
        print(f"school {index + 1}: {policy}, misfit {posterior.misfit:.1f}", file=sys.stderr)

    print(f"{'':18}identified  covered    bias  median error  largest error")
    for one, (true, value, low, high) in zip(found, np.transpose(rows, (1, 2, 0)), strict=True):
        error, covered = (value - true)[~np.isnan(value)], np.sum((low <= true) & (true <= high))
        sizes = f"{error.mean():8.3f}{np.median(abs(error)):14.3f}{abs(error).max():15.3f}"
        print(f"{one.name:18}{len(error):10}{covered:9}{sizes}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
