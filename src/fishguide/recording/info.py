"""What a bag says about itself in /trial/info."""

import platform
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from fishguide import __version__
from fishguide.settings.plan import Plan

BAG_FORMAT = 1

_LIBRARIES = (
    "numpy",
    "scipy",
    "scikit-learn",
    "opencv-python-headless",
    "av",
    "numba",
    "openvino",
    "onnxruntime",
    "pygame-ce",
    "mcap",
    "ros-rclpy",
    "rclpy",
)


def trial_info(plan: Plan) -> dict[str, Any]:
    started = datetime.fromtimestamp(plan.started_ns / 1e9).astimezone()
    return {
        "format": BAG_FORMAT,
        "run_id": plan.run_id,
        "started": started.isoformat(timespec="seconds"),
        "experiment": plan.experiment,
        "subjects": plan.subjects,
        **plan.model_dump(mode="json", include={"settings", "rig", "policy", "detector"}),
        "versions": _versions(),
    }


def _versions() -> dict[str, str]:
    versions = {"fishguide": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            continue
    return versions
