"""Experiment A: three fish and the diamond of four images, on a chosen background and size."""

from launch import LaunchDescription

from fishguide.nodes.ros_launch import describe


def generate_launch_description() -> LaunchDescription:
    return describe("expA")
