"""The trial node: starts the trial when all are ready, ticks its steps, and ends the graph."""

import json
from typing import Any

from std_msgs.msg import Empty, String

from fishguide.nodes import messages
from fishguide.nodes.base import LATCHED, now_ns
from fishguide.nodes.controls import offer_controls
from fishguide.nodes.graph import PLAN, PULSE, STATUS
from fishguide.nodes.member import Member
from fishguide.nodes.progress import Progress
from fishguide.nodes.roll_call import RollCall
from fishguide.nodes.start import INTERRUPTED
from fishguide.recording import topics
from fishguide.recording.info import trial_info
from fishguide.settings.plan import Plan

_STATUS_OF = {"complete": 0, "stopped": INTERRUPTED, "failed": 1}
# The start is announced this far ahead, so that a video's first frame is on time.
_NOTICE_NS = 200_000_000
_UNRECORDED_S = 60.0


class Trial(Member):
    def __init__(self, plan: Plan) -> None:
        super().__init__("trial", plan, parameters=True)
        self._roll = RollCall(self.graph)
        self._progress = Progress(plan)
        self._started = self._over = self._paused = self._waiting = False
        self._step = self._step_ns = self._next_ns = self._late_ns = 0
        self._recorded_ns = self._source_end_ns = 0
        self._unrecorded_since_ns = 0
        self._state = "fresh"
        self._fresh_steps = 0
        self._intruded = False
        self.listen(STATUS, lambda message: self._on_status(json.loads(message.data)))
        self.listen(topics.STEP_FRAME, self._on_step_state)
        self.listen(topics.REWARD, lambda message: self._progress.add(message.data[0]))
        offer_controls(self, plan.settings)
        self._latch(topics.INFO, json.dumps(trial_info(plan)))
        if plan.settings.remote_detector:
            self._latch(PLAN, plan.model_dump_json())
            self._progress.line("Waiting for `fishguide run worker` on the other machine.")
        self.every(0.2, self._check)
        self.every(1.0, self._pulse)

    def pause(self) -> str:
        """Like the other controls, this returns why it could not be done, or else nothing."""
        if self._paused or self._over or not self._started:
            return "The trial is not running."
        self._paused = True
        self.event("pause", f"Paused after step {self._step}.")
        self._send_step(topics.PAUSED, self.event_time_ns() + 1)
        return ""

    def resume(self) -> str:
        if not self._paused or self._over:
            return "The trial is not paused."
        self._paused = False
        self.event("resume", "Resumed.")
        if self._waiting:
            self._next_ns = self._next_ns if self.plan.fast else now_ns()
            self._tick()
        return ""

    def stop(self) -> str:
        if self._over:
            return "The trial has ended."
        self._end("stopped", f"Stopped by the operator after step {self._step}.")
        return ""

    def note(self, text: str) -> None:
        self.event("note", text)

    def on_event(self, event: dict[str, Any]) -> None:
        if event["kind"] not in ("first_frame", "end") and event["text"] not in self.plan.warnings:
            label = {"warning": "Warning: ", "gap": "Warning: ", "note": "Note: "}
            self._progress.line(label.get(event["kind"], "") + event["text"])

    def on_interrupt(self) -> None:
        # A launcher interrupts the others when a node has died. Let its last words arrive first.
        self.after(0.1, self._interrupted)

    def diagnostics(self) -> dict[str, float]:
        return {"late_ms": self._late_ns / 1e6} if self._step else {}

    def _latch(self, topic: str, text: str) -> None:
        self.create_publisher(String, topic, LATCHED).publish(String(data=text))

    def _interrupted(self) -> None:
        self._check()
        self._end("stopped", f"Interrupted after step {self._step}.")

    def _on_status(self, status: dict[str, Any]) -> None:
        self._roll.hear(status, now_ns())
        self._source_end_ns = status.get("last_frame_ns", self._source_end_ns)
        if "failure" in status:
            brief = f"The {status['node']} node failed." if status.get("printed") else None
            self._end("failed", status["failure"], brief)
        elif status.get("interrupted"):
            self.on_interrupt()
        elif "recorded_ns" in status:
            self._recorded_ns = status["recorded_ns"]
            self._unrecorded_since_ns = 0
            if self.plan.fast or self._waiting:
                self._tick()
        elif not self._started and self._roll.all_ready():
            self._start()

    def _start(self) -> None:
        self._started = True
        start_ns = self.plan.started_ns if self.plan.fast else now_ns() + _NOTICE_NS
        for text in self.plan.warnings:
            self.event("warning", text)
        self._send_step(topics.LEAD_IN, start_ns)
        self._next_ns = start_ns + self.plan.lead_in_ns
        self._progress.begin()
        self._tick() if self.plan.fast else self.at(self._next_ns, self._tick)

    def _tick(self) -> None:
        """The next step is due: by the clock, or with pace:=fast since the last one is recorded."""
        # No step begins before the last is in the bag, so a crash can cost one step at most.
        self._waiting = self._paused or self._recorded_ns != self._step_ns
        if self._over or self._waiting:
            return
        if self._step == self.plan.settings.steps:
            self._complete()
            return
        if 0 < self._source_end_ns < self._next_ns - self.plan.settings.stale_s * 1e9:
            self._end("failed", f"{self.plan.settings.camera} ended after step {self._step}.")
            return
        if not self.plan.fast:
            self._keep_time()
        self._step += 1
        self._step_ns = self.simulated_ns = self._next_ns
        self._unrecorded_since_ns = now_ns()
        self._send_step(topics.CONTROL, self._step_ns)
        # Each time follows from the last planned one, not from the clock, so delays do not add up.
        self._next_ns += self.plan.step_ns
        if not self.plan.fast:
            self.at(self._next_ns, self._tick)

    def _keep_time(self) -> None:
        self._late_ns = now_ns() - self._next_ns
        if self._late_ns > max(self.plan.step_ns, 10**9):
            # Catching up would show the fish a burst of moves.
            self._next_ns += self._late_ns
            self.event(
                "warning",
                f"The computer or its disk stalled for {self._late_ns / 1e9:.1f} s before step "
                f"{self._step + 1}. The later steps are put back by as much.",
            )

    def _send_step(self, phase: int, stamp_ns: int) -> None:
        direction = self.plan.protocol.direction(max(1, self._step))
        self.send(topics.STEP, messages.step(self._step, direction, phase, stamp_ns))

    def _on_step_state(self, message: Any) -> None:
        self._fresh_steps += message.source == "fresh"
        if message.source == "held" != self._state:
            self.event("warning", f"No fish can be seen at step {self._step}. The agents wait.")
        self._state = message.source

    def _complete(self) -> None:
        self.simulated_ns = self._next_ns
        self._send_step(topics.ENDED, self.event_time_ns())
        if self._fresh_steps:
            self._end("complete", f"All {self._step} steps are done.")
        else:
            self._end("failed", f"No fish could be seen in any of the {self._step} steps.")

    def _end(self, outcome: str, text: str, brief: str | None = None) -> None:
        if self._over:
            return
        self._over = True
        self.event("end", text, outcome=outcome)
        self._progress.end(outcome, brief or text)
        # Time for the answer to a `stop` request to leave.
        self.after(0.05, lambda: self.finish(_STATUS_OF[outcome]))

    def _check(self) -> None:
        if fault := self._roll.fault(now_ns()):
            self._end("failed", f"{fault} The trial ends after step {self._step}.")
        for name in self._roll.newly_gone():
            self.event("warning", f"The {name}'s window is gone. The trial goes on.")
        since_ns = self._unrecorded_since_ns
        if since_ns and now_ns() - since_ns > _UNRECORDED_S * 1e9:
            self._end("failed", f"No step has reached the bag for {_UNRECORDED_S:.0f} s.")

    def _pulse(self) -> None:
        self.send(PULSE, Empty())
        if not self._started:
            return
        found = {
            topic
            for topic in (*topics.PER_STEP, topics.DETECTIONS, topics.CENTROID, topics.POSES)
            if self.count_publishers(topic) > sum(topic in node.publishes for node in self.graph)
        }
        if found and not self._intruded:
            self._intruded = True
            self.event(
                "warning",
                f"Something else, such as a bag being played, publishes on {min(found)}. "
                "The trial ignores it, but `ros2 topic echo` shows both.",
            )


def create(config: str) -> Trial:
    return Trial(Plan.model_validate_json(config))
