"""The launch files and the nodes' executables. Those tests that need `ros2` run where it is."""

import ast
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from fishguide import load_trial
from fishguide.settings.trial import NODE_PARAMETERS
from running import BEGINS, QUICK, Running, needs_namespaces, outcome, texts

TOP = Path(__file__).parents[2]
PARENT = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace, SetParameter, SetRemap
from launch_ros.substitutions import FindPackageShare


def trial(**arguments):
    file = [FindPackageShare("fishguide"), "/launch/sim.launch.py"]
    return IncludeLaunchDescription(file, launch_arguments=arguments.items())


def generate_launch_description():
    return LaunchDescription([
        DeclareLaunchArgument("room", default_value="12"),
        DeclareLaunchArgument("use_sim_time", default_value="true"),
        SetParameter("use_sim_time", True),
        trial(namespace="left", out="left", fish="5", policy="lead"),
        GroupAction([
            PushRosNamespace("right"),
            SetRemap("fish/centroid", "/school"),
            trial(out="right", room="12"),
        ]),
        trial(namespace="third", out="third", backgrund="gray"),
    ])
"""


def test_launch_files_import_only_what_a_ros_installation_has():
    imported = {
        (node.module if isinstance(node, ast.ImportFrom) else alias.name).split(".")[0]
        for path in (TOP / "launch").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    assert imported - sys.stdlib_module_names == {"launch", "launch_ros"}


def test_each_node_is_installed_where_ros2_run_looks():
    folder = Path(sys.prefix) / "lib" / "fishguide"
    assert {path.name for path in folder.iterdir()} == NODE_PARAMETERS.keys()
    said = subprocess.check_output([folder / "reference", "--show-args"], text=True)
    assert "keep_s:=3.6" in said and "background" not in said
    assert (Path(sys.prefix) / "share" / "fishguide" / "launch" / "graph_actions.py").is_file()


@pytest.fixture
def ros2(tmp_path):
    """Starts the real `ros2` in a network of its own, with this venv as one more prefix."""
    found = shutil.which("ros2")
    if not (found and (setup := Path(found).parents[1] / "setup.bash").is_file()):
        pytest.skip("needs `ros2` on the PATH")
    needs_namespaces()
    boot = "mount -t tmpfs shm /dev/shm && ip link set lo up && echo up && exec sleep 600"
    sourced = (
        f'unset LD_LIBRARY_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE; . "{setup}"; '
        f'export AMENT_PREFIX_PATH="{sys.prefix}:$AMENT_PREFIX_PATH"; exec ros2 "$@"'
    )
    with Running(["unshare", "-nm", "sh", "-c", boot]) as machine:
        there = [
            "nsenter",
            "-t",
            machine.wait_for("up").process.pid,
            "-n",
            "-m",
            f"--wd={tmp_path}",
        ]
        yield lambda *words: Running(["setsid", *there, "bash", "-c", sourced, "ros2", *words])


def test_alone_a_launch_ends_with_the_trials_status(ros2, tmp_path):
    launch = ["launch", "fishguide", "sim.launch.py", *QUICK]
    with ros2(*launch, "steps:=3", "notes:=007", "out:=whole") as whole:
        assert "ERROR" not in whole.finish()
    assert load_trial(tmp_path / "whole").settings["notes"] == "007"
    with ros2(*launch, "fsh:=3") as refused:
        assert "Did you mean fish?" in refused.finish(status=2)
    with ros2(*launch, "out:=stopped") as stopped:
        os.killpg(stopped.wait_for("step 1/").process.pid, signal.SIGINT)
        assert "ERROR" not in stopped.finish(status=130)
    with ros2(*launch, "out:=orphaned") as killed:
        killed.wait_for("step 1/").process.kill()
        killed.finish(status=-signal.SIGKILL)
    assert outcome(tmp_path / "stopped") == outcome(tmp_path / "orphaned") == "stopped"
    with ros2("launch", "fishguide", "expB.launch.py", "--show-args") as shown:
        assert "The number of fish in the tank." in shown.finish()


def test_a_parent_runs_two_tanks_and_outlives_their_ends(ros2, tmp_path):
    (tmp_path / "parent.launch.py").write_text(PARENT)
    with ros2("launch", "parent.launch.py", *QUICK) as parent:
        parent.wait_for("Did you mean background?").wait_for(
            f"[sim-1] All nodes are ready. {BEGINS}"
        )
        parent.wait_for("[sim-2] [")
        with ros2("service", "call", "/left/trial/stop", "std_srvs/srv/Trigger") as call:
            call.finish()
        parent.wait_for("[sim-1]: process has finished cleanly")
        with ros2(
            "topic", "echo", "--no-daemon", "--once", "/school", "geometry_msgs/PointStamped"
        ) as echo:
            assert "frame_id: tank" in echo.finish()
        os.killpg(parent.process.pid, signal.SIGINT)
        parent.finish()
    left, right = load_trial(tmp_path / "left"), load_trial(tmp_path / "right")
    shown = ("namespace", "fish", "policy", "step_s")
    assert [left.settings[name] for name in shown] == ["/left", 5, "lead", 0.2]
    assert [right.settings[name] for name in shown] == ["/right", 3, "paper", 0.2]
    assert (set(left.steps["detected"]), set(right.steps["detected"])) == ({5}, {3})
    assert not texts(tmp_path / "left", "warning") + texts(tmp_path / "right", "warning")


def test_ros2_run_starts_a_node_with_its_parameters(ros2):
    with ros2("run", "fishguide", "reference", "--ros-args", "-p", "keep_s:=2") as reference:
        reference.wait_for("is running")
        with ros2("param", "get", "--no-daemon", "--spin-time", 3, "/reference", "keep_s") as call:
            assert "2.0" in call.finish()
        os.killpg(reference.process.pid, signal.SIGINT)
        assert "failure" not in reference.finish()
