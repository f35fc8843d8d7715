"""The versions of the built-in rules and detectors, by which trials are comparable."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from fishguide.base.errors import InputError


@dataclass(frozen=True)
class BuiltIn:
    """A rule or a detector of ours. Raise `version` when its results change, and only then."""

    name: str
    version: int
    first_sha256: str
    """What stands for version 1. Bags that give no version are known by it, so it never changes."""

    @property
    def sha256(self) -> str:
        """One value for each version, for readers that compare nothing but hashes."""
        if self.version == 1:
            return self.first_sha256
        return hashlib.sha256(f"{self.name}@{self.version}".encode()).hexdigest()


_FIRST_RULES = "13807edfa1cf285bf022dc694ed20fb55e51a43122a81ba2fea2a93a87fdb9f5"

RULE_VERSIONS = {
    rule.name: rule
    for rule in (
        BuiltIn("lead", 1, _FIRST_RULES),
        BuiltIn("random", 1, _FIRST_RULES),
        BuiltIn("none", 1, _FIRST_RULES),
    )
}

MODEL_SUFFIXES = (".onnx", ".pt")

DETECTOR_VERSIONS = {
    each.name: each
    for each in (
        BuiltIn(
            "background", 1, "e65bfcacb139d50a1feb88c823606dd861169c4643528c50b4a16f02950bd708"
        ),
        BuiltIn("ideal", 1, "926a02ed2f7256910293fe9e8ed8ea2811c57a5e029e86a2514213e3e35ffb3d"),
        # Its version covers the shipped weights and the code around them.
        BuiltIn("yolo", 1, "9ed7a2bc865db66f1256be049fd3bb9d10f74c46a5df1c6260b53be51102ae5e"),
    )
}

YOLO_WEIGHTS_SHA256 = "9ed7a2bc865db66f1256be049fd3bb9d10f74c46a5df1c6260b53be51102ae5e"
"""Of the model file that belongs to the present version of `yolo`."""


def bare_name(detector: str) -> str:
    """`background` for `background@1`, if that version is the one here. Other text stays."""
    name, at, version = detector.partition("@")
    if not at or name not in DETECTOR_VERSIONS or Path(detector).suffix.lower() in MODEL_SUFFIXES:
        return detector
    present = DETECTOR_VERSIONS[name].version
    if version != str(present):
        raise InputError(
            f"detector {detector!r:.80}: this fishguide has no such version of {name}. Give "
            f"{name}@{present}, or install a fishguide that has it."
        )
    return name
