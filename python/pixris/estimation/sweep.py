"""The default learner, with an exact fit for a sweep of a still room.

The room's memory rests on rays, and on states that are drawn independently. A search that changes one element
at a time breaks that, and a long sweep from one instrument may support more than rays. Both get a plain sum
over elements. With e the residuals and X [R, N L] marking each sounding's states, e = X c + constant + noise,
where c has variance ρ σ² and the noise σ².
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pixris.channel import channel_of
from pixris.estimation.base import Estimate, Soundings
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.blockwise import BlockwiseLearner
from pixris.estimation.evidence import ALIKE_SHARE
from pixris.estimation.learner import Report
from pixris.estimation.memory.learner import LONGEST_PIECE, RoomLearner

# Nothing is fitted beyond this many axes, or this many entries in them all.
_MOST_AXES, _MOST_ENTRIES = 2048, 2**23
# The log-likelihood that c must gain, and the noise that it may leave, over the estimate's own.
LEAST_GAIN, MOST_NOISE = 12.0, 2.0
# A search that left less than this share of the changes of state untried is fitted without the rays.
MOST_UNTRIED = 0.1
_RATIOS = np.append(0, np.logspace(-4, 10, 57))


class SweepLearner(RoomLearner):
    """Holds the soundings while they are one sweep: a long first block, or blocks that creep along."""

    def __init__(self, aperture: Aperture, fresh: BlockwiseLearner) -> None:
        super().__init__(aperture, fresh)
        self._state_count, self._has_begun, self._is_plain = len(aperture.weights[0]), False, False
        self._sweep: Soundings | None = None
        self._fitted: Estimate | None = None

    def tell(self, soundings: Soundings) -> None:
        super().tell(soundings)
        is_first, held = not self._has_begun, self._sweep
        self._has_begun, self._is_plain, self._sweep, self._fitted = True, False, None, None
        if not (is_first or held) or not soundings.y.any(axis=(0, 1)).all():
            return
        if held:
            y, states = np.vstack([held.y, soundings.y]), np.vstack([held.states, soundings.states])
            soundings = replace(soundings, y=y, states=states)
        count = len(soundings.y)
        if (is_first and count > LONGEST_PIECE) or (count <= _MOST_AXES and self._creeps(soundings.states)):
            self._sweep = soundings

    def estimate(self) -> Estimate:
        estimate, sweep = super().estimate(), self._sweep
        if sweep is None or (sweep.states == sweep.states[0]).all():
            return estimate
        if self._fitted is None:
            self._fitted = self._fit(estimate, sweep)
        return self._fitted

    def report(self) -> Report:
        """What the memory found goes unsaid where its fit was set aside."""
        self.estimate()
        report = super().report()
        return Report(memory=report.memory, changes=report.changes) if self._is_plain else report

    def _fit(self, remembered: Estimate, sweep: Soundings) -> Estimate:
        if not self._creeps(sweep.states):
            return with_leftover(remembered, sweep)
        elements, states = remembered.table.shape[:2]
        tried = len(np.unique(sweep.states + states * np.arange(elements))) - elements
        untried = 1 - tried / (elements * (states - 1))
        if untried < MOST_UNTRIED:
            blank = Estimate(np.zeros_like(remembered.table), remembered.error_power, np.inf)
            if (plain := with_leftover(blank, sweep)) is not blank:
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


def with_leftover(estimate: Estimate, sweep: Soundings) -> Estimate:
    """The estimate with c added to its table, if the sweep clearly bears c out; otherwise unchanged.

    Interference and a drifting phase leave residuals that no c explains, so they are left to the learner.
    So is a coupled surface.
    """
    count, (elements, states, *links) = len(sweep.y), estimate.table.shape
    smaller = min(count, elements * states)
    if estimate.coupled or smaller > _MOST_AXES or smaller * elements * states > _MOST_ENTRIES:
        return estimate
    residuals = (sweep.y.astype(complex) - channel_of(estimate.table, sweep.states)).reshape(count, -1)
    constant = residuals.mean(axis=0)
    residuals -= constant
    marks = _marks(sweep.states, states)
    strengths, axes = _principal_axes(marks)

    # Along an axis of strength λ the residuals have variance σ² (1 + ρ λ), and elsewhere σ².
    weights = axes.T @ (marks.T @ residuals) / strengths[:, None]
    along, total = strengths * np.mean(np.abs(weights) ** 2, axis=1), np.mean(np.abs(residuals) ** 2) * count
    if not total:
        return estimate
    swell = 1 + _RATIOS[:, None] * strengths
    noise = (np.sum(along / swell, axis=1) + max(total - along.sum(), 1e-12 * total)) / (count - 1)
    cost = residuals.shape[1] * ((count - 1) * np.log(noise) + np.log(swell).sum(axis=1))
    # The likeliest ratio gives the fit, and the most cautious of the likely ones its noise and error.
    likeliest, best = cost.argmin(), np.argmax(cost < cost.min() + 1)
    if cost[0] - cost[best] < LEAST_GAIN or noise[best] > MOST_NOISE * estimate.noise_power:
        return estimate

    # The posterior's mean.
    correction = axes @ ((1 - 1 / swell[likeliest])[:, None] * weights)
    constant -= marks.sum(axis=0) @ correction / count

    # Its error under random states: their scatter, and their mean's distance from the states sounded.
    noise_power = max(float(noise[best]), sweep.noise_power or 0)
    doubts = 1 / (1 / (_RATIOS[best] * noise[best]) + strengths / noise_power)
    distances = (1 / states - marks.sum(axis=0) / count) @ axes
    error = doubts @ (1 / states + distances**2) + noise_power / count
    unsounded = 1 - len(strengths) / (elements * (states - 1))
    return replace(
        estimate,
        table=estimate.table + (correction + constant / elements).reshape(elements, states, *links),
        error_power=error + unsounded * estimate.error_power,
        noise_power=sweep.noise_power or float(noise[best]),
    )


def _marks(states: np.ndarray, state_count: int) -> sparse.csr_array:
    count, elements = states.shape
    columns = (states + state_count * np.arange(elements)).ravel()
    entries = np.ones(columns.size), columns, elements * np.arange(count + 1)
    return sparse.csr_array(entries, (count, elements * state_count))


def _principal_axes(marks: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The squared singular values [Q] of `marks` less their mean, and their right vectors [N L, Q]."""
    count, size = marks.shape
    if size <= count:
        mean = marks.sum(axis=0) / count
        strengths, axes = np.linalg.eigh((marks.T @ marks).toarray() - count * np.outer(mean, mean))
        return strengths[strengths > 1e-6], axes[:, strengths > 1e-6]
    gram = (marks @ marks.T).toarray()
    strengths, left = np.linalg.eigh(gram - gram.mean(axis=0) - gram.mean(axis=1)[:, None] + gram.mean())
    kept = strengths > 1e-6
    return strengths[kept], marks.T @ (left[:, kept] / np.sqrt(strengths[kept]))
