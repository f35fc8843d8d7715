"""Bags that `ros2 bag record` makes of a graph in a namespace."""

import json
import re
import shutil
import sqlite3
import subprocess
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import yaml
from rosbags.rosbag2 import Reader, StoragePlugin, Writer

from fishguide import InputError, load_trial
from fishguide.fitting.bags import read_recordings
from fishguide.recording import reader, topics
from fishguide.recording.reader import Bag, read_info, read_messages
from fishguide.recording.recover import recover
from fishguide.recording.yoked import read_yoked
from known_school import write_known_bag
from made_bags import (
    START_NS,
    STORE,
    at_s,
    cdr,
    diagnostic,
    make,
    random_school,
    trial_info,
    trial_messages,
    write_messages,
)

STORAGES = pytest.mark.parametrize("storage", [StoragePlugin.MCAP, StoragePlugin.SQLITE3])
SCHOOL, AGENTS = random_school(0, 40), random_school(1, 40, 1)
INFO = trial_info(3, 40)
TEXT = cdr(make("std_msgs/String", "other"))
OTHERS = [
    ("/rosout", "rcl_interfaces/msg/Log", START_NS, TEXT),
    ("/tf_static", "tf2_msgs/msg/TFMessage", START_NS, TEXT),
    ("/parameter_events", "rcl_interfaces/msg/ParameterEvent", START_NS, TEXT),
    ("/diagnostics", topics.TYPES[topics.DIAGNOSTICS], *diagnostic(at_s(1), "pump", rpm=9)[1:]),
    ("/camera/image_raw/compressed", topics.TYPES[topics.FRAMES], START_NS, TEXT),
    ("/tank1/heater", "std_msgs/msg/String", START_NS, TEXT),
    ("/robot/trial/step", "std_msgs/msg/String", START_NS, TEXT),
]


def trial_in(prefix, school=SCHOOL, info=INFO):
    messages = [
        (topics.INFO, START_NS, cdr(make("std_msgs/String", json.dumps(info)))),
        diagnostic(at_s(1), "camera", rate_hz=30),
        *trial_messages(info, school, AGENTS),
    ]
    return [(prefix + topic, topics.TYPES[topic], ns, data) for topic, ns, data in messages]


def record(folder, messages, storage=StoragePlugin.MCAP, silent=()):
    """`silent` are messages whose topics are in the bag, though they themselves are not."""
    with Writer(folder, version=8, storage_plugin=storage) as writer:
        connections = {
            topic: writer.add_connection(topic, kind, typestore=STORE)
            for topic, kind in dict.fromkeys(message[:2] for message in (*messages, *silent))
        }
        for topic, _, ns, data in sorted(messages, key=lambda message: message[2]):
            writer.write(connections[topic], ns, data)
    return folder


def storage_file(bag):
    (file,) = (path for path in bag.iterdir() if path.suffix != ".yaml")
    return file


def cut(bag):
    file = storage_file(bag)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10])
    (bag / "metadata.yaml").unlink()
    return bag


def split(folder, parts, storage):
    """As a killed recorder leaves a split bag: without metadata.yaml."""
    folder.mkdir()
    for index, messages in enumerate(parts):
        file = storage_file(record(folder.with_name(f".{index}"), messages, storage))
        file.rename(folder / f"bag_{index}{file.suffix}")
    return folder


def assert_is_the_trial(trial):
    assert trial.complete and not trial.notices and trial.info["run_id"] == INFO["run_id"]
    np.testing.assert_allclose(trial.fish_array(), SCHOOL, atol=1e-7)
    np.testing.assert_allclose(trial.agent_array(), AGENTS)
    assert trial.diagnostics["node"].tolist() == ["camera"]


