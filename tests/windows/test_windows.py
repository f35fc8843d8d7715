"""The stimulus and the operator's window, on a real X server."""

import signal

import numpy as np
import pytest

from fishguide.windows.operator import BUTTONS
from running import QUICK, outcome, screen, screenshot, start, texts, until, xdotool

pytest.importorskip("rclpy")

RIG = """
camera: {device: virtual}
display: {index: %d, width_px: %d, height_px: 1080}
"""


def _red_heads(picture):
    blue, green, red = picture.astype(int).transpose(2, 0, 1)
    return (red > 150) & (red > 2 * green) & (red > 2 * blue)


def test_on_a_rig_the_stimulus_fills_the_screen_and_shows_the_images(tmp_path):
    (tmp_path / "rig.yaml").write_text(RIG % (0, 1920))
    arguments = [*QUICK, "background:=gray", f"rig:={tmp_path / 'rig.yaml'}"]
    with screen("1920x1080") as env, start("sim", *arguments, env=env, cwd=tmp_path) as run:
        run.wait_for("step 1/")
        assert until(lambda: _red_heads(screenshot(env)).sum() > 200)
        xdotool(env, "mousemove", 500, 500, "click", 1, "key", "Escape")
        picture = screenshot(env)
        run.process.send_signal(signal.SIGINT)
        run.finish(status=130)
    assert (picture == 123).all(axis=2).mean() > 0.95
    assert np.all(picture[[0, -1]][:, [0, -1]] == 123)


@pytest.mark.parametrize(
    ("index", "width", "cause"), [(1, 1920, "display.index is 1"), (0, 2560, "at 2560x1080")]
)
def test_another_display_never_stands_in_for_the_calibrated_one(tmp_path, index, width, cause):
    (tmp_path / "rig.yaml").write_text(RIG % (index, width))
    with (
        screen("1920x1080") as env,
        start("sim", f"rig:={tmp_path / 'rig.yaml'}", env=env, cwd=tmp_path) as run,
    ):
        output = run.finish(status=2)
    assert cause in output and "display 0 (1920x1080)" in output


def _operator(env):
    window = xdotool(env, "search", "--sync", "--onlyvisible", "--class", ".")
    assert xdotool(env, "getwindowname", window) == "fishguide operator"
    xdotool(env, "windowraise", window, "windowfocus", "--sync", window)
    return window


def test_the_operators_keys_and_clicks_steer_the_trial(tmp_path):
    out = tmp_path / "bag"
    arguments = ["sim", *QUICK, "headless:=true", "operator:=true", f"out:={out}"]
    with screen() as env, start(*arguments, env=env) as run:
        run.wait_for("step 1/")
        window = _operator(env)
        xdotool(env, "key", "space")
        run.wait_for("Paused")
        xdotool(env, "key", "n")
        xdotool(env, "type", "--delay", 30, "fish 2 is shy")
        xdotool(env, "key", "Return")
        run.wait_for("Note: fish 2 is shy")
        xdotool(env, "mousemove", "--window", window, *BUTTONS["pause"].center, "click", 1)
        run.wait_for("Resumed")
        xdotool(env, "mousemove", "--window", window, *BUTTONS["stop"].center)
        xdotool(env, "click", "--repeat", 2, "--delay", 300, 1)
        run.finish(status=130)
    assert (outcome(out), texts(out, "note")) == ("stopped", ["fish 2 is shy"])


def test_the_trial_goes_on_without_the_operators_window(tmp_path):
    out = tmp_path / "bag"
    arguments = ["sim", *QUICK, "steps:=25", "headless:=true", "operator:=true", f"out:={out}"]
    with screen() as env, start(*arguments, env=env) as run:
        run.wait_for("step 1/").children["operator"].kill()
        assert "The trial goes on" in run.finish()
    assert outcome(out) == "complete"
