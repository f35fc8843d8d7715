import pytest
import yaml
from mcap.exceptions import EndOfFile
from mcap.records import Message
from mcap.stream_reader import StreamReader

from fishguide.recording import topics
from fishguide.recording.writer import BagWriter


def test_metadata_has_every_field_that_rosbag2_decodes(tmp_path):
    """The names are those that rosbag2_storage/yaml.hpp and qos.cpp require at version 8."""
    with BagWriter(tmp_path, {"format": 1}, 1000) as bag:
        bag.write_text(topics.EVENTS, 4000, "{}")
    (content,) = yaml.safe_load((tmp_path / "metadata.yaml").read_text()).values()
    assert content.keys() == {
        *("version", "storage_identifier", "duration", "starting_time", "message_count"),
        *("topics_with_message_count", "relative_file_paths", "compression_format"),
        *("compression_mode", "files", "custom_data", "ros_distro"),
    }
    assert content["files"] == [
        {
            "path": "trial_0.mcap",
            "starting_time": {"nanoseconds_since_epoch": 1000},
            "duration": {"nanoseconds": 3000},
            "message_count": 2,
        }
    ]
    topic = content["topics_with_message_count"][0]["topic_metadata"]
    assert topic.keys() == {
        *("name", "type", "serialization_format", "offered_qos_profiles", "type_description_hash")
    }
    assert yaml.safe_load(topic["offered_qos_profiles"])[0].keys() == {
        *("history", "depth", "reliability", "durability", "deadline", "lifespan", "liveliness"),
        *("liveliness_lease_duration", "avoid_ros_namespace_conventions"),
    }


def test_what_was_flushed_is_in_the_file_before_it_is_closed(tmp_path):
    with BagWriter(tmp_path, {"format": 1}, 1000) as bag:
        bag.write_text(topics.EVENTS, 2000, "{}")
        bag.flush()
        times = []
        with (tmp_path / "trial_0.mcap").open("rb") as file, pytest.raises(EndOfFile):
            for record in StreamReader(file).records:
                times += [record.log_time] if isinstance(record, Message) else []
    assert times == [1000, 2000]


def test_a_second_writer_cannot_take_the_folder(tmp_path):
    BagWriter(tmp_path, {}, 0).close()
    with pytest.raises(FileExistsError):
        BagWriter(tmp_path, {}, 0)
