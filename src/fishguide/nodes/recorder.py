"""The recorder node: every message into the bag, which is flushed as each step finishes."""

import json
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from rclpy.serialization import deserialize_message

from fishguide.errors import FishguideError
from fishguide.nodes.base import message_type, now_ns, say
from fishguide.nodes.graph import PULSE
from fishguide.nodes.member import Member
from fishguide.nodes.messages import from_step, stamp_of_cdr
from fishguide.recording import topics
from fishguide.recording.info import trial_info
from fishguide.recording.space import RESERVE_BYTES, free_bytes
from fishguide.recording.writer import BagWriter
from fishguide.settings.plan import Plan

# Messages of other nodes may still be on their way when the trial's end is announced.
_DRAIN_S = 0.3


class Recorder(Member):
    def __init__(self, plan: Plan) -> None:
        super().__init__("recorder", plan)
        self._parts: Counter[int] = Counter()
        self._last_ns = plan.started_ns
        self._flushed_ns = now_ns()
        self._ended = False
        self._unannounced_end = {"outcome": "failed", "text": "The trial node was lost."}
        with self._disk():
            self._bag = BagWriter(plan.out, trial_info(plan), plan.started_ns)
        self._syncer = ThreadPoolExecutor(1)
        self._synced = self._syncer.submit(self._bag.sync)
        for topic in self.spec.subscribes:
            if topic not in (topics.EVENTS, PULSE):
                self.listen(topic, partial(self._record, topic), raw=True)
        self.every(0.5, self._look_after_disk)

    def on_event(self, event: dict[str, Any]) -> None:
        self._write_event(event)
        if event["kind"] == "end":
            self._ended = True
            self.after(_DRAIN_S, self.finish)

    def on_interrupt(self) -> None:
        if not self.connected:
            self._unannounced_end = {"outcome": "stopped", "text": "Stopped before the start."}
        super().on_interrupt()

    def diagnostics(self) -> dict[str, float]:
        return {"disk_free_mb": free_bytes(self.plan.out) / 1e6}

    def close(self) -> None:
        super().close()
        if not self._ended:
            self._write_event({"stamp_ns": self._last_ns, "kind": "end", **self._unannounced_end})
        self._syncer.shutdown()
        with self._disk():
            self._bag.close()
        say(f"Recorded in {self.plan.out}")

    def _write_event(self, event: dict[str, Any]) -> None:
        with self._disk():
            self._bag.write_text(topics.EVENTS, event["stamp_ns"], json.dumps(event))

    def _record(self, topic: str, cdr: bytes) -> None:
        stamp_ns = stamp_of_cdr(cdr, topics.TYPES[topic])
        self._last_ns = max(self._last_ns, stamp_ns)
        with self._disk():
            self._bag.write(topic, stamp_ns, cdr)
        if topic in topics.PER_STEP and not (topic == topics.STEP and _is_no_step(cdr)):
            self._parts[stamp_ns] += 1
            if self._parts[stamp_ns] == len(topics.PER_STEP):
                del self._parts[stamp_ns]
                self._flush()
                self.report(recorded_ns=stamp_ns)

    def _flush(self) -> None:
        with self._disk():
            self._bag.flush()
            # The disk may take long, so a thread waits for it. A fast run can be made again.
            if self._synced.done() and not self.plan.fast:
                self._synced.result()
                self._synced = self._syncer.submit(self._bag.sync)
        self._flushed_ns = now_ns()

    def _look_after_disk(self) -> None:
        if now_ns() - self._flushed_ns > 2e9:
            self._flush()
        with self._disk():
            if free_bytes(self.plan.out) < RESERVE_BYTES:
                self.report(failure=f"The disk of {self.plan.out} is almost full.")

    @contextmanager
    def _disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FishguideError(
                f"{self.plan.out}: cannot be written: {error.strerror}. Every step written so far "
                "can be analysed, and `fishguide recover` makes the bag whole."
            ) from None


def _is_no_step(cdr: bytes) -> bool:
    return from_step(deserialize_message(cdr, message_type(topics.STEP)))[2] != topics.CONTROL


def create(config: str) -> Recorder:
    return Recorder(Plan.model_validate_json(config))
