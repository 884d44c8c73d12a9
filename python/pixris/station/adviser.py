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

# With no new states to learn from and the same goal, a search would find much the same.
_SEARCH_EVERY = 8
_WEIGHT_CHANGE = 0.25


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


class Adviser:
    """Keeps the last `history` blocks, so that a new method starts from them."""

    def __init__(self, scenario: Scenario, history: int, relearn_every: int) -> None:
        self._scenario, self._history, self._relearn_every = scenario, history, relearn_every
        self._recent: deque[Soundings] = deque(maxlen=history)
        self._method = ""
        self._weights = np.zeros(scenario.users)
        self._unsearched = 0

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
        choice = self._choose(goal, blocks[-1]) if goal and self._is_worth_searching(goal, blocks) else None
        estimate = self._loop.estimate() if question.wants_estimate else None
        directions = self._loop.directions() if question.wants_directions and (choice or estimate) else None
        return Advice(self._loop.ask(), self._loop.report(), estimate, directions, choice)

    def _is_worth_searching(self, goal: Goal, blocks: Sequence[Soundings]) -> bool:
        weights = np.ones(self._scenario.users) if goal.weights is None else goal.weights
        self._unsearched += len(blocks)
        if (
            self._unsearched < _SEARCH_EVERY
            and all(len(block.y) == 1 for block in blocks)
            and abs(weights - self._weights).max() < _WEIGHT_CHANGE * weights.max()
        ):
            return False
        self._unsearched, self._weights = 0, weights
        return True

    def _choose(self, goal: Goal, newest: Soundings) -> Choice:
        precoder, weights = goal.precoder, goal.weights
        noise_power = goal.noise_power or self._loop.estimate().noise_power
        state = self._loop.best_state(noise_power=noise_power, precoder=precoder, weights=weights)
        rival = newest.states[-1] if goal.in_use is None else goal.in_use
        channels = self._loop.predict(np.vstack([state, rival, newest.states]))
        rates = user_rates(channels, noise_power, precoder=precoder, weights=weights)
        worth = rates @ self._weights
        return Choice(state, float(worth[0] / max(worth[1], 1e-12)), rates[[0, 2 + worth[2:].argmax()]])
