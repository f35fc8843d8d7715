"""The paper's PPO and its simulator in one compiled loop. ppo.py is the one to read first.

With one epoch and one batch the probability ratio is exactly 1, so clipping never acts and the
gradient is that of advantage x log-probability.

The network is 14 rows of 96 numbers and the 9 biases of the heads. With Adam's two moments that is
16 kB, which stays in the processor's first cache.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fishguide.base.arrays import Floats, Integers, Points
from fishguide.base.jit import cached, inlined
from fishguide.guidance.motion import ACTIONS
from fishguide.learning import lanes, trainer
from fishguide.learning.lanes import (
    WIDTH,
    Lanes,
    at_least,
    exp,
    fma,
    load,
    pair_sums,
    spread,
    sqrt,
    store,
    where_positive,
)
from fishguide.sim import centroid
from fishguide.sim.centroid import World, Worlds

INPUTS, HIDDEN = 4, 96
VALUE = ACTIONS  # the value head is the output after the logits
HEADS = (INPUTS + 1) * HIDDEN  # the hidden layer's bias is the row after its weights
HEAD_BIASES = HEADS + (ACTIONS + 1) * HIDDEN
PARAMETERS = HEAD_BIASES + WIDTH

LEARNER = np.dtype(
    [(name, np.float32, PARAMETERS) for name in ("weights", "mean", "square")]
    + [(name, np.float64) for name in ("learning_rate", "discount", "gae_lambda", "value_weight")]
    + [(name, np.float64) for name in ("entropy", "beta", "mean_decay", "square_decay")]
    + [(name, np.int64) for name in ("episode_steps", "episode_step")]
)
# One step of a rollout, padded to whole cache lines.
SLOT = np.dtype(
    [(name, np.float32, HIDDEN) for name in ("hidden", "hidden_gradient")]
    + [(name, np.float32, WIDTH) for name in ("outputs", "odds", "output_gradient")]
    + [(name, np.float32, INPUTS) for name in ("state", "final_state")]
    + [(name, np.float32) for name in ("total_odds", "reward", "final_value")]
    + [("action", np.int32), ("cut", np.int64), ("padding", np.int64)]
)
Record: TypeAlias = Any
Records: TypeAlias = NDArray[np.void]

_SOURCES = (*centroid.SOURCES, lanes.__name__, trainer.__name__)
_MEAN_KEEP, _SQUARE_KEEP = trainer.ADAM_BETAS
_EPSILON = trainer.ADAM_EPSILON
# Denormal numbers are very slow on some processors. A dead unit's moments would decay into them,
# and so would the odds of a hopeless action, so both get a floor that is too low to matter.
_MOMENT_FLOOR = 1e-30
_LOWEST_LOGIT = -30.0
_ZERO, _ONE = np.float32(0), np.float32(1)


@inlined
def _head(weights: Any, hidden: Any, output: int) -> Lanes:
    total = load(weights, HEADS + output * HIDDEN) * load(hidden, 0)
    for unit in range(WIDTH, HIDDEN, WIDTH):
        total = fma(load(weights, HEADS + output * HIDDEN + unit), load(hidden, unit), total)
    return total


@inlined
def _forward(weights: Any, world: World, direction: int, slot: Record) -> None:
    """Fill in the state, the hidden units and the outputs of a slot."""
    state, hidden = slot.state, slot.hidden
    state[0] = (1 - direction) / 2 + direction * world.school_x
    state[1] = world.school_y
    state[2] = (1 - direction) / 2 + direction * world.agent_x
    state[3] = world.agent_y
    for unit in range(0, HIDDEN, WIDTH):
        total = load(weights, INPUTS * HIDDEN + unit)
        for row in range(INPUTS):
            total = fma(load(weights, row * HIDDEN + unit), state[row], total)
        store(hidden, unit, at_least(total, 0))
    logits = pair_sums(
        pair_sums(
            pair_sums(_head(weights, hidden, 0), _head(weights, hidden, 1)),
            pair_sums(_head(weights, hidden, 2), _head(weights, hidden, 3)),
        ),
        pair_sums(
            pair_sums(_head(weights, hidden, 4), _head(weights, hidden, 5)),
            pair_sums(_head(weights, hidden, 6), _head(weights, hidden, 7)),
        ),
    )
    value = pair_sums(pair_sums(pair_sums(_head(weights, hidden, VALUE), 0), 0), 0)
    store(slot.outputs, 0, pair_sums(logits, value) + load(weights, HEAD_BIASES))


@inlined
def _sample(slot: Record, uniform: float) -> int:
    """Draw an action from the softmax of the slot's logits."""
    z, odds = slot.outputs, slot.odds
    top = max(max(max(z[0], z[1]), max(z[2], z[3])), max(max(z[4], z[5]), max(z[6], z[7])))
    store(odds, 0, exp(at_least(load(z, 0) - top, _LOWEST_LOGIT)))
    slot.total_odds = ((odds[0] + odds[1]) + (odds[2] + odds[3])) + (
        (odds[4] + odds[5]) + (odds[6] + odds[7])
    )
    mark = np.float32(uniform) * slot.total_odds
    action, passed = 0, _ZERO
    for index in range(ACTIONS - 1):
        passed += odds[index]
        action += int(passed <= mark)
    return action


