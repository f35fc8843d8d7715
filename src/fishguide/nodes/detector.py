"""The detector node: from each frame to the fish in tank coordinates."""

import time
from contextlib import suppress
from statistics import fmean, median
from typing import Any

import cv2
from rclpy.executors import SingleThreadedExecutor

from fishguide.analysis.overlay import Moment, draw_moment
from fishguide.arena.camera_map import CameraMap
from fishguide.errors import InputError
from fishguide.nodes import images, messages
from fishguide.nodes.base import now_ns
from fishguide.nodes.member import Member, watched
from fishguide.nodes.rate import Rate
from fishguide.recording import topics
from fishguide.settings.plan import Plan
from fishguide.vision.detections import Detections
from fishguide.vision.frames import Frame, UnreadableFrame
from fishguide.vision.tank_detector import TankDetector

SEGMENT_MB = 8

# Before a live trial: the time that a detector needs to learn the scene, and how long to wait
# for any fish to show.
_SETTLE_S = 3.3
_ANY_FISH_S = 15.0


class DetectorNode(Member):
    def __init__(self, plan: Plan) -> None:
        super().__init__("detector", plan)
        cv2.setNumThreads(1)
        self._detector = TankDetector(plan.settings.detector, plan.settings.fish, plan.rig)
        if plan.source == "file" and not plan.settings.remote_detector:
            self._detector.prime_from(plan.settings.camera or "", plan.settings.fps)
        self.ready = not plan.live
        self._index = self._first_ns = self._most_found = 0
        self._rate = Rate()
        self._samples: list[tuple[float, float, int]] = []
        self._sequence = self._dropped = 0
        self._overlay = self.public(topics.OVERLAY)
        self.listen(topics.FRAMES, self._on_frame, newest=not plan.fast)

    def make_executor(self) -> Any:
        """Only this executor gives a callback the sequence number that reveals dropped frames."""
        return SingleThreadedExecutor()

    def diagnostics(self) -> dict[str, float]:
        if not self._first_ns:
            return {}
        figures = {"rate_hz": self._rate.take_hz(), "dropped": self._dropped}
        if self._samples:
            age_ms, detect_ms, found = zip(*self._samples, strict=True)
            figures |= {
                "frame_age_ms": median(age_ms),
                "detect_ms": median(detect_ms),
                "fish_found": fmean(found),
            }
        self._samples, self._dropped = [], 0
        return figures

    def _on_frame(self, message: Any, delivery: dict[str, Any]) -> None:
        stamp_ns, began_s = messages.stamp_of(message), time.perf_counter()
        age_ms = max(0.0, (now_ns() - stamp_ns) / 1e6)
        self._first_ns = self._first_ns or stamp_ns
        frame = Frame.from_jpeg(message.data, self._index, (stamp_ns - self._first_ns) / 1e9)
        found = self._detector.detect(frame)
        self.send(topics.DETECTIONS, messages.cloud(found, stamp_ns))
        self._index += 1
        if not self.plan.fast:
            self._rate.count()
            self._samples.append((age_ms, 1e3 * (time.perf_counter() - began_s), len(found)))
            sequence = delivery["publication_sequence_number"]
            self._dropped, self._sequence = self._dropped + sequence - self._sequence - 1, sequence
        if not self.ready:
            self._look_for_fish(len(found), frame.time_s)
        if watched(self._overlay) and self._detector.camera:
            self._publish_overlay(frame, found, self._detector.camera, stamp_ns)

    def _look_for_fish(self, count: int, elapsed_s: float) -> None:
        """A trial on live fish starts only once they can be seen."""
        expected = self.plan.settings.fish
        self._most_found = max(self._most_found, count)
        if count and elapsed_s > _SETTLE_S:
            if self._most_found < expected:
                self.event(
                    "warning", f"At most {self._most_found} of the {expected} fish can be seen."
                )
            self.ready = True
            self.report()
        elif elapsed_s > _ANY_FISH_S:
            raise InputError(
                f"camera {self.plan.settings.camera}: no fish can be seen in {_ANY_FISH_S:.0f} s "
                "of frames. Check the light, the lens cap and the tank's corners with "
                "`fishguide doctor`."
            )

    def _publish_overlay(
        self, frame: Frame, found: Detections, camera: CameraMap, stamp_ns: int
    ) -> None:
        line = f"{len(found)} of {self.plan.settings.fish} {self.plan.subjects} fish"
        moment = Moment(fish=found.xy, fish_ids=found.ids, lines=[line])
        with suppress(UnreadableFrame):
            picture = draw_moment(moment, frame.image, camera.to_camera, text_rows=1)
            self._overlay.publish(images.compressed(Frame.from_image(picture, 0, 0).jpeg, stamp_ns))


def create(config: str) -> DetectorNode:
    return DetectorNode(Plan.model_validate_json(config))
