import cv2
import numpy as np
import pytest

from fishguide.base.errors import InputError
from fishguide.sources.opening import is_device, open_source
from vision.films import write_video


def pictures(count):
    """Each has its number as its brightness, over a texture that takes some bytes."""
    texture = np.random.default_rng(0).integers(0, 20, (48, 64))
    return [(texture + 3 * i).astype(np.uint8) for i in range(count)]


def number(frame):
    return round((frame.gray.mean() - 9.5) / 3)


def test_frames_are_read_in_number_order_under_an_awkward_path(tmp_path):
    folder = tmp_path / "fish run" / "魚 ü #1: a"
    folder.mkdir(parents=True)
    for i, picture in enumerate(pictures(10)):
        (folder / f"{i + 1}.PNG").write_bytes(cv2.imencode(".png", picture)[1])
    (folder / "._1.png").write_bytes(b"a Mac's leavings")
    source = open_source(str(folder), fps=5)
    assert [(number(f), f.time_s) for f in source] == [(i, i / 5) for i in range(10)]
    assert (source.size_px, source.duration_s, source.warnings) == ((64, 48), 1.8, [])
    assert [frame.index for frame in source.sample(4)] == [0, 3, 6, 9]


def test_unusable_pictures_are_named_and_the_others_keep_their_times(tmp_path):
    for i, picture in enumerate(pictures(5)):
        cv2.imwrite(str(tmp_path / f"{i}.jpg"), picture[:32] if i == 2 else picture)
    (tmp_path / "4.jpg").write_bytes(b"")
    source = open_source(str(tmp_path), fps=10)
    frames = list(source)
    assert [frame.time_s for frame in frames] == [0, 0.1, 0.3]
    assert source.duration_s == 0.3
    assert frames[0].jpeg == (tmp_path / "0.jpg").read_bytes()
    assert "4.jpg: is not a readable" in source.warnings[0]
    assert "2.jpg: is 64x32" in source.warnings[1]


def test_twelve_bit_pictures_keep_their_contrast(tmp_path):
    cv2.imwrite(str(tmp_path / "0.png"), np.full((20, 20), 3072, np.uint16))
    assert next(iter(open_source(str(tmp_path)))).gray[0, 0] == 191


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.avi", "mpeg4"), ("a.avi", "mjpeg"), ("魚 ü #1: a.mp4", "libx264"), ("a.ts", "libx264")],
)
def test_a_video_gives_every_frame_with_its_time(tmp_path, name, codec):
    source = open_source(str(write_video(tmp_path / name, pictures(60), codec, fps=20)))
    frames = list(source)
    assert [number(frame) for frame in frames] == list(range(60))
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(60) / 20)
    assert (source.fps, source.duration_s) == pytest.approx((20, 2.95))
    assert source.warnings == []
    sample = source.sample(6)
    assert [number(frame) for frame in sample] == [frame.index for frame in sample]
    assert sample[-1].index - sample[0].index >= 45


def test_mjpeg_packets_pass_through_unchanged(tmp_path):
    path = write_video(tmp_path / "a.avi", pictures(3), "mjpeg")
    assert all(frame.jpeg in path.read_bytes() for frame in open_source(str(path)))


def test_times_follow_the_stamps_when_the_rate_changes(tmp_path):
    times_s = [*(np.arange(30) / 30), *(1 + np.arange(10) / 10)]
    source = open_source(
        str(write_video(tmp_path / "a.mkv", pictures(40), fps=30, times_s=times_s))
    )
    assert [frame.time_s for frame in source] == pytest.approx(times_s, abs=1e-3)
    assert source.duration_s == pytest.approx(1.9)


def test_a_header_that_says_0_fps_is_not_taken_for_25(tmp_path):
    path = write_video(tmp_path / "a.avi", pictures(9))
    data = bytearray(path.read_bytes())
    rate = data.index(b"vids") + 24
    data[rate : rate + 4] = bytes(4)
    path.write_bytes(data)
    assert "no believable time stamps" in open_source(str(path)).warnings[0]
    assert open_source(str(path), fps=4).duration_s == 2


def test_a_header_that_says_1000_fps_is_not_believed(tmp_path):
    stamped = write_video(tmp_path / "a.mkv", pictures(9), fps=1000, times_s=np.arange(9) / 10)
    assert open_source(str(stamped)).fps == pytest.approx(10)
    unstamped = str(write_video(tmp_path / "a.avi", pictures(9), fps=1000))
    assert "no believable time stamps" in open_source(unstamped).warnings[0]
    assert [frame.time_s for frame in open_source(unstamped, fps=4)][-1] == 2


@pytest.mark.parametrize(
    ("name", "codec"), [("a.avi", "mpeg4"), ("a.avi", "mjpeg"), ("a.mkv", "mjpeg")]
)
def test_a_cut_video_gives_its_readable_frames_and_a_warning(tmp_path, name, codec):
    path = write_video(tmp_path / name, pictures(70), codec)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    source = open_source(str(path))
    assert any(f"{name}: is cut" in warning for warning in source.warnings)
    frames = list(source)
    assert 20 < len(frames) < 50
    assert [number(frame) for frame in frames] == list(range(len(frames)))
    assert source.duration_s == pytest.approx(frames[-1].time_s)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.avi", None, "no such file"),
        ("a.avi", b"", "cannot be read as a video"),
        ("a.mp4", b"not a video" * 99, "cannot be read as a video"),
        ("a.txt", b"some notes\n" * 999, "no video|cannot be read as a video"),
        ("a.png", b"not a picture", "no readable picture"),
    ],
)
def test_what_is_no_source_is_refused_by_name(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as refusal:
        open_source(str(tmp_path / name))
    assert name in str(refusal.value)


def test_an_empty_folder_a_missing_camera_and_a_wrong_rate_are_refused(tmp_path):
    with pytest.raises(InputError, match="holds no pictures"):
        open_source(str(tmp_path))
    with pytest.raises(InputError, match="/dev/video97 is not connected"):
        open_source("97")
    with pytest.raises(InputError, match="fps is nan"):
        open_source(str(tmp_path), float("nan"))


def test_a_folder_named_like_a_number_is_no_camera():
    assert all(map(is_device, ["0", "12", "/dev/video2", "/dev/v4l/by-id/usb-ELP"]))
    assert not any(map(is_device, ["007", "2026", "0.avi", "./0"]))
