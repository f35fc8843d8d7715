"""Another program's camera topic: following it, and telling a recording from a live camera."""

from collections.abc import Callable
from typing import Any, Literal

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image

from fishguide.base.errors import InputError
from fishguide.nodes import images
from fishguide.recording import topics

_TYPES = {"sensor_msgs/msg/Image": Image, "sensor_msgs/msg/CompressedImage": CompressedImage}


def subscribe_to_driver(node: Node, topic: str, action: Callable[..., None]) -> bool:
    """Follow the newest frames of `topic`, if its driver has been discovered yet."""
    drivers = node.get_publishers_info_by_topic(topic)
    if not drivers:
        return False
    if drivers[0].topic_type not in _TYPES:
        raise InputError(f"{topic} carries {drivers[0].topic_type}, not images.")
    # Reliable where the driver offers it: a large frame is lost with any one of its fragments.
    reliable = all(d.qos_profile.reliability == ReliabilityPolicy.RELIABLE for d in drivers)
    policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    quality = QoSProfile(depth=1, reliability=policy)
    node.create_subscription(_TYPES[drivers[0].topic_type], topic, action, quality)
    return True


def played_subjects(node: Node, topic: str, jpeg: bytes) -> Literal["simulated", "filmed"] | None:
    """What the fish on `topic` are if they are not live, by its frames and by who sends them."""
    if images.is_simulated(jpeg):
        return "simulated"
    senders = node.get_publishers_info_by_topic(topic)
    # The first bytes of an endpoint's id are those of its process.
    processes = {tuple(each.endpoint_gid[:12]) for each in senders}
    tells = [
        name
        for name, _ in node.get_topic_names_and_types()
        if name.endswith((topics.TRUE_FISH, topics.INFO, topics.STEP))
        and any(_is_among(each, processes) for each in node.get_publishers_info_by_topic(name))
    ]
    if any(name.endswith(topics.TRUE_FISH) for name in tells):
        return "simulated"
    return "filmed" if tells or any("player" in each.node_name for each in senders) else None


def _is_among(endpoint: Any, processes: set[tuple[int, ...]]) -> bool:
    return tuple(endpoint.endpoint_gid[:12]) in processes
