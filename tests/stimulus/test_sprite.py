import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageDraw
from pytest import approx

from fishguide.base.errors import InputError
from fishguide.stimulus.sprite import load_sprite


def drawing(mode="RGBA", backdrop=(0, 0, 0, 0)):
    """A blue fish of 200 x 60 pixels with a white eye, in a wide margin."""
    image = Image.new(mode, (300, 200), backdrop)
    pen = ImageDraw.Draw(image)
    pen.ellipse((50, 70, 249, 129), fill="blue")
    pen.ellipse((210, 90, 226, 106), fill="white")
    return image


def test_the_tetra_has_a_red_head_a_silver_body_and_three_black_bands():
    sprite = load_sprite(None).astype(int)
    height, length = sprite.shape[:2]
    head, flank = (sprite[round(0.64 * height), round(x * length)] for x in (0.87, 0.5))
    assert head[0] > 150 > 3 * head[1]
    assert flank[:3].min() > 170 and np.ptp(flank[:3]) < 20
    tail = sprite[:, round(0.1 * length)]
    black = (tail[:, :3].max(axis=1) < 90) & (tail[:, 3] > 200)
    assert (np.diff(black.astype(int)) == 1).sum() == 3


def test_loading_needs_no_pygame():
    code = "import sys, fishguide.stimulus.formation; sys.exit('pygame' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["fish.png", "魚 ü #1: a.PNG", "fish.tiff", "fish.gif"])
def test_a_transparent_margin_is_cropped(tmp_path, name):
    drawing().save(tmp_path / name)
    sprite = load_sprite(tmp_path / name)
    assert sprite.shape == (60, 200, 4)
    assert sprite[30, 100].tolist() == [0, 0, 255, 255]


@pytest.mark.parametrize(("mode", "name"), [("RGB", "a.jpg"), ("CMYK", "a.jpg"), ("L", "a.bmp")])
def test_a_plain_backdrop_is_cut_away_but_the_same_colour_inside_stays(tmp_path, mode, name):
    drawing("RGB", "white").convert(mode).save(tmp_path / name, quality=95)
    alpha = load_sprite(tmp_path / name)[..., 3]
    assert alpha.shape == approx((60, 200), abs=4)
    assert (alpha[0, 0], alpha[29, 169]) == (0, 255)


def test_sixteen_bits_are_scaled_and_not_clipped(tmp_path):
    deep = np.asarray(drawing("RGB", "white").convert("L")).astype(np.uint16) * 257
    Image.fromarray(deep).save(tmp_path / "deep.png")
    assert load_sprite(tmp_path / "deep.png")[30, 100, 0] == 29


def test_a_photograph_is_turned_as_its_camera_says(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    drawing().rotate(90, expand=True).save(tmp_path / "phone.png", exif=exif)
    assert load_sprite(tmp_path / "phone.png")[28, 168].tolist() == [255] * 4


def cut_short(path):
    drawing().save(path)
    path.write_bytes(path.read_bytes()[:300])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.mkdir(), "not a file"),
        (lambda path: path.touch(), "not a picture"),
        (lambda path: path.write_text("<svg/>"), "not a picture"),
        (cut_short, "cannot be read"),
        (lambda path: Image.new("RGBA", (99, 40)).save(path), "blank"),
        (lambda path: Image.new("RGB", (99, 40), "red").save(path), "blank"),
        (lambda path: Image.linear_gradient("L").save(path), "plain backdrop"),
        (lambda path: drawing().resize((12, 8)).save(path), "at least 16"),
        (lambda path: drawing().rotate(90, expand=True).save(path), "Turn it"),
        (lambda path: Image.new("1", (8000, 8000)).save(path), "Scale it down"),
    ],
)
def test_a_bad_picture_is_refused_with_its_cause(tmp_path, make, cause):
    make(tmp_path / "fish.png")
    with pytest.raises(InputError, match=f"fish.png: .*{cause}"):
        load_sprite(tmp_path / "fish.png")
