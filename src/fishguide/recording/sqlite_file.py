"""Reads a rosbag2 sqlite3 file, whole or cut, without writing a byte beside it."""

import shutil
import sqlite3
from array import array
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fishguide.base.errors import InputError
from fishguide.recording.storage import Message, Survey, Topic


def sqlite_messages(
    path: Path, wanted: Collection[str] | None, survey: Survey
) -> Iterator[Message]:
    with ExitStack() as stack:
        try:
            database = stack.enter_context(closing(_open(path, stack)))
            # This makes SQLite read a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            topics = _topics(database)
        except sqlite3.Error as error:
            raise InputError(f"{path}: is not a readable rosbag2 database: {error}.") from None
        survey.topics |= {topic.name: topic for topic in topics.values()}

        # The table is walked in its own order, since a cut file may have lost the time index.
        ids, times, whole = array("q"), array("q"), True
        try:
            query = "SELECT id, topic_id, timestamp FROM messages NOT INDEXED"
            for number, topic_id, time_ns in database.execute(query):
                name = topics[topic_id].name
                survey.messages += 1
                survey.last_ns[name] = max(time_ns, survey.last_ns.get(name, 0))
                if wanted is None or name in wanted:
                    times.append(time_ns)
                    ids.append(number)
        except (sqlite3.Error, KeyError, TypeError):
            whole = False
        for index in np.argsort(times, kind="stable"):
            try:
                query = "SELECT topic_id, data FROM messages WHERE id = ?"
                topic_id, data = database.execute(query, (ids[index],)).fetchone()
                message = (topics[topic_id].name, topics[topic_id].type, times[index], bytes(data))
            except (sqlite3.Error, KeyError, TypeError):
                whole = False
            else:
                yield message
        if not whole:
            survey.faults.append(f"{path.name} is cut off or damaged.")


def _open(path: Path, stack: ExitStack) -> sqlite3.Connection:
    log = path.with_name(f"{path.name}-wal")
    if not log.is_file() or not log.stat().st_size:
        return sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
    # A killed recorder leaves its last messages in the log, and applying that is a write.
    folder = stack.enter_context(TemporaryDirectory(prefix="fishguide-"))
    for file in (path, log):
        shutil.copyfile(file, Path(folder, file.name))
    return sqlite3.connect(Path(folder, path.name))


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    definitions = {}
    # Bags from before ROS 2 Iron hold no definitions.
    with suppress(sqlite3.Error):
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = {name: str(text).encode() for name, text in database.execute(query)}
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {
        number: Topic(name, kind, encoding, definitions.get(kind, b""))
        for number, name, kind, encoding in rows
    }
