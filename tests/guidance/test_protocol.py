import numpy as np

from fishguide.guidance.protocol import Protocol, direction_at, sub_interval


def test_the_papers_trial_turns_after_steps_90_and_180():
    assert [Protocol().direction(step) for step in (1, 90, 91, 180, 181)] == [1, 1, -1, -1, 1]


def test_arrays_a_leftward_start_and_no_switch():
    steps = np.arange(1, 6)
    assert sub_interval(steps, 2).tolist() == [1, 1, 2, 2, 3]
    assert direction_at(steps, 2, first=-1).tolist() == [-1, -1, 1, 1, -1]
    assert direction_at(steps, None).tolist() == [1] * 5
