"""The reference node: the school's centroid at each frame, and what each step is to act on."""

from typing import Any

from fishguide.guidance.agents import start_positions
from fishguide.guidance.reference import ReferenceKeeper, reference_points
from fishguide.nodes import markers, messages
from fishguide.nodes.graph import CAUGHT_UP
from fishguide.nodes.member import Member, watched
from fishguide.recording import topics
from fishguide.settings.plan import Plan
from fishguide.vision.detections import Detections

# From a camera this fast, a step waits for the next frame: its reference is then fresher.
_QUICK_FRAME_NS = 40_000_000


class Reference(Member):
    def __init__(self, plan: Plan) -> None:
        super().__init__("reference", plan)
        self._keeper = ReferenceKeeper(plan.settings.keep_s)
        self._fish, self._frame_ns, self._frame_interval_ns = Detections.none(), 0, 0
        self._agents, self._poses_ns = start_positions(plan.agent_count), 0
        self._points = self._agents[:0]
        self._waiting_step_ns = 0
        self._caught_up = (0, 0)
        self._markers = self.public(topics.MARKERS)
        # Load the clustering libraries now, not during step 1.
        reference_points(start_positions(plan.agent_count + 1), self._agents)
        self.listen(topics.STEP, self._on_step)
        self.listen(topics.DETECTIONS, self._on_detections)
        self.listen(topics.POSES, self._on_poses, newest=not plan.fast)
        if plan.fast:
            self.listen(CAUGHT_UP, self._on_caught_up)

    def _on_detections(self, message: Any) -> None:
        stamp_ns = messages.stamp_of(message)
        self._frame_interval_ns, self._frame_ns = stamp_ns - self._frame_ns, stamp_ns
        self._fish = messages.from_cloud(message)
        self._answer_if_in_step() if self.plan.fast else self._answer(self._waiting_step_ns)
        if len(self._fish):
            self.send(topics.CENTROID, messages.point(self._fish.xy.mean(axis=0), stamp_ns))
        if watched(self._markers):
            shown = markers.scene(
                self._fish.xy, self._points, self._agents, self.plan.rig.tank.size
            )
            self._markers.publish(shown)

    def _on_poses(self, message: Any) -> None:
        self._poses_ns = messages.stamp_of(message)
        if message.poses:
            self._agents = messages.positions_of(message)
        self._answer_if_in_step()

    def _on_caught_up(self, message: Any) -> None:
        self._caught_up = messages.stamp_of(message), messages.to_ns(message.time_ref)
        self._answer_if_in_step()

    def _on_step(self, message: Any) -> None:
        if messages.from_step(message)[2] != topics.CONTROL:
            return
        self._answer(self._waiting_step_ns)
        step_ns = self._waiting_step_ns = messages.stamp_of(message)
        if self.plan.fast:
            self._answer_if_in_step()
        elif not self._frame_ns:
            self.after(0.75 * self.plan.settings.step_s, lambda: self._answer(step_ns))
        elif self._frame_interval_ns <= _QUICK_FRAME_NS:
            self.after(1.5 * self._frame_interval_ns / 1e9, lambda: self._answer(step_ns))
        else:
            self._answer(step_ns)

    def _answer_if_in_step(self) -> None:
        """In simulated time, wait until the agents and the fish have both reached the step."""
        step_ns = self._waiting_step_ns
        if self._poses_ns == step_ns and self._caught_up == (step_ns, self._frame_ns):
            self._answer(step_ns)

    def _answer(self, step_ns: int) -> None:
        if not step_ns or step_ns != self._waiting_step_ns:
            return
        self._waiting_step_ns = 0
        recent = step_ns - self._frame_ns <= self.plan.settings.stale_s * 1e9
        fish, frame_ns = (self._fish, self._frame_ns) if recent else (Detections.none(), 0)
        time_s = (step_ns - self.plan.started_ns) / 1e9
        state, self._points = self._keeper.update(time_s, fish.xy, self._agents)
        self.send(topics.STEP_FRAME, messages.time_reference(step_ns, frame_ns, state))
        self.send(topics.STEP_FISH, messages.cloud(fish, step_ns))
        self.send(topics.STEP_AGENTS, messages.poses(self._agents, step_ns))
        self.send(topics.REFERENCE, messages.poses(self._points, step_ns))


def create(config: str) -> Reference:
    return Reference(Plan.model_validate_json(config))
