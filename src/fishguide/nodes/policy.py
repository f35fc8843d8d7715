"""The policy node: one action, target and reward for each step."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from fishguide.base.arrays import Integers, Points
from fishguide.guidance.motion import AgentMotion, next_target
from fishguide.guidance.policies import load_policy
from fishguide.guidance.step_rewards import step_rewards
from fishguide.launcher.graph import OBSERVED
from fishguide.nodes import messages
from fishguide.nodes.base import now_ns
from fishguide.nodes.messages import WARN
from fishguide.nodes.played import compare_with_trial
from fishguide.nodes.trial_node import TrialNode
from fishguide.recording import topics, values
from fishguide.recording.yoked import YOKED, read_yoked
from fishguide.settings.plan import Plan

_INPUTS = (topics.STEP, *OBSERVED)
_MAX_OPEN_STEPS = 100


class PolicyNode(TrialNode):
    def __init__(self, plan: Plan) -> None:
        super().__init__("policy", plan)
        settings = plan.settings
        self._yoked = read_yoked(settings.policy) if settings.policy.startswith(YOKED) else None
        self._policy = load_policy("none" if self._yoked else settings.policy)
        self._motion = AgentMotion(settings.displacement, settings.lag_rate_per_s, settings.step_s)
        self._policy.reset(seed=plan.seed, motion=self._motion)
        self._last_number = 0
        self._inputs: defaultdict[int, dict[str, Any]] = defaultdict(dict)
        self._latency_ms: float | None = None
        for topic in _INPUTS:
            self.listen(topic, partial(self._collect, topic))
        compare_with_trial(self, ("fish", "step_s", "displacement", "lag_rate_per_s"))

    def diagnostics(self) -> dict[str, float]:
        latency_ms, self._latency_ms = self._latency_ms, None
        return {} if latency_ms is None else {"latency_ms": latency_ms}

    def trouble(self, figures: dict[str, float]) -> tuple[bytes, str] | None:
        # The stamps of a played bag say nothing of the delay.
        late = figures.get("latency_ms", 0) > 1e3 * self.plan.settings.stale_s
        return (WARN, "The targets come late.") if late and not self.plan.standalone else None

    def _collect(self, topic: str, message: Any) -> None:
        if topic == topics.STEP and values.step_of(message)[2] != topics.CONTROL:
            return
        stamp_ns = values.stamp_of(message)
        self._inputs[stamp_ns][topic] = message
        if len(self._inputs[stamp_ns]) == len(_INPUTS):
            self._act(self._inputs.pop(stamp_ns), stamp_ns)
        elif len(self._inputs) > _MAX_OPEN_STEPS:
            absent = set(_INPUTS) - self._inputs.pop(next(iter(self._inputs))).keys()
            self.warn_once(f"Steps go unanswered, since {min(absent)} has nothing for them.")

    def _act(self, inputs: dict[str, Any], stamp_ns: int) -> None:
        number, direction, _ = values.step_of(inputs[topics.STEP])
        fish = values.detections_of(inputs[topics.STEP_FISH])
        agents = values.checked_positions(inputs[topics.STEP_AGENTS], None)
        reference = values.checked_positions(inputs[topics.REFERENCE], None)
        if number <= self._last_number:
            # A bag is being played again, or another trial has begun.
            self._policy.reset(seed=self.plan.seed, motion=self._motion)
        self._last_number = number
        actions, targets = self._choose(number, direction, reference, agents, fish.xy)
        self.send(topics.TARGETS, messages.poses(targets, stamp_ns))
        if frame_ns := values.to_ns(inputs[topics.STEP_FRAME].time_ref):
            self._latency_ms = (now_ns() - frame_ns) / 1e6
        self.send(topics.ACTION, messages.actions(actions, stamp_ns))
        scored = fish.most_confident(self.plan.settings.fish).xy
        rewards = step_rewards(scored, agents, direction, self._policy.beta)
        self.send(topics.REWARD, messages.rewards(rewards, stamp_ns))

    def _choose(
        self, number: int, direction: int, reference: Points, agents: Points, fish: Points
    ) -> tuple[Integers, Points]:
        unchosen = np.full(len(agents), -1)
        if self._yoked and 0 < number <= len(self._yoked.targets):
            return unchosen, self._yoked.targets[number - 1]
        if self._yoked or not len(reference):
            return unchosen, agents
        if len(reference) != len(agents):
            raise values.Nonsense("A step must have one reference point for each agent.")
        actions = self._policy.act(reference, agents, direction, fish=fish)
        return actions, next_target(agents, actions, direction, self.plan.settings.displacement)


def create(config: str) -> PolicyNode:
    return PolicyNode(Plan.model_validate_json(config))
