"""Frees the shared memory that killed nodes leave behind, which Fast DDS itself never does."""

import fcntl
import os
import re
import time
from contextlib import suppress
from pathlib import Path

_SEGMENT_LOCK = re.compile(r"(fastdds|fastrtps)_[0-9a-f]{16}_el")


def free_dead_segments(folder: Path = Path("/dev/shm")) -> None:
    """A segment's owner locks the file `<segment>_el` for as long as it lives."""
    for lock in folder.glob("fast*_el"):
        with suppress(OSError), lock.open("rb") as file:
            facts = os.fstat(file.fileno())
            # A file made this instant may not be locked yet.
            settled = time.time() - facts.st_mtime > 2
            if _SEGMENT_LOCK.fullmatch(lock.name) and facts.st_uid == os.getuid() and settled:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock.with_name(lock.name.removesuffix("_el")).unlink(missing_ok=True)
                lock.unlink()
