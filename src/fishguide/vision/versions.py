"""The versions of the built-in detectors, and names of the form NAME@VERSION."""

from pathlib import Path

from fishguide.errors import InputError
from fishguide.guidance.versions import BuiltIn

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
