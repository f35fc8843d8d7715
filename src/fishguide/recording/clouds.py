"""The fish in a PointCloud2, by the names of its fields, whoever laid them out."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from fishguide.arrays import Floats

CLOUD_FIELDS = ("x", "y", "width", "height", "confidence", "id")

_DEFAULTS = {"width": math.nan, "height": math.nan, "confidence": 1.0, "id": -1.0}
_FIELD_TYPES = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"], start=1))


def cloud_values(message: Any) -> Floats:
    """Shape (n, 6), in the order of CLOUD_FIELDS. Points without a position are left out.

    Raises KeyError or ValueError if it has no x and y, or its data do not fit its fields.
    """
    count = message.width * message.height
    if not count:
        return np.empty((0, len(CLOUD_FIELDS)))
    fields = tuple((field.name, field.offset, field.datatype) for field in message.fields)
    layout = _layout(fields, message.point_step, message.is_bigendian)
    points = np.frombuffer(message.data, layout, count)
    values = np.empty((count, len(CLOUD_FIELDS)))
    for column, name in enumerate(CLOUD_FIELDS):
        values[:, column] = points[name] if name in (layout.names or ()) else _DEFAULTS[name]
    known = np.isfinite(values[:, :2])
    return values if known.all() else values[known.all(axis=1)]


@lru_cache(maxsize=16)
def _layout(fields: tuple[tuple[str, int, int], ...], size: int, big_endian: bool) -> np.dtype:
    names, offsets, kinds = zip(*fields, strict=True)
    formats = [(">" if big_endian else "<") + _FIELD_TYPES[kind] for kind in kinds]
    return np.dtype({"names": names, "offsets": offsets, "formats": formats, "itemsize": size})
