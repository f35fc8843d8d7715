"""A lab's own policy, for `policy:=external`. Each agent stays 0.25 ahead of its fish."""

from contextlib import suppress

import rclpy
from geometry_msgs.msg import PoseArray, Vector3Stamped
from rclpy.executors import ExternalShutdownException

newest = {}


def on_message(message: PoseArray | Vector3Stamped) -> None:
    """A step's direction and its reference points come on two topics, with one stamp."""
    newest[type(message)] = message
    step, targets = newest.get(Vector3Stamped), newest.get(PoseArray)
    if step and targets and step.header.stamp == targets.header.stamp:
        for pose in targets.poses:
            pose.position.x = min(max(pose.position.x + 0.25 * step.vector.y, 0.0), 1.0)
            pose.position.y = min(max(pose.position.y, 0.0), 1.0)
        publisher.publish(targets)  # With no fish in view it is empty, and the agents stay.


rclpy.init()
node = rclpy.create_node("my_policy")
publisher = node.create_publisher(PoseArray, "guide/targets", 10)
node.create_subscription(Vector3Stamped, "trial/step", on_message, 10)
node.create_subscription(PoseArray, "guide/reference", on_message, 10)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
