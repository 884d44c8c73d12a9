"""A learner for methods that take every block for a new channel, as the paper does."""

from collections import deque

import numpy as np

from pixris.estimation.base import Estimate, Estimator, LearnedDirections, LongTermModel, Soundings
from pixris.estimation.learner import Report
from pixris.scenario import Scenario


class BlockwiseLearner:
    """Learns from the last `history` blocks whenever those told have doubled, then every `relearn_every`."""

    def __init__(self, estimator: Estimator, scenario: Scenario, history: int, relearn_every: int) -> None:
        self._scenario = scenario
        self._estimator = estimator
        self._blocks: deque[Soundings] = deque(maxlen=history + 1)
        self._relearn_every = relearn_every
        self._told = self._due = 0
        self._model: LongTermModel | None = None

    def tell(self, soundings: Soundings) -> None:
        self._blocks.append(soundings)
        self._told += 1

    def estimate(self) -> Estimate:
        model, newest = self._learned(), self._blocks[-1]
        if model is not None:
            return model.estimate(newest)
        shape = self._scenario.element_count, self._scenario.state_count, *newest.y.shape[1:]
        power = np.mean(np.abs(newest.y) ** 2, axis=(0, 1))
        return Estimate(np.zeros(shape, complex), power, newest.noise_power or float(power.mean()))

    def directions(self) -> LearnedDirections | None:
        model = self._learned()
        return None if model is None else model.directions()

    def report(self) -> Report:
        users = self._blocks[-1].y.shape[2]
        return Report(memory=np.ones(users), changes=np.zeros(users, int))

    def _learned(self) -> LongTermModel | None:
        history = list(self._blocks)[:-1] or list(self._blocks)
        if self._told >= self._due and max(len(block.y) for block in history) > 1:
            self._model = self._estimator.learn(history)
            self._due = self._told + min(self._told, self._relearn_every)
        return self._model
