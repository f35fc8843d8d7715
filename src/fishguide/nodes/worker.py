"""The detector node of other machines' trials, one after another."""

import threading

from std_msgs.msg import String

from fishguide.errors import FishguideError, InputError
from fishguide.nodes.base import LATCHED, LoopNode, say
from fishguide.nodes.detector import SEGMENT_MB, DetectorNode
from fishguide.nodes.graph import PLAN
from fishguide.nodes.start import INTERRUPTED
from fishguide.settings.others import WorkerSettings
from fishguide.settings.plan import Plan
from fishguide.vision.detectors import check_detector

__all__ = ["SEGMENT_MB", "create"]


class _Listener(LoopNode):
    def __init__(self, served: set[str]) -> None:
        super().__init__("worker")
        self.plan: Plan | None = None
        self._served = served
        self.create_subscription(String, PLAN, self._on_plan, LATCHED)

    def _on_plan(self, message: String) -> None:
        try:
            plan = Plan.model_validate_json(message.data)
        except ValueError:
            say("A trial of another version of fishguide was passed over.")
            return
        if plan.run_id not in self._served and plan.settings.remote_detector:
            self._served.add(plan.run_id)
            self.plan = plan
            self.finish()


class _RemoteDetector(DetectorNode):
    def on_interrupt(self) -> None:
        self.report(failure="The worker that ran the detector was stopped.")
        self.finish(INTERRUPTED)


class Worker:
    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings

    def run(self, interrupted: threading.Event) -> int:
        served: set[str] = set()
        while True:
            listener = _Listener(served)
            if listener.run(interrupted) or listener.plan is None:
                return INTERRUPTED
            node = _RemoteDetector(self._with_own_model(listener.plan))
            say(f"Detecting for trial {listener.plan.run_id}.")
            try:
                node.run(interrupted)
            except FishguideError as error:
                say(str(error))

    def _with_own_model(self, plan: Plan) -> Plan:
        """A path that came over the network is never opened: a model file can hold code."""
        shipped = (
            plan.settings.detector if plan.settings.detector in ("background", "yolo") else None
        )
        own = shipped or self._settings.detector
        if not own or check_detector(own)[1] != plan.detector.sha256:
            raise InputError(
                f"The trial asks for the detector {plan.detector.name!r}, and this machine has no "
                "identical one. Install the same fishguide, or give detector:= a copy of the file."
            )
        return plan.model_copy(
            update={"settings": plan.settings.model_copy(update={"detector": own})}
        )


def create(config: str) -> Worker:
    return Worker(WorkerSettings.model_validate_json(config))
