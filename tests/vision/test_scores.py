import numpy as np
import pytest

from fishguide.arena.detections import Detections
from fishguide.base.errors import InputError
from fishguide.vision.scores import Reference, read_positions, score_boxes, score_positions


def found(xy, ids=None, confidence=None):
    count = len(xy)
    return Detections(
        np.array(xy, float),
        np.full((count, 2), 10.0),
        np.array(confidence or [1.0] * count),
        np.array(ids or range(count)),
    )


def test_one_detection_serves_one_fish_and_gaps_in_the_reference_spare_precision():
    references = {0: Reference(np.array([[0, 0], [4, 0]])), 1: Reference(np.array([[0, 0]]))}
    frames = [(0, found([[1, 0], [90, 0]])), (1, found([[3, 0], [50, 0], [70, 0]]))]
    score = score_positions(frames, references, fish=2, within_px=5)
    assert (score.recall, score.precision) == pytest.approx((2 / 3, 1 / 2))
    assert (score.median_error_px, score.identity_switches) == (2, None)


def test_a_swap_is_two_switches_and_a_near_pass_is_none():
    gaps, orders = [50, 2, 50, 50], [[0, 1], [1, 0], [0, 1], [1, 0]]
    references = {i: Reference(np.array([[0, 0], [gap, 0]]), "ab") for i, gap in enumerate(gaps)}
    frames = [(i, found(references[i].xy, ids)) for i, ids in enumerate(orders)]
    assert score_positions(frames[:3], references, 2, 5).identity_switches == 0
    assert score_positions(frames, references, 2, 5).identity_switches == 2


def test_average_precision_of_a_worked_example():
    truth = np.array([[0, 0, 10, 10], [20, 0, 30, 10], [40, 0, 50, 10]], float)
    # A hit, its double, a hit, and one that overlaps by only a quarter.
    boxes = found([[4.5, 4.5], [5, 5], [24.5, 4.5], [50.5, 4.5]], confidence=[0.9, 0.8, 0.7, 0.2])
    score = score_boxes([(boxes, truth), (Detections.none(), np.empty((0, 4)))], sure=0.5)
    assert (score.mAP50, score.recall, score.precision) == pytest.approx((5 / 9, 2 / 3, 2 / 3))


def test_positions_saved_by_a_european_spreadsheet_are_read(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Tank 2\r\nFrame;ID;X_px;Y_px\r\n0;a;1,5;2\r\n0;b;;\r\n", encoding="utf-16")
    (reference,) = read_positions(path).values()
    assert (reference.xy.tolist(), reference.ids) == ([[1.5, 2]], ["a"])


def test_a_fish_that_is_listed_twice_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("frame,id,x_px\n0,1,5\n0,1,6\n")
    with pytest.raises(InputError, match="line 3"):
        read_positions(tmp_path / "a.csv")
