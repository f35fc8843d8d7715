"""Between NumPy arrays and ROS messages. Images are in images.py."""

import json
import math
import struct
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PointStamped, Pose, PoseArray, Vector3Stamped
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2, PointField, TimeReference
from std_msgs.msg import Float64MultiArray, Header, Int32MultiArray, MultiArrayDimension

from fishguide.arrays import Floats, Integers, Points
from fishguide.errors import InputError
from fishguide.nodes.base import message_type
from fishguide.recording import topics
from fishguide.recording.clouds import cloud_values
from fishguide.vision.detections import Detections

TANK_FRAME, METRES_FRAME, CAMERA_FRAME = "tank", "tank_metres", "camera"
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_MAX_POINTS = 1000
# A detection may lie a little outside the tank. Further out, it is in pixels or millimetres.
_MARGIN = 0.5
_FLOATS = ("x", "y", "z", "width", "height", "confidence")
_POINT = np.dtype([*((name, "<f4") for name in _FLOATS), ("id", "<i4")])
_FIELDS = [
    PointField(
        name=name,
        offset=4 * place,
        datatype=PointField.INT32 if name == "id" else PointField.FLOAT32,
        count=1,
    )
    for place, name in enumerate((*_FLOATS, "id"))
]


class Nonsense(InputError):
    """A message does not hold what its topic is for."""


def deserialized(message: Any, topic: str) -> Any:
    """The message, whether it came as one or as CDR bytes."""
    is_cdr = isinstance(message, bytes)
    return deserialize_message(message, message_type(topic)) if is_cdr else message


