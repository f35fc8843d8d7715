import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fishguide import InputError, load_policy
from fishguide.guidance.networks import recollect
from fishguide.guidance.rules import Random
from fishguide.learning.episodes import play
from fishguide.sim.centroid import new_worlds, positions, step_all
from fishguide.sim.centroid_env import CentroidEnv, CentroidVectorEnv
from fishguide.sim.centroid_model import CentroidModel, CentroidTask
from fishguide.sim.centroid_varied import VariedVectorEnv

KNOWN_YARDSTICKS = {"random": (0, 0), "onward": (0.38, 0.07), "lead": (0.76, 0.53)}
"""R at p = 0.6 with a fixed and a switched target, from an independent implementation."""


class Onward(Random):
    def probabilities(self, reference, agents, direction, fish):
        return np.eye(8)[np.zeros(len(agents), int)]


def one_step(school, agent, action=0, beta=np.nan, count=1, **model):
    # A phase of up to 60 s seldom ends within the step, and the first one begins at its start.
    worlds = new_worlds(CentroidModel(max_phase_s=60, **model), count, 1)
    worlds["school_x"], worlds["school_y"] = school
    worlds["agent_x"], worlds["agent_y"] = agent
    rewards = step_all(worlds, np.full(count, action), np.ones(count, int), beta)
    return *positions(worlds).transpose(1, 0, 2), rewards


def test_both_lags_are_ten_euler_steps_and_the_rewards_are_the_papers():
    (school,), (agent,), (r_base,) = one_step((0.4, 0.5), (0.6, 0.5), p=0)
    assert school == approx([0.6 - 0.2 * 0.9**10, 0.5])
    assert agent == approx([0.8 - 0.2 * 0.7**10, 0.5])
    assert r_base == approx(2 * school[0] - 1)
    r_beta = 0.3 * (1 - 2**0.5 * (agent[0] - school[0])) + 0.7 * (2 * agent[0] - 1)
    assert one_step((0.4, 0.5), (0.6, 0.5), beta=0.3, p=0)[2] == approx([r_beta])


@pytest.mark.parametrize(("agent_x", "p", "share"), [(0.79, 0.6, 0.4), (0.81, 0, 0), (0.6, 1, 0)])
def test_the_school_follows_with_chance_1_minus_p_within_range(agent_x, p, share):
    school, _, _ = one_step((0.5, 0.5), (agent_x, 0.5), count=4000, p=p)
    assert np.mean(school[:, 1] == 0.5) == approx(share, abs=0.03)


def test_spontaneous_steps_fill_their_box():
    school, _, _ = one_step((0.5, 0.5), (0, 0), count=4000, max_dx=0.3, max_dy=0.1)
    goals = (school - 0.5) / (1 - 0.9**10)
    assert goals.std(axis=0) == approx(np.array([0.3, 0.1]) / 3**0.5, rel=0.04)


@given(st.integers(0, 2**32), st.floats(0, 1), st.floats(0.01, 1), st.floats(0.01, 10))
def test_nothing_leaves_the_tank(seed, p, size, rate):
    sizes = {"max_dx": size, "max_dy": size, "displacement": size}
    model = CentroidModel(p=p, school_rate_per_s=rate, agent_rate_per_s=rate, **sizes)
    episodes = play(load_policy("random"), model, 30, seed, 7, runs=20)
    assert np.abs(np.stack([episodes.school, episodes.agent]) - 0.5).max() <= 0.5 + 1e-12


@pytest.mark.parametrize("name", KNOWN_YARDSTICKS)
def test_the_yardsticks_agree_with_an_independent_implementation(name):
    policy = Onward(name, "") if name == "onward" else load_policy(name)
    scores = [play(policy, CentroidModel(), 3600, 5, every, runs=120).R for every in (None, 90)]
    assert scores == approx(KNOWN_YARDSTICKS[name], abs=0.02)


@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes():
    check_env(gymnasium.make("fishguide/Centroid-v0", p=0.3, reward="baseline").unwrapped)


def test_episodes_are_cut_and_a_switch_mirrors_the_observation():
    plain, switched = CentroidEnv(episode_steps=2), CentroidEnv(switch_every=2)
    for env in (plain, switched):
        env.reset(seed=3)
        assert env.step(1)[2:4] == (False, False)
    observation, _, *ends, _ = plain.step(1)
    assert ends == [False, True]
    assert switched.step(1)[0] == approx(observation * (-1, 1, -1, 1) + (1, 0, 1, 0))


def test_bad_options_and_actions_are_refused():
    for options, cause in (({"p": 2}, "p is 2"), ({"betta": 1}, "beta"), ({"step_s": 0.25}, "0.1")):
        with pytest.raises(InputError, match=cause):
            CentroidEnv(**options)
    for action in (8, -1, 0.5):
        with pytest.raises(InputError, match="0 to 7"):
            CentroidEnv().step(action)


def test_the_vector_env_keeps_the_last_state_of_a_cut_episode():
    short, long = (CentroidVectorEnv(3, CentroidTask(episode_steps=n)) for n in (1, 9))
    short.reset(seed=0)
    long.reset(seed=0)
    fresh, _, _, cut, info = short.step([0, 1, 2])
    assert cut.all()
    assert (info["final_obs"] == long.step([0, 1, 2])[0]).all()
    assert (fresh != info["final_obs"]).all()


def test_robust_meets_many_schools_both_directions_and_both_agents():
    envs = VariedVectorEnv(500, CentroidTask(episode_steps=5))
    first, _ = envs.reset(seed=0)
    at_rest = np.repeat(positions(envs.worlds)[:, None], 3, axis=1)
    assert first == approx(recollect(at_rest, envs.directions), abs=1e-5)
    for _ in range(20):
        assert envs.step(np.zeros(500, int))[0] in envs.observation_space
    assert abs(envs.directions.mean()) < 0.2
    assert set(envs.worlds["step_s"]) == {1.0, 1.2}
    assert np.ptp(envs.worlds["p"]) > 0.8
    assert np.ptp(envs.worlds["interaction_range"]) > 0.15


def test_stable_baselines3_learns_in_it():
    sb3 = pytest.importorskip("stable_baselines3")
    pytest.importorskip("torch").set_num_threads(1)
    env = CentroidEnv(beta=0.3, episode_steps=20)
    options = {"n_steps": 250, "batch_size": 50, "n_epochs": 4, "learning_rate": 3e-3}
    model = sb3.PPO("MlpPolicy", env, gamma=0.15, seed=0, device="cpu", **options).learn(2000)
    observation, scores = env.reset(seed=1)[0], []
    for _ in range(600):
        observation, *_, info = env.step(model.predict(observation)[0])
        scores.append(observation[2])
    assert "r_base" in info
    assert np.mean(scores) > 0.75  # the agent's x, which is 0.5 under random moves
