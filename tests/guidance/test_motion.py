import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fishguide.guidance.motion import lag, next_target, reflect

unit = st.floats(0, 1)
points = st.tuples(unit, unit).map(np.array)


def test_a_step_past_the_wall_is_reflected():
    assert next_target([0.9, 0.5], action=0, direction=+1, step=0.3) == approx([0.8, 0.5])
    assert reflect(np.array([-0.25, 0, 1, 1.25, 2.25])) == approx([0.25, 0, 1, 0.75, 0.25])


def test_action_0_points_at_the_target_end_and_2_down():
    assert next_target([0.5, 0.5], 0, -1, 0.2) == approx([0.3, 0.5])
    assert next_target([0.5, 0.5], 2, -1, 0.2) == approx([0.5, 0.7])
    assert next_target([0.5, 0.5], 7, +1, 0.2 * 2**0.5) == approx([0.7, 0.3])


@given(points, st.integers(0, 7), unit)
def test_a_target_stays_in_the_tank_and_mirrors_with_the_direction(position, action, step):
    right = next_target(position, action, +1, step)
    left = next_target([1 - position[0], position[1]], action, -1, step)
    assert ((right >= 0) & (right <= 1)).all()
    assert left == approx([1 - right[0], right[1]], abs=1e-9)


@given(points, points, st.floats(0, 2), st.floats(0, 2))
def test_the_lag_does_not_depend_on_the_frame_rate(position, target, first_s, second_s):
    in_two = lag(lag(position, target, 2.25, first_s), target, 2.25, second_s)
    assert in_two == approx(lag(position, target, 2.25, first_s + second_s), abs=1e-9)
