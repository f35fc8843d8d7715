"""Failures that a user can act on. Commands print them without a traceback."""

import os
from collections.abc import Iterable
from difflib import get_close_matches

INTERRUPTED = 130
"""The exit status of a run that a person has stopped."""


class FishguideError(Exception):
    """The work could not be done, for a cause that the message names."""

    exit_status = 1


class InputError(FishguideError, ValueError):
    """An argument or a file is wrong. The message names the place, the cause and the way out."""

    exit_status = 2


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `word`, or else lists them all."""
    names = list(known)
    nearest = get_close_matches(word.lower(), names, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(names)}."


def check_format(place: os.PathLike[str] | str, found: object, newest: int) -> None:
    """Refuse a file whose format version is not one that this fishguide reads."""
    version = str(found).removesuffix(".0")
    if not (version.isdecimal() and len(version) < 9 and int(version) >= 1):
        raise InputError(f"{place}: version is {found!r:.40}; expected a whole number from 1.")
    if int(version) > newest:
        raise InputError(
            f"{place}: is of format version {version}, written by a newer fishguide. This one "
            f"reads up to {newest}. Update fishguide."
        )
