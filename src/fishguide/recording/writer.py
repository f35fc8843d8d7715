"""Writes a rosbag2 bag in MCAP that can be read up to its last flush, whatever happens after."""

import json
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from types import TracebackType
from typing import Any

import yaml
from mcap.writer import Writer

from fishguide.base.files import replacing
from fishguide.recording import topics
from fishguide.recording.decode import typestore

# The folder's name is the user's, and may hold anything; the file's name stays plain.
_FILE_NAME = "trial_0.mcap"
# Version 8 is the last whose QoS form Humble reads too.
_METADATA_VERSION = 8


def _offered_qos(topic: str) -> str:
    """Reliable, and for /trial/info latched, so that `ros2 bag play` gives it to a latecomer."""
    forever = {"sec": 9223372036, "nsec": 854775807}
    profile = {
        "history": 1,
        "depth": 100,
        "reliability": 1,
        "durability": 1 if topic == topics.INFO else 2,
        "deadline": dict(forever),
        "lifespan": dict(forever),
        "liveliness": 1,
        "liveliness_lease_duration": dict(forever),
        "avoid_ros_namespace_conventions": False,
    }
    return yaml.safe_dump([profile], sort_keys=False)


class BagWriter:
    """A new bag in `folder`, which starts with `info` at `start_ns`. It overwrites no bag.

    Without `info` it is a plain recording, like one of `ros2 bag record`.
    """

    def __init__(
        self,
        folder: Path,
        info: Mapping[str, Any] | None,
        start_ns: int,
        types: Mapping[str, str] = topics.TYPES,
    ) -> None:
        self.folder = folder
        self._types = types
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._counts: Counter[str] = Counter()
        self._first_ns = self._last_ns = start_ns
        folder.mkdir(parents=True, exist_ok=True)
        self._file = (folder / _FILE_NAME).open("xb")
        self._mcap = Writer(self._file, chunk_size=4 << 20)
        self._mcap.start(profile="ros2")
        if info is not None:
            text = json.dumps(info, ensure_ascii=False)
            self._mcap.add_metadata("fishguide", {"info": text})
            self.write_text(topics.INFO, start_ns, text)
        self.flush()

    def write(self, topic: str, time_ns: int, cdr: bytes) -> None:
        if topic not in self._channels:
            self._channels[topic] = self._register(topic)
        self._mcap.add_message(self._channels[topic], time_ns, cdr, publish_time=time_ns)
        if not self._counts:
            self._first_ns = self._last_ns = time_ns
        self._counts[topic] += 1
        self._first_ns, self._last_ns = min(self._first_ns, time_ns), max(self._last_ns, time_ns)

    def has(self, topic: str) -> bool:
        return topic in self._channels

    def write_text(self, topic: str, time_ns: int, text: str) -> None:
        store, name = typestore(), "std_msgs/msg/String"
        self.write(topic, time_ns, bytes(store.serialize_cdr(store.types[name](text), name)))

    def flush(self) -> None:
        """What is written now outlives this process."""
        self._mcap.flush()

    def sync(self) -> None:
        """What was flushed now outlives a power cut. Another thread may call this."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Add the index and metadata.yaml. As with rosbag2, a cut bag has neither."""
        if self._file.closed:
            return
        with self._file:
            self._mcap.finish()
            self._file.flush()
            self.sync()
        with replacing(self.folder / "metadata.yaml") as scratch:
            scratch.write_text(yaml.safe_dump(self._metadata(), sort_keys=False), encoding="utf-8")

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _register(self, topic: str) -> int:
        name = self._types[topic]
        if name not in self._schemas:
            definition, _ = typestore().generate_msgdef(name, ros_version=2)
            self._schemas[name] = self._mcap.register_schema(name, "ros2msg", definition.encode())
        details = {
            "offered_qos_profiles": _offered_qos(topic),
            "topic_type_hash": typestore().hash_rihs01(name),
        }
        return self._mcap.register_channel(topic, "cdr", self._schemas[name], details)

    def _metadata(self) -> dict[str, Any]:
        def span() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": self._first_ns},
                "duration": {"nanoseconds": self._last_ns - self._first_ns},
                "message_count": self._counts.total(),
            }

        listed = [
            {
                "topic_metadata": {
                    "name": topic,
                    "type": self._types[topic],
                    "serialization_format": "cdr",
                    "offered_qos_profiles": _offered_qos(topic),
                    "type_description_hash": typestore().hash_rihs01(self._types[topic]),
                },
                "message_count": count,
            }
            for topic, count in self._counts.items()
        ]
        return {
            "rosbag2_bagfile_information": {
                "version": _METADATA_VERSION,
                "storage_identifier": "mcap",
                **span(),
                "topics_with_message_count": listed,
                "compression_format": "",
                "compression_mode": "",
                "relative_file_paths": [_FILE_NAME],
                "files": [{"path": _FILE_NAME, **span()}],
                "custom_data": {"recorder": "fishguide"},
                "ros_distro": os.environ.get("ROS_DISTRO", "kilted"),
            }
        }
