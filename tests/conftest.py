import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["rigs"]

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _no_user_settings(tmp_path_factory):
    """Keep the user's rig file, screen and ROS network out of every test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.mktemp("ros-log")))
        for name in ("DISPLAY", "WAYLAND_DISPLAY", "ROS_DOMAIN_ID", "ROS_STATIC_PEERS"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of public videos and reference results. The test is skipped without it."""
    default = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("FISHGUIDE_TEST_DATA", default)).resolve()
    if not (folder / "data").is_dir():
        pytest.skip(f"no test data in {folder}; set FISHGUIDE_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def cli():
    """Run `fishguide ARGS` as a user does, and check its status and that it shows no traceback."""

    def run(*args, status=0, **options):
        command = [sys.executable, "-m", "fishguide", *map(str, args)]
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        assert "Traceback" not in done.stdout + done.stderr, done.stdout + done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
