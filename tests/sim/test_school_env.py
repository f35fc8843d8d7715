import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx

from fishguide.base.errors import InputError
from fishguide.sim.school_env import SchoolEnv, SchoolParallelEnv


def test_gymnasium_accepts_it():
    check_env(gymnasium.make("fishguide/School-v0", fish=5, agents=2).unwrapped)


def test_pettingzoo_accepts_it():
    parallel_api_test(SchoolParallelEnv(steps=20), num_cycles=50)
    parallel_seed_test(lambda: SchoolParallelEnv(steps=20))


def test_the_target_end_is_always_on_the_right():
    env, rewards = SchoolEnv(fish=3, agents=1, images_per_agent=4, steps=400, switch_every=100), []
    env.reset(seed=0)
    for step in range(1, 401):
        seen, reward, ended, cut, _ = env.step([0])
        rewards.append(reward)
        assert (ended, cut) == (False, step == 400)
        if step % 100 == 99:
            assert reward == approx(2 * seen[0:6:2].mean() - 1, abs=1e-6)
            assert seen[6] > 0.7
    assert np.reshape(rewards, (4, 100)).mean(axis=1).min() > 0


def test_every_agent_sees_something_within_its_space():
    env = SchoolParallelEnv(fish=1, agents=8, switch_every=3)
    env.reset(seed=0)
    for actions in np.random.default_rng(0).integers(8, size=(60, 8)):
        seen = env.step(dict(zip(env.agents, actions, strict=True)))[0]
        assert all(seen[name] in env.observation_space(name) for name in env.agents)
        assert env.state() in env.state_space


@pytest.mark.parametrize("action", [[0, 0], [0, 0, 8], [0, 0, -1], [0.5, 0, 0], "up"])
def test_a_wrong_action_is_refused(action):
    with pytest.raises(InputError, match="each of the 3 agents"):
        SchoolEnv().step(action)


def test_a_mistyped_option_is_refused():
    with pytest.raises(InputError, match="Did you mean agents"):
        SchoolParallelEnv(agent=2)
