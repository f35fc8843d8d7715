"""The trial node's watch over the others: their reports, the lab's own nodes, and intruders."""

import json
from collections.abc import Callable
from typing import Any

from fishguide.launcher.graph import OBSERVED, REPORT, NodeSpec
from fishguide.nodes.assembly import assembled
from fishguide.nodes.base import now_ns, relative
from fishguide.nodes.roll_call import RollCall
from fishguide.nodes.trial_node import ReportService, TrialNode
from fishguide.recording import topics
from fishguide.settings.plan import Plan

_STEERING = (topics.STEP, *OBSERVED, topics.TARGETS, topics.DETECTIONS, topics.POSES)
# Time for a node that has been found to find the others in its turn.
_SETTLE_S = 1.0
_GATHER_S = 3.0
_SLACK_NS = 1_000_000_000


class Supervision:
    """It calls `on_news` with each report."""

    def __init__(self, node: TrialNode, on_news: Callable[[dict[str, Any]], None]) -> None:
        self._node, self._on_news = node, on_news
        plan = node.plan
        graph = [each for each in node.wiring.graph if each.name == "trial" or not plan.standalone]
        self.roll = RollCall(graph, plan.external, _SLACK_NS if node.clock.is_real else 0)
        self.played = ""
        self.gathering = plan.standalone
        """A trial node that stands alone takes in the nodes that it hears in its first seconds."""
        self._plans: dict[str, Plan] = {}
        self._found_ns: dict[str, int] = {}
        quality = node.wiring.quality()
        node.create_service(ReportService, relative(REPORT), self._on_request, qos_profile=quality)

    def hear(self, status: dict[str, Any]) -> None:
        if self.gathering and status["node"] != "trial":
            # It may be on another machine, where its process id means nothing.
            self.roll.nodes[status["node"]] = NodeSpec(status["node"], "", remote=True)
            self._plans[status["node"]] = Plan.model_validate_json(status["plan"])
        if status["node"] in self.roll.nodes:
            self.roll.hear(status, now_ns())
            self.played = self.played or status["played"] or ""
            self._on_news(status)

    def final_plan(self) -> Plan | None:
        """The plan, once it is known who takes part and whether the fish are live."""
        plan = self._node.plan
        if not plan.standalone:
            known = plan.source != "topic" or self.roll.is_ready("camera")
            return plan.model_copy(update={"played": self.played or None}) if known else None
        if not self._has_lasted("gathering", _GATHER_S) or self.roll.awaited():
            return None
        self.gathering = False
        return assembled(plan, self._plans)

    def absent_external(self) -> str:
        """The lab's own nodes that have yet to come, in words."""
        wiring = self._node.wiring
        return " and ".join(
            f"the external {place} to publish on {wiring.resolved(topic)}"
            for topic, place in wiring.external.items()
            if not (wiring.other_publishers(topic) and self._has_lasted(topic, _SETTLE_S))
        )

    def intruded(self) -> str | None:
        """A topic of the loop on which something else publishes, such as a bag being played."""
        plan = self._node.plan
        if plan.standalone:
            return self._node.wiring.intruded([topics.STEP])
        frames = [topics.FRAMES] * ("detector" in plan.external)
        return self._node.wiring.intruded([*_STEERING, *frames])

    def _has_lasted(self, what: str, seconds: float) -> bool:
        return now_ns() - self._found_ns.setdefault(what, now_ns()) > seconds * 1e9

    def _on_request(self, request: Any, response: Any) -> Any:
        try:
            status = json.loads(request.load_namespace)
            response.success = status.keys() >= self._node.status().keys()
            if response.success and self.gathering:
                Plan.model_validate_json(status["plan"])
        except (ValueError, AttributeError):
            # Not a node of this fishguide.
            response.success = False
        if response.success:
            self.hear(status)
        response.message = self.played
        return response
