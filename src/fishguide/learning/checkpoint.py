"""The state of an unfinished training run, kept beside the policy file that it is to make."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors
import safetensors.numpy

from fishguide import __version__
from fishguide.errors import InputError
from fishguide.files import replacing
from fishguide.learning.trainer import State

FORMAT = 1
_KEY = "fishguide_checkpoint"


def checkpoint_path(out: Path) -> Path:
    return out.with_name(f"{out.name}.checkpoint")


def write_checkpoint(path: Path, settings: Mapping[str, Any], done: int, state: State) -> None:
    header = {"format": FORMAT, "fishguide": __version__, "settings": settings, "done": done}
    with replacing(path) as scratch:
        scratch.write_bytes(safetensors.numpy.save(state, {_KEY: json.dumps(header)}))


def read_checkpoint(path: Path, settings: Mapping[str, Any]) -> tuple[int, State] | None:
    """The steps done and the state, if there is a checkpoint. One of another run is refused."""
    if not path.exists():
        return None
    way_out = "Delete it to start again, or write the policy elsewhere."
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = json.loads(file.metadata()[_KEY])
            state = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        newer, done = header["format"] > FORMAT, int(header["done"])
        then = dict(header["settings"])
    except (safetensors.SafetensorError, OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is not a whole checkpoint. {way_out}") from None
    if newer:
        raise InputError(f"{path}: was written by a newer fishguide. {way_out}")
    for name, value in settings.items():
        if then.get(name) != value:
            raise InputError(
                f"{path}: is an unfinished run with {name} {then.get(name)}, not {value}. {way_out}"
            )
    return done, state
