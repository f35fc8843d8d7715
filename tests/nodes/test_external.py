"""A lab's own detector and policy in a trial."""

from array import array
from pathlib import Path

import numpy as np
import pytest
from sensor_msgs.msg import PointCloud2, PointField

from fishguide import load_trial
from fishguide.analysis.quality import findings
from fishguide.nodes import messages
from fishguide.nodes.external import Answers
from fishguide.recording import decode, topics, values
from fishguide.recording.reader import read_messages
from running import example, outcome, outsider, spare_domain, start, texts

POLICY = ("sim", "detector:=ideal", "policy:=external", "step_s:=0.5")


def test_the_examples_run_a_trial_in_a_namespace(tmp_path):
    domain, out = spare_domain(), tmp_path / "bag"
    arguments = ["sim", "detector:=external", "policy:=External", "pace:=fast", "steps:=6"]
    placed = ["--ros-args", "-r", "__ns:=/tank2"]
    with start(
        *arguments, "switch_every:=3", "namespace:=tank2", "seed:=1", f"out:={out}", env=domain
    ) as run:
        run.wait_for("Waiting for the external detector to publish on /tank2/fish/detections")
        with (
            example("detector", tmp_path, *placed, env=domain),
            example("policy", tmp_path, *placed, env=domain),
        ):
            run.finish()
    trial = load_trial(out)
    assert trial.complete and set(trial.steps["state"]) == {"fresh"}
    ahead = trial.steps["centroid_x"] + 0.25 * np.repeat([1, -1], 3)
    assert trial.agents["target_x"].to_numpy() == pytest.approx(ahead.clip(0, 1), abs=1e-6)
    assert trial.agents["x"][1] == pytest.approx(trial.agents["target_x"][0], abs=0.05)
    assert trial.steps["r_base"].notna().all()
    true = dict(decode.cloud(cdr) for *_, cdr in read_messages(out, [topics.TRUE_FISH]))
    for stamp, found in (decode.cloud(cdr) for *_, cdr in read_messages(out, [topics.STEP_FISH])):
        nearest = np.linalg.norm(found[:, None, :2] - true[stamp][:, :2], axis=2).min(axis=0)
        assert np.median(nearest) < 0.1
    assert [trial.info[part]["name"] for part in ("detector", "policy")] == ["external"] * 2
    for script in (Path(__file__).parents[2] / "examples").glob("external_*.py"):
        assert len(script.read_text().splitlines()) < 40


def test_steps_without_usable_targets_are_marked_and_a_played_bag_holds_the_trial(bag, tmp_path):
    domain, out = spare_domain(), tmp_path / "bag"
    faults = ["sound", "silent", "pixels", "nan", "two", "stamp"]
    with (
        outsider("steer", *faults, env=domain),
        start(*POLICY, "steps:=18", f"out:={out}", env=domain) as run,
    ):
        run.wait_for("no step of this trial")
        with outsider("play", bag, 1, topics.TARGETS, topics.STEP_FISH, env=domain) as player:
            player.finish()
        run.finish()
    trial = load_trial(out)
    assert list(trial.steps["state"]) == ["fresh"] + ["late"] * 5 + ["fresh"] * 12
    assert trial.agents["target_x"].fillna(0).tolist() == [0.75] + [0] * 5 + [0.75] * 12
    assert trial.agents["x"][1:].between(0.6, 0.75).all()
    said = " ".join(texts(out, "warning"))
    assert "not tank coordinates" in said and "2 poses for 1 agent" in said
    assert [len(texts(out, kind)) for kind in ("pause", "resume")] == [1, 1]
    assert any(f.spans == ((2, 6),) and "external policy" in f.text for f in findings(trial))


def test_a_policy_that_never_answers_fails_the_trial_by_name(tmp_path):
    domain, out = spare_domain(), tmp_path / "bag"
    with (
        outsider("steer", *["silent"] * 2, env=domain),
        start(*POLICY, "steps:=2", f"out:={out}", env=domain) as run,
    ):
        assert "The external policy did not answer" in run.finish(status=1)
    assert outcome(out) == "failed" and len(load_trial(out).steps) == 2


def _cloud(stamp_ns, rows, names=("y", "score", "x")):
    fields = [
        PointField(name=name, offset=8 * place, datatype=PointField.FLOAT64, count=1)
        for place, name in enumerate(names)
    ]
    data = array("B", np.array(rows, float).tobytes())
    header = messages.header(stamp_ns)
    return PointCloud2(
        header=header, height=1, width=len(rows), fields=fields, point_step=24, data=data
    )


def test_only_sound_answers_to_the_trials_own_frames_are_taken():
    taken, refused = [], []
    answers = Answers(topics.DETECTIONS, 1, taken.append, refused.append)
    answers.on_answer(_cloud(10, [[0.2, 9, 0.7]]))
    assert not taken
    for stamp_ns in (10, 20, 30, 40):
        answers.on_question(messages.point(np.zeros(2), stamp_ns))
    answers.on_answer(_cloud(15, [[0.5, 0, 0.5]]))
    answers.on_answer(_cloud(20, [[300, 0, 500]]))
    answers.on_answer(_cloud(20, [[np.nan, 0, 0.5]]))
    answers.on_answer(_cloud(20, [[0.5, 0, 0.5]], names=("u", "v", "w")))
    answers.on_answer(_cloud(20, [[0.5, 0]]))
    answers.on_answer(_cloud(40, []))
    answers.on_answer(_cloud(30, [[0.5, 0, 0.5]]))
    answers.on_answer(_cloud(10**18, [[0.5, 0, 0.5]]))
    assert [values.stamp_of(each) for each in taken] == [10, 40]
    assert values.detections_of(taken[0]).xy.tolist() == [[0.7, 0.2]]
    causes = ["no frame", "not tank coordinates", "has a position", "x and y", "do not fit"]
    assert all(cause in text for cause, text in zip(causes, refused, strict=True))
