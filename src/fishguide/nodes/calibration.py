"""Calibration as a launch of one process. It is the code of `fishguide calibrate`."""

import os
import threading

from fishguide.base.errors import INTERRUPTED
from fishguide.calibration.procedure import calibrate
from fishguide.calibration.setup import set_up
from fishguide.launcher.topic_pipe import open_camera
from fishguide.settings.calibration import CalibrationSettings


class Calibration:
    def __init__(self, settings: CalibrationSettings) -> None:
        self._setup = set_up(settings)
        self._launcher = int(os.environ["FISHGUIDE_LAUNCHER_PID"])

    def run(self, interrupted: threading.Event) -> int:
        def should_stop() -> bool:
            return interrupted.is_set() or os.getppid() != self._launcher

        try:
            calibrate(self._setup, open_camera, should_stop)
        except KeyboardInterrupt:
            return INTERRUPTED
        return 0


def create(config: str) -> Calibration:
    return Calibration(CalibrationSettings.model_validate_json(config))
