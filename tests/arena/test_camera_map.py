import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fishguide.arena.camera_map import CameraMap, screen_map
from fishguide.arena.detections import Detections
from fishguide.arena.rig import Rig
from fishguide.base.errors import InputError

FRAME = (1280, 720)
CORNERS = {"corners_px": [[100, 50], [1100, 650]]}


def calibrated(matrix, k1=0.0):
    lens = {"matrix": [[900, 0, 640], [0, 900, 360], [0, 0, 1]], "distortion": [k1, 0, 0, 0, 0]}
    display = {"index": 0, "width_px": 1920, "height_px": 1080, "camera_to_display": matrix}
    return Rig.model_validate({"camera": {"lens": lens}, "tank": CORNERS, "display": display})


def test_equation_1():
    camera = CameraMap(Rig.model_validate({"tank": CORNERS}), FRAME)
    assert camera.to_tank(np.array([[350.0, 350.0]]))[0] == pytest.approx([0.25, 0.5])
    assert camera.region_px() == (100, 50, 1100, 650)


def test_without_corners_the_whole_frame_is_the_tank():
    assert CameraMap(Rig(), FRAME).to_tank(np.array([[320.0, 540.0]]))[0] == pytest.approx(
        [0.25, 0.75]
    )


def test_under_a_mirrored_camera_right_is_still_the_displays_right():
    rig = calibrated([[-1.5, 0, 1900], [0, 1.5, 0]])
    tank_xy = CameraMap(rig, FRAME).to_tank(np.array([[350.0, 200.0]]))
    assert tank_xy[0] == pytest.approx([0.75, 0.25])
    assert screen_map(rig, (1920, 1080)).to_display(tank_xy)[0] == pytest.approx([1375, 300])


@given(
    st.floats(0, 1),
    st.floats(0, 1),
    st.floats(-0.1, 0.1),
    st.sampled_from([-1, 1]),
    st.floats(-0.2, 0.2),
)
def test_to_camera_undoes_to_tank(x, y, angle, mirror, k1):
    cos, sin = 1.4 * np.cos(angle), 1.4 * np.sin(angle)
    camera = CameraMap(calibrated([[mirror * cos, -sin, 30], [mirror * sin, cos, 10]], k1), FRAME)
    assert camera.to_tank(camera.to_camera(np.array([[x, y]])))[0] == pytest.approx(
        [x, y], abs=1e-4
    )


def test_mirror_images_beyond_the_walls_are_dropped():
    xy = np.array([[90.0, 300], [600, 300], [600, 660]])
    found = Detections(xy, np.full((3, 2), 60.0), np.ones(3), np.arange(3))
    inside = CameraMap(Rig.model_validate({"tank": CORNERS}), FRAME).inside_tank(found)
    assert inside.ids.tolist() == [1]
    assert inside.size[0] == pytest.approx([0.06, 0.1])


def test_frames_of_another_size_than_the_rigs_are_refused():
    with pytest.raises(InputError, match="frames are 640x480, but the rig file is for 1280x720"):
        CameraMap(Rig.model_validate({"camera": {"width_px": 1280, "height_px": 720}}), (640, 480))
    with pytest.raises(InputError, match="outside the 640x480 frame"):
        CameraMap(Rig.model_validate({"tank": CORNERS}), (640, 480))
