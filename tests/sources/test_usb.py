"""The camera is a stand-in for `cv2.VideoCapture`: no real one is needed, or has been tried."""

import threading
import time

import cv2
import numpy as np
import pytest

from fishguide.base.errors import InputError
from fishguide.sources.usb import UsbCamera

PICTURE = np.full((72, 128, 3), 99, np.uint8)
JPEG = cv2.imencode(".jpg", PICTURE)[1].reshape(1, -1)
MJPG = cv2.VideoWriter.fourcc(*"MJPG")


class FakeCamera:
    """Accepts any rate, but is quick only in MJPG. While `well` is clear, it fails or hangs."""

    def __init__(self, offers_mjpg=True, hangs=False):
        self.offers_mjpg, self.hangs = offers_mjpg, hangs
        self.settings, self.sent, self.released = {}, 0, 0
        self.well = threading.Event()
        self.well.set()

    def open(self, device):
        return FakeCapture(self)


class FakeCapture:
    def __init__(self, camera):
        self.camera, self.opened = camera, camera.well.is_set()

    def isOpened(self):
        return self.opened

    def set(self, name, value):
        if name != cv2.CAP_PROP_FOURCC or self.camera.offers_mjpg:
            self.camera.settings[name] = value

    def get(self, name):
        return self.camera.settings.get(name, 0)

    def read(self):
        camera = self.camera
        if not camera.well.is_set():
            if camera.hangs:
                threading.Event().wait(60)
            return False, None
        time.sleep(0.005 if self.get(cv2.CAP_PROP_FOURCC) == MJPG else 0.1)
        camera.sent += 1
        return True, JPEG if camera.settings.get(cv2.CAP_PROP_CONVERT_RGB) == 0 else PICTURE

    def release(self):
        self.camera.released += 1


def until(condition):
    deadline = time.monotonic() + 30
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def test_mjpg_is_asked_for_and_a_slow_reader_gets_the_newest_jpeg_as_it_came():
    fake = FakeCamera()
    with UsbCamera(0, (128, 72), 120, hang_s=30, open_capture=fake.open) as camera:
        until(lambda: fake.sent > 20)
        frame = camera.read(10)
        assert frame.index >= 19
        assert frame.jpeg == JPEG.tobytes()
        assert camera.read(10).index > frame.index
    assert next(iter(fake.settings.items())) == (cv2.CAP_PROP_FOURCC, MJPG)
    assert fake.released == 1


def test_a_camera_that_delivers_less_than_it_accepted_is_reported_with_both_rates():
    with UsbCamera(0, (1280, 720), 120, open_capture=FakeCamera(offers_mjpg=False).open) as camera:
        until(lambda: len(camera.warnings) == 3)
        assert 0 < until(lambda: camera.measured_fps) < 12
    assert "does not offer MJPG" in camera.warnings[0]
    assert "gives 128x72, although 1280x720" in camera.warnings[1]
    assert "fps, although 120 was asked for" in camera.warnings[2]


@pytest.mark.parametrize("hangs", [False, True], ids=["fails", "hangs"])
def test_a_camera_that_stops_gives_nothing_old_and_is_reopened(hangs):
    fake = FakeCamera(hangs=hangs)
    with UsbCamera(0, (128, 72), 120, hang_s=0.2, open_capture=fake.open) as camera:
        until(lambda: fake.sent > 50)
        fake.well.clear()
        until(lambda: camera.measured_fps == 0)
        until(lambda: camera.read(0.3) is None)
        sent = fake.sent
        assert camera.read(0.05) is None
        fake.well.set()
        assert until(lambda: camera.read(0.1)).index >= sent - 1
        assert camera.reopenings >= 1
        assert any("opened again" in warning for warning in camera.warnings)


def test_a_busy_camera_is_refused():
    fake = FakeCamera()
    fake.well.clear()
    with pytest.raises(InputError, match="/dev/video3 cannot be opened"):
        UsbCamera("3", open_capture=fake.open)
