"""Experiment B: a larger school, with the diamond or with independent agents."""

from launch import LaunchDescription

from fishguide.nodes.ros_launch import describe


def generate_launch_description() -> LaunchDescription:
    return describe("expB")
