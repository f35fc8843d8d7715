"""Calibration as a launch of one process. It is the code of `fishguide calibrate`."""

import os
import threading

from fishguide.errors import INTERRUPTED
from fishguide.lab.calibration_setup import set_up
from fishguide.settings.calibration import CalibrationSettings


class Calibration:
    def __init__(self, settings: CalibrationSettings) -> None:
        self._setup = set_up(settings)
        self._launcher = int(os.environ["FISHGUIDE_LAUNCHER_PID"])

    def run(self, interrupted: threading.Event) -> int:
        from fishguide.lab.calibration import calibrate  # Too slow an import for every launch.

        try:
            calibrate(self._setup, lambda: interrupted.is_set() or os.getppid() != self._launcher)
        except KeyboardInterrupt:
            return INTERRUPTED
        return 0


def create(config: str) -> Calibration:
    return Calibration(CalibrationSettings.model_validate_json(config))
