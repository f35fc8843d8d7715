"""Reads an MCAP file whether it is whole, cut or damaged.

The `mcap` package stops at the first fault and builds an object for every message. This walks
the records itself (https://mcap.dev/spec), so it can step over a damaged chunk, use the part of
a chunk before a cut, and pass over unwanted messages at little cost.
"""

import io
import mmap
import struct
import zlib
from bisect import bisect_right
from collections.abc import Collection, Iterator
from itertools import accumulate
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Metadata, Schema

from fishguide.base.errors import InputError
from fishguide.recording.storage import MAX_RECORD_BYTES, Message, Survey, Topic

MAGIC = b"\x89MCAP0\r\n"

_RECORD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<BQH4xQ8x")
_CHUNK = struct.Struct("<QQQII")
_MESSAGE_OPCODE = int(Opcode.MESSAGE)
_DEFINITIONS = (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.METADATA)
_ZSTD_CHUNK_MARK = b"\x04\0\0\0zstd"
_RUN_BYTES = 1 << 20
_NEVER = 1 << 64
_BAD_RECORD = (struct.error, McapError, ValueError, OverflowError, MemoryError)
_TIME = itemgetter(2)


class _Part(NamedTuple):
    """A chunk's content, or a run of messages outside any chunk."""

    offset: int
    size: int
    start_ns: int
    is_chunk: bool
    cut: bool = False


def mcap_messages(path: Path, wanted: Collection[str] | None, survey: Survey) -> Iterator[Message]:
    with path.open("rb") as file:
        yield from _Reader(file, path, wanted, survey).messages()


def mcap_info(path: Path) -> str | None:
    """The trial's info from the metadata record at the file's start, with no pass over the file."""
    survey = Survey()
    with path.open("rb") as file:
        _Reader(file, path, (), survey).records(file.read(1 << 20), len(MAGIC))
    return survey.info


