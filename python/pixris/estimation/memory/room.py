"""The memory of a room: each block is predicted, judged, and then added to the fit."""

import numpy as np

from pixris.estimation.base import Soundings
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.learner import UnseenError
from pixris.estimation.linear import squared
from pixris.estimation.memory import bursts
from pixris.estimation.memory.calibration import Calibration
from pixris.estimation.memory.forgetting import MEMORIES, RETENTIONS, ChangeDetector, Memories
from pixris.estimation.memory.likelihood import TINY, Likelihood, sounded
from pixris.estimation.memory.study import Study
from pixris.estimation.memory.window import MOST_SOUNDINGS, Window

# A sounding's weight falls once its state brings this many times the usual power.
FOCUSED = 6.0
# The fit begins afresh whenever the soundings have grown by this factor, until they fill the window.
RESTART_GROWTH = 3.5
# The priors are learned further when the soundings have grown by this share, or by this number.
LEARNING_GROWTH, LEARNING_INTERVAL = 0.15, 192
# The fields are refined when the soundings that they rest on have been renewed by this share.
FOLLOWING_GROWTH = 0.03
# A user who changes again within this many blocks is moving, which is left to the choice of memory.
SETTLING_BLOCKS = 8


class RoomMemory:
    """Begins with one block.

    Attributes:
        changed: [K], whether the newest block showed that a user's channel had changed at a stroke.
        last_change: [K], the number of the last block that did.
        was_settled: [K], whether each user's channel had been lasting until the newest block.
        surprise: as in `Estimate`; over 1 in the block that shows a change.
        unseen: the errors on soundings before they were used.
    """

    def __init__(self, aperture: Aperture, first: Soundings) -> None:
        users = first.y.shape[2]
        self.window = Window(first)
        if len(first.y) >= bursts.QUORUM:
            self.window.rows.clean = _looks_clean(first.y)
        self.study = Study(aperture, self.window, first.noise_power)
        self.calibration, self._memories = Calibration(users), Memories(users)
        self._detector = ChangeDetector(users)
        self.changed, self.last_change = np.zeros(users, bool), np.full(users, -np.inf)
        self.unseen, self.surprise = UnseenError(span=64), 0.0
        self.was_settled = np.zeros(users, bool)
        self._left_out = 0
        self._told = self._told_at_start = len(first.y)
        self._unlearned = self._unfollowed = 0
        self._memories.rebuild(self.study.fit, self.window, *self.study.unseen())

    @property
    def left_out(self) -> int:
        """How many soundings were hit by interference."""
        return self._left_out + int(np.sum(~self.window.rows.clean))

    @property
    def memory(self) -> np.ndarray:
        """The time constant [K], in blocks, with which each user's soundings are forgotten."""
        return MEMORIES[self._memories.best()]

    def tell(self, soundings: Soundings) -> None:
        window, study = self.window, self.study
        window.append(soundings)
        study.tell_noise(soundings.noise_power)
        self._judge(*self._predict())
        window.retention = RETENTIONS[self._memories.best()]
        self._left_out += study.retire()

        self._told += len(soundings.y)
        self._unlearned += len(soundings.y)
        self._unfollowed += len(soundings.y)
        held = np.sum(window.blocks.sizes[:, None] * (window.blocks.numbers[:, None] >= window.since), axis=0)
        is_lost = np.all(self.changed | (self.relative_error() > 0.6))
        if is_lost and (self.changed.any() or self._told > 2 * MOST_SOUNDINGS):
            self._told, self._told_at_start = int(held.max()), 0
        if RESTART_GROWTH * self._told_at_start <= self._told <= MOST_SOUNDINGS:
            self._told_at_start = self._told
            study.restart()
        elif self.changed.any():
            study.learn(rounds=8)
        elif self._unlearned >= min(LEARNING_GROWTH * held.min(), LEARNING_INTERVAL):
            study.learn(rounds=2)
        else:
            is_due = self._unfollowed >= min(FOLLOWING_GROWTH * study.fit.count.min(), LEARNING_INTERVAL / 3)
            study.follow(refine=is_due)
            self._unfollowed *= not is_due
            return
        self._unlearned = self._unfollowed = 0
        self._memories.rebuild(study.fit, window, *study.unseen())

    def error(self) -> np.ndarray:
        """The power [M, K] of the error to expect in the varying part, in the fit's beams and units."""
        fit = self.study.fit
        return self.calibration.factor * (fit.error + fit.misfit * fit.signal)

    def relative_error(self) -> np.ndarray:
        """The same for each user [K], as a share of its signal."""
        return self.error().sum(axis=0) / self.study.fit.signal.sum(axis=0)

    def _predict(self) -> tuple[Likelihood, np.ndarray, np.ndarray]:
        """Align and screen the newest block: its likelihood, predicted varying part, and residual."""
        window, fit = self.window, self.study.fit
        rows, size = window.rows, window.blocks.sizes[-1]
        centre = fit.table.mean(axis=0).sum(axis=0)
        varying = sounded(fit.table, rows.states[-size:]) - centre
        predicted = varying + centre + self.study.offset
        focus = np.sum(squared(varying), axis=1) / (FOCUSED * fit.signal.sum(axis=0))
        rows.modesty[-size:] /= np.maximum(focus, 1)
        if size >= bursts.QUORUM:
            rows.clean[-size:] = _looks_clean(rows.y[-size:])
        expected = self._expected()
        for _ in range(2):
            window.align(predicted, expected, newest_only=True)
            block = window.likelihood(expected, newest_only=True)
            if size >= bursts.QUORUM:  # Enough to judge the block whatever its offset does.
                block = block.with_free_offsets()
            residual = block.loosened(block.y - predicted)
            rows.energies[-size:] = np.mean(squared(residual) / expected, axis=1) * rows.modesty[-size:]
            recent = rows.energies[-size - 8 :]
            rows.clean[-size:] = bursts.are_clean(recent, block.sizes, len(expected))[-size:]
        block = window.likelihood(expected, newest_only=True)
        block = block.with_free_offsets() if size >= bursts.QUORUM else block
        return block, block.loosened(varying), block.loosened(block.y - predicted)

    def _judge(self, block: Likelihood, varying: np.ndarray, residual: np.ndarray) -> None:
        """Learn from how well the newest block was predicted."""
        window, fit = self.window, self.study.fit
        energy = np.sum(block.trust * squared(residual), axis=0)
        heard = np.sum(block.trust * squared(residual + varying), axis=0)
        count = block.block_trust[0] - block.looseness[0] * np.minimum(block.block_trust[0], 1)
        powers = np.array([energy.sum(), heard.sum(), fit.noise * count.sum()]) / (count.sum() + TINY)
        self.unseen.add(count.mean(), *window.scale**2 * powers)
        alarms = self._detector.has_changed(
            window.newest, block, varying, residual, self._expected(), fit.signal
        )
        self.changed = alarms & (window.newest > self.last_change + SETTLING_BLOCKS)
        self.was_settled = (self.memory > 12) & (fit.misfit < 0.25) & (window.newest > SETTLING_BLOCKS // 2)
        self.surprise = float(np.max(self._detector.levels * self.was_settled))
        self.last_change[alarms] = window.newest
        self.calibration.update(energy / (count + TINY), count, fit.total - fit.noise, fit.noise)
        self._memories.score(fit, block, residual)
        if self.changed.any():
            for user in np.flatnonzero(self.changed):
                window.forget(user, self._detector.onsets[user])
            self.calibration.forget(self.changed)
            self._memories.scores[:, self.changed] = 0
            self.study.forget(self.changed, heard / (count + 1e-9))

    def _expected(self) -> np.ndarray:
        """The power [M, K] of the next sounding's residual, the doubt about the offset included."""
        fit = self.study.fit
        return (fit.noise + self.calibration.factor * (fit.total - fit.noise)) * (1 + 1 / (fit.count + 1))


def _looks_clean(y: np.ndarray) -> np.ndarray:
    return bursts.are_clean(bursts.scatter_about_median(y), np.array([len(y)]), y.shape[1], least=0)
