"""How a trial's nodes use the public topics, and yet hear only each other.

Neither a stamp nor, on Jazzy, rclpy tells who sent a message. So a trial seals its connections by
their QoS. DDS connects a subscriber only to a publisher whose deadline and liveliness lease are
no longer than those that it asks for. A trial lengthens the one and shortens the other by a number
of its own, and so fits no other publisher: not a played bag, even one that kept another trial's
QoS. Both are years long, so neither ever expires, and any plain subscriber fits.
"""

from collections.abc import Callable, Iterable
from typing import Any

from rclpy.duration import Duration
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from fishguide.launcher.graph import EXTERNAL_OUTPUT, trial_nodes
from fishguide.nodes.base import message_type, relative
from fishguide.recording import topics
from fishguide.settings.plan import Plan

QUEUE = 2000
_YEARS_S = 2**29
_OF_CAMERA = (topics.FRAMES, topics.RAW_FRAMES, topics.CAMERA_INFO)


def seal_of(run_id: str) -> dict[str, Duration]:
    number = int(run_id, 16) % (_YEARS_S // 2)
    return {
        "deadline": Duration(seconds=_YEARS_S + number),
        "liveliness_lease_duration": Duration(seconds=_YEARS_S - number),
    }


class Wiring:
    """Topics are named as in the docs. A node that stands alone has no seal, and hears anybody."""

    def __init__(self, node: Node, plan: Plan) -> None:
        self._node = node
        self._standalone = plan.standalone
        self.graph = trial_nodes(plan)
        self.external = {EXTERNAL_OUTPUT[place]: place for place in plan.external}
        """The topics that the lab's own nodes publish."""
        self._seal = seal_of(plan.run_id)
        self._beside_driver = False
        if (camera := plan.settings.camera or "").startswith("topic:"):
            driver = node.resolve_topic_name(camera.removeprefix("topic:"))
            folder = node.resolve_topic_name("camera", only_expand=True)
            ours = [self.resolved(topic) for topic in _OF_CAMERA]
            self._beside_driver = driver.startswith(f"{folder}/") or driver in ours
        self._publishers: dict[str, Any] = {}
        self._subscriptions: dict[str, Any] = {}

    def name(self, topic: str) -> str:
        """Where a driver has the camera's usual names, the frames that we pass on get others."""
        if self._beside_driver and topic in _OF_CAMERA:
            return topic.replace("/camera/", "camera/checked/", 1)
        return relative(topic)

    def resolved(self, topic: str) -> str:
        return self._node.resolve_topic_name(self.name(topic))

    def quality(self, depth: int = QUEUE, topic: str = "") -> QoSProfile:
        seal = {} if self._standalone or topic in self.external else self._seal
        latched = {"durability": DurabilityPolicy.TRANSIENT_LOCAL} if topic == topics.INFO else {}
        return QoSProfile(depth=depth, **seal, **latched)

    def publisher(self, topic: str, depth: int = QUEUE) -> Any:
        if topic not in self._publishers:
            self._publishers[topic] = self._node.create_publisher(
                message_type(topic),
                self.name(topic),
                self.quality(depth, topic),
                event_callbacks=PublisherEventCallbacks(use_default_callbacks=False),
            )
        return self._publishers[topic]

    def subscribe(self, topic: str, action: Callable[..., None], depth: int, raw: bool) -> None:
        self._subscriptions[topic] = self._node.create_subscription(
            message_type(topic),
            self.name(topic),
            action,
            self.quality(depth, topic),
            raw=raw,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )

    def lacking(self) -> list[str]:
        """The topics on which this node has not yet found all the others of its trial."""
        if self._standalone:
            return []
        unheard = [
            topic
            for topic, subscription in self._subscriptions.items()
            if subscription.get_publisher_count()
            < sum(topic in node.publishes for node in self.graph)
        ]
        for topic, publisher in self._publishers.items():
            if expected := sum(topic in node.subscribes for node in self.graph):
                ours = sum(map(self._is_sealed, self.subscribers(topic)))
                unheard += [topic] * (min(ours, publisher.get_subscription_count()) < expected)
        return unheard

    def await_delivery(self, topic: str) -> None:
        self.publisher(topic).wait_for_all_acked(Duration(seconds=0.5))

    def subscribers(self, topic: str) -> list[Any]:
        return self._node.get_subscriptions_info_by_topic(self.name(topic))

    def other_publishers(self, topic: str) -> list[Any]:
        found = self._node.get_publishers_info_by_topic(self.name(topic))
        return [each for each in found if not self._is_sealed(each)]

    def intruded(self, watched: Iterable[str]) -> str | None:
        """The first of these topics with a publisher that has no place in the trial."""
        for topic in watched:
            allowed = sum(topic in node.publishes for node in self.graph) + (topic in self.external)
            if self._node.count_publishers(self.resolved(topic)) > allowed:
                return self.resolved(topic)
        return None

    def _is_sealed(self, endpoint: Any) -> bool:
        return bool(endpoint.qos_profile.deadline == self._seal["deadline"])


def watched(publisher: Any) -> bool:
    return publisher.get_subscription_count() > 0