@STORAGES
@pytest.mark.parametrize("prefix", ["/tank1", "/lab/tank2", "/guide"])
def test_a_namespaced_trial_is_read_under_the_plain_names(tmp_path, storage, prefix):
    bag = record(tmp_path / "bag", [*OTHERS, *trial_in(prefix)], storage)
    for path in (bag, storage_file(bag)):
        assert_is_the_trial(load_trial(path))
        assert read_info(path) == INFO
        assert not list(read_messages(path, [topics.FRAMES]))
    others = [message for message in OTHERS if message[0] not in topics.TYPES]
    assert Counter(read_messages(bag)) == Counter([*trial_in(""), *others])


def test_a_global_diagnostics_is_not_the_trials_even_if_it_has_none(tmp_path):
    own = [message for message in trial_in("/tank1") if message[0] != "/tank1/diagnostics"]
    assert load_trial(record(tmp_path / "bag", [*OTHERS, *own])).diagnostics.empty


@STORAGES
@pytest.mark.parametrize("prefix", ["", "/tank1"])
def test_a_silent_namespace_or_a_second_detector_is_no_second_trial(tmp_path, storage, prefix):
    second = [m for m in trial_in("/yolo", random_school(5, 40)) if m[0].endswith("detections")]
    bag = record(tmp_path / "bag", [*second, *trial_in(prefix)], storage, trial_in("/idle"))
    for path in (bag, storage_file(bag)):
        trial = load_trial(path, frames=True)
        assert_is_the_trial(trial)
        np.testing.assert_allclose(trial.detections["x"], SCHOOL[..., 0].ravel(), atol=1e-7)


def test_detections_alone_show_the_namespace(cli, tmp_path):
    only = [message for message in trial_in("/tank1") if message[0].endswith("detections")]
    bag = record(tmp_path / "bag", [*OTHERS, *only])
    cli(
        "export",
        bag,
        "--out",
        tmp_path / "out",
        "--only",
        "csv",
        "--step-s",
        1.2,
        "--switch-every",
        2,
    )
    found = pd.read_csv(tmp_path / "out/steps.csv")["centroid_x"]
    np.testing.assert_allclose(found, SCHOOL[..., 0].mean(axis=1), atol=1e-5)


@STORAGES
def test_a_split_bag_whose_first_file_has_no_trial_yet(tmp_path, storage):
    messages = trial_in("/lab/tank2")
    bag = split(tmp_path / "bag", [OTHERS, messages[:200], messages[200:]], storage)
    assert_is_the_trial(load_trial(bag))
    assert_is_the_trial(load_trial(recover(bag).folder))


@STORAGES
def test_a_cut_bag_is_read_and_recovered_with_every_topic(tmp_path, storage):
    messages = [*OTHERS, *trial_in("/tank1")]
    bag = cut(record(tmp_path / "bag", messages, storage))
    recovery = recover(bag)
    for trial in map(load_trial, (bag, recovery.folder)):
        assert 10 < len(trial.steps) < 40 and not trial.complete
        np.testing.assert_allclose(trial.fish_array(), SCHOOL[: len(trial.steps)], atol=1e-7)
    with Reader(recovery.folder) as opened:
        kept = [(c.topic, c.msgtype, ns, bytes(data)) for c, ns, data in opened.messages()]
    assert Counter(kept) == Counter(sorted(messages, key=lambda m: m[2])[: len(kept)])
    assert {m[0] for m in kept} == {m[0] for m in messages} and not recovery.left_out


def test_recover_keeps_a_topic_whose_type_is_not_defined(tmp_path):
    bag = record(tmp_path / "bag", [*OTHERS, *trial_in("/tank1")], StoragePlugin.SQLITE3)
    database = sqlite3.connect(storage_file(bag))
    database.execute("UPDATE topics SET type = 'lab_msgs/msg/Heat' WHERE name = '/tank1/heater'")
    database.commit()
    database.close()
    (bag / "metadata.yaml").unlink()
    with Reader(recover(bag).folder) as opened:
        kept = [(c.topic, c.msgtype, bytes(data)) for c, _, data in opened.messages()]
    assert ("/tank1/heater", "lab_msgs/msg/Heat", TEXT) in kept


