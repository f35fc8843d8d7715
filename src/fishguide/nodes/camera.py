"""What all sources of frames do alike."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fishguide.errors import FishguideError
from fishguide.nodes import images, messages
from fishguide.nodes.base import now_ns
from fishguide.nodes.graph import CAUGHT_UP
from fishguide.nodes.member import Member, watched
from fishguide.nodes.rate import Rate
from fishguide.recording import topics
from fishguide.settings.plan import Plan
from fishguide.vision.frames import Frame, UnreadableFrame

FRAME_SEGMENT_MB = 48
"""Shared memory for a node that publishes frames."""
_LATE_NS = 50_000_000
_LONGEST_SKIP_NS = 250_000_000


class Camera(Member):
    def __init__(self, plan: Plan) -> None:
        super().__init__("camera", plan)
        self.last_frame_ns = self.warned = 0
        self._rate = Rate()
        self._raw: Any = self.public(topics.RAW_FRAMES) if plan.has_frames else None
        self._info: Any = self.public(topics.CAMERA_INFO) if plan.has_frames else None

    def pass_on(self, warnings: list[str]) -> None:
        """Record what a source has added to its list of warnings."""
        for text in warnings[self.warned :]:
            self.event("warning", text)
            self.warned += 1

    def count_frame(self, stamp_ns: int) -> None:
        if not self.last_frame_ns:
            self.event("first_frame", stamp_ns=stamp_ns)
        self.last_frame_ns = self.simulated_ns = stamp_ns
        self._rate.count()

    def send_frame(self, frame: Frame, stamp_ns: int) -> None:
        self.send(topics.FRAMES, images.compressed(frame.jpeg, stamp_ns))
        self.count_frame(stamp_ns)
        with suppress(UnreadableFrame):
            if watched(self._raw):
                self._raw.publish(images.raw(frame.image, stamp_ns))
            if watched(self._info):
                lens = self.plan.rig.camera.lens
                self._info.publish(images.camera_info(frame.size_px, lens, stamp_ns))

    def diagnostics(self) -> dict[str, float]:
        return {"rate_hz": self._rate.take_hz()} if self.last_frame_ns else {}


class ScriptedCamera(Camera):
    """A source that waits for the trial: a video, or the virtual tank.

    A subclass says when its next frame is due, and shows it or passes it over when told to.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.origin_ns = plan.started_ns
        if plan.fast:
            self.listen(topics.POSES, self._run_to)
        else:
            self.listen(topics.STEP, self._on_step)

    def next_time_s(self) -> float | None:
        """From the source's first frame. None when there are no more."""
        raise NotImplementedError

    def take_frame(self) -> Callable[[int], None]:
        """Move on by one frame, and return what would publish that frame with a stamp."""
        raise NotImplementedError

    def on_poses(self, poses: Any) -> None:
        """Where the agents are displayed."""

    def _next_ns(self) -> int | None:
        time_s = self.next_time_s()
        # Whole microseconds, so that a frame due at the very time of a step is not a hair late.
        return None if time_s is None else self.origin_ns + round(time_s * 1e6) * 1000

    def _run_to(self, poses: Any) -> None:
        time_ns = messages.stamp_of(poses)
        self.on_poses(poses)
        while (due_ns := self._next_ns()) is not None and due_ns <= time_ns:
            self.take_frame()(due_ns)
        if (time_ns - self.origin_ns) % self.plan.step_ns == 0:
            self.send(CAUGHT_UP, messages.time_reference(time_ns, self.last_frame_ns))
        if due_ns is None:
            self.report(last_frame_ns=self.last_frame_ns)

    def _on_step(self, step: Any) -> None:
        if messages.from_step(step)[2] == topics.LEAD_IN:
            self.origin_ns = messages.stamp_of(step)
            self._schedule()

    def _schedule(self) -> None:
        due_ns = self._next_ns()
        if due_ns is None:
            self.report(last_frame_ns=self.last_frame_ns)
        else:
            self.at(due_ns, lambda: self._play(due_ns))

    def _play(self, due_ns: int) -> None:
        publish = self.take_frame()
        # Like a real camera, drop frames rather than fall behind, but do not fall silent.
        if now_ns() - due_ns < _LATE_NS or due_ns - self.last_frame_ns > _LONGEST_SKIP_NS:
            publish(due_ns)
        self._schedule()


class LiveCamera(Camera):
    """A source that runs by itself, may fall silent, and may come back."""

    FIRST_FRAME_S = 15.0

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.ready = False
        self._in_gap = False
        self._opened_ns = 0

    def on_connected(self) -> None:
        self._opened_ns = now_ns()
        self.every(0.1, self._look_for_gap)

    def why_no_frames(self) -> str:
        raise NotImplementedError

    def send_frame(self, frame: Frame, stamp_ns: int) -> None:
        super().send_frame(frame, stamp_ns)
        if self._in_gap:
            self.event("gap_end", "The camera is back.", stamp_ns)
        self._in_gap = False
        if not self.ready:
            self.ready = True
            self.report()

    def _look_for_gap(self) -> None:
        if not self.last_frame_ns:
            if now_ns() - self._opened_ns > self.FIRST_FRAME_S * 1e9:
                raise FishguideError(self.why_no_frames())
        elif not self._in_gap and now_ns() - self.last_frame_ns > self.plan.settings.stale_s * 1e9:
            self._in_gap = True
            self.event("gap", "The camera delivers no frames.", self.last_frame_ns)
