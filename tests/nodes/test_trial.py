"""Whole trials, on the real graph."""

import json
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader

from fishguide import load_trial
from fishguide.recording import decode, topics
from fishguide.recording.reader import read_info, read_messages
from running import BEGINS, QUICK, outcome, outsider, spare_domain, start, texts


def test_two_readers_find_the_same_messages(bag):
    with AnyReader([bag]) as reader:
        by_rosbags = Counter()
        for connection, _, cdr in reader.messages():
            reader.deserialize(cdr, connection.msgtype)
            by_rosbags[connection.topic] += 1
    with (bag / "trial_0.mcap").open("rb") as file:
        by_mcap = Counter(channel.topic for _, channel, _ in make_reader(file).iter_messages())
    assert by_rosbags == by_mcap
    # 10 frames a second for the 2 steps of lead-in and the 7 up to the last, and the first frame.
    assert by_mcap[topics.FRAMES] == by_mcap[topics.DETECTIONS] == 9 * 12 + 1
    assert by_mcap[topics.TARGETS] == by_mcap[topics.ACTION] == 8


def test_the_bag_begins_by_saying_what_it_is(bag):
    topic, _, _, cdr = next(read_messages(bag))
    info = json.loads(decode.text(cdr))
    assert (topic, info["subjects"], info["settings"]["seed"]) == (topics.INFO, "simulated", 7)
    assert [info["settings"][name] for name in ("series", "notes", "fish_ids")] == [
        "007",
        "on",
        "2026-12-21",
    ]
    assert len(info["policy"]["sha256"]) == len(info["detector"]["sha256"]) == 64
    assert {"fishguide", "python", "numpy"} <= info["versions"].keys()
    assert outcome(bag) == "complete"


def test_guidance_goes_right_first_and_the_agent_moves_as_in_the_paper(bag):
    trial = load_trial(bag)
    assert list(trial.steps["target_dir"]) == ["right"] * 4 + ["left"] * 4
    here, target = trial.agent_array()[:, 0], trial.agent_array("target_x", "target_y")[:, 0]
    left_over = np.exp(-2.25 * 1.2)
    assert here[1:] == pytest.approx(target[:-1] + (here[:-1] - target[:-1]) * left_over, abs=1e-6)
    angle = trial.agents["action"].to_numpy() * np.pi / 4
    free = here + 0.3 * np.column_stack([np.cos(angle) * ([1] * 4 + [-1] * 4), np.sin(angle)])
    assert target == pytest.approx(1 - np.abs(1 - np.abs(free)))


def test_the_detector_finds_the_virtual_fish_where_they_are(bag):
    found, true = (
        dict(decode.cloud(cdr) for *_, cdr in read_messages(bag, [topic]))
        for topic in (topics.STEP_FISH, topics.TRUE_FISH)
    )
    for stamp, fish in found.items():
        assert fish[:, :2].mean(axis=0) == pytest.approx(true[stamp][:, :2].mean(axis=0), abs=0.02)


def test_one_seed_gives_the_same_steps_twice(cli, bag, filmed_arguments, tmp_path):
    cli("run", *filmed_arguments, f"out:={tmp_path / 'again'}")
    first, second = load_trial(bag), load_trial(tmp_path / "again")
    pd.testing.assert_frame_equal(first.steps, second.steps, check_exact=True)
    pd.testing.assert_frame_equal(first.agents, second.agents, check_exact=True)


def test_a_yoked_trial_shows_other_fish_the_same_motion(cli, bag, tmp_path):
    out = tmp_path / "yoked"
    cli("run", "sim", "pace:=fast", "detector:=ideal", f"policy:=yoked:{bag}", f"out:={out}")
    earlier, yoked = load_trial(bag), load_trial(out)
    assert yoked.agent_array() == pytest.approx(earlier.agent_array())
    assert not np.allclose(yoked.steps["centroid_x"], earlier.steps["centroid_x"], atol=0.02)


def test_the_whole_graph_guides_simulated_fish_both_ways(cli, tmp_path):
    """Through pixels. Without images, the R of so long a trial has an SD of about 0.04."""
    arguments = ["pace:=fast", "fps:=2.5", "steps:=240", "switch_every:=60", "seed:=1"]
    cli("run", "sim", *arguments, f"out:={tmp_path / 'bag'}")
    steps = load_trial(tmp_path / "bag").steps
    toward = steps["direction"] * (2 * steps["centroid_x"] - 1)
    assert toward.mean() > 0.1 and (toward.groupby(steps["direction"]).mean() > 0).all()
    assert steps["r_base"].dropna().to_numpy() == pytest.approx(toward.dropna(), abs=1e-6)


