"""The default learner, with an exact fit for a sweep of a still room.

The room's memory rests on rays, and on states that are drawn independently. A search that changes one element
at a time breaks that, and a long sweep from one instrument may support more than rays. Both get a plain sum
over elements.
"""

from dataclasses import replace

import numpy as np

from pixris.estimation import inspection
from pixris.estimation.base import Estimate, Soundings
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.blockwise import BlockwiseLearner
from pixris.estimation.evidence import ALIKE_SHARE
from pixris.estimation.learner import Report
from pixris.estimation.memory.learner import LONGEST_PIECE, RoomLearner
from pixris.estimation.plain_sum import MOST_AXES, with_leftover

# A search that left less than this share of the changes of state untried is fitted without the rays.
MOST_UNTRIED = 0.1


class SweepLearner(RoomLearner):
    """Holds the soundings while they are one sweep: a long first block, or blocks that creep along."""

    def __init__(self, aperture: Aperture, fresh: BlockwiseLearner) -> None:
        super().__init__(aperture, fresh)
        self._state_count, self._has_begun, self._is_plain = len(aperture.weights[0]), False, False
        self._sweep: Soundings | None = None
        self._fitted: Estimate | None = None
        self._is_tried = np.zeros((np.prod(aperture.shape), self._state_count), bool)

    def tell(self, soundings: Soundings) -> None:
        super().tell(soundings)
        self._is_tried[np.arange(len(self._is_tried)), soundings.states] = True
        is_first, held = not self._has_begun, self._sweep
        self._has_begun, self._is_plain, self._sweep, self._fitted = True, False, None, None
        if not (is_first or held) or not soundings.y.any(axis=(0, 1)).all():
            return
        if held:
            y, states = np.vstack([held.y, soundings.y]), np.vstack([held.states, soundings.states])
            soundings = replace(soundings, y=y, states=states)
        count = len(soundings.y)
        if (is_first and count > LONGEST_PIECE) or (count <= MOST_AXES and self._creeps(soundings.states)):
            self._sweep = soundings

    def estimate(self) -> Estimate:
        estimate, sweep = super().estimate(), self._sweep
        if sweep is None or (sweep.states == sweep.states[0]).all():
            return estimate
        if self._fitted is None:
            self._fitted = self._fit(estimate, sweep)
        return self._fitted

    def report(self) -> Report:
        """The table itself tells of the surface too, and alone where the memory's fit was set aside."""
        estimate, report = self.estimate(), super().report()
        if self._is_plain:
            report = Report(memory=report.memory, changes=report.changes)
        elif report.state_gains is None:
            return report  # no channel lasts
        if not inspection.is_legible(estimate):
            return report
        silent = inspection.silent_elements(estimate.table, self._is_tried.sum(axis=1) > 1)
        report = replace(report, stuck_elements=tuple(sorted({*report.stuck_elements, *silent.tolist()})))
        if self._aperture.rank > 1 or not self._is_tried.any(axis=0).all():
            return report
        model = (self._aperture.weights[0] + self._aperture.mean_weights).ravel()
        return replace(report, state_gains=inspection.state_gains(estimate.table, model))

    def _fit(self, remembered: Estimate, sweep: Soundings) -> Estimate:
        if not self._creeps(sweep.states):
            return with_leftover(remembered, sweep)
        elements, states = remembered.table.shape[:2]
        tried = len(np.unique(sweep.states + states * np.arange(elements))) - elements
        untried = 1 - tried / (elements * (states - 1))
        if untried < MOST_UNTRIED:
            blank = Estimate(np.zeros_like(remembered.table), remembered.error_power, np.inf)
            if (plain := with_leftover(blank, sweep, is_alone=True)) is not blank:
                self._is_plain = True
                return plain
        # Only the rays speak for the rest, and from such states the memory is far too sure of them.
        fitted = with_leftover(remembered, sweep)
        varying = np.var(fitted.table, axis=1).sum(axis=0).mean(axis=0)
        return replace(fitted, error_power=np.maximum(fitted.error_power, untried * varying))

    def _creeps(self, states: np.ndarray) -> bool:
        changed = np.mean(states[1:] != states[:-1], axis=1)
        at_random = 1 - 1 / self._state_count
        return not changed.any() or bool(np.median(changed[changed > 0]) < ALIKE_SHARE * at_random)
