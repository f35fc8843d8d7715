"""The tanks that `cooperative` trains in: every school differs, and the detector errs."""

from copy import copy, deepcopy
from dataclasses import replace

import numpy as np

from fishguide.arena.tank import Tank
from fishguide.base.arrays import Floats, Integers
from fishguide.guidance.cooperative import FULL_SCHOOL, Observer, centre_and_spread
from fishguide.guidance.motion import AgentMotion
from fishguide.guidance.policy import facing_right
from fishguide.guidance.rewards import progress_reward
from fishguide.sim.guided import GuidedSchools
from fishguide.sim.schools import Schools
from fishguide.sim.traits import Traits
from fishguide.stimulus.look import Look

FISH = (3, FULL_SCHOOL)
AGENTS = (1, 4)
# Each is drawn uniformly, for each tank.
TRAIT_RANGES = {
    "white_gain": (0.3, 0.9),
    "image_range_cm": (10.0, 30.0),
    "speed_cm_s": (5.0, 10.5),
    "wall_rad": (0.8, 2.0),
    "wall_range_cm": (15.0, 25.0),
    "noise_rad": (0.2, 0.4),
    "attraction_rad": (0.28, 0.46),
    "alignment_rad": (0.2, 0.4),
}
MAX_MISSED = 0.25
MAX_ERROR = 0.015
"""SD of a detection, in tank coordinates."""
MAX_FALSE = 0.1
"""Chance, at each step, of one detection where there is no fish."""
STATE = 9 + 3 * AGENTS[1] + len(TRAIT_RANGES)


class VariedSchools:
    """One episode in each of many tanks."""

    def __init__(self, tanks: int, rng: np.random.Generator) -> None:
        self._rng = rng
        shares = rng.random((tanks, len(TRAIT_RANGES)))
        low, high = np.array(list(TRAIT_RANGES.values())).T
        values = (low + shares * (high - low)).tolist()
        traits = [replace(Traits(), **dict(zip(TRAIT_RANGES, row, strict=True))) for row in values]
        fish, agents = (rng.integers(*span, tanks, endpoint=True) for span in (FISH, AGENTS))
        self._school = Schools(fish.tolist(), traits, Look(images_per_agent=1), Tank(), rng)
        self._guided = GuidedSchools(self._school, agents.tolist(), AgentMotion())
        self.shown = self._guided.shown
        self._hidden = np.column_stack([2 * shares - 1, 2 * fish / FULL_SCHOOL - 1])
        self._missed, self._error, self._false = (
            rng.uniform(0, most, (tanks, 1)) for most in (MAX_MISSED, MAX_ERROR, MAX_FALSE)
        )
        self._observer = Observer()
        self._xy = self._school.xy

    def observe(self, direction: int) -> Floats:
        """What the agents see through the detector. Call it once a step."""
        rng, present = self._rng, self._school.present
        fish = self._xy + self._error[..., None] * rng.standard_normal(self._xy.shape)
        found = present & (rng.random(present.shape) >= self._missed)
        fish = np.concatenate([fish, rng.random((len(fish), 1, 2))], axis=1)
        found = np.concatenate([found, rng.random(self._false.shape) < self._false], axis=1)
        return self._observer.observe(fish, found, self._guided.agent_xy, self.shown, direction)

    def state(self, direction: int) -> Floats:
        """What the central critic sees: true positions, headings and traits. (tanks, STATE)."""
        centre, spread = centre_and_spread(facing_right(self._xy, direction), self._school.present)
        heading = centre_and_spread(self._school.heading, self._school.present)[0] * (direction, 1)
        agents = facing_right(self._guided.agent_xy, direction) - centre[:, None]
        middle = centre_and_spread(agents, self.shown)[0]
        order = np.where(self.shown, -agents[..., 0], np.inf).argsort(axis=1)
        agents = np.take_along_axis(agents, order[..., None], axis=1)
        slots = np.zeros((len(agents), AGENTS[1], 3))
        slots[:, : agents.shape[1]] = np.dstack([4 * agents, self.shown]) * self.shown[..., None]
        columns = [4 * (centre - 0.5), 8 * spread, heading, 4 * middle, self._hidden]
        return np.column_stack([*columns, slots.reshape(len(agents), -1)])

    def branch(self) -> "VariedSchools":
        """A copy to `step` with other moves, whose fish get common random numbers."""
        twin = copy(self)
        twin._guided = deepcopy(self._guided)
        twin._school = twin._guided.schools
        return twin

    def step(self, actions: Integers, direction: int) -> Floats:
        """Move every agent, and give each tank's r_base."""
        self._guided.step(actions, direction)
        self._xy = self._school.xy
        centre = centre_and_spread(self._xy, self._school.present)[0]
        return progress_reward(centre[:, 0], np.full(len(centre), direction))
