"""The ROS settings of a lab's shell work, or are refused with the way out."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from fishguide.base.errors import InputError
from fishguide.launcher.distribution import one_distribution
from fishguide.launcher.transport import lab_settings
from running import outcome

TOP = Path(__file__).parents[2]


def test_a_trial_runs_whatever_the_shell_says_and_tells_what_it_sets_aside(cli, tmp_path):
    pytest.importorskip("rclpy")
    (tmp_path / "mine.xml").write_text("<dds><profiles/></dds>")
    shell = {
        "RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp",
        "ROS_LOCALHOST_ONLY": "1",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(tmp_path / "mine.xml"),
    }
    arguments = ["sim", "detector:=ideal", "pace:=fast", "steps:=2", f"out:={tmp_path / 'bag'}"]
    done = cli("run", *arguments, env=os.environ | shell)
    assert outcome(tmp_path / "bag") == "complete" and not done.stderr
    set_aside = [line.split("=")[0] for line in done.stdout.splitlines() if "set aside" in line]
    assert set_aside == ["RMW_IMPLEMENTATION", "FASTRTPS_DEFAULT_PROFILES_FILE"]


@pytest.mark.parametrize(
    ("name", "value", "way_out"),
    [
        ("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp", "Set RMW_IMPLEMENTATION=rmw_fastrtps_cpp"),
        ("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF", "Set it to LOCALHOST"),
        ("ROS_DISCOVERY_SERVER", "127.0.0.1:11811", "network:=lan"),
    ],
)
def test_a_setting_that_would_cut_off_the_labs_own_node_is_refused(name, value, way_out):
    with pytest.raises(InputError, match=f"could not reach the driver.*{way_out}"):
        lab_settings({name: value}, "local", "the driver")


def test_on_a_lan_the_labs_profile_is_kept_if_it_can_be_read(tmp_path):
    shell = {"FASTDDS_DEFAULT_PROFILES_FILE": str(tmp_path / "mine.xml")}
    with pytest.raises(InputError, match="FASTDDS_DEFAULT_PROFILES_FILE"):
        lab_settings(shell, "lan")
    (tmp_path / "mine.xml").write_text("<dds>")
    with pytest.raises(InputError, match="is not XML"):
        lab_settings(shell, "lan")
    (tmp_path / "mine.xml").write_text("<dds/>")
    environment, notices = lab_settings(shell, "lan")
    assert shell.items() <= environment.items() and not notices


def test_a_sourced_ros_for_another_python_is_left_out(tmp_path, monkeypatch):
    pytest.importorskip("rclpy")
    packages = tmp_path / "ros" / "lib" / "python3.4" / "site-packages"
    (packages / "rclpy").mkdir(parents=True)
    for name in ("__init__.py", "_rclpy_pybind11.cpython-34-x86_64-linux-gnu.so"):
        (packages / "rclpy" / name).touch()
    monkeypatch.setenv("PYTHONPATH", f"{packages}:/mine")
    monkeypatch.setenv("LD_LIBRARY_PATH", f"{tmp_path}/ros/lib:{sys.prefix}/lib")
    environment = one_distribution()
    assert (environment["PYTHONPATH"], environment["LD_LIBRARY_PATH"]) == (
        "/mine",
        f"{sys.prefix}/lib",
    )


def test_make_keeps_a_sourced_ros_from_the_venv():
    shell = {
        "AMENT_PREFIX_PATH": "/opt/ros/jazzy",
        "PYTHONPATH": "/opt/ros/jazzy/lib/python3.12/site-packages",
        "LD_LIBRARY_PATH": "/cuda/lib:/opt/ros/jazzy/lib:/more",
    }
    command = ["make", "-s", "--eval", 'show: ; @echo "$$PYTHONPATH|$$LD_LIBRARY_PATH"', "show"]
    said = subprocess.check_output(command, cwd=TOP, env=os.environ | shell, text=True)
    assert said.strip() == "|/cuda/lib:/more"


def test_under_a_python_without_the_libraries_the_command_changes_to_the_venvs():
    """As after a plain `colcon build`."""
    command = [Path(sys.executable).resolve(), "-S", "-m", "fishguide", "--version"]
    shell = {"PYTHONPATH": str(TOP / "src")}
    alone = subprocess.run(command, env=shell, capture_output=True, text=True)
    assert alone.returncode == 1 and "Activate the venv" in alone.stderr
    said = subprocess.check_output(command, env=shell | {"VIRTUAL_ENV": sys.prefix}, text=True)
    assert said.startswith("fishguide 0.")
