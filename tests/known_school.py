"""Trials of a centroid school with known parameters, written without the project's simulator.

It runs in continuous time, with exact lags, as a real trial does.
"""

from dataclasses import asdict

import numpy as np

import made_bags
from fishguide import load_policy
from fishguide.guidance.motion import AgentMotion, lag, next_target, reflect
from fishguide.guidance.protocol import Protocol
from fishguide.recording import topics

FRAMES = 12
AROUND = np.array([[0.02, 0], [-0.01, 0.02], [-0.01, -0.02]])
MOTION = AgentMotion()
PAPER = {"p": 0.6, "reach": 0.3, "rate": 1.0, "dx": 0.2, "dy": 0.2, "phase_s": 3.0, "noise": 0.005}


def known_trial(seed, steps=900, policy="paper", **changes):
    """The centroid of each frame (steps, FRAMES, 2), and each step's agent, target and action."""
    school = PAPER | changes
    rng, guide = np.random.default_rng([seed, 9]), load_policy(policy)
    guide.reset(seed)
    frames, agents, targets = np.empty((steps, FRAMES, 2)), *np.empty((2, steps, 2))
    actions, directions = np.empty((2, steps), int)
    agent = np.array([0.5, 0.5])
    start, goal, began_s, ends_s = agent, agent, 0.0, 0.0
    for step in range(steps):
        step_s, directions[step] = step * MOTION.step_s, Protocol().direction(step + 1)
        for frame in range(FRAMES):
            now_s = step_s + frame * MOTION.step_s / FRAMES
            frames[step, frame] = lag(start, goal, school["rate"], now_s - began_s)
            frames[step, frame] += rng.normal(0, school["noise"], 2)
            if frame == 0:
                action = guide.act(frames[step, :1], [agent], directions[step])[0]
                target = next_target(agent, action, directions[step], MOTION.displacement)
                agents[step], targets[step], actions[step] = agent, target, action
            while ends_s < now_s + MOTION.step_s / FRAMES:
                start = lag(start, goal, school["rate"], ends_s - began_s)
                goal = lag(agent, target, MOTION.lag_rate_per_s, ends_s - step_s)
                if np.linalg.norm(goal - start) > school["reach"] or rng.random() < school["p"]:
                    goal = reflect(start + rng.uniform(-1, 1, 2) * (school["dx"], school["dy"]))
                began_s, ends_s = ends_s, ends_s + rng.uniform(0, school["phase_s"])
        agent = lag(agent, target, MOTION.lag_rate_per_s, MOTION.step_s)
    return frames, agents, targets, actions, directions


def write_known_bag(folder, seed, steps=900, policy="paper", lost=0.0, frames=True, **school):
    """Three fish around the centroid. None is found in a share `lost` of the steps."""
    centres, agents, targets, actions, _ = known_trial(seed, steps, policy, **school)
    seen = np.random.default_rng(seed).random(steps) >= lost
    fish = [
        [centre + AROUND if found else np.empty((0, 2)) for centre in step]
        for step, found in zip(centres, seen, strict=True)
    ]
    times = [
        ((step + frame / FRAMES) * MOTION.step_s, fish[step][frame], [])
        for step in range(steps)
        for frame in range(FRAMES if frames else 1)
    ]
    settings = {"switch_every": 90, "policy": policy} | asdict(MOTION)
    info = made_bags.trial_info(len(AROUND), steps, **settings)
    messages = []
    for topic, ns, data in made_bags.trial_messages(
        info, [step[0] for step in fish], agents[:, None], times
    ):
        step = round((ns - made_bags.START_NS) / 1e9 / MOTION.step_s)
        if topic == topics.TARGETS:
            data = made_bags.poses(ns, targets[step][None])
        elif topic == topics.ACTION:
            data = made_bags.numbers(ns, "Int32", actions[step, None].astype(np.int32))
        if topic not in (topics.POSES, topics.CENTROID):
            messages.append((topic, ns, data))
    return made_bags.write_messages(folder, info, messages)
