"""The camera node on another driver's topic, raw or compressed."""

from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image

from fishguide.errors import InputError
from fishguide.nodes import images, messages
from fishguide.nodes.base import now_ns
from fishguide.nodes.camera import FRAME_SEGMENT_MB, LiveCamera
from fishguide.settings.plan import Plan

SEGMENT_MB = FRAME_SEGMENT_MB

_TYPES = {"sensor_msgs/msg/Image": Image, "sensor_msgs/msg/CompressedImage": CompressedImage}
_PLAUSIBLE_AGE_NS = 500_000_000
# So many malformed frames before any good one mean that none will come.
_HOPELESS = 10


def subscribe_to_driver(node: Any, topic: str, action: Any) -> bool:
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


class TopicCamera(LiveCamera):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._topic = (plan.settings.camera or "").removeprefix("topic:")
        self._index = self._malformed = 0
        self._size_px: tuple[int, int] | None = None
        self._warned: set[str] = set()

    def on_connected(self) -> None:
        super().on_connected()
        self._find_driver()
        self.every(1.0, self._count_drivers)

    def diagnostics(self) -> dict[str, float]:
        return super().diagnostics() | {"malformed": self._malformed}

    def why_no_frames(self) -> str:
        return (
            f"No frame came on {self._topic} in {self.FIRST_FRAME_S:.0f} s. Start the camera's "
            "driver in this ROS domain; on another machine it also needs network:=lan."
        )

    def _find_driver(self) -> None:
        if not subscribe_to_driver(self, self._topic, self._on_image):
            self.after(0.1, self._find_driver)

    def _count_drivers(self) -> None:
        if self.count_publishers(self._topic) > 1:
            self._warn_once(f"More than one node publishes on {self._topic}; their frames mix.")

    def _on_image(self, message: Any) -> None:
        arrived_ns, stamp_ns = now_ns(), messages.stamp_of(message)
        if not max(self.last_frame_ns, arrived_ns - _PLAUSIBLE_AGE_NS) < stamp_ns <= arrived_ns:
            self._warn_once(
                f"The stamps on {self._topic} repeat, go back or disagree with this machine's "
                "clock. Such frames are stamped with their time of arrival."
            )
            stamp_ns = arrived_ns
        try:
            frame = images.to_frame(message, self._index, stamp_ns / 1e9)
            self._size_px = self._size_px or frame.size_px
            if frame.size_px != self._size_px:
                raise InputError("The frames changed their size.")
        except InputError as error:
            self._drop(error)
            return
        self._index += 1
        self.send_frame(frame, stamp_ns)

    def _drop(self, error: InputError) -> None:
        self._malformed += 1
        if not self._index and self._malformed >= _HOPELESS:
            raise InputError(f"{self._topic}: {error}") from None
        if self._malformed == 1:
            self.event("warning", f"{self._topic}: malformed frames are dropped. {error}")

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.event("warning", text)


def create(config: str) -> TopicCamera:
    return TopicCamera(Plan.model_validate_json(config))