def to_time(time_ns: int) -> Time:
    return Time(sec=time_ns // 10**9, nanosec=time_ns % 10**9)


def to_ns(time: Time) -> int:
    return time.sec * 10**9 + time.nanosec


def header(stamp_ns: int, frame: str = TANK_FRAME) -> Header:
    return Header(stamp=to_time(stamp_ns), frame_id=frame)


def stamp_of(message: Any) -> int:
    return to_ns(message.header.stamp)


def stamp_of_cdr(cdr: bytes, type_name: str) -> int:
    """The stamp of one of our serialized messages, without the cost of reading the rest."""
    order = "<" if cdr[1] & 1 else ">"
    first, second = struct.unpack_from(f"{order}iI", cdr, 4)
    if type_name.endswith("MultiArray"):
        # The count of dimensions, then the length of the first label with its closing zero.
        label = cdr[12 : 12 + second - 1]
        if not (first and label.isdigit() and len(label) < 20 and int(label) < 2**63):
            raise Nonsense("The label of its first dimension is not a stamp in nanoseconds.")
        return int(label)
    return max(0, first * 10**9 + second)


def cloud(found: Detections, stamp_ns: int) -> PointCloud2:
    points = np.zeros(len(found), _POINT)
    points["x"], points["y"] = found.xy.T
    points["width"], points["height"] = found.size.T
    points["confidence"], points["id"] = found.confidence, found.ids
    return PointCloud2(
        header=header(stamp_ns),
        height=1,
        width=len(found),
        fields=_FIELDS,
        point_step=_POINT.itemsize,
        row_step=points.nbytes,
        data=array("B", points.tobytes()),
        is_dense=True,
    )


def from_cloud(message: PointCloud2) -> Detections:
    """For a cloud that `cloud` made."""
    points = np.frombuffer(message.data, _POINT)
    values = points.view("<f4").reshape(-1, 7)[:, :6].astype(float)
    return Detections(values[:, :2], values[:, 3:5], values[:, 5], points["id"].astype(np.int64))


def from_any_cloud(message: PointCloud2) -> Detections:
    """By the names of its fields. Raises Nonsense unless it holds fish in tank coordinates."""
    if (count := message.width * message.height) > _MAX_POINTS:
        raise Nonsense(f"It has more than the limit of {_MAX_POINTS} points.")
    try:
        values = cloud_values(message)
    except (KeyError, ValueError, TypeError):
        raise Nonsense("It lacks the fields x and y, or its data do not fit its fields.") from None
    if count and not len(values):
        raise Nonsense("None of its points has a position.")
    _check_inside(values[:, :2], _MARGIN)
    ids = np.nan_to_num(values[:, 5], nan=-1).clip(-1, 2**31 - 1).astype(np.int64)
    return Detections(values[:, :2], values[:, 2:4], values[:, 4], ids)


def _check_inside(xy: Points, margin: float) -> None:
    if not (np.abs(xy - 0.5) <= 0.5 + margin).all():
        raise Nonsense("Its positions are not tank coordinates, which run from 0 to 1.")


def point(xy: Points, stamp_ns: int) -> PointStamped:
    message = PointStamped(header=header(stamp_ns))
    message.point.x, message.point.y = xy.tolist()
    return message


def poses(xy: Points, stamp_ns: int, heading_rad: Floats | None = None) -> PoseArray:
    message = PoseArray(header=header(stamp_ns))
    headings = np.zeros(len(xy)) if heading_rad is None else heading_rad
    for (x, y), yaw in zip(xy.tolist(), headings.tolist(), strict=True):
        pose = Pose()
        pose.position.x, pose.position.y = x, y
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        message.poses.append(pose)
    return message


def positions_of(message: PoseArray) -> Points:
    return np.array([(pose.position.x, pose.position.y) for pose in message.poses]).reshape(-1, 2)


def checked_positions(message: PoseArray, count: int | None, margin: float = _MARGIN) -> Points:
    """Raises Nonsense unless they lie in the tank, and are `count` if that is given."""
    if count is not None and len(message.poses) != count:
        raise Nonsense(f"It has {len(message.poses)} poses for {count} agent(s).")
    _check_inside(xy := positions_of(message), margin)
    return xy


def headings_of(message: PoseArray) -> Floats:
    return np.array([2 * math.atan2(p.orientation.z, p.orientation.w) for p in message.poses])


def step(number: int, direction: int, phase: int, stamp_ns: int) -> Vector3Stamped:
    message = Vector3Stamped(header=header(stamp_ns))
    message.vector.x, message.vector.y, message.vector.z = map(float, (number, direction, phase))
    return message


def from_step(message: Vector3Stamped) -> tuple[int, int, int]:
    """The step's number, direction and phase."""
    number, direction, phase = message.vector.x, message.vector.y, message.vector.z
    if not (0 <= number <= 10**6 and abs(direction) == 1 and phase in range(topics.ENDED + 1)):
        raise Nonsense("It is not a step's number, a direction of +1 or -1, and a phase.")
    return int(number), int(direction), int(phase)


def from_event(message: Any) -> dict[str, Any]:
    try:
        event = json.loads(message.data)
        if 0 <= event["stamp_ns"] < 2**63 and event["kind"]:
            return {"text": ""} | event | {"stamp_ns": int(event["stamp_ns"])}
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise Nonsense("It is not the JSON of an event.")


def time_reference(stamp_ns: int, other_ns: int, source: str = "") -> TimeReference:
    return TimeReference(header=header(stamp_ns), time_ref=to_time(other_ns), source=source)


def actions(chosen: Integers, stamp_ns: int) -> Int32MultiArray:
    return _labelled(Int32MultiArray(data=chosen.tolist()), stamp_ns)


def rewards(values: Sequence[float], stamp_ns: int) -> Float64MultiArray:
    return _labelled(Float64MultiArray(data=array("d", values)), stamp_ns)


def _labelled(message: Any, stamp_ns: int) -> Any:
    size = len(message.data)
    message.layout.dim = [MultiArrayDimension(label=str(stamp_ns), size=size, stride=size)]
    return message


def diagnostics(
    node: str, figures: Mapping[str, float], stamp_ns: int, level: bytes, text: str
) -> DiagnosticArray:
    values = [KeyValue(key=key, value=f"{value:.6g}") for key, value in figures.items()]
    status = DiagnosticStatus(name=f"fishguide/{node}", level=level, message=text, values=values)
    return DiagnosticArray(header=header(stamp_ns, ""), status=[status])
