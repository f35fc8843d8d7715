"""Finding out that a result cannot be written before the work, and not after it."""

import tempfile
from pathlib import Path

from fishguide.base.errors import InputError

_PICTURES = (".png", ".svg", ".pdf")


def check_folder(folder: Path) -> None:
    """Make the folder if need be."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(
                f"{folder}: is a file, so it cannot hold results. Give --out a folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to: {error.strerror}.") from None


def check_file(path: Path) -> None:
    if len(path.name.encode(errors="replace")) > 200:
        raise InputError(f"{path}: the name is over the limit of 200 bytes. Shorten it.")
    check_folder(path.parent)
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is a folder or a device. Name a file.")


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"{path}: expected a name that ends in {', '.join(_PICTURES)}.")
    check_file(path)
