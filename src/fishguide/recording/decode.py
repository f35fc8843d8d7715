"""From stored CDR bytes to plain values. Each function returns the message's stamp first."""

import json
import math
import struct
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from fishguide.arrays import Floats, Points
from fishguide.recording import topics
from fishguide.recording.clouds import cloud_values

_STAMPS = {0: struct.Struct(">iI"), 1: struct.Struct("<iI")}
_MALFORMED = (
    *(SerdeError, struct.error, ValueError, KeyError, IndexError, TypeError),
    *(AssertionError, OverflowError, RecursionError),
)

Value = TypeVar("Value")


@cache
def _typestore() -> Typestore:
    return get_typestore(Stores.ROS2_JAZZY)


def _message(cdr: bytes, topic: str) -> Any:
    return _typestore().deserialize_cdr(cdr, topics.TYPES[topic])


def each(decode: Callable[[bytes], Value], stored: Iterable[bytes]) -> list[Value]:
    """The messages that can be decoded. Malformed ones are left out, for the caller to count."""
    values = []
    for cdr in stored:
        try:
            values.append(decode(cdr))
        except _MALFORMED:
            continue
    return values


def stamp(cdr: bytes) -> int:
    """The stamp of any message that begins with a header."""
    seconds, nanoseconds = _STAMPS[cdr[1]].unpack_from(cdr, 4)
    return seconds * 10**9 + nanoseconds


def text(cdr: bytes) -> str:
    return _message(cdr, topics.INFO).data


def step(cdr: bytes) -> tuple[int, int, int, int]:
    """The stamp, step number, direction and phase."""
    vector = _message(cdr, topics.STEP).vector
    if vector.z == topics.CONTROL and (abs(vector.y) != 1 or not 1 <= vector.x <= 10**6):
        raise ValueError("not a step")
    return stamp(cdr), int(vector.x), int(vector.y), int(vector.z)


def frame_used(cdr: bytes) -> tuple[int, tuple[int, str]]:
    """The stamp of the step's frame, and the step's state."""
    message = _message(cdr, topics.STEP_FRAME)
    return stamp(cdr), (message.time_ref.sec * 10**9 + message.time_ref.nanosec, message.source)


def cloud(cdr: bytes) -> tuple[int, Floats]:
    """Shape (n, 6), in the order of CLOUD_FIELDS."""
    return stamp(cdr), cloud_values(_message(cdr, topics.DETECTIONS))


def positions(cdr: bytes) -> tuple[int, Points]:
    message = _message(cdr, topics.POSES)
    xy = [(pose.position.x, pose.position.y) for pose in message.poses]
    return stamp(cdr), np.array(xy).reshape(-1, 2)


def poses(cdr: bytes) -> tuple[int, Floats]:
    """Shape (n, 3): x, y and the heading in radians."""
    rows = [
        (pose.position.x, pose.position.y, 2 * math.atan2(pose.orientation.z, pose.orientation.w))
        for pose in _message(cdr, topics.POSES).poses
    ]
    return stamp(cdr), np.array(rows).reshape(-1, 3)


def actions(cdr: bytes) -> tuple[int, np.ndarray]:
    message = _message(cdr, topics.ACTION)
    return int(message.layout.dim[0].label), message.data


def rewards(cdr: bytes) -> tuple[int, Floats]:
    message = _message(cdr, topics.REWARD)
    return int(message.layout.dim[0].label), message.data.reshape(4)


def jpeg(cdr: bytes) -> tuple[int, np.ndarray]:
    return stamp(cdr), _message(cdr, topics.FRAMES).data


def event(cdr: bytes) -> tuple[int, str, str, str]:
    """The stamp, kind, text and outcome."""
    content = json.loads(text(cdr))
    stamp_ns, kind = int(content["stamp_ns"]), str(content["kind"])
    if not 0 <= stamp_ns < 2**63:
        raise ValueError("not a stamp")
    return stamp_ns, kind, str(content.get("text", "")), str(content.get("outcome", ""))


def diagnostics(cdr: bytes) -> list[tuple[int, str, str, float]]:
    """A row of stamp, node, name and value for each number that one of our nodes reported."""
    rows, stamp_ns = [], stamp(cdr)
    for status in _message(cdr, topics.DIAGNOSTICS).status:
        owner, _, node = status.name.partition("/")
        for pair in status.values if owner == "fishguide" else ():
            try:
                rows.append((stamp_ns, node, pair.key, float(pair.value)))
            except ValueError:
                continue
    return rows
