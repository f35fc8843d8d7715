"""Play a bag with its stimulus and running metrics, or listen to one that is being played."""

from launch import LaunchDescription

from fishguide.nodes.ros_launch import describe


def generate_launch_description() -> LaunchDescription:
    return describe("replay")
