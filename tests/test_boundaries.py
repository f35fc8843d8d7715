"""Who may import what."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import fishguide

PACKAGE = Path(fishguide.__file__).parent
ROS = {"rclpy", "launch", "launch_ros", "cv_bridge", "ament_index_python", "rosbag2_py"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""


def is_ros(module):
    top = module.split(".")[0]
    return top in ROS or top.endswith(("_msgs", "_srvs", "_interfaces"))


def loaded_by(modules):
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_only_nodes_import_ros():
    users = {path for path in PACKAGE.rglob("*.py") if any(map(is_ros, imported(path)))}
    assert {path.relative_to(PACKAGE).parts[0] for path in users} == {"nodes"}


def test_the_package_imports_under_a_bare_python():
    code = "import fishguide; print(fishguide.__version__)"
    bare = [Path(sys.executable).resolve(), "-S", "-c", code]
    assert subprocess.check_output(bare, env={"PYTHONPATH": PACKAGE.parent}).startswith(b"0.")
    assert not loaded_by(["fishguide"]) & {"gymnasium", "numpy"}


@pytest.mark.parametrize("imports", ["gymnasium", "fishguide, gymnasium", "gymnasium, fishguide"])
def test_gymnasium_finds_the_simulator_whichever_is_imported_first(imports):
    make = "gymnasium.make('fishguide:fishguide/Centroid-v0', p=0.25).unwrapped.task.p"
    command = [sys.executable, "-W", "error::UserWarning", "-c", f"import {imports}; print({make})"]
    assert subprocess.check_output(command, text=True) == "0.25\n"


def test_no_command_loads_ros_or_torch_by_the_way():
    loaded = loaded_by(f"fishguide.cli.{path.stem}" for path in PACKAGE.glob("cli/[a-z]*.py"))
    assert not {name for name in loaded if is_ros(name) or name in ("torch", "ultralytics")}


def test_a_trials_nodes_load_neither_torch_nor_the_analysis():
    pytest.importorskip("rclpy")
    names = "tank camera_file camera_device detector reference policy display recorder trial"
    loaded = loaded_by(f"fishguide.nodes.{name}" for name in names.split())
    assert not loaded & {"torch", "ultralytics", "pandas", "matplotlib"}
