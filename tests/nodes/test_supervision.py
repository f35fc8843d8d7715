import fcntl
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation

from fishguide.arena.tank import Tank
from fishguide.launcher.graph import NodeSpec
from fishguide.launcher.launches import LAUNCHES
from fishguide.launcher.shared_memory import free_dead_segments
from fishguide.nodes import images, markers, messages
from fishguide.nodes.roll_call import RollCall
from fishguide.nodes.transforms import transforms
from fishguide.recording import decode, topics, values

SECOND = 10**9


def _status(name, sent=None, heard=None):
    facts = {"sent_ns": sent or {}, "heard_ns": heard or {}}
    return {"node": name, "pid": os.getpid(), "awaited": "", **facts}


def _roll():
    roll = RollCall([NodeSpec("camera", "tank"), NodeSpec("policy", "policy")])
    roll.hear(_status("camera"), SECOND)
    return roll


def test_a_node_that_hangs_is_a_fault():
    roll = _roll()
    faults = [roll.fault(second * SECOND, True) for second in range(1, 23)]
    assert faults == [None] * 21 + ["The camera node has been silent for 20 s."]


def test_a_stall_of_the_whole_machine_is_no_fault():
    roll = _roll()
    assert [roll.fault(SECOND, True), roll.fault(60 * SECOND, True)] == [None, None]


def test_a_node_that_never_comes_is_named():
    roll = _roll()
    assert roll.awaited() == ["the policy node"] and roll.fault(SECOND, False) is None
    assert roll.fault(200 * SECOND, False).endswith("still waits for the policy node.")


@pytest.mark.parametrize(
    ("external", "last_frame_s", "last_answer_s", "fault"),
    [
        ((), 99, 5, "The detector node has given no usable answer for 20 s."),
        (("detector",), 99, 5, "The external detector has given no usable answer for 20 s."),
        ((), 99, 99, None),
        ((), 5, 5, None),
    ],
)
def test_a_detector_that_reports_but_does_no_work_is_named_unless_the_camera_rests(
    external, last_frame_s, last_answer_s, fault
):
    roll = RollCall([NodeSpec("camera", ""), NodeSpec("reference", "")], external, SECOND)
    faults = []
    for second in range(1, 40):
        sent = {topics.FRAMES: min(second, last_frame_s) * SECOND}
        heard = {topics.DETECTIONS: min(second, last_answer_s) * SECOND}
        roll.hear(_status("camera", sent=sent), second * SECOND)
        roll.hear(_status("reference", heard=heard), second * SECOND)
        faults.append(roll.fault(second * SECOND, True))
    assert faults == [None] * 27 + [fault] * 12


def test_a_process_that_hangs_with_the_interpreters_lock_still_ends_with_its_status():
    code = (
        "from fishguide.nodes.leaving import exit_after; import ctypes; exit_after(1, 7); "
        "ctypes.PyDLL(None).pause()"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 7


def test_the_transforms_put_the_tanks_corner_where_the_markers_draw_it():
    tank = Tank(400, 200)
    by_frame = {each.child_frame_id: each for each in transforms(tank, 0)}
    named = {
        messages.poses(np.zeros((1, 2)), 0).header.frame_id,
        images.raw(np.zeros((1, 1, 3), np.uint8), 0).header.frame_id,
    }
    assert by_frame.keys() == named
    walls = markers.scene(*[np.zeros((0, 2))] * 3, tank).markers[0]
    to_tank = by_frame["tank"]
    assert to_tank.header.frame_id == walls.header.frame_id
    shift, turn = to_tank.transform.translation, to_tank.transform.rotation
    assert (shift.x, shift.y) == pytest.approx((walls.points[0].x, walls.points[0].y))
    right_and_down = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply([1, 1, 0])
    assert right_and_down == pytest.approx([1, -1, 0])


def test_only_the_shared_memory_of_the_dead_is_freed(tmp_path):
    names = ["fastdds_0123456789abcdef", "fastdds_fedcba9876543210", "fastfood"]
    for name in names:
        for path in (tmp_path / name, tmp_path / f"{name}_el"):
            path.touch()
            os.utime(path, (0, 0))
    with (tmp_path / f"{names[1]}_el").open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        free_dead_segments(tmp_path)
    assert [(tmp_path / name).exists() for name in names] == [False, True, True]


@given(st.integers(0, 2**31 * SECOND - 1), st.integers(0, 4))
def test_the_recorder_reads_the_stamp_that_was_sent(stamp_ns, count):
    sent = {
        "geometry_msgs/msg/PoseArray": messages.poses(np.zeros((count, 2)), stamp_ns),
        "std_msgs/msg/Int32MultiArray": messages.actions(np.arange(count), stamp_ns),
        "std_msgs/msg/Float64MultiArray": messages.rewards([0.5] * count, stamp_ns),
    }
    for kind, message in sent.items():
        assert values.stamp_of_cdr(serialize_message(message), kind) == stamp_ns


@pytest.mark.parametrize("name", LAUNCHES)
def test_every_argument_is_explained(name):
    assert all(argument.description for argument in LAUNCHES[name].arguments())


def test_a_heading_is_sent_as_a_yaw_and_read_back():
    sent = messages.poses(np.zeros((2, 2)), 0, np.array([np.pi / 2, -3.0]))
    turn = sent.poses[0].orientation
    ahead = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply([1, 0, 0])
    assert ahead == pytest.approx([0, 1, 0])
    assert decode.poses(serialize_message(sent))[1][:, 2] == pytest.approx([np.pi / 2, -3.0])