@STORAGES
@pytest.mark.parametrize("form", ["whole", "cut", "split"])
@pytest.mark.parametrize("first", ["", "/lab/tank2"])
def test_two_trials_are_refused_by_name(tmp_path, storage, form, first):
    trials = trial_in(first), trial_in("/tank1", random_school(5, 40), trial_info(3, 40))
    if form == "split":
        bag = split(tmp_path / "bag", trials, storage)
    else:
        bag = record(tmp_path / "bag", [*trials[0], *trials[1]], storage)
        bag = cut(bag) if form == "cut" else bag
    for read in (load_trial, read_info, lambda path: next(read_messages(path))):
        with pytest.raises(InputError, match=f"namespaces, {first or '/'} and /tank1. Copy"):
            read(bag)


def test_a_cut_bag_of_two_trials_is_recovered_and_divided_as_the_docs_say(cli, tmp_path):
    other = trial_in("/tank2", random_school(5, 40), trial_info(3, 40))
    bag = record(tmp_path / "bag", [*OTHERS, *trial_in("/tank1"), *other])
    (bag / "metadata.yaml").unlink()
    whole = recover(bag).folder
    refusal = cli("analyze", whole, "--out", tmp_path / "report", status=2).stderr
    assert "/tank1 and /tank2" in refusal and refusal.count("\n") == 1
    convert = [sys.executable, "-m", "rosbags.convert", "--src", whole, "--dst", tmp_path / "one"]
    own = [f"/tank1{topic}" for topic in topics.TYPES]
    subprocess.run([*convert, "--dst-storage", "mcap", "--include-topic", *own], check=True)
    assert_is_the_trial(load_trial(tmp_path / "one"))


def test_a_list_of_topics_that_is_damaged_is_done_without(tmp_path):
    bag = record(tmp_path / "bag", trial_in("/tank1"))
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())
    metadata["rosbag2_bagfile_information"]["topics_with_message_count"] = ["?"]
    (bag / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    assert_is_the_trial(load_trial(bag))


def test_our_own_bags_and_those_with_metadata_are_read_once(tmp_path, monkeypatch):
    own = write_messages(tmp_path / "own", INFO, trial_messages(INFO, SCHOOL))
    bags = [
        own,
        cut(shutil.copytree(own, tmp_path / "cut")),
        record(tmp_path / "b", trial_in("/a")),
    ]
    passes, read = [], reader.mcap_messages
    monkeypatch.setattr(reader, "mcap_messages", lambda *a: passes.append(a[0].parent) or read(*a))
    for bag in bags:
        load_trial(bag)
    assert passes == bags


def test_yoking_and_fitting_take_a_namespaced_bag(tmp_path):
    write_known_bag(tmp_path / "own", 1, steps=120)
    moved = [(f"/tank1{topic}", *rest) for topic, *rest in Bag(tmp_path / "own").messages()]
    bags = tmp_path / "own", record(tmp_path / "moved", [*OTHERS, *moved])
    np.testing.assert_array_equal(*(read_yoked(f"yoked:{bag}").targets for bag in bags))
    np.testing.assert_array_equal(*(read_recordings([bag]).tracks[0].agent for bag in bags))


def test_replay_scores_a_namespaced_bag(cli, tmp_path):
    pytest.importorskip("rclpy")
    bag = record(tmp_path / "bag", [*OTHERS, *trial_in("/tank1")])
    side = np.where(np.arange(40) // 2 % 2, -1, 1)
    R = np.mean(side * (2 * SCHOOL[..., 0].mean(axis=1) - 1))
    done = cli("run", "replay", f"bag:={bag}", "speed:=0")
    shown = re.search(r"R = (\S+) over 40 valid steps", done.stdout + done.stderr)[1]
    assert float(shown) == pytest.approx(R, abs=1e-5)
