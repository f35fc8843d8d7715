"""The individual school: its speed, and its results beside the paper's. All fish are simulated.

python benchmarks/school.py speed
python benchmarks/school.py experiments [--trials N]
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import pygame

from fishguide.analysis.behaviour import alignment
from fishguide.arena.screen import ScreenMap
from fishguide.arena.tank import Tank
from fishguide.guidance.motion import ACTIONS, AgentMotion
from fishguide.guidance.policies import load_policy
from fishguide.sim.fit_traits import EXPERIMENT_A, simulate
from fishguide.sim.guided import GuidedSchools, run_trial, scores
from fishguide.sim.schools import Schools
from fishguide.sim.traits import Traits
from fishguide.sim.virtual_tank import VirtualTank
from fishguide.stimulus.look import Look
from fishguide.stimulus.scene import Scene

# The paper's Table 2, by fish and agents: R, target area (%), opposite area (%).
EXPERIMENT_B = {
    (5, 1): (0.12, 25.7, 10.2),
    (5, 2): (0.09, 23.3, 11.1),
    (5, 3): (0.11, 25.8, 10.9),
    (8, 1): (0.07, 20.8, 10.8),
    (8, 2): (0.06, 20.5, 12.5),
    (8, 3): (0.06, 20.9, 12.9),
}


def cpu_s(work: Callable[[int], object], calls: int) -> float:
    """CPU time of one call, after a first that warms up."""
    work(0)
    started = time.process_time()
    for call in range(1, calls + 1):
        work(call)
    return (time.process_time() - started) / calls


def times_real_time(tanks: int, steps: int) -> float:
    rng, motion = np.random.default_rng(0), AgentMotion()
    schools = Schools([8] * tanks, [Traits()] * tanks, Look(images_per_agent=1), Tank(), rng)
    guided = GuidedSchools(schools, [3] * tanks, motion)
    actions = rng.integers(ACTIONS, size=(steps + 1, tanks, 3))

    def step(index: int) -> np.ndarray:
        guided.step(actions[index], 1)
        return schools.xy

    return tanks * motion.step_s / cpu_s(step, steps)


def speed() -> None:
    for tanks, steps in ((1, 5000), (256, 300)):
        ratio = times_real_time(tanks, steps)
        print(f"8 fish, 3 agents, {tanks} tanks at once: {ratio:,.0f} times real time")

    tank = VirtualTank(8, 0, Look())
    frame_s = cpu_s(lambda i: (tank.advance(i / 30, [[0.5, 0.5]], [0]), tank.render()), 600)
    print(f"Virtual camera, 8 fish: {1e3 * frame_s:.2f} ms a frame")

    scene = Scene(ScreenMap.centred((1920, 1080), Tank()), Look())
    surface = pygame.Surface((1920, 1080))

    def draw(frame: int) -> None:
        scene.draw(surface, [[0.2 + frame / 1000, 0.5]], [0])

    changed_s, whole_s = cpu_s(draw, 600), cpu_s(lambda i: (scene.invalidate(), draw(i)), 600)
    print(
        f"Large diamond on 1920x1080: {1e3 * changed_s:.2f} ms a frame, "
        f"{whole_s / changed_s:.1f} times as fast as painting all of it"
    )


def row(name: str, trials: np.ndarray, paper: tuple[float, float, float]) -> str:
    r, target, opposite = trials.mean(axis=0)
    error = trials[:, 0].std(ddof=1) / len(trials) ** 0.5
    return (
        f"{name:18} R {r:.3f} (SE {error:.3f}, paper {paper[0]:.2f})  target {target:.1f} "
        f"({paper[1]})  opposite {opposite:.1f} ({paper[2]})"
    )


def experiments(trials: int) -> None:
    for seed, (name, (look, paper, _)) in enumerate(EXPERIMENT_A.items(), start=200):
        print(row(name, simulate([Traits()] * 100, look, seed), paper), flush=True)
    policy = load_policy("paper")
    for (fish, agents), paper in EXPERIMENT_B.items():
        runs = [run_trial(policy, fish, agents, seed) for seed in range(300, 300 + trials)]
        results = np.array([scores(run.fish_xy, run.direction) for run in runs])
        text = row(f"{fish} fish, {agents if agents > 1 else 'fixed'}", results, paper)
        if agents > 1:
            mean = np.mean([alignment(np.diff(run.agent_xy, axis=0)) for run in runs])
            text += f"  alignment {mean:.2f}"
        print(text, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["speed", "experiments"])
    parser.add_argument("--trials", type=int, default=6, help="of each condition of Experiment B")
    given = parser.parse_args()
    speed() if given.part == "speed" else experiments(given.trials)
