"""A trial on the virtual tank, whatever rig this machine has."""

from launch import LaunchDescription

from fishguide.nodes.ros_launch import describe


def generate_launch_description() -> LaunchDescription:
    return describe("sim")
