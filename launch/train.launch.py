"""Train a policy in simulation, with no camera or screen."""

from launch import LaunchDescription

from fishguide.nodes.ros_launch import describe


def generate_launch_description() -> LaunchDescription:
    return describe("train")
