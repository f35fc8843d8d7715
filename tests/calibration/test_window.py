"""The calibration as a person does it: real windows, keys and clicks."""

import sys

import cv2
import numpy as np
import pytest

from fishguide.arena.camera_map import screen_map
from fishguide.arena.rig import VirtualView
from fishguide.arena.screen import ScreenMap
from fishguide.arena.tank import Tank
from fishguide.calibration.window import SIZE_PX, picture_place
from fishguide.settings.rig_file import read_rig
from fishguide.sim.virtual_rig import VirtualRig
from running import Running, until, xdotool

STIMULUS_PX = (1280, 720)
MARK_BGR = (0, 97, 230)


def start(screens, out, *arguments):
    command = ["calibrate", "camera:=virtual", "virtual_delay_ms:=0", f"out:={out}", *arguments]
    return Running([sys.executable, "-m", "fishguide", *command], screens.env)


@pytest.mark.parametrize("operator_px", [(1280, 900), None], ids=["two screens", "one screen"])
def test_keys_and_clicks_lead_to_a_rig_file(desk, tmp_path, operator_px):
    # Xvfb's screens are no extended desktop: SDL counts two, but opens both windows on the first.
    screens = desk(*filter(None, (operator_px, STIMULUS_PX)))
    env, page = screens.env, screens.pixels[0]
    truth = ScreenMap.centred(STIMULUS_PX, Tank())
    true_px = VirtualRig(truth, VirtualView(turn_deg=180)).corners_px
    place = picture_place(SIZE_PX if operator_px else STIMULUS_PX, (1280, 720))
    if operator_px:
        place.move_ip((np.subtract(operator_px, SIZE_PX) // 2).tolist())
    clicks = np.rint((true_px + 0.5) * place.width / 1280 - 0.5 + place.topleft).astype(int)

    def shows(title):
        run.wait_for(title)
        assert until(lambda: (page[place.centery - 150, place.centerx] < 250).any())
        cv2.imwrite(str(tmp_path / f"step{title[0]}.png"), page)

    def marked(x, y):
        return (page[y - 12 : y + 12, x - 12 : x + 12] == MARK_BGR).all(axis=2).any()

    xdotool(env, "mousemove", *place.center)
    with start(screens, tmp_path / "rig.yaml", "virtual_turn_deg:=180") as run:
        shows("1 of 4")
        xdotool(env, "key", "Return")
        shows("2 of 4")
        # Too early an Enter, a click taken back, and a click that a third one corrects.
        xdotool(env, "key", "Return", "mousemove", *place.center, "click", 1, "key", "BackSpace")
        xdotool(env, "mousemove", *(clicks[0] - 40), "click", 1)
        xdotool(env, "mousemove", *(clicks[1] + (5, 0)), "click", 1, "key", *["Left"] * 6)
        xdotool(env, "mousemove", *clicks[0], "click", 1, "mousemove", *(clicks[0] - (0, 30)))
        assert until(lambda: all(marked(*at) for at in clicks) and not marked(*clicks[0] - 40))
        cv2.imwrite(str(tmp_path / "clicked.png"), page)
        xdotool(env, "key", "Return")
        shows("3 of 4")
        xdotool(env, "key", "Return")
        shows("4 of 4")
        assert not (tmp_path / "rig.yaml").exists()
        xdotool(env, "key", "Return")
        run.finish()

    rig = read_rig(tmp_path / "rig.yaml")
    assert rig.display.index == len(screens.pixels) - 1
    found = screen_map(rig, STIMULUS_PX)
    assert found.top_left_px == pytest.approx(truth.top_left_px, abs=2)
    assert found.bottom_right_px == pytest.approx(truth.bottom_right_px, abs=2)


def test_escape_keeps_the_old_rig_file(desk, tmp_path):
    screens, out = desk(STIMULUS_PX), tmp_path / "rig.yaml"
    out.write_text("camera: {device: virtual}\n")
    with start(screens, out) as run:
        run.wait_for("1 of 4")
        xdotool(screens.env, "mousemove", 600, 300, "key", "Escape")
        assert "No rig file was changed" in run.finish(130)
    assert out.read_text() == "camera: {device: virtual}\n"


def test_a_display_that_is_not_there_is_refused_with_the_list(desk, cli):
    screens = desk(STIMULUS_PX)
    done = cli("calibrate", "camera:=virtual", "display:=1", status=2, env=screens.full_env)
    assert "display 0 (1280x720)" in done.stderr
