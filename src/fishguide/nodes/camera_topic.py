"""The camera node on another driver's topic, raw or compressed."""

from typing import Any

from fishguide.base.errors import InputError
from fishguide.nodes import images
from fishguide.nodes.base import now_ns
from fishguide.nodes.camera import LiveCamera
from fishguide.nodes.drivers import played_subjects, subscribe_to_driver
from fishguide.recording import values
from fishguide.settings.plan import Plan

_PLAUSIBLE_AGE_NS = 500_000_000
# So many malformed frames before any good one mean that none will come.
_HOPELESS = 10
# Time for all the topics of the driver's process to be discovered, by which a player is known.
_DISCOVERY_S = 0.5


class TopicCamera(LiveCamera):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._topic = (plan.settings.camera or "").removeprefix("topic:")
        self._index = self._malformed = 0
        self._size_px: tuple[int, int] | None = None
        self._found_ns = 0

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
        if subscribe_to_driver(self, self._topic, self._on_image):
            self._found_ns = now_ns()
        else:
            self.after(0.1, self._find_driver)

    def _count_drivers(self) -> None:
        if self.count_publishers(self.resolve_topic_name(self._topic)) > 1:
            self.warn_once(f"More than one node publishes on {self._topic}; their frames mix.")

    def _on_image(self, message: Any) -> None:
        arrived_ns, stamp_ns = now_ns(), values.stamp_of(message)
        if arrived_ns - self._found_ns < _DISCOVERY_S * 1e9:
            return
        if not max(self.last_frame_ns, arrived_ns - _PLAUSIBLE_AGE_NS) < stamp_ns <= arrived_ns:
            self.warn_once(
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
        if not self._index:
            self._look_for_player(frame.jpeg)
        self._index += 1
        self.send_frame(frame, stamp_ns)

    def _look_for_player(self, jpeg: bytes) -> None:
        if played := played_subjects(self, self._topic, jpeg):
            self.plan = self.plan.model_copy(update={"played": played})
            text = f"The fish on {self._topic} are not live, and are recorded as {played.upper()}."
            self.event("warning", text)

    def _drop(self, error: InputError) -> None:
        self._malformed += 1
        if not self._index and self._malformed >= _HOPELESS:
            raise InputError(f"{self._topic}: {error}") from None
        if self._malformed == 1:
            self.event("warning", f"{self._topic}: malformed frames are dropped. {error}")


def create(config: str) -> TopicCamera:
    return TopicCamera(Plan.model_validate_json(config))
