import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fishguide import InputError, load_policy

TRAINED = ["paper", "paper-as-printed", "robust"]
MIDDLE = [[0.5, 0.5]]


def actions(name, states, directions, seed=0):
    policy = load_policy(name)
    policy.reset(seed=seed)
    return [policy.act(*state, way).tolist() for state, way in zip(states, directions, strict=True)]


@pytest.mark.parametrize("name", [*TRAINED, "lead", "random"])
@given(seed=st.integers(0, 2**32))
def test_leftward_guidance_is_the_mirror_image_of_rightward(name, seed):
    rng = np.random.default_rng(seed)
    states, directions = rng.uniform(0.31, 0.69, (6, 2, 3, 2)), rng.choice([-1, 1], 6)
    mirrored = states * (-1, 1) + (1, 0)
    assert actions(name, states, directions) == actions(name, mirrored, -directions)


@pytest.mark.parametrize("name", ["paper", "robust", "lead"])
def test_an_agent_far_ahead_turns_back_and_one_behind_goes_on(name):
    ahead, behind = actions(name, [([[0.2, 0.5], [0.6, 0.5]], [[0.9, 0.5], [0.2, 0.5]])], [1])[0]
    assert ahead in (3, 4, 5)
    assert behind in (7, 0, 1)


def test_a_seed_decides_the_draws_and_random_uses_all_actions_evenly():
    states = [(MIDDLE * 4000, MIDDLE * 4000)]
    first = actions("random", states, [1], seed=1)
    assert first == actions("random", states, [1], seed=1) != actions("random", states, [1], seed=2)
    assert np.bincount(first[0]) == pytest.approx([500] * 8, abs=80)


def test_robust_remembers_until_it_is_reset():
    states = np.random.default_rng(0).uniform(0.35, 0.65, (2, 2, 100, 2))
    policy = load_policy("robust")
    fresh = policy.act(*states[1], 1)
    policy.reset()
    policy.act(*states[0], 1)
    assert (policy.act(*states[1], 1) != fresh).any()
    policy.reset()
    assert (policy.act(*states[1], 1) == fresh).all()


def test_none_takes_no_agents_and_the_others_need_one():
    assert load_policy("none").act([], [], 1).shape == (0,)
    with pytest.raises(InputError, match="shows no agents"):
        load_policy("none").check_agents(1)
    with pytest.raises(InputError, match="at least one agent"):
        load_policy("paper").check_agents(0)


@pytest.mark.parametrize(
    ("reference", "agents", "direction", "cause"),
    [
        ([0.5, 0.5], MIDDLE, 1, r"reference: expected the shape \(n, 2\)"),
        (MIDDLE * 2, MIDDLE, 1, "one point for each"),
        (MIDDLE, [[640, 360]], 1, "agents: expected tank coordinates"),
        ([[np.nan, 0.5]], MIDDLE, 1, "found nan"),
        ([["a", "b"]], MIDDLE, 1, "expected numbers"),
        (MIDDLE, MIDDLE, 0, "direction"),
        (MIDDLE, MIDDLE, "right", "direction"),
    ],
)
def test_act_refuses_what_is_not_a_state(reference, agents, direction, cause):
    with pytest.raises(InputError, match=cause):
        load_policy("paper").act(reference, agents, direction)


def test_a_mistyped_name_gets_the_nearest_known_one():
    with pytest.raises(InputError, match="Did you mean robust"):
        load_policy("robsut")


def test_running_a_policy_needs_numpy_alone():
    script = (
        "import sys, fishguide\n"
        f"for name in {TRAINED}: fishguide.load_policy(name).act({MIDDLE}, {MIDDLE}, 1)\n"
        "print({'numba', 'torch', 'gymnasium', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
