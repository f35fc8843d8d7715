import numpy as np
from pytest import approx

from fishguide.guidance.rewards import cohesion_reward, composite_reward, progress_reward


def test_progress_is_1_at_the_target_end():
    assert [progress_reward(x, 1) for x in (0, 0.5, 1)] == [-1, 0, 1]
    assert progress_reward(0.25, -1) == 0.5


def test_cohesion_counts_the_nearest_agent_of_each_fish():
    corners = np.array([[0.0, 0], [1, 1]])
    assert cohesion_reward(corners, corners) == 1
    assert cohesion_reward(corners[:1], corners[1:]) == approx(-1)
    assert cohesion_reward(corners, corners[1:]) == approx(0)


def test_beta_weighs_the_school_as_the_paper_prints_it():
    assert composite_reward(school=1, progress=0, beta=0.3) == approx(0.3)
