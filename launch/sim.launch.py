"""A trial on the virtual tank, whatever rig this machine has."""

import runpy
from pathlib import Path

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shared = runpy.run_path(str(Path(__file__).with_name("graph_actions.py")))
    return shared["describe"]("sim")