class _Reader:
    def __init__(
        self, file: BinaryIO, path: Path, wanted: Collection[str] | None, survey: Survey
    ) -> None:
        self._file, self._path, self._wanted, self._survey = file, path, wanted, survey
        self._size = path.stat().st_size
        self._schemas: dict[int, Schema] = {}
        self._topics: dict[int, Topic] = {}
        self._selected: dict[int, tuple[str, str]] = {}
        self._last_ns: dict[int, int] = {}
        self._zstd = zstandard.ZstdDecompressor()
        self._damaged = 0

    def messages(self) -> Iterator[Message]:
        """Chunks overlap in time, so a message waits until no later chunk can precede it."""
        parts = self._list_parts()
        starts = [_NEVER, *(part.start_ns for part in reversed(parts[1:]))]
        earliest_to_come = list(accumulate(starts, min))
        waiting: list[Message] = []
        for part in parts:
            waiting += self.records(self._content(part))
            waiting.sort(key=_TIME)
            ready = bisect_right(waiting, earliest_to_come.pop(), key=_TIME)
            yield from waiting[:ready]
            del waiting[:ready]
        survey, name = self._survey, self._path.name
        for channel, time_ns in self._last_ns.items():
            if topic := self._topics.get(channel):
                survey.last_ns[topic.name] = max(time_ns, survey.last_ns.get(topic.name, 0))
        if self._damaged:
            survey.faults.append(f"{name} has damaged parts, which were left out: {self._damaged}.")
        if lost := len(self._last_ns.keys() - self._topics.keys()):
            survey.faults.append(f"{name} has lost the names of some topics: {lost}.")

    def records(self, data: bytes, at: int = 0) -> list[Message]:
        """The wanted messages among the records in `data`. A cut last record is left out."""
        found: list[Message] = []
        selected, last_ns, unpack = self._selected, self._last_ns, _MESSAGE.unpack_from
        size, count = len(data), 0
        # The padding lets every record be unpacked as if it were a message.
        data += bytes(_MESSAGE.size)
        while at < size:
            opcode, length, channel, time_ns = unpack(data, at)
            end = at + 9 + length
            if end > size or not opcode:
                break
            if opcode == _MESSAGE_OPCODE:
                count += 1
                last_ns[channel] = time_ns
                if channel in selected:
                    found.append((*selected[channel], time_ns, data[at + 31 : end]))
            elif opcode in _DEFINITIONS:
                self._define(opcode, data[at + 9 : end])
            at = end
        self._survey.messages += count
        return found

    def _define(self, opcode: int, content: bytes) -> None:
        stream = ReadDataStream(io.BytesIO(content))
        try:
            if opcode == Opcode.SCHEMA:
                schema = Schema.read(stream)
                self._schemas.setdefault(schema.id, schema)
            elif opcode == Opcode.METADATA:
                metadata = Metadata.read(stream)
                if metadata.name == "fishguide":
                    self._survey.info = metadata.metadata.get("info")
            elif (channel := Channel.read(stream)).id not in self._topics:
                schema = self._schemas.get(channel.schema_id, Schema(0, b"", "", ""))
                topic = Topic(channel.topic, schema.name, channel.message_encoding, schema.data)
                self._topics[channel.id] = self._survey.topics[topic.name] = topic
                if self._wanted is None or topic.name in self._wanted:
                    self._selected[channel.id] = (topic.name, topic.type)
        except _BAD_RECORD:
            self._damaged += 1

    def _read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)

    def _list_parts(self) -> list[_Part]:
        if not MAGIC.startswith(self._read(0, len(MAGIC))):
            raise InputError(f"{self._path}: is not an MCAP file.")
        self._drop_trailing_zeros()
        parts: list[_Part] = []
        at = len(MAGIC)
        while at + _RECORD.size <= self._size:
            head = self._read(at, _MESSAGE.size).ljust(_MESSAGE.size, b"\0")
            opcode, length, _, time_ns = _MESSAGE.unpack(head)
            body, end = at + _RECORD.size, at + _RECORD.size + length
            start_ns = int.from_bytes(head[9:17], "little")
            if opcode == Opcode.FOOTER and length == 20 and end + len(MAGIC) <= self._size:
                return parts
            if not opcode or end > self._size or length > MAX_RECORD_BYTES:
                if (resumed := self._next_chunk(at)) is not None:
                    self._damaged += 1
                    at = resumed
                    continue
                if opcode == Opcode.CHUNK and length <= MAX_RECORD_BYTES:
                    parts.append(_Part(body, self._size - body, start_ns, True, cut=True))
                break
            if opcode == Opcode.CHUNK:
                parts.append(_Part(body, length, start_ns, True))
            elif opcode == Opcode.MESSAGE:
                run = _Part(at, 0, time_ns, False)
                if parts and not parts[-1].is_chunk and end - parts[-1].offset < _RUN_BYTES:
                    run = parts.pop()
                parts.append(_Part(run.offset, end - run.offset, min(run.start_ns, time_ns), False))
            elif opcode in _DEFINITIONS:
                self._define(opcode, self._read(body, length))
            at = end
        self._survey.faults.append(f"{self._path.name} is cut off, after {self._size:,} bytes.")
        return parts

    def _drop_trailing_zeros(self) -> None:
        """After a power cut a file may end in zeros, which would pass for content."""
        while self._size:
            start = max(0, self._size - (1 << 16))
            self._size = start + len(self._read(start, self._size - start).rstrip(b"\0"))
            if self._size > start:
                return

    def _next_chunk(self, broken_at: int) -> int | None:
        """Where the next zstd chunk after a broken record begins."""
        before_mark = _RECORD.size + _CHUNK.size - 4
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            mark = content.find(_ZSTD_CHUNK_MARK, broken_at + before_mark + 1)
        return mark - before_mark if mark >= 0 else None

    def _content(self, part: _Part) -> bytes:
        data = self._read(part.offset, part.size)
        if not part.is_chunk:
            return data
        try:
            _, _, size, crc, name_length = _CHUNK.unpack_from(data)
            compression = data[_CHUNK.size : _CHUNK.size + name_length]
            data = data[_CHUNK.size + name_length + 8 :]
            if size > MAX_RECORD_BYTES:
                raise ValueError
            if compression == b"zstd":
                data = self._zstd.stream_reader(data, read_across_frames=True).read(size)
            elif compression == b"lz4":
                data = lz4.frame.LZ4FrameDecompressor().decompress(data, size)
            elif compression:
                raise ValueError
            if crc in (0, zlib.crc32(data)) if len(data) == size else part.cut:
                return data
        except (*_BAD_RECORD, zstandard.ZstdError, RuntimeError):
            pass
        self._damaged += not part.cut
        return b""
