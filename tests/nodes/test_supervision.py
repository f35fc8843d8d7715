import fcntl
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import serialize_message

from fishguide.nodes import messages
from fishguide.nodes.graph import NodeSpec
from fishguide.nodes.launches import LAUNCHES
from fishguide.nodes.roll_call import RollCall
from fishguide.nodes.shared_memory import free_dead_segments

SECOND = 10**9


def _roll():
    roll = RollCall([NodeSpec("camera", "tank"), NodeSpec("policy", "policy")])
    roll.hear({"node": "camera", "pid": os.getpid(), "ready": True}, SECOND)
    return roll


def test_a_node_that_hangs_is_a_fault():
    roll = _roll()
    faults = [roll.fault(second * SECOND) for second in range(1, 23)]
    assert faults == [None] * 21 + ["The camera node has been silent for 20 s."]


def test_a_stall_of_the_whole_machine_is_no_fault():
    roll = _roll()
    assert [roll.fault(SECOND), roll.fault(60 * SECOND)] == [None, None]


def test_a_node_that_never_comes_is_named():
    roll = _roll()
    assert not roll.all_ready() and roll.fault(SECOND) is None
    assert roll.fault(200 * SECOND).endswith("not ready: policy.")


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
        assert messages.stamp_of_cdr(serialize_message(message), kind) == stamp_ns


@pytest.mark.parametrize("name", LAUNCHES)
def test_every_argument_is_explained(name):
    assert all(argument.description for argument in LAUNCHES[name].arguments())
