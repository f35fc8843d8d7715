"""Fixtures for the tests of calibration and of studies: a virtual rig, and screens."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from fishguide.base.models import checked
from fishguide.calibration.procedure import calibrate
from fishguide.calibration.setup import set_up
from fishguide.launcher.topic_pipe import open_camera
from fishguide.settings.calibration import CalibrationSettings


@contextmanager
def _own_video_driver():
    """Drawing off-screen sets SDL's driver for the whole process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SDL_VIDEODRIVER", "dummy")
        yield


@pytest.fixture
def off_screen():
    with _own_video_driver():
        yield


@pytest.fixture(scope="session")
def calibrated():
    """Calibrate the virtual rig in this process, with the command's arguments."""

    def run(out, **arguments):
        given = {"camera": "virtual", "out": str(out)} | arguments
        with _own_video_driver():
            return calibrate(set_up(checked(CalibrationSettings, given)), open_camera)

    return run


@pytest.fixture
def desk(tmp_path):
    """Start an X server with screens of these sizes, whose desktop is a black and white weave.

    `pixels[n]` is the memory of screen n itself, in BGR, so looking at it takes no time.
    """
    if not all(map(shutil.which, ("Xvfb", "xdotool"))):
        pytest.skip("needs Xvfb and xdotool")
    servers = []

    def start(*sizes):
        command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-retro"]
        command += ["-fbdir", tmp_path]
        for index, size in enumerate(sizes):
            command += ["-screen", str(index), "{}x{}x24".format(*size)]
        servers.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        number = int(servers[-1].stdout.readline())
        pixels = []
        for index, (width, height) in enumerate(sizes):
            memory = np.memmap(tmp_path / f"Xvfb_screen{index}", np.uint8, "r")
            pixels.append(memory[-4 * width * height :].reshape(height, width, 4)[..., :3])
        env = {"DISPLAY": f":{number}", "SDL_VIDEODRIVER": "x11"}
        return SimpleNamespace(env=env, full_env=os.environ | env, pixels=pixels)

    yield start
    for server in servers:
        server.terminate()
        server.communicate()
