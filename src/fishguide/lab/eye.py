"""A camera as calibration and the checks use it: a device, a topic or the virtual rig."""

import re
import time
from typing import Protocol

import cv2
import numpy as np

from fishguide.arrays import Image
from fishguide.errors import InputError
from fishguide.lab.topic_pipe import TopicSource
from fishguide.settings.rig import USUAL_PX, RigCamera
from fishguide.vision.frames import Frame
from fishguide.vision.usb import UsbCamera

_TOPIC = re.compile(r"topic:(/[A-Za-z_][A-Za-z0-9_]*)+")
_FIRST_FRAME_S = 15.0
_NEXT_FRAME_S = 5.0


class Eye(Protocol):
    size_px: tuple[int, int]

    def now_s(self) -> float: ...

    def wait(self, seconds: float) -> None: ...

    def read(self) -> Frame:
        """The newest frame. Its index counts all that came, and its time is on `now_s`."""

    def close(self) -> None: ...


class LiveEye:
    def __init__(self, source: UsbCamera | TopicSource, name: str, advice: str) -> None:
        self._source, self._name, self._advice = source, name, advice
        self._offset_s = np.inf
        try:
            self.size_px = self._read(_FIRST_FRAME_S).size_px
        except BaseException:
            source.close()
            raise

    def now_s(self) -> float:
        return time.monotonic()

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def read(self) -> Frame:
        frame = self._read(_NEXT_FRAME_S)
        if frame.size_px != self.size_px:
            raise InputError(f"camera {self._name}: its frames change in size. {self._advice}")
        return frame

    def close(self) -> None:
        self._source.close()

    def _read(self, timeout_s: float) -> Frame:
        frame = self._source.read(timeout_s)
        if frame is None:
            raise InputError(f"camera {self._name}: no frame in {timeout_s:g} s. {self._advice}")
        # The frame that was fetched soonest after its arrival shows how the two clocks relate.
        self._offset_s = min(self._offset_s, self.now_s() - frame.time_s)
        frame.time_s += self._offset_s
        return frame


def open_eye(camera: RigCamera, network: str = "local") -> Eye:
    name = camera.device or ""
    if not name.startswith("topic:"):
        device = UsbCamera(name, camera.size_px or USUAL_PX, camera.fps)
        return LiveEye(device, name, "Check its cable.")
    if not _TOPIC.fullmatch(name):
        raise InputError(f"camera is {name!r}: expected a name like topic:/cam/image_raw.")
    advice = "Start one driver for it in this ROS domain; on another machine, add network:=lan."
    return LiveEye(TopicSource(name.removeprefix("topic:"), network), name, advice)


def measure_rate(eye: Eye, seconds: float) -> float:
    """Frames a second."""
    first = last = eye.read()
    while last.time_s - first.time_s < seconds:
        last = eye.read()
    return (last.index - first.index) / (last.time_s - first.time_s)


def still(eye: Eye, after_s: float) -> Image:
    """The gray median of three frames that arrive `after_s` from now or later."""
    from_s = eye.now_s() + after_s
    eye.wait(after_s)
    grays: list[Image] = []
    while len(grays) < 3:
        if (frame := eye.read()).time_s >= from_s:
            grays.append(frame.gray)
    low, high = cv2.min(grays[0], grays[1]), cv2.max(grays[0], grays[1])
    return cv2.max(low, cv2.min(high, grays[2]))
