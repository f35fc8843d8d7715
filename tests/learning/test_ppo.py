"""The three implementations of PPO against each other, and against tasks with a known answer."""

import os
import subprocess
import sys
from importlib import import_module

import gymnasium
import numba
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from pytest import approx

from fishguide.guidance.networks import Reactive
from fishguide.guidance.policy_file import PolicyFile
from fishguide.learning import lanes
from fishguide.learning.episodes import play
from fishguide.learning.ppo import Batch, advantages
from fishguide.learning.ppo_compiled import CompiledPPO
from fishguide.learning.settings import PPOSettings, Training
from fishguide.learning.trainer import initial_weights
from fishguide.learning.training import make_trainer


def assert_same_weights(one, other, tolerance):
    assert one.weights().keys() == other.weights().keys()
    for name, values in one.weights().items():
        np.testing.assert_allclose(values, other.weights()[name], atol=tolerance, err_msg=name)


def test_advantages_by_hand():
    rewards, values, next_values = np.array([[1.0, 2, 3], [0, 1, 2], [1, 8, 4]])[..., None]
    ended = np.array([[False], [True], [False]])
    ppo = PPOSettings(discount=0.5, gae_lambda=0.5)
    # The errors are 1.5, 5 and 3. The first takes a quarter of the second, and the cut stops there.
    assert advantages(rewards, values, next_values, ended, ppo).ravel() == approx([2.75, 5, 3])


@pytest.mark.parametrize("changes", [{}, {"episode_steps": 7, "entropy": 0.05, "discount": 0.9}])
def test_compiled_and_torch_agree_update_for_update(changes):
    pytest.importorskip("torch")
    settings = Training(**changes)
    compiled, torch_ppo = CompiledPPO(settings), make_trainer(Training(backend="torch", **changes))
    start = compiled.weights()["policy.weight"]
    for _ in range(200):
        compiled.advance(0, settings.rollout)
        # Only the experience crosses over: torch finds its own values, advantages and gradient.
        steps, states = compiled.slots[:-1].copy(), compiled.slots["state"].copy()
        cut, actions = steps["cut"] == 1, steps["action"].astype(np.int64)
        log_policy, values = torch_ppo.predict(states[:-1])
        after = torch_ppo.predict(np.where(cut[:, None], steps["final_state"], states[1:]))[1]
        gains = advantages(steps["reward"], values, after, cut, settings)
        batch = Batch(states[:-1], actions, log_policy[range(5), actions], gains, gains + values)
        torch_ppo.descend(batch, settings.learning_rate, settings.entropy)
        assert_same_weights(compiled, torch_ppo, 2e-5)
    assert np.abs(compiled.weights()["policy.weight"] - start).max() > 0.01


def test_numpy_and_torch_agree_update_for_update():
    pytest.importorskip("torch")
    options = {"recipe": "robust", "envs": 16, "minibatch": 128, "epochs": 4, "clip": 0.02}
    options |= {"max_grad_norm": 0.1}
    one, other = (make_trainer(Training(backend=name, **options)) for name in ("numpy", "torch"))
    rng = np.random.default_rng(0)
    batch, _, _ = one.collect(one.envs.reset(seed=0)[0], 32, rng)
    for minibatch in one.minibatches(batch, rng):
        for trainer in (one, other):
            trainer.descend(minibatch, 1e-3, 0.02)
        assert_same_weights(one, other, 5e-5)
    now = one.predict(batch.observations)[0][range(512), batch.actions]
    assert np.mean(np.abs(now - batch.log_probs) > 0.02) > 0.2, "clipping never acted"


class DelayedReward(gymnasium.Env):
    """Action 2 at the first step pays at the second. Action 0 pays a little at once."""

    observation_space = gymnasium.spaces.Box(0, 1, (2,), np.float32)
    action_space = gymnasium.spaces.Discrete(3)

    def reset(self, *, seed=None, options=None):
        self.chosen = None
        return np.zeros(2, np.float32), {}

    def step(self, action):
        if self.chosen is None:
            self.chosen = action
            return np.array([1, action == 2], np.float32), 0.2 * (action == 0), False, False, {}
        return np.ones(2, np.float32), float(self.chosen == 2), True, False, {}


@pytest.mark.parametrize(("module", "name"), [("numpy", "NumpyPPO"), ("torch", "TorchPPO")])
def test_ppo_waits_for_a_delayed_reward_in_any_gymnasium_env(module, name):
    pytest.importorskip(module)
    ppo = PPOSettings(hidden=16, discount=0.9, rollout=8, minibatch=32, learning_rate=0.02)
    envs = SyncVectorEnv([DelayedReward] * 8, autoreset_mode=AutoresetMode.SAME_STEP)
    kind = getattr(import_module(f"fishguide.learning.ppo_{module}"), name)
    trainer = kind(envs, initial_weights(2, ppo, 0, actions=3), ppo, 3200, 0)
    trainer.advance(0, 3200)
    log_policy, value = trainer.predict(np.zeros((1, 2), np.float32))
    assert np.exp(log_policy[0, 2]) > 0.95
    assert value[0] == approx(0.9, abs=0.1)


def test_the_compiled_loop_plays_a_policy_as_the_live_graph_would():
    trainer = CompiledPPO(Training())
    trainer.advance(0, 20_000)
    policy = Reactive("p", "", PolicyFile("reactive", trainer.weights(), sampled=True))
    assert trainer.play(400, 3, 90).agent == approx(play(policy, Training(), 400, 3, 90).agent)


def test_the_vector_exp_is_accurate():
    @numba.njit
    def exp(values):
        for at in range(0, len(values), lanes.WIDTH):
            lanes.store(values, at, lanes.exp(lanes.load(values, at)))
        return values

    x = np.linspace(-80, 80, 1600, dtype=np.float32)
    np.testing.assert_allclose(exp(x.copy()), np.exp(x.astype(float)), rtol=4e-7)


def test_another_processor_gives_the_same_bits(tmp_path):
    script = (
        "from fishguide.learning.ppo_compiled import CompiledPPO, Training\n"
        "trainer = CompiledPPO(Training()); trainer.advance(0, 5000)\n"
        "print(trainer.weights()['policy.weight'].tobytes().hex())"
    )
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    there = subprocess.check_output([sys.executable, "-c", script], env=os.environ | generic)
    trainer = CompiledPPO(Training())
    trainer.advance(0, 5000)
    assert there.decode().strip() == trainer.weights()["policy.weight"].tobytes().hex()
