"""The slow path of a live link: a Loop that takes one question at a time, wherever it runs."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pixris.beamforming import user_rates
from pixris.estimation import Estimate, LearnedDirections, Soundings
from pixris.estimation.learner import Report
from pixris.loop import Loop
from pixris.scenario import Scenario
from pixris.station.change import STILL, changed_share

_WEIGHT_CHANGE = 0.5


class Goal(NamedTuple):
    """What a search aims at: the rate under `precoder` and `weights` [K], at the users' `noise_power`."""

    precoder: str = "rzf"
    weights: np.ndarray | None = None
    noise_power: float | None = None
    in_use: np.ndarray | None = None
    """The state [N] that a new one must beat."""


class Question(NamedTuple):
    """The `blocks` since the last question. With a `goal` the state is searched as well."""

    method: str
    blocks: Sequence[Soundings]
    wants_estimate: bool
    wants_directions: bool
    goal: Goal | None


class Choice(NamedTuple):
    """The searched `state` [N], and its weighted rate over that of the state in use.

    `rates` [2, K] are its own and those of the newest block's best sounded state. All are predictions.
    """

    state: np.ndarray
    gain: float
    rates: np.ndarray


class Advice(NamedTuple):
    """`wanted` are the states [count, N] to sound next. What was not asked for, or is not new, is None."""

    wanted: np.ndarray
    report: Report
    estimate: Estimate | None
    directions: LearnedDirections | None
    choice: Choice | None


def is_news(told: Soundings, block: Soundings) -> bool:
    """Whether `block` has more than one sounding, or differs from the last sounding that was `told`."""
    if len(block.y) > 1 or not (rows := (told.states == block.states).all(axis=1)).any():
        return True
    return bool(changed_share(told.y[rows][-1], block.y[0], block.noise_power or 0).max() > STILL / 2)


def has_moved(old: np.ndarray, new: np.ndarray) -> bool:
    """Whether the user weights [K] differ enough to search again."""
    return bool(abs(new - old).max() > _WEIGHT_CHANGE * new.max())


class Adviser:
    """Keeps the last `history` blocks, so that a new method starts from them."""

    def __init__(self, scenario: Scenario, history: int, relearn_every: int) -> None:
        self._scenario, self._history, self._relearn_every = scenario, history, relearn_every
        self._recent: deque[Soundings] = deque(maxlen=history)
        self._method = ""

    def __call__(self, question: Question) -> Advice:
        blocks = list(question.blocks)
        if question.method != self._method:
            self._loop = Loop(
                self._scenario, question.method, history=self._history, relearn_every=self._relearn_every
            )
            self._method, blocks = question.method, [*self._recent, *blocks]
        self._recent.extend(question.blocks)
        for block in blocks:
            self._loop.tell(block.states, block.y, block.noise_power)
        goal = question.goal
        choice = self._choose(goal, blocks[-1]) if goal else None
        estimate = self._loop.estimate() if question.wants_estimate else None
        directions = self._loop.directions() if question.wants_directions else None
        return Advice(self._loop.ask(), self._loop.report(), estimate, directions, choice)

    def _choose(self, goal: Goal, newest: Soundings) -> Choice:
        precoder, weights = goal.precoder, goal.weights
        noise_power = goal.noise_power or self._loop.estimate().noise_power
        state = self._loop.best_state(noise_power=noise_power, precoder=precoder, weights=weights)
        rival = newest.states[-1] if goal.in_use is None else goal.in_use
        channels = self._loop.predict(np.vstack([state, rival, newest.states]))
        rates = user_rates(channels, noise_power, precoder=precoder, weights=weights)
        worth = rates.sum(axis=1) if weights is None else rates @ weights
        return Choice(state, float(worth[0] / max(worth[1], 1e-12)), rates[[0, 2 + worth[2:].argmax()]])
