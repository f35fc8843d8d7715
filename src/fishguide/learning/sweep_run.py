"""One run of a sweep. It depends on its own settings alone, so all workers agree on it."""

from collections.abc import Sequence
from threading import Event
from typing import Any, TypeAlias

import numpy as np

from fishguide import __version__
from fishguide.base.errors import FishguideError
from fishguide.guidance.protocol import Protocol
from fishguide.learning.episodes import EVALUATION_STEPS
from fishguide.learning.ppo_compiled import CompiledPPO
from fishguide.learning.settings import Training
from fishguide.learning.training import diverged, evaluation_seed

METRICS = ("R", "R_switched", "toward_target", "distance")
_STRETCH_ROLLOUTS = 200_000

Scores: TypeAlias = dict[int, dict[str, float] | None]
"""The metrics after each number of training steps, or None where training had diverged."""


def run(
    settings: dict[str, Any], lengths: Sequence[int], version: str, stop: Event | None = None
) -> Scores:
    """Train once, and score the policy that `fishguide train --steps T` gives for each T."""
    if version != __version__:
        raise FishguideError(f"A worker has fishguide {__version__}, and the sweep {version}.")
    training = Training(**settings)
    trainer, done, scores = CompiledPPO(training), 0, Scores()
    for length in sorted(lengths):
        whole = length - length % training.rollout
        while done < whole:
            if stop and stop.is_set():
                return scores
            steps = min(whole - done, _STRETCH_ROLLOUTS * training.rollout)
            trainer.advance(done, steps)
            done += steps
        # A run that ends here ends with a short rollout, which a longer one does not have.
        before = {name: memory.copy() for name, memory in trainer.state().items()}
        if length > whole:
            trainer.advance(done, length - whole)
        scores[length] = None if diverged(trainer) else _score(trainer, training.seed)
        trainer.restore(before)
    return scores


def _score(trainer: CompiledPPO, seed: int) -> dict[str, float]:
    fixed = trainer.play(EVALUATION_STEPS, evaluation_seed(seed))
    switched = trainer.play(EVALUATION_STEPS, evaluation_seed(seed), Protocol.switch_every)
    steps, toward_target, _ = switched.moves().sum(axis=1)
    distance = np.linalg.norm(switched.agent - switched.school, axis=2).mean()
    values = fixed.R, switched.R, toward_target / steps, distance
    return dict(zip(METRICS, map(float, values), strict=True))
