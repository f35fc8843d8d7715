"""A picture of any policy: where it sends the agent, and when it turns back to the school."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fishguide.base.arrays import Floats, Integers, Points
from fishguide.guidance.metrics import DISTANCE_BIN
from fishguide.guidance.motion import MOVES, AgentMotion
from fishguide.guidance.policy import Policy
from fishguide.learning.curves import BLUE, GRAY, ORANGE, save_figure
from fishguide.learning.evaluation import Result

FEWEST_STEPS = 20
_SCHOOL_XS = (0.2, 0.5, 0.8)
_GRID = np.linspace(0.02, 0.98, 17)
_RING = 0.3
_SMALL_SCHOOL = np.array([[0.04, 0], [-0.02, 0.05], [-0.02, -0.05]])


def action_map(policy: Policy, school: Points, agents: Points, motion: AgentMotion) -> Floats:
    """The probabilities (n, 8) for one agent at each of n places, as a trial's first step."""
    rows = []
    for agent in agents:
        policy.reset(0, motion)
        rows.append(policy.probabilities(school[None], agent[None], 1, school + _SMALL_SCHOOL)[0])
    return np.array(rows)


def write_portrait(path: Path, policy: Policy, result: Result) -> None:
    figure = Figure(figsize=(11, 7.6), layout="constrained")
    axes = figure.subplot_mosaic("ABC;DDD", height_ratios=(1.25, 1))
    for key, x in zip("ABC", _SCHOOL_XS, strict=True):
        _draw_map(axes[key], policy, np.array([x, 0.5]), result.motion)
    axes["A"].set_ylabel("agent's y")
    _draw_turning(axes["D"], result.episodes.moves())
    axes["D"].set_title(result.conditions, fontsize=10, parse_math=False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(
        f"{policy.name}: the most likely move of an agent around a school at rest (dot, ring of "
        f"radius {_RING}), with the target on the right.\n"
        "Blue goes toward the target and orange away from it. A paler arrow is less certain.",
        fontsize=11,
        parse_math=False,
    )
    save_figure(figure, path)


def _draw_map(axes: Axes, policy: Policy, school: Points, motion: AgentMotion) -> None:
    places = np.stack(np.meshgrid(_GRID, _GRID), axis=-1).reshape(-1, 2)
    probabilities = action_map(policy, school, places, motion)
    # Among moves that are equally likely none is the most likely, so their mean is drawn.
    best = np.isclose(probabilities, probabilities.max(axis=1, keepdims=True))
    arrows = best @ MOVES / best.sum(axis=1, keepdims=True)
    colours = np.array([ORANGE, GRAY, BLUE])[np.sign(arrows[:, 0].round(6)).astype(int) + 1]
    shades = list(zip(colours, 0.15 + 0.85 * probabilities.max(axis=1).clip(0, 1), strict=True))
    style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 20, "pivot": "mid"}
    axes.quiver(*places.T, *arrows.T, color=shades, width=0.008, headwidth=3.5, **style)
    axes.plot(*school, "o", color="black", markersize=9)
    axes.add_patch(Circle((school[0], school[1]), _RING, fill=False, linestyle=":"))
    axes.set(xlim=(-0.02, 1.02), ylim=(1.02, -0.02), aspect="equal", xlabel="agent's x")
    axes.set_title(f"school at x = {school[0]}", fontsize=10)


def _draw_turning(axes: Axes, moves: Integers) -> None:
    counts, toward_target, toward_school = moves
    centres = (np.arange(len(counts)) + 0.5) * DISTANCE_BIN
    share = counts / max(1, counts.sum())
    axes.bar(centres, share, 0.9 * DISTANCE_BIN, color="0.88", label="share of all steps")
    for happened, style, colour, label in (
        (toward_target, "o-", BLUE, "P(toward target)"),
        (toward_school, "s--", ORANGE, "P(toward school)"),
    ):
        chance = happened / np.where(counts >= FEWEST_STEPS, counts, np.nan)
        axes.plot(centres, chance, style, color=colour, label=label)
    axes.set(ylim=(-0.03, 1.03), xlim=(0, 1), ylabel="probability")
    axes.set_xlabel(f"distance from the agent to the school (bins of {FEWEST_STEPS} steps or more)")
