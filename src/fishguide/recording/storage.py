"""What the readers of MCAP and sqlite3 files share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

import zstandard

from fishguide.base.errors import InputError

Message: TypeAlias = tuple[str, str, int, bytes]
"""Topic, type name, bag time in nanoseconds, and the CDR bytes."""

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_RECORD_BYTES = 1 << 29
MAX_EXPANSION = 2000


@dataclass(frozen=True)
class Topic:
    name: str
    type: str
    encoding: str = "cdr"
    definition: bytes = b""


@dataclass
class Survey:
    """What a pass over a bag finds beside the messages, also of topics that were not asked for."""

    topics: dict[str, Topic] = field(default_factory=dict)
    last_ns: dict[str, int] = field(default_factory=dict)
    messages: int = 0
    faults: list[str] = field(default_factory=list)
    """A sentence for each part of the bag that is cut, damaged or absent."""
    info: str | None = None

    def recorded(self) -> list[Topic]:
        """The topics that have messages."""
        return [self.topics[name] for name in self.last_ns]


@contextmanager
def unpacked(path: Path, survey: Survey) -> Iterator[Path]:
    """The file itself or, if rosbag2 compressed it as a whole, a scratch copy of its content."""
    if path.suffix != ".zstd":
        yield path
        return
    limit = max(MAX_RECORD_BYTES, MAX_EXPANSION * path.stat().st_size)
    with TemporaryDirectory(prefix="fishguide-") as folder:
        copy = Path(folder, path.stem)
        with path.open("rb") as packed, copy.open("wb") as plain:
            reader = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
            try:
                while block := reader.read(1 << 17):
                    if plain.tell() > limit:
                        raise InputError(f"{path}: unpacks to over the limit of {limit:,} bytes.")
                    plain.write(block)
            except zstandard.ZstdError:
                survey.faults.append(f"{path.name} is damaged after {plain.tell():,} bytes.")
        yield copy
