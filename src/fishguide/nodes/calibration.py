"""Calibration as a launch of one process. It is the code of `fishguide calibrate`."""

import os
import threading
from collections.abc import Mapping
from typing import Any

from fishguide.lab.calibration_setup import set_up
from fishguide.nodes.graph import Graph, NodeSpec
from fishguide.nodes.start import INTERRUPTED
from fishguide.settings.calibration import CalibrationSettings
from fishguide.settings.model import checked


def calibration_graph(arguments: Mapping[str, Any]) -> Graph:
    settings = checked(CalibrationSettings, arguments)
    setup = set_up(settings)
    notice = f"Calibrating camera {setup.rig.camera.device} on display {setup.display.index}."
    nodes = (NodeSpec("calibration", "calibration"),)
    # It stays in the user's domain, where a camera's driver is.
    return Graph(nodes, settings, settings.network, (notice,), own_domain=False)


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
