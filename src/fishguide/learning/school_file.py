"""school.yaml: values of the centroid model, as `fishguide fit` writes them or a person does."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fishguide.base.errors import InputError
from fishguide.base.files import replacing
from fishguide.base.models import checked
from fishguide.base.yaml_file import check_version, read_yaml
from fishguide.sim.centroid_model import CentroidModel

NAME = "school.yaml"
VERSION = 1


def write_school(
    path: Path, heading: Sequence[str], values: Mapping[str, float], remarks: Mapping[str, str]
) -> None:
    """A name that has a remark and no value becomes a comment."""
    printable = ("".join(c if c.isprintable() else "?" for c in line) for line in heading)
    lines = [*(f"# {line}" for line in printable), f"version: {VERSION}"]
    for name, remark in remarks.items():
        given = f"{name}: {values[name]:.4g}  #" if name in values else f"# {name}:"
        lines.append(f"{given} {remark}")
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def read_school(path: Path) -> dict[str, Any]:
    """The values that a file gives, or the one in a folder from `fishguide fit`."""
    if path.is_dir():
        path = path / NAME
    model = checked(CentroidModel, check_version(read_yaml(path), path, VERSION), str(path))
    if not model.model_fields_set:
        raise InputError(f"{path}: gives no value. Fit more trials, or leave out --fit.")
    return model.model_dump(exclude_unset=True)
