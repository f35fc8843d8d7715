"""The training node: trains a policy, and publishes how it goes for rqt to plot."""

import time
from pathlib import Path

from geometry_msgs.msg import PointStamped
from std_msgs.msg import Float64

from fishguide.base.errors import INTERRUPTED
from fishguide.launcher.one_node_settings import TrainSettings
from fishguide.learning.settings import Training
from fishguide.learning.training import Progress, train
from fishguide.nodes import messages
from fishguide.nodes.base import LoopNode, now_ns

_DISCOVERY_S = 1.0


class _Stopped(Exception):
    pass


class Trainer(LoopNode):
    def __init__(self, settings: TrainSettings) -> None:
        super().__init__("trainer", settings)
        self._settings = settings
        self._figures = {
            name: self.create_publisher(Float64, f"train/{name}", 100)
            for name in ("steps", "mean_reward", "R")
        }
        self._paths = {
            name: self.create_publisher(PointStamped, f"train/{name}", 200)
            for name in ("school", "agent")
        }
        self._reported_s = self._said_s = 0.0
        self.after(_DISCOVERY_S, self._train)

    def _train(self) -> None:
        settings = Training(**self._settings.model_dump(include=set(Training.model_fields)))
        out = Path(self._settings.out).expanduser()
        try:
            last = train(settings, out, self._report)
        except _Stopped:
            self.finish(INTERRUPTED)
            return
        self.tell(f"Wrote {out}. R = {last.R:.2f} +- {last.standard_error:.2f} (simulated).")
        self.after(0.2, self.finish)

    def _report(self, progress: Progress) -> None:
        if self.should_stop():
            raise _Stopped
        for name, publisher in self._figures.items():
            publisher.publish(Float64(data=float(getattr(progress, name))))
        if time.monotonic() - self._said_s > 2:
            self._said_s = time.monotonic()
            self.tell(f"{progress.steps:,} of {self._settings.steps:,} steps, R = {progress.R:.2f}")
        # The sample episode is spread over what is left of report_s, so that it plots as a path.
        spare_s = max(0.0, self._reported_s + self._settings.report_s - time.monotonic())
        for index in range(len(progress.school)):
            for name, publisher in self._paths.items():
                xy = getattr(progress, name)[index].astype(float)
                publisher.publish(messages.point(xy, now_ns()))
            time.sleep(spare_s / len(progress.school))
        self._reported_s = time.monotonic()


def create(config: str) -> Trainer:
    return Trainer(TrainSettings.model_validate_json(config))
