"""Opens a camera, a video or a folder of frames by the name that the user gives."""

import re
from pathlib import Path

from fishguide.errors import InputError
from fishguide.vision.folder import IMAGE_SUFFIXES, FrameFolder
from fishguide.vision.stream import Source
from fishguide.vision.usb import UsbCamera

__all__ = ["Source", "is_device", "open_source"]

MIN_FPS, MAX_FPS = 0.01, 1000


def is_device(spec: str) -> bool:
    """Whether `spec` names a camera: `0`, `/dev/video0` or `/dev/v4l/by-id/...`."""
    return re.fullmatch(r"0|[1-9][0-9]?|/dev/video[0-9]+|/dev/v4l/.+", spec) is not None


def open_source(spec: str, fps: float | None = None) -> Source:
    """`fps` is the rate to ask of a camera, or that of frames with no usable time stamps."""
    if fps is not None and not MIN_FPS <= fps <= MAX_FPS:
        raise InputError(f"fps is {fps:g}, but must lie between {MIN_FPS} and {MAX_FPS}.")
    if is_device(spec):
        return UsbCamera(spec, fps=fps)
    path = Path(spec).expanduser()
    try:
        if not spec or not path.exists():
            raise InputError(
                f"{spec}: no such file or folder. Name a video, a folder of frames, "
                "or a camera such as 0 or /dev/video0."
            )
        if path.is_dir() or path.suffix.lower() in IMAGE_SUFFIXES:
            return FrameFolder(path, fps)
        if not path.is_file():
            raise InputError(f"{spec}: is neither a video, a folder of frames nor a camera.")
    except OSError as error:
        raise InputError(f"{spec}: cannot be read: {error.strerror}.") from None
    from fishguide.vision.video import VideoFile  # PyAV is slow to import.

    return VideoFile(path, fps)
