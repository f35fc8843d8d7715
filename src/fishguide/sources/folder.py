"""A folder of pictures as a source of frames."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from natsort import natsorted, ns

from fishguide.base.arrays import Image
from fishguide.base.errors import InputError
from fishguide.sources.frames import MAX_PIXELS, Frame, UnreadableFrame, is_whole_jpeg
from fishguide.sources.source import DEFAULT_FPS, Source

IMAGE_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")
MAX_FILE_BYTES = 500_000_000
_MAX_NAMED = 5


def pictures_in(folder: Path) -> list[Path]:
    """In number order: 2.png comes before 10.png. Hidden files are left out."""
    paths = (path for path in folder.iterdir() if not path.name.startswith("."))
    pictures = sorted(path for path in paths if path.suffix.lower() in IMAGE_SUFFIXES)
    return natsorted(pictures, key=lambda path: path.name, alg=ns.IGNORECASE)


def read_picture(path: Path) -> Image:
    """BGR, turned as its EXIF data says."""
    image = _decode(_read(path), cv2.IMREAD_COLOR)
    if image is None:
        raise InputError(f"{path}: is not a readable picture. Replace or remove it.")
    return image


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() and path.stat().st_size < MAX_FILE_BYTES else b""
    except OSError:
        return b""


def _decode(data: bytes, flags: int) -> np.ndarray | None:
    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error:
        return None
    return None if image is None or image.shape[0] * image.shape[1] > MAX_PIXELS else image


class FrameFolder(Source):
    """A picture that cannot be used is skipped with a warning, and the others keep their times."""

    def __init__(self, path: Path, fps: float | None) -> None:
        self._paths = pictures_in(path) if path.is_dir() else [path]
        if not self._paths:
            raise InputError(
                f"{path}: holds no pictures ({', '.join(IMAGE_SUFFIXES)}). "
                "Name the folder in which the frames themselves lie."
            )
        self.warnings = []
        self.fps = fps or DEFAULT_FPS
        if fps is None and len(self._paths) > 1:
            self._warn(f"{path}: pictures carry no times, so {self.fps:g} fps is assumed. Set fps.")
        self._skipped: set[int] = set()
        self._white: float | None = None
        indices = range(len(self._paths))
        first = next(filter(None, map(self._load, indices)), None)
        if first is None:
            raise InputError(f"{path}: holds no readable picture.")
        self.size_px = first.size_px
        self.duration_s = next(filter(None, map(self._frame, reversed(indices)))).time_s

    def __iter__(self) -> Iterator[Frame]:
        return filter(None, map(self._frame, range(len(self._paths))))

    def sample(self, n: int) -> list[Frame]:
        indices = np.unique(np.linspace(0, len(self._paths) - 1, n).round().astype(int))
        return list(filter(None, map(self._frame, indices.tolist())))

    def _frame(self, index: int) -> Frame | None:
        frame = self._load(index)
        if frame is not None and frame.size_px != self.size_px:
            sizes = "is {}x{}, while the first frame is {}x{}".format(*frame.size_px, *self.size_px)
            self._skip(index, sizes)
            return None
        return frame

    def _load(self, index: int) -> Frame | None:
        data = _read(self._paths[index])
        if is_whole_jpeg(data):
            frame = Frame.from_jpeg(data, index, index / self.fps)
            try:
                _ = frame.size_px
                return frame
            except UnreadableFrame:
                data = b""
        image = _decode(data, cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH)
        if image is None:
            self._skip(index, "is not a readable picture")
            return None
        if image.dtype != np.uint8:
            # Scientific cameras fill 10 or 12 of 16 bits. The first frame tells how many.
            self._white = self._white or 2 ** np.ceil(np.log2(max(float(image.max()), 1)))
            image = cv2.convertScaleAbs(image, alpha=255 / self._white)
        return Frame.from_image(image, index, index / self.fps)

    def _skip(self, index: int, cause: str) -> None:
        self._skipped.add(index)
        path = self._paths[index]
        if len(self._skipped) <= _MAX_NAMED:
            self._warn(f"{path}: {cause}, and is skipped.")
        else:
            self._warn(f"{path.parent}: more than {_MAX_NAMED} pictures are skipped.")
