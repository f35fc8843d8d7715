"""A node of a trial: its topics, its reports to the trial node, and its orderly end.

The nodes talk on hidden topics named after the run, and copy each message to its public topic
while somebody listens there. So nothing that others publish can enter the trial, and no slow
listener can hold it up.
"""

import json
import os
from collections.abc import Callable
from typing import Any

from rclpy.duration import Duration
from std_msgs.msg import String

from fishguide.errors import FishguideError
from fishguide.nodes import messages
from fishguide.nodes.base import LoopNode, message_type, now_ns
from fishguide.nodes.graph import PULSE, STATUS, trial_nodes
from fishguide.nodes.roll_call import SILENCE_S
from fishguide.nodes.start import INTERRUPTED
from fishguide.recording import topics
from fishguide.settings.plan import Plan

_QUEUE = 2000
_END_WAIT_S = 3.0


class Member(LoopNode):
    """A subclass calls `listen` for each topic that the graph says it subscribes to."""

    def __init__(self, name: str, plan: Plan, parameters: bool = False) -> None:
        super().__init__(name, parameters)
        self.plan = plan
        self.graph = trial_nodes(plan)
        self.spec = next(node for node in self.graph if node.name == name)
        self.ready = True
        """A node that needs more than its connections clears this until it has it."""
        self.connected = False
        self.simulated_ns = plan.started_ns
        self._silent_turns: int | None = None
        self._writers = {
            topic: self.create_publisher(message_type(topic), self._own(topic), self._depth(topic))
            for topic in self.spec.publishes
        }
        self._copies = {
            topic: self.public(topic) for topic in self.spec.publishes if topic in topics.TYPES
        }
        self.listen(topics.EVENTS, lambda message: self.on_event(json.loads(message.data)))
        self.listen(PULSE, self._on_pulse)
        self.after(0, self._await_connections)
        self.every(1.0, self._each_second)

    def public(self, topic: str) -> Any:
        """A publisher for onlookers, or None where it would feed the camera its own frames."""
        theirs = (self.plan.settings.camera or "").startswith("topic:/camera/")
        if theirs and topic.startswith("/camera/"):
            return None
        depth = 5 if "Image" in topics.TYPES[topic] else 200
        return self.create_publisher(message_type(topic), topic, depth)

    def send(self, topic: str, message: Any) -> None:
        self._writers[topic].publish(message)
        copy: Any = self._copies.get(topic)
        if watched(copy):
            copy.publish(message)

    def listen(
        self, topic: str, action: Callable[..., None], newest: bool = False, raw: bool = False
    ) -> None:
        """With `newest`, a message that waits is dropped when the next one comes."""
        self.create_subscription(
            message_type(topic), self._own(topic), action, 1 if newest else _QUEUE, raw=raw
        )

    def event(self, kind: str, text: str = "", stamp_ns: int | None = None, **more: Any) -> None:
        stamp_ns = self.event_time_ns() if stamp_ns is None else stamp_ns
        content = {"stamp_ns": stamp_ns, "kind": kind, "text": text, **more}
        self.send(topics.EVENTS, String(data=json.dumps(content)))

    def event_time_ns(self) -> int:
        """With pace:=fast the wall clock means nothing, so a node gives the last time it knows."""
        return self.simulated_ns if self.plan.fast else now_ns()

    def report(self, **facts: Any) -> None:
        """Tell the trial node how things stand here."""
        content = {"node": self.spec.name, "pid": os.getpid(), **facts}
        content["ready"] = self.connected and self.ready
        self.send(STATUS, String(data=json.dumps(content)))

    def on_connected(self) -> None:
        """Everything that is sent from now on reaches all its listeners."""

    def on_event(self, event: dict[str, Any]) -> None:
        if event["kind"] == "end":
            self.finish()

    def on_interrupt(self) -> None:
        """The trial node ends the trial, so that the bag says why. If it is gone, leave alone."""
        self.report(interrupted=True)
        self.after(_END_WAIT_S if self.connected else 0.3, lambda: self.finish(INTERRUPTED))

    def on_failure(self, error: FishguideError) -> None:
        self.report(failure=str(error), printed=True)

    def diagnostics(self) -> dict[str, float]:
        """This node's figures for the last second."""
        return {}

    def close(self) -> None:
        for topic in (STATUS, topics.EVENTS):
            self._writers[topic].wait_for_all_acked(Duration(seconds=0.5))

    def _own(self, topic: str) -> str:
        return f"/_run_{self.plan.run_id}{topic}"

    def _depth(self, topic: str) -> int:
        # A live camera's frames are large, and worthless when old unless they are being recorded.
        if topic == topics.FRAMES and not self.plan.fast:
            return 120 if self.plan.settings.record_frames else 2
        return _QUEUE

    def _await_connections(self) -> None:
        heard = all(
            writer.get_subscription_count() >= sum(topic in n.subscribes for n in self.graph)
            for topic, writer in self._writers.items()
        )
        hearing = all(
            self.count_publishers(self._own(topic)) >= sum(topic in n.publishes for n in self.graph)
            for topic in self.spec.subscribes
        )
        if heard and hearing:
            self.connected = True
            self.on_connected()
        else:
            self.after(0.05, self._await_connections)
        self.report()

    def _on_pulse(self, _: Any) -> None:
        self._silent_turns = 0

    def _each_second(self) -> None:
        self.report()
        # Counted in turns, not by the clock, so that a stall of the whole machine is forgiven.
        if self._silent_turns is not None:
            self._silent_turns += 1
        if (self._silent_turns or 0) > SILENCE_S:
            raise FishguideError(f"The {self.spec.name} node hears the trial node no more.")
        if self.connected and not self.plan.fast and (figures := self.diagnostics()):
            self.send(topics.DIAGNOSTICS, messages.diagnostics(self.spec.name, figures, now_ns()))


def watched(publisher: Any) -> bool:
    return publisher is not None and publisher.get_subscription_count() > 0