@inlined
def _backward(learner: Record, slot: Record, advantage: float, share: float) -> None:
    """The gradient of the loss at the outputs and the hidden units. `share` is 1 / batch size."""
    gradient, weights = slot.output_gradient, learner.weights
    probabilities = load(slot.odds, 0) * (_ONE / slot.total_odds)
    pull = spread(share * advantage)
    if learner.entropy > 0:
        mean_logit = _ZERO
        for index in range(ACTIONS):
            mean_logit += slot.odds[index] * slot.outputs[index] / slot.total_odds
        pull = fma(load(slot.outputs, 0) - mean_logit, share * learner.entropy, pull)
    store(
        gradient,
        0,
        fma(probabilities, pull, load(_PICK, slot.action * WIDTH) * (share * advantage)),
    )
    # The return is the value plus the advantage, so the value's error is minus the advantage.
    gradient[VALUE] = -2 * learner.value_weight * share * advantage
    for unit in range(0, HIDDEN, WIDTH):
        total = load(weights, HEADS + unit) * gradient[0]
        for output in range(1, ACTIONS + 1):
            total = fma(load(weights, HEADS + output * HIDDEN + unit), gradient[output], total)
        store(slot.hidden_gradient, unit, where_positive(load(slot.hidden, unit), total))


_PICK = -np.eye(ACTIONS, WIDTH, dtype=np.float32)
_USED = (np.arange(WIDTH) <= VALUE).astype(np.float32)


@inlined
def _adam(learner: Record, at: int, gradient: Lanes, rate: float, epsilon: float) -> None:
    mean = fma(load(learner.mean, at), _MEAN_KEEP, fma(gradient, 1 - _MEAN_KEEP, _MOMENT_FLOOR))
    square = fma(gradient * (1 - _SQUARE_KEEP), gradient, _MOMENT_FLOOR)
    square = fma(load(learner.square, at), _SQUARE_KEEP, square)
    store(learner.mean, at, mean)
    store(learner.square, at, square)
    change = mean / (sqrt(square) + epsilon)
    store(learner.weights, at, fma(change, -rate, load(learner.weights, at)))


@inlined
def _update(learner: Record, slots: Records, count: int) -> None:
    """One gradient step on `count` slots. The slot after them holds the state that came next."""
    advantage, share = 0.0, 1 / count
    for t in range(count - 1, -1, -1):
        slot = slots[t]
        following = slot.final_value if slot.cut else slots[t + 1].outputs[VALUE]
        carried = 0.0 if slot.cut else learner.discount * learner.gae_lambda * advantage
        advantage = slot.reward + learner.discount * following - slot.outputs[VALUE] + carried
        _backward(learner, slot, advantage, share)

    # Adam's correction for its start at zero, folded into the rate and epsilon.
    learner.mean_decay = max(learner.mean_decay * _MEAN_KEEP, _MOMENT_FLOOR)
    learner.square_decay = max(learner.square_decay * _SQUARE_KEEP, _MOMENT_FLOOR)
    root = np.sqrt(1 - learner.square_decay)
    rate, epsilon = learner.learning_rate * root / (1 - learner.mean_decay), _EPSILON * root

    # Each piece of the gradient goes straight into Adam, so its sums run while the divider works.
    for unit in range(0, HIDDEN, WIDTH):
        for row in range(INPUTS + 1):
            gradient = spread(0)
            for t in range(count):
                given = slots[t].state[row] if row < INPUTS else _ONE
                gradient = fma(load(slots[t].hidden_gradient, unit), given, gradient)
            _adam(learner, row * HIDDEN + unit, gradient, rate, epsilon)
        for output in range(ACTIONS + 1):
            gradient = spread(0)
            for t in range(count):
                gradient = fma(
                    load(slots[t].hidden, unit), slots[t].output_gradient[output], gradient
                )
            _adam(learner, HEADS + output * HIDDEN + unit, gradient, rate, epsilon)
    gradient = spread(0)
    for t in range(count):
        gradient = gradient + load(slots[t].output_gradient, 0)
    _adam(learner, HEAD_BIASES, where_positive(load(_USED, 0), gradient), rate, epsilon)


@cached(*_SOURCES)
def learn(learners: Records, worlds: Worlds, slots: Records, steps: int) -> float:
    """Train for `steps` steps, in rollouts of all slots but the last. Gives the sum of rewards."""
    learner, world, earned = learners[0], worlds[0], 0.0
    while steps > 0:
        count = min(len(slots) - 1, steps)
        for t in range(count + 1):
            slot = slots[t]
            _forward(learner.weights, world, 1, slot)
            if learner.episode_step == learner.episode_steps:
                # The task does not end at the cut, so the value of the last state counts.
                before = slots[t - 1]
                before.cut, before.final_value = 1, slot.outputs[VALUE]
                for row in range(INPUTS):
                    before.final_state[row] = slot.state[row]
                centroid.scatter(world)
                learner.episode_step = 0
                _forward(learner.weights, world, 1, slot)
            if t == count:
                break
            slot.action, slot.cut = _sample(slot, centroid.uniform(world)), 0
            centroid.step(world, slot.action, 1)
            slot.reward = centroid.reward(world, 1, learner.beta)
            learner.episode_step += 1
            earned += slot.reward
        _update(learner, slots, count)
        steps -= count
    return earned


@cached(*_SOURCES)
def play(
    learners: Records, worlds: Worlds, slots: Records, directions: Integers, uniforms: Floats
) -> Points:
    """The school and the agent at the start and after each step, shape (steps + 1, 4)."""
    world, slot = worlds[0], slots[0]
    path = np.empty((len(directions) + 1, 4))
    for t in range(len(path)):
        if t:
            _forward(learners[0].weights, world, directions[t - 1], slot)
            centroid.step(world, _sample(slot, uniforms[t - 1]), directions[t - 1])
        path[t, 0], path[t, 1] = world.school_x, world.school_y
        path[t, 2], path[t, 3] = world.agent_x, world.agent_y
    return path
