"""Gives a process one ROS distribution, where a shell has sourced one and pip has brought another.

The wheels put their libraries on LD_LIBRARY_PATH whenever Python starts, in no fixed order.
"""

import os
import sys
import sysconfig
from importlib.machinery import PathFinder
from pathlib import Path

from fishguide.base.errors import FishguideError


def one_distribution() -> dict[str, str]:
    """This process's environment, less the ROS that a node is not to load."""
    environment = dict(os.environ)
    sourced = _rclpy_in(os.environ.get("PYTHONPATH", "").split(os.pathsep))
    own = _rclpy_in([sysconfig.get_path("platlib")])
    if sourced and sourced != own and _is_for_this_python(sourced):
        if own:
            _leave_out(environment, Path(sys.prefix) / "lib", "LD_LIBRARY_PATH")
    elif sourced and sourced != own:
        if not own:
            raise FishguideError(
                f"The ROS in {sourced.parent} is not built for Python {sys.version.split()[0]}. "
                "Make the venv with the system's Python: /usr/bin/python3 -m venv."
            )
        prefix = next((path.parent for path in sourced.parents if path.name == "lib"), sourced)
        _leave_out(environment, prefix, "PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH")
        environment.pop("ROS_DISTRO", None)
    elif not _rclpy_in(sys.path):
        raise FishguideError(
            "ROS 2 is missing. Its wheels exist for Linux on x86-64; elsewhere, install ROS 2 "
            "Jazzy and source it, or use the Docker image. Training and analysis work without it."
        )
    return environment


def _rclpy_in(folders: list[str]) -> Path | None:
    found = PathFinder.find_spec("rclpy", [folder for folder in folders if folder])
    return Path(found.origin).resolve().parent if found and found.origin else None


def _is_for_this_python(rclpy: Path) -> bool:
    return PathFinder.find_spec("_rclpy_pybind11", [str(rclpy)]) is not None


def _leave_out(environment: dict[str, str], folder: Path, *variables: str) -> None:
    for variable in variables:
        entries = filter(None, environment.get(variable, "").split(os.pathsep))
        kept = (e for e in entries if not Path(e).resolve().is_relative_to(folder.resolve()))
        environment[variable] = os.pathsep.join(kept)
