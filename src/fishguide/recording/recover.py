"""Makes a whole, indexed bag from what can be read of a cut one. The original is only read."""

import secrets
import shutil
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

from fishguide.base.errors import InputError
from fishguide.recording import topics
from fishguide.recording.reader import Bag, read_info
from fishguide.recording.writer import BagWriter

_NO_HASH = "RIHS01_" + "0" * 64


@dataclass(frozen=True)
class Recovery:
    folder: Path | None
    """None if the bag was whole."""
    faults: list[str]
    messages: int
    left_out: list[str]
    """Topics whose type the bag does not even name."""


def recover(path: Path, out: Path | None = None) -> Recovery:
    """Write the new bag to `out`: by default NAME-recovered, beside the original."""
    bag = Bag(path)
    for _ in bag.stored_messages(()):
        pass
    survey = bag.survey
    faults = list(survey.faults)
    home = bag.path.resolve()
    if home.is_file() and home.parent.name == bag.name:
        home = home.parent
    if not (bag.has_metadata or (home.is_dir() and Bag(home).has_metadata)):
        faults.append("It has no usable metadata.yaml.")
    if not faults:
        return Recovery(None, [], survey.messages, [])
    if not survey.last_ns:
        raise InputError(f"{path}: holds no readable message to recover. {' '.join(faults)}")

    out = out or home.with_name(f"{bag.name}-recovered")
    if out.exists():
        raise InputError(f"{out}: exists, and is never overwritten. Give another --out.")
    if out.resolve().is_relative_to(home):
        raise InputError(f"{out}: lies inside the bag, which stays as it is. Give another --out.")
    scratch = out.with_name(f".{secrets.token_hex(4)}.recovering")
    try:
        if survey.info is not None and survey.last_ns.keys() <= topics.TYPES.keys():
            counts = _copy_trial(bag, read_info(bag.path), scratch / "recovered")
        else:
            counts = _copy_any(bag, scratch / "recovered")
        (scratch / "recovered").rename(out)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return Recovery(out, faults, counts.total(), sorted(survey.last_ns.keys() - counts.keys()))


def _copy_trial(bag: Bag, info: dict[str, Any], folder: Path) -> Counter[str]:
    """Through the recorder's own writer, which puts /trial/info first by itself."""
    counts = Counter([topics.INFO])
    messages = bag.stored_messages()
    first = next(messages)
    with BagWriter(folder, info, first[2]) as writer:
        for topic, _, time_ns, cdr in chain([first], messages):
            if topic != topics.INFO:
                writer.write(topic, time_ns, cdr)
                counts[topic] += 1
    return counts


def _copy_any(bag: Bag, folder: Path) -> Counter[str]:
    """A bag of `ros2 bag record`, which may hold any topic. Each keeps its namespace."""
    store, counts = get_typestore(Stores.ROS2_JAZZY), Counter[str]()
    connections = {}
    with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        for topic in bag.survey.topics.values():
            with suppress(TypesysError, KeyError, ValueError):
                if topic.type not in store.types and topic.definition:
                    defined = get_types_from_msg(topic.definition.decode(), topic.type)
                    store.register({n: t for n, t in defined.items() if n not in store.types})
                connections[topic.name] = writer.add_connection(
                    topic.name, topic.type, typestore=store, serialization_format=topic.encoding
                )
            if topic.type and topic.name not in connections:
                # Whoever has the type's package can read the messages without a definition.
                connections[topic.name] = writer.add_connection(
                    topic.name,
                    topic.type,
                    msgdef=topic.definition.decode(errors="replace"),
                    rihs01=_NO_HASH,
                    serialization_format=topic.encoding,
                )
        for name, _, time_ns, cdr in bag.stored_messages(connections):
            writer.write(connections[name], time_ns, cdr)
            counts[name] += 1
    return counts
