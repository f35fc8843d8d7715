"""The display node: moves the agents toward their targets, and draws them for the fish."""

from typing import Any

import numpy as np
import pygame

from fishguide.arena.camera_map import screen_map
from fishguide.guidance.agents import Agents
from fishguide.nodes import messages
from fishguide.nodes.base import now_ns
from fishguide.nodes.member import Member
from fishguide.nodes.rate import Rate
from fishguide.recording import topics
from fishguide.settings.plan import Plan
from fishguide.stimulus.caption import SUBJECT_CAPTIONS, draw_caption
from fishguide.stimulus.look import BACKGROUND_LEVEL
from fishguide.stimulus.scene import Scene
from fishguide.stimulus.window import StimulusWindow


class Display(Member):
    def __init__(self, plan: Plan) -> None:
        super().__init__("display", plan)
        settings, display = plan.settings, plan.rig.display
        self._caption = SUBJECT_CAPTIONS[plan.subjects]
        self._level = BACKGROUND_LEVEL[settings.background]
        title = f"fishguide stimulus: {self._caption}" if self._caption else "fishguide stimulus"
        self._window = StimulusWindow(display, bool(settings.headless), title, self._level)
        self._scene = Scene(screen_map(plan.rig, self._window.surface.get_size()), plan.look)
        self._agents = Agents(plan.agent_count, settings.lag_rate_per_s)
        self._shown = 0
        """The images appear with step 1."""
        self._rate = Rate()
        self._draw(now_ns())
        self.listen(topics.STEP, self._on_step)
        self.listen(topics.TARGETS, self._on_targets)
        self.every(0.1, self._handle_window)

    def on_connected(self) -> None:
        if not self.plan.fast:
            display = self.plan.rig.display
            self.every(1 / (display.refresh_hz if display else 60), self._refresh)

    def diagnostics(self) -> dict[str, float]:
        return {"rate_hz": self._rate.take_hz()}

    def close(self) -> None:
        self._window.close()
        super().close()

    def _on_step(self, message: Any) -> None:
        if self.plan.fast and messages.from_step(message)[2] == topics.LEAD_IN:
            start_ns = messages.stamp_of(message)
            self._send_poses(start_ns)
            for step_ns in range(start_ns, start_ns + self.plan.lead_in_ns, self.plan.step_ns):
                self._simulate_step(step_ns)

    def _on_targets(self, message: Any) -> None:
        # In real time the move starts now: from the step's stamp, the image would jump.
        time_ns = messages.stamp_of(message) if self.plan.fast else now_ns()
        self._agents.send_to(messages.positions_of(message), self._seconds(time_ns))
        self._shown = self.plan.agent_count
        last_ns = self.plan.lead_in_ns + (self.plan.settings.steps - 1) * self.plan.step_ns
        if self.plan.fast and time_ns - self.plan.started_ns < last_ns:
            self._simulate_step(time_ns)

    def _simulate_step(self, step_ns: int) -> None:
        """Send a whole step's poses at once. Their stamps are the clock of pace:=fast."""
        fps = self.plan.settings.fps if self.plan.source == "virtual" else None
        ticks = max(1, round(self.plan.settings.step_s * (fps or 10)))
        for tick in range(1, ticks + 1):
            self._send_poses(step_ns + self.plan.step_ns * tick // ticks)
        self._draw(step_ns + self.plan.step_ns)

    def _refresh(self) -> None:
        time_ns = now_ns()
        self._draw(time_ns)
        self._send_poses(time_ns)
        self._rate.count()

    def _poses(self, time_ns: int) -> tuple[np.ndarray, np.ndarray]:
        xy = self._agents.position(self._seconds(time_ns))
        return xy[: self._shown], self._agents.heading_rad[: self._shown]

    def _send_poses(self, time_ns: int) -> None:
        xy, heading_rad = self._poses(time_ns)
        self.send(topics.POSES, messages.poses(xy, time_ns, heading_rad))

    def _draw(self, time_ns: int) -> None:
        surface = self._window.surface
        changed: list[pygame.Rect] = self._scene.draw(surface, *self._poses(time_ns))
        self._window.show(changed + draw_caption(surface, self._caption, self._level, changed))

    def _handle_window(self) -> None:
        if self._window.close_requested():
            self.report(interrupted=True)

    def _seconds(self, time_ns: int) -> float:
        return (time_ns - self.plan.started_ns) / 1e9


def create(config: str) -> Display:
    return Display(Plan.model_validate_json(config))
