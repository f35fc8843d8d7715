"""What the fish see through a study, with real trials on a real screen."""

import sys
import time
from itertools import groupby

import pytest

from running import Running

pytest.importorskip("rclpy")

STUDY = """
experiment: sim
repeats: 1
acclimation_min: 0.01
interval_min: 0.01
settings: {detector: ideal, steps: 2, step_s: 0.2, rig: ./rig.yaml}
conditions:
  gray: {background: gray}
  white: {background: white}
"""


def test_the_fish_see_the_two_backgrounds_and_nothing_else(desk, tmp_path):
    screens = desk((640, 360))
    (tmp_path / "rig.yaml").write_text("display: {index: 0, width_px: 640, height_px: 360}\n")
    (tmp_path / "study.yaml").write_text(STUDY)
    # Below the tank, where no image comes. The desktop shows here as both 0 and 255.
    corner = screens.pixels[0][-2:, -2:]
    command = [sys.executable, "-m", "fishguide", "study", "run", "study.yaml", "--out", "out"]
    seen = []
    with Running(["sh", "-c", '"$@" </dev/null', "sh", *command], screens.env, tmp_path) as run:
        run.wait_for("Put 3 fish")
        while run.process.poll() is None:
            look = corner.copy()
            seen.append(int(look.max()) if look.min() == look.max() else "desktop")
            time.sleep(0.001)
        run.finish()
    assert len(seen) > 500
    # The desktop comes back only at the very end, when the fish are out.
    assert [level for level, _ in groupby(seen)] == [123, 255, "desktop"]
