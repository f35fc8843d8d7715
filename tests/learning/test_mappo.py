import numpy as np
import pytest

pytest.importorskip("torch")

from fishguide.base.errors import InputError
from fishguide.guidance.policies import load_policy
from fishguide.learning import mappo
from fishguide.learning.checkpoint import checkpoint_path
from fishguide.sim.varied_schools import VariedSchools

SMALL = mappo.PPO.model_copy(update={"envs": 8, "rollout": 4, "minibatch": 16, "hidden": 16})


def interrupt(done, _):
    if done >= 150:
        raise KeyboardInterrupt


def test_an_interrupted_training_resumes_and_ends_the_same(tmp_path):
    whole, cut, reports = tmp_path / "whole", tmp_path / "魚 #1" / "cut", []
    mappo.learn(whole, 400, 3, SMALL, lambda *_: None)
    with pytest.raises(KeyboardInterrupt):
        mappo.learn(cut, 400, 3, SMALL, interrupt)
    assert not cut.exists()
    with pytest.raises(InputError, match="seed 3, not 4"):
        mappo.learn(cut, 400, 4, SMALL, interrupt)
    mappo.learn(cut, 400, 3, SMALL, lambda done, _: reports.append(done))
    assert reports == [288, 384, 400]
    assert cut.read_bytes() == whole.read_bytes()
    assert not checkpoint_path(cut).exists()


def test_it_learns_to_guide(tmp_path):
    rewards, quick = [], mappo.PPO.model_copy(update={"envs": 128, "rollout": 12, "minibatch": 256})
    mappo.learn(tmp_path / "p", 50_000, 0, quick, lambda _, reward: rewards.append(reward))
    assert np.mean(rewards[-4:]) > rewards[0] + 0.04


def test_a_branch_meets_the_same_luck_and_leaves_the_original_alone():
    tanks = VariedSchools(64, np.random.default_rng(0))
    before, right = tanks.state(1), np.zeros(tanks.shown.shape, int)
    same, other = tanks.branch().step(right, 1), tanks.branch().step(right + 4, 1)
    assert (tanks.state(1) == before).all()
    assert (tanks.step(right, 1) == same).all()
    assert (other != same).any()


def test_training_meets_every_team_size_and_a_faulty_detector():
    tanks = VariedSchools(200, np.random.default_rng(0))
    assert set(tanks.shown.sum(axis=1)) == {1, 2, 3, 4}
    # The first two inputs of the actor and of the critic are the school's centre.
    error = abs(tanks.observe(1)[:, 0, :2] - tanks.state(1)[:, :2]) / 4
    assert 0.003 < error.mean() < 0.03


def test_the_command_trains_a_policy_that_loads(cli, tmp_path):
    cli("train", "--recipe", "cooperative", "--steps", 500, "--out", tmp_path / "p.safetensors")
    assert load_policy(tmp_path / "p.safetensors").needs_fish
