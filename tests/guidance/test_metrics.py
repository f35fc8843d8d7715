"""Each measure on a trial small enough to work out on paper."""

import math
import subprocess
import sys

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fishguide.analysis import behaviour
from fishguide.guidance import metrics

NONE = [math.nan, math.nan]
# Centroids at x = 0.8, 0.5, none and 0.25; so r_base is 0.6, 0, none and 0.5.
FISH = np.array(
    [
        [[0.9, 0.5], [0.7, 0.5]],
        [[0.5, 0.2], NONE],
        [NONE, NONE],
        [[0.1, 0.1], [0.4, 0.5]],
    ]
)
DIRECTION = np.array([1, 1, -1, -1])


def test_r_leaves_out_empty_steps():
    assert metrics.guidance(FISH, DIRECTION) == approx(1.1 / 3)
    assert math.isnan(metrics.guidance(FISH[2:3], DIRECTION[2:3]))


def test_occupancy_counts_individuals_and_follows_the_direction():
    assert metrics.occupancy_pct(FISH, DIRECTION) == approx((60, 0))
    assert metrics.occupancy_pct(FISH, np.array([1, 1, 1, 1])) == approx((40, 20))


def test_the_detection_rate_counts_empty_steps_too():
    assert metrics.detection_rate(FISH, 2) == approx(5 / 8)


def test_the_most_confident_are_kept_and_ties_go_to_the_earlier():
    chosen = metrics.most_confident(np.array([0, 0, 0, 2]), np.array([0.5, 0.9, 0.5, 0.1]), 3, 2)
    assert chosen.tolist() == [[1, 0], [-1, -1], [3, -1]]


def test_histograms_have_twenty_bins_that_include_both_walls():
    counts = metrics.position_counts(np.array([0, 0.049, 0.05, 1, math.nan]))
    assert counts.tolist() == [2, 1, *[0] * 17, 1]


def test_bhattacharyya_distance():
    assert metrics.bhattacharyya(np.array([1, 1, 0]), np.array([0, 3, 3])) == approx(math.log(2))
    assert metrics.bhattacharyya(np.array([1, 2]), np.array([2, 4])) == approx(0)
    assert metrics.bhattacharyya(np.array([1, 0]), np.array([0, 1])) == math.inf


def test_the_running_score_drops_the_least_confident_and_skips_empty_steps():
    score = metrics.RunningScore(2)
    assert math.isnan(score.value)
    score.add([[0.0, 0.0], [0.9, 0.5], [0.7, 0.5]], [0.1, 0.9, 0.8], 1)
    score.add(np.empty((0, 2)), [], 1)
    score.add([[0.4, 0.5]], [1], -1)
    assert (score.value, score.valid_steps) == (approx(0.4), 2)


@given(st.integers(0, 1000))
def test_mirroring_tank_and_direction_changes_no_measure(seed):
    fish = np.random.default_rng(seed).random((4, 3, 2))
    for measure in (metrics.guidance, metrics.occupancy_pct):
        assert measure(1 - fish, -DIRECTION) == approx(measure(fish, DIRECTION))


def test_agents_moves_skip_a_hole_in_the_steps():
    agents = np.array([[[0.1, 0.5]], [[0.4, 0.5]], [[0.4, 0.2]], [[0.9, 0.2]], [[0.6, 0.2]]])
    moves = behaviour.agent_moves(agents, np.array([1, 2, 3, 7, 8]))
    assert np.isnan(moves[:, 0, 0]).tolist() == [False, False, True, False, True]
    # Right under rightward guidance, straight up, and left under leftward guidance.
    assert behaviour.toward_target(moves, np.array([1, 1, 1, -1, -1])) == approx(2 / 3)


def test_moves_by_distance_and_the_share_ahead():
    agent = np.array([[0.52, 0.5], [0.92, 0.5], [0.08, 0.5], [0.07, 0.5]])
    move = np.array([[0.3, 0], [-0.3, 0], [0.3, 0], [0.3, 0]])
    school, direction = np.full((4, 2), 0.5), np.array([1, 1, 1, -1])
    counts = metrics.moves_by_distance(agent, move, school, direction)
    assert counts[:, 0].tolist() == [1, 1, 0]
    assert counts[:, 8].tolist() == [3, 1, 3]
    assert counts[0].sum() == 4
    assert behaviour.ahead_when_far_pct(agent, school, direction) == approx(200 / 3)


def test_alignment_is_the_mean_cosine_of_all_pairs():
    moves = np.array([[[0.3, 0], [0.1, 0], [0, 0.2]], [[0.1, 0], [-0.1, 0], [0, 0]]])
    assert behaviour.alignment(moves) == approx((1 + 0 + 0 - 1) / 4)
    assert math.isnan(behaviour.alignment(moves[:, :1]))


def test_spread_and_polarisation_need_two_fish():
    assert behaviour.spread(FISH) == approx((0.1 + 0.25) / 2)
    velocity = np.array([[[2, 0], [0, 5]], [[1, 1], [-3, -3]], [[1, 0], NONE]])
    assert behaviour.polarisation(velocity) == approx(0.5**0.5 / 2)


def test_a_school_that_stays_at_three_quarters_has_a_bias_of_a_half():
    assert behaviour.side_bias(np.array([0.5, 0.5, 0.5, -0.5]), np.array([1, 1, 1, -1])) == 0.5


def test_habituation_ignores_the_side_bias_and_the_first_sub_interval():
    number, direction = np.arange(1, 6), np.array([1, -1, 1, -1, 1])
    scores = 0.5 - 0.02 * number + 0.3 * direction + (number == 1)
    assert behaviour.habituation(number, direction, scores) == approx(-0.02)
    assert math.isnan(behaviour.habituation(number[:3], direction[:3], scores[:3]))


def test_the_response_after_a_switch():
    step = np.arange(1, 21)
    direction = np.where((step - 1) // 4 % 2, -1, 1)
    scores = np.tile([-0.4, -0.2, 0.4, 0.4], 5)
    rows = behaviour.after_switches(scores, step, direction)
    assert rows.tolist() == [[-0.4, -0.2, 0.4, 0.4]] * 4
    # Half-way is 0, a third of the way from the second step to the third.
    assert behaviour.response([rows]).half_time_steps == approx(4 / 3)
    assert math.isnan(behaviour.response([rows * [[1], [-1], [1], [-1]]]).half_time_steps)


def test_what_nodes_use_loads_neither_pandas_nor_matplotlib():
    modules = "fishguide.windows.overlay, fishguide.recording.reader, fishguide.recording.decode"
    code = f"import sys, {modules}; print(sorted({{'pandas', 'matplotlib'}} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_each_area_is_the_30_percent_of_the_tank_at_its_end():
    fish = np.array([[[x, 0.5] for x in (0.29, 0.31, 0.69, 0.71, 0.72)]])
    assert metrics.occupancy_pct(fish, np.array([1])) == (40, 20)
