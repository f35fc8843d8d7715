"""The picture of one fish: the built-in tetra, or a file of the user's."""

import warnings
from pathlib import Path

import cv2
import numpy as np
import PIL.Image
import PIL.ImageOps

from fishguide.base.arrays import Image
from fishguide.base.errors import InputError
from fishguide.stimulus.tetra import draw_tetra

MAX_PIXELS = 50_000_000
MIN_LENGTH_PX = 16
_KEPT_PX = 2048
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "GIF")
_FAINT_ALPHA = 8
_BACKDROP_TOLERANCE = 16


def load_sprite(path: Path | None) -> Image:
    """RGBA, cropped to the fish, which faces right. `None` gives the rummy-nose tetra.

    A picture without transparency must have a plain backdrop, which is cut away.
    """
    if path is None:
        return draw_tetra()
    rgba = _read(Path(path))
    if rgba[..., 3].min() == 255:
        rgba[..., 3] = _cut_out(rgba[..., :3], path)
    left, top, width, height = cv2.boundingRect((rgba[..., 3] > _FAINT_ALPHA).astype(np.uint8))
    if width == 0:
        raise InputError(f"{path}: the picture is blank. Give one of a fish that faces right.")
    if height > 2 * width:
        raise InputError(
            f"{path}: the fish is {width} pixels long and {height} high. Turn it to face right."
        )
    if width < MIN_LENGTH_PX:
        raise InputError(
            f"{path}: the fish is {width} pixels long. Give a picture in which it has at least "
            f"{MIN_LENGTH_PX}, and better 200 or more."
        )
    return np.ascontiguousarray(rgba[top : top + height, left : left + width])


def scaled(sprite: Image, length_px: float, height_px: float) -> Image:
    """The sprite at a size in whole pixels, with premultiplied alpha so that no fringe appears."""
    size = (max(round(length_px), 1), max(round(height_px), 1))
    method = cv2.INTER_AREA if size[0] < sprite.shape[1] else cv2.INTER_LINEAR
    return cv2.resize(cv2.cvtColor(sprite, cv2.COLOR_RGBA2mRGBA), size, interpolation=method)


def _read(path: Path) -> Image:
    if not path.is_file():
        cause = "is not a file" if path.exists() else "there is no such file"
        raise InputError(f"{path}: {cause}. Name a picture of a fish, such as a PNG.")
    too_large = InputError(f"{path}: has more than {MAX_PIXELS:,} pixels. Scale it down.")
    try:
        with warnings.catch_warnings(action="ignore"), PIL.Image.open(path, "r", _FORMATS) as file:
            if file.width * file.height > MAX_PIXELS:
                raise too_large
            picture = PIL.ImageOps.exif_transpose(file)
            if picture.mode.startswith("I"):  # 16-bit gray, which `convert` would clip
                picture = PIL.Image.fromarray((np.asarray(picture) >> 8).astype(np.uint8))
            picture = picture.convert("RGBA")
    except InputError:
        raise
    except PIL.Image.DecompressionBombError:
        raise too_large from None
    except PIL.UnidentifiedImageError:
        raise InputError(f"{path}: is not a picture. Use one of {', '.join(_FORMATS)}.") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: cannot be read: {error}. Save the picture again.") from None
    picture.thumbnail((_KEPT_PX, _KEPT_PX))
    return np.array(picture)


def _cut_out(rgb: Image, path: Path) -> Image:
    """Alpha that hides the backdrop: whatever has the border's colour and reaches the border."""
    border = np.concatenate([rgb[0], rgb[-1], rgb[:, 0], rgb[:, -1]])
    colour = np.median(border, axis=0).astype(np.int16)
    if (np.abs(border - colour).max(axis=1) <= _BACKDROP_TOLERANCE).mean() < 0.8:
        raise InputError(
            f"{path}: has neither transparency nor a plain backdrop, so it would show as a "
            "rectangle. Cut the fish out and save it as a PNG."
        )
    plain = (np.abs(rgb - colour).max(axis=2) <= _BACKDROP_TOLERANCE).astype(np.uint8)
    _, regions = cv2.connectedComponents(np.pad(plain, 1, constant_values=1), connectivity=4)
    fish = (regions != regions[0, 0])[1:-1, 1:-1].astype(np.uint8) * 255
    # Soften inwards only, or the backdrop would show as a halo.
    return np.minimum(fish, cv2.GaussianBlur(fish, (0, 0), 0.8))
