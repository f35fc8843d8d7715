"""`fishguide train` against Stable-Baselines3, with the same settings and environment.

    python benchmarks/training.py            # about a minute
    python benchmarks/training.py --study    # also the paper's whole study, on all cores

The command is timed from the start of its process to its end. Stable-Baselines3 is timed within
`learn` alone.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from fishguide.learning.settings import Training
from fishguide.learning.training import make_trainer
from fishguide.sim.centroid_env import CentroidEnv

PAPER = Training()


class SharedLayer(BaseFeaturesExtractor):
    def __init__(self, space):
        super().__init__(space, PAPER.hidden)
        self.layer = torch.nn.Linear(space.shape[0], PAPER.hidden)

    def forward(self, observations):
        return self.layer(observations).relu()


def stable_baselines3(steps):
    model = PPO(
        "MlpPolicy",
        CentroidEnv(beta=PAPER.beta, p=PAPER.p),
        learning_rate=PAPER.learning_rate,
        n_steps=PAPER.rollout,
        batch_size=PAPER.rollout,
        n_epochs=PAPER.epochs,
        gamma=PAPER.discount,
        normalize_advantage=False,
        policy_kwargs={"net_arch": [], "features_extractor_class": SharedLayer},
        device="cpu",
    ).learn(100)
    return seconds(lambda: model.learn(steps))


def loop_alone(backend, steps):
    trainer = make_trainer(Training(backend=backend))
    trainer.advance(0, 100)
    return seconds(lambda: trainer.advance(100, steps))


def seconds(work):
    """On the clock and of the processor. They differ when the machine is busy."""
    clock, processor = time.perf_counter(), sum(os.times()[:4])
    work()
    return time.perf_counter() - clock, sum(os.times()[:4]) - processor


def fishguide(*arguments):
    command = [sys.executable, "-m", "fishguide", *map(str, arguments)]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def study(folder):
    import psutil

    command = [sys.executable, "-m", "fishguide", "sweep", "--out", folder]
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak = max(peak, watched.memory_info().rss)
            time.sleep(0.05)
    took_s = time.perf_counter() - started
    print(f"The study: status {process.returncode}, {took_s:.0f} s, {peak / 1e6:.0f} MB in all.")


def main():
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as name:
        out = Path(name) / "policy"
        fishguide("train", "--steps", 100, "--out", out)  # fills numba's cache
        cases = [
            ("Stable-Baselines3", 5000, stable_baselines3),
            ("torch backend, loop alone", 5000, lambda n: loop_alone("torch", n)),
            ("numpy backend, loop alone", 20_000, lambda n: loop_alone("numpy", n)),
            ("fishguide train", 10**6, lambda n: fishguide("train", "--steps", n, "--out", out)),
            ("fishguide train", 10**7, lambda n: fishguide("train", "--steps", n, "--out", out)),
            ("compiled loop alone", 10**7, lambda n: loop_alone("compiled", n)),
        ]
        print(f"{'':26}{'steps':>12}{'steps/s':>12}{'ratio':>8}{'ratio by CPU time':>19}")
        baseline = None
        for label, steps, measure in cases:
            clock, processor = (steps / took for took in measure(steps))
            baseline = baseline or (clock, processor)
            ratios = f"{clock / baseline[0]:8.1f}{processor / baseline[1]:19.1f}"
            print(f"{label:26}{steps:12,}{clock:12,.0f}{ratios}", flush=True)
        if "--study" in sys.argv:
            study(Path(name) / "study")


if __name__ == "__main__":
    main()
