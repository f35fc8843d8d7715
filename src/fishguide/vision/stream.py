"""What every source of frames offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

from fishguide.vision.frames import Frame

DEFAULT_FPS = 30.0


class Source(ABC):
    """Frames in order. A file can be iterated again, and `warnings` may grow while it is read."""

    live: bool = False
    size_px: tuple[int, int]
    """Width and height."""
    fps: float
    duration_s: float | None
    """The time of the last frame that can be read. None if live."""
    warnings: list[str]

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]: ...

    def sample(self, n: int) -> list[Frame]:
        """Up to `n` frames spread over a file. A live source has none to give."""
        return []

    def close(self) -> None:  # noqa: B027 (a file is open only while it is iterated)
        """Let go of the device."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
