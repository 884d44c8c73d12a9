"""A learner for methods that take every block for a new channel, as the paper does."""

from collections import deque

import numpy as np

from pixris.channel import channel_of
from pixris.estimation.base import Estimate, Estimator, LearnedDirections, LongTermModel, Soundings
from pixris.estimation.learner import MOST_WANTED, Report, UnseenError
from pixris.estimation.tracker import SHORTEST_AFTER_STALE, STALE_AFTER
from pixris.scenario import Scenario

# After the first few estimates, one in this many is checked on soundings that were held out.
_CHECK_EVERY = 8
# The share of the state-dependent power that the error must exceed for the method to have failed.
FAILED = 0.75


class BlockwiseLearner:
    """Learns from the last `history` blocks whenever those told have doubled, then every `relearn_every`.

    The last doubling is stretched to a full history: after 1, 2, 4, 8 and 20 blocks, for one of 20.
    It works only when asked. Two surprising blocks in a row halve the history, and the doubling begins again.

    Attributes:
        unseen: its errors on the last quarter of some blocks, predicted from the rest.
    """

    soundings_wanted = MOST_WANTED

    def __init__(self, estimator: Estimator, scenario: Scenario, history: int, relearn_every: int) -> None:
        self._estimator, self._scenario, self._relearn_every = estimator, scenario, relearn_every
        self._full = history
        self._blocks: deque[Soundings] = deque(maxlen=history + 1)
        self._told = self._due = self._estimates = self._surprises = 0
        self._model: LongTermModel | None = None
        self._estimate: Estimate | None = None
        self._is_relearning = False
        self.changes = np.zeros(scenario.users, int)
        self.unseen = UnseenError(span=100)

    def tell(self, soundings: Soundings) -> None:
        self._blocks.append(soundings)
        self._told += 1
        self._estimate = None

    def estimate(self) -> Estimate:
        if self._estimate is None:
            model, newest = self._learned(), self._blocks[-1]
            self._estimate = self._nothing(newest) if model is None else model.estimate(newest)
            self._estimates += 1
            if model is not None and (self._estimates < _CHECK_EVERY or self._estimates % _CHECK_EVERY == 0):
                self._check(model, newest)
            self._notice(self._estimate)
        return self._estimate

    def directions(self) -> LearnedDirections | None:
        self.estimate()
        return None if self._model is None else self._model.directions()

    def report(self) -> Report:
        self.estimate()
        warnings = {}
        if self.unseen.exceeds(FAILED):
            warnings["misfit"] = (
                "The estimator has failed: it predicts held-out soundings little better than their mean "
                "does. A path that bypasses the surface, uncalibrated antennas or a wrong base station "
                "direction does this to the paper's; the default estimator needs none of them."
            )
        return Report(
            memory=np.ones(self._scenario.users),
            changes=self.changes.copy(),
            unseen_error=self.unseen.ratio(),
            warnings=warnings,
        )

    def _learned(self) -> LongTermModel | None:
        history = list(self._blocks)[:-1] or list(self._blocks)
        if self._told >= self._due and max(len(block.y) for block in history) > 1:
            self._model = self._estimator.learn(history)
            # These do not depend on when it was first asked, so that a replay can match a live run.
            doubled = 1 << (self._told - 1).bit_length()
            if 1.5 * doubled > self._full:
                doubled = self._full << (-(-self._told // self._full) - 1).bit_length()
            self._due = min(doubled + 1, self._told + self._relearn_every)
        return self._model

    def _nothing(self, soundings: Soundings) -> Estimate:
        shape = self._scenario.element_count, self._scenario.state_count, *soundings.y.shape[1:]
        power = np.mean(np.abs(soundings.y) ** 2, axis=(0, 1))
        return Estimate(np.zeros(shape, complex), power, soundings.noise_power or float(power.mean()))

    def _check(self, model: LongTermModel, block: Soundings) -> None:
        cut = len(block.y) - len(block.y) // 4
        if cut < len(block.y) and block.y[:cut].any():
            estimate = model.estimate(Soundings(block.y[:cut], block.states[:cut], block.noise_power))
            error = np.abs(block.y[cut:] - channel_of(estimate.table, block.states[cut:])) ** 2
            varying = np.var(block.y, axis=0, ddof=1).mean()
            self.unseen.add(len(error), error.mean(), varying, estimate.noise_power)

    def _notice(self, estimate: Estimate) -> None:
        self._surprises = self._surprises + 1 if estimate.surprise > 1 else 0
        # A model of the first few blocks is often surprised, and its successor is on the way already.
        is_mature = self._told > 2 * SHORTEST_AFTER_STALE or self._is_relearning
        if self._surprises >= STALE_AFTER and is_mature:
            self._is_relearning = True
            self.changes[np.argmax(estimate.error_power)] += 1
            for _ in range(min(len(self._blocks) // 2, len(self._blocks) - SHORTEST_AFTER_STALE)):
                self._blocks.popleft()
            self._told = self._due = 1
            self._surprises = 0