def test_three_agents_get_three_reference_points(cli, tmp_path):
    cli("run", "expB", "fish:=8", "agents:=3", "pace:=fast", "steps:=5", f"out:={tmp_path / 'b'}")
    trial = load_trial(tmp_path / "b")
    assert trial.agents.groupby("step")["reference_x"].nunique().tolist() == [3] * 5
    assert trial.settings["images"] == 3


def test_a_real_video_gives_the_reference_centroid(cli, shared, tmp_path):
    folder = shared / "data" / "zebrafish8"
    arguments = ["detector:=background", "fish:=8", "steps:=14", "switch_every:=7", "pace:=fast"]
    cli("run", "expA", f"camera:={folder / 'test_B.avi'}", *arguments, f"out:={tmp_path / 'bag'}")
    cli("analyze", tmp_path / "bag", "--out", tmp_path / "report")
    steps = pd.read_csv(tmp_path / "report" / "steps.csv")
    known = pd.read_csv(folder / "test_B_positions.csv").pivot(index="frame", columns="id")
    known = known.interpolate(limit_direction="both").loc[(steps["time_s"] * 28.07).round()]
    expected = np.column_stack(
        [known["x_px"].mean(axis=1) / 1160, known["y_px"].mean(axis=1) / 938]
    )
    assert np.hypot(*(steps[["centroid_x", "centroid_y"]].to_numpy() - expected).T).max() < 0.02
    assert steps["time_s"].to_numpy() == pytest.approx(1.2 * np.arange(14), abs=1 / 28)
    assert read_info(tmp_path / "bag")["subjects"] == "filmed"


def test_steps_in_real_time_keep_to_their_grid_and_can_be_watched(tmp_path):
    domain = spare_domain()
    watched = [
        *(topics.CENTROID, topics.RAW_FRAMES, topics.CAMERA_INFO, topics.OVERLAY),
        *(topics.MARKERS, topics.DIAGNOSTICS, topics.ACTION, topics.POSES),
    ]
    arguments = ["sim", "fps:=10", "steps:=20", "step_s:=0.3", f"out:={tmp_path / 'bag'}"]
    with (
        outsider("hear", 120, *watched, env=domain) as other,
        outsider("time_steps", env=domain) as stopwatch,
        start(*arguments, env=domain) as run,
    ):
        run.finish()
        delays_s = [float(word) for word in re.findall(r"after (\S+)", stopwatch.finish())]
        assert all(f"heard {topic}\n" in other.finish() for topic in watched)
    trial = load_trial(tmp_path / "bag")
    assert trial.steps["start_s"].to_numpy() == pytest.approx(0.6 + 0.3 * np.arange(20))
    # By another program's clock, no step comes before its time, and they do not fall behind.
    assert len(delays_s) >= 15 and min(delays_s) > -0.005
    assert min(delays_s[-5:]) < min(delays_s[:5]) + 0.15
    assert {"camera", "detector", "display", "policy", "trial", "recorder"} == set(
        trial.diagnostics["node"]
    )


def test_the_services_pause_resume_note_and_stop(tmp_path):
    domain, out = spare_domain(), tmp_path / "bag"
    with start("sim", *QUICK, f"out:={out}", env=domain) as run:
        run.wait_for("step 1/")
        requests = ["resume", "pause", "2", "note=<b>fed, 007</b>", "resume", "1", "stop"]
        with outsider("ask", *requests, env=domain) as client:
            answers = client.finish()
        assert BEGINS in run.finish(status=130)
    assert answers.startswith("resume False\npause True\n")
    assert (outcome(out), texts(out, "note")) == ("stopped", ["<b>fed, 007</b>"])
    trial = load_trial(out)
    assert [k for k in trial.events["kind"] if k in ("pause", "resume")] == ["pause", "resume"]
    assert np.diff(trial.steps["start_s"]).max() > 1.8
    assert list(trial.steps["step"]) == list(range(1, len(trial.steps) + 1))
