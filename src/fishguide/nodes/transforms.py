"""Static transforms between the frames that the messages name, for RViz and other users of tf."""

from importlib.util import find_spec

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from fishguide.arena.tank import Tank
from fishguide.nodes.base import LATCHED, now_ns
from fishguide.nodes.messages import CAMERA_FRAME, METRES_FRAME, TANK_FRAME, header

_NOMINAL_CAMERA_M = 1.0


def transforms(tank: Tank, stamp_ns: int) -> list[TransformStamped]:
    """From the tank's centre, y up, to its top left corner and to a camera in front of it.

    Both have y down and z away from the viewer. tf has no scale, so one tank width in the frame
    `tank` is drawn as one metre. Nobody measures the camera's distance, so it is a nominal one.
    """
    places = {
        TANK_FRAME: (-tank.width_mm / 2e3, tank.height_mm / 2e3, 0.0),
        CAMERA_FRAME: (0.0, 0.0, _NOMINAL_CAMERA_M),
    }
    found = []
    for frame, place in places.items():
        each = TransformStamped(header=header(stamp_ns, METRES_FRAME), child_frame_id=frame)
        shift, turn = each.transform.translation, each.transform.rotation
        shift.x, shift.y, shift.z = place
        turn.x, turn.w = 1.0, 0.0
        found.append(each)
    return found


def publish_transforms(node: Node, tank: Tank) -> None:
    """Every ROS installation has tf2_msgs. The wheels do not, nor anything that would listen."""
    if find_spec("tf2_msgs"):
        from tf2_msgs.msg import TFMessage

        # Relative, since two tanks have frames of the same names.
        publisher = node.create_publisher(TFMessage, "tf_static", LATCHED)
        publisher.publish(TFMessage(transforms=transforms(tank, now_ns())))
