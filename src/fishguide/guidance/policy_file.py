"""Policy files: float32 weights and one JSON header in safetensors, with no pickle."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from fishguide import __version__
from fishguide.base.errors import FishguideError, InputError, check_format
from fishguide.base.files import replacing

FORMAT = 1
MAX_BYTES = 64 << 20
_KEY = "fishguide_policy"
_FOREIGN = "is not a fishguide policy. Make one with `fishguide train`."
_DAMAGED = "Copy the file again, or train the policy again."

Weights: TypeAlias = dict[str, NDArray[np.float32]]


@dataclass(frozen=True)
class PolicyFile:
    kind: str
    """Names the network and what it observes: a key of `policies.KINDS`."""
    weights: Weights
    sampled: bool
    beta: float | None = None
    training: Mapping[str, Any] = field(default_factory=dict)
    """The settings that make it again, and whatever else its kind needs, as plain JSON."""


def write_policy(path: Path, policy: PolicyFile) -> None:
    """Write the whole file or none of it. The same policy always gives the same bytes."""
    weights = {name: np.ascontiguousarray(w, np.float32) for name, w in policy.weights.items()}
    if not all(np.isfinite(w).all() for w in weights.values()):
        raise FishguideError(f"{path}: not written: training diverged to NaN or infinity.")
    header = {
        "format": FORMAT,
        "kind": policy.kind,
        "sampled": policy.sampled,
        "beta": policy.beta,
        "training": dict(policy.training),
        "fishguide": __version__,
        "weights_sha256": _checksum(weights),
    }
    data = safetensors.numpy.save(weights, {_KEY: json.dumps(header, sort_keys=True)})
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def read_policy(path: Path) -> tuple[PolicyFile, str]:
    """The checked content of a file, and the SHA-256 of the bytes that it was read from."""
    data = _read(path)
    header = _header(path, data)
    try:
        weights = safetensors.numpy.load(data)
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: is cut short or damaged. {_DAMAGED}") from None
    if _checksum(weights) != header["weights_sha256"]:
        raise InputError(f"{path}: is damaged: the weights do not match their checksum. {_DAMAGED}")
    for name, values in weights.items():
        if values.dtype != np.float32 or not np.isfinite(values).all():
            raise InputError(f"{path}: {name} must hold finite float32 numbers. {_DAMAGED}")
    content = PolicyFile(
        header["kind"], weights, header["sampled"], header["beta"], header["training"]
    )
    return content, hashlib.sha256(data).hexdigest()


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            cause = "is a folder or a device" if path.exists() else "does not exist"
            raise InputError(f"{path}: {cause}. Name a policy file.")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: is over the limit of {MAX_BYTES >> 20} MB, and {_FOREIGN}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _header(path: Path, data: bytes) -> dict[str, Any]:
    # safetensors gives the metadata of files alone, not of bytes, and one error for all causes.
    if not data:
        raise InputError(f"{path}: is empty. {_DAMAGED}")
    if data.startswith((b"PK\x03\x04", b"\x80")) and data[8:9] != b"{":
        raise InputError(f"{path}: looks like a zip archive or a pickle, and {_FOREIGN}")
    length = int.from_bytes(data[:8], "little")
    if data[8:9] != b"{" or length > MAX_BYTES:
        raise InputError(f"{path}: {_FOREIGN}")
    if 8 + length > len(data):
        raise InputError(f"{path}: is cut short, within its header. {_DAMAGED}")
    try:
        header = json.loads(json.loads(data[8 : 8 + length])["__metadata__"][_KEY])
        version = header["format"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: has no readable policy header, so it {_FOREIGN}") from None
    check_format(path, version, FORMAT)
    beta = header.setdefault("beta", None)
    valid = {
        "format": version == FORMAT,
        "kind": isinstance(header.get("kind"), str),
        "sampled": isinstance(header.get("sampled"), bool),
        "beta": beta is None or (isinstance(beta, int | float) and 0 <= beta <= 1),
        "training": isinstance(header.get("training"), dict),
        "weights_sha256": isinstance(header.get("weights_sha256"), str),
    }
    for name, good in valid.items():
        if not good:
            raise InputError(f"{path}: the header's {name} is missing or wrong. {_DAMAGED}")
    return header


def _checksum(weights: Weights) -> str:
    digest = hashlib.sha256()
    for name in sorted(weights):
        digest.update(weights[name].tobytes())
    return digest.hexdigest()
