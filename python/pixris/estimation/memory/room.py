"""The memory of a room: each block is predicted, judged, and then added to the fit."""

import numpy as np

from pixris.estimation.base import Estimate, Soundings
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.learner import UnseenError
from pixris.estimation.linear import squared
from pixris.estimation.memory import bursts
from pixris.estimation.memory.calibration import Calibration
from pixris.estimation.memory.fleeting import Fleeting
from pixris.estimation.memory.forgetting import MEMORIES, RETENTIONS, ChangeDetector, Memories
from pixris.estimation.memory.likelihood import TINY, Likelihood, sounded
from pixris.estimation.memory.proof import Proof
from pixris.estimation.memory.study import Study
from pixris.estimation.memory.window import MOST_SOUNDINGS, Window

# A sounding's weight falls once its state brings this many times the usual power.
FOCUSED = 6.0
# The fit begins afresh whenever the soundings have grown by this factor, until they fill the window.
RESTART_GROWTH = 3.5
# The priors are learned further when the soundings have grown by this share, or by this number.
LEARNING_GROWTH, LEARNING_INTERVAL = 0.15, 1536
# A fit to fewer soundings than this settles slowly, so it learns a round for each block, in this range.
FEW, ROUNDS = 128, (2, 6)
# The fields are refined when the soundings that they rest on have been renewed by this share, or this number.
FOLLOWING_GROWTH, FOLLOWING_INTERVAL = 0.045, 256
# After a change, the fit begins afresh if every other user has a relative error above this.
LOST = 0.6
# With a misfit above this for every user little lasts, and the fields are refined only with their priors.
FADING = 0.15
# A user who changes again within this many blocks is moving, which is left to the choice of memory.
SETTLING_BLOCKS = 8
# The best memory for a drifting user lags about as much as it is noisy, which multiplies the error by this.
LAG = 1.6
# At rest, one block in this many is checked for a frequency error.
SLOPE_CHECKS = 8
# The most rounds of aligning and screening the newest block.
_ATTEMPTS = 5


class RoomMemory:
    """Begins with one block.

    Attributes:
        changed: [K], whether the newest block showed that a user's channel had changed at a stroke.
        last_change: [K], the number of the last block that did.
        was_settled: [K], whether each user's channel had been lasting until the newest block.
        surprise: as in `Estimate`; over 1 in the block that shows a change.
        unseen: the errors on soundings before they were used.
        has_rested: whether it has let a block pass unfitted. It should then not be told any more.
    """

    def __init__(self, aperture: Aperture, first: Soundings) -> None:
        users = first.y.shape[2]
        self.window = Window(first, aperture)
        if len(first.y) >= bursts.QUORUM and not self.window.is_scan:
            self.window.rows.clean = bursts.look_clean(first.y)
        self.study = Study(aperture, self.window, first.noise_power)
        self.calibration, self._memories = Calibration(users), Memories(users)
        self._detector, self._fleeting = ChangeDetector(users), Fleeting(users)
        self.changed, self.last_change = np.zeros(users, bool), np.full(users, -np.inf)
        self.unseen, self.surprise = UnseenError(span=64), 0.0
        self.was_settled, self.has_rested = np.zeros(users, bool), False
        self._left_out, self._proof = 0, Proof(users)
        self._told = self._told_at_start = len(first.y)
        self._learned_at = 0
        self._unlearned, self._unfollowed, self._unused = 0.0, 0.0, 0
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
        was_blind = window.is_blind
        window.append(soundings)
        if was_blind and not window.is_blind:
            self._told, self._told_at_start = 1, 0
        study.tell_noise(soundings.noise_power)
        self._judge(*self._predict())
        window.retention = RETENTIONS[self._memories.best()]
        self._told += len(soundings.y)
        self._unused += len(soundings.y)
        # A state that was sounded before says little that is new, unless the room drifts.
        news = 1 / window.rows.repeats[-len(soundings.y) :]
        self._unlearned += news.sum()
        self._unfollowed += news.sum() if window.retention.min() == 1 else len(news)
        self._refit()

    def screen(self, soundings: Soundings) -> None:
        """Only find a block's bursts, and its slopes if the blocks have any."""
        window, self.has_rested = self.window, True
        is_sloped, size = window.blocks.slopes[-1].any(), len(soundings.y)
        window.append(soundings)
        if is_sloped or size < bursts.QUORUM or window.newest % SLOPE_CHECKS == 0:
            self.study.tell_noise(soundings.noise_power)
            self._predict()
        else:
            power = (self.study.fit.signal.mean(axis=0) + self.study.fit.noise) * window.scale**2
            window.rows.clean[-size:] = bursts.look_clean(soundings.y, power)
        self._left_out += window.drop(window.surplus())

    def estimate(self, noise_power: float | None) -> Estimate:
        """The channel as it was in the newest block, which gave this `noise_power`."""
        unit = self.window.scale**2
        table, error = self.study.channel(self.proven())
        error = error + self.error().mean(axis=0) * unit
        return Estimate(table, error, noise_power or self.study.fit.noise * unit, self.surprise)

    def _refit(self) -> None:
        """Do as much work as the new soundings are worth, which in a well-known room is mostly none."""
        window, study = self.window, self.study
        present = window.rows.modesty[-1] > 0
        held = window.blocks.sizes @ (window.blocks.numbers[:, None] >= window.since)
        if self.changed.any() and np.all(self.changed | ~present | (self.relative_error() > LOST)):
            self._told, self._told_at_start = int(held[present].min()), 0
        must_restart = RESTART_GROWTH * self._told_at_start <= self._told <= MOST_SOUNDINGS
        behind = study.fit.count[0]
        grown = LEARNING_GROWTH * np.maximum(held, behind)[present].min()
        must_learn = self._unlearned >= min(grown, LEARNING_INTERVAL)
        # A memory that has just been shortened counts at once.
        behind = np.minimum(behind, self.memory * window.blocks.sizes.mean())
        must_follow = self._unfollowed >= FOLLOWING_GROWTH * behind[present].min()
        if study.fit.misfit[present].min() > FADING and self._told > MOST_SOUNDINGS / 2:
            must_follow = False
        must_follow |= self._unused >= FOLLOWING_INTERVAL
        if not (must_restart or must_learn or must_follow or self.changed.any()):
            return
        self._left_out += study.retire()
        self._unfollowed = self._unused = 0
        if must_restart:
            self._told_at_start = self._told
            study.restart()
        elif must_learn or self.changed.any():
            waited = np.clip(window.newest - self._learned_at, *ROUNDS) if held.max() < FEW else ROUNDS[0]
            study.learn(rounds=8 if self.changed.any() else int(waited))
        else:
            return study.follow()
        self._unlearned, self._learned_at = 0, window.newest
        self._memories.rebuild(study.fit, window, *study.unseen())

    def error(self) -> np.ndarray:
        """The power [M, K] of the error to expect in the varying part, in the fit's beams and units."""
        error = self._proof.credible(self.study.fit, self.study.heard) * self._checked_error()
        return np.maximum(error, self.has_rested * self.study.fit.signal)

    def proven(self) -> np.ndarray:
        """The gain [K] by which the fit is scaled, which is one once its predictions bear it out."""
        return self._proof.scale(self.study.fit, self.study.heard)

    def fading(self) -> tuple[float, np.ndarray]:
        """The chance that the room fades, and the share [K] of the signal to expect to be new in a block."""
        weights = self.proven() * self.study.fit.signal[0] + TINY
        chance, excess = self._fleeting.judge(float(np.average(self.window.steadiness(), weights=weights)))
        return chance, chance * excess

    def error_with(self, new: np.ndarray) -> np.ndarray:
        """The power [K] of the error at an antenna, as told, if a share `new` [K] of the signal is new."""
        fit = self.study.fit
        return np.mean(fit.error + new * fit.signal, axis=0) * self.window.scale**2

    def relative_error(self) -> np.ndarray:
        """Each user's error [K], as a share of its signal."""
        return self._checked_error().sum(axis=0) / self.study.fit.signal.sum(axis=0)

    def _checked_error(self) -> np.ndarray:
        return self.calibration.factor * self._stated(variety=1)

    def _predict(self) -> tuple[Likelihood, np.ndarray, np.ndarray]:
        """Align and screen the newest block: its likelihood, predicted varying part, and residual."""
        window, fit = self.window, self.study.fit
        rows, size = window.rows, window.blocks.sizes[-1]
        centre = fit.table.mean(axis=0).sum(axis=0)
        varying = sounded(fit.table, rows.states[-size:]) - centre
        predicted = varying + centre + self.study.offset
        focus = np.sum(squared(varying), axis=1) / (FOCUSED * fit.signal.sum(axis=0))
        rows.modesty[-size:] /= np.maximum(focus, 1)
        expected = self._expected()
        if size >= bursts.QUORUM:  # A burst would mislead the alignment, and could then hide behind it.
            unaligned = window.aligned(1) / window.scale - window.beams @ predicted
            rows.clean[-size:] = bursts.look_clean(unaligned, expected.mean(axis=0))
        # A loud burst hides weaker ones, and a slope is only found step by step.
        for attempt in range(_ATTEMPTS):
            window.align(predicted, expected, newest_only=True)
            block = window.likelihood(expected, newest_only=True)
            if size >= bursts.QUORUM:  # Enough to judge the block whatever its offset does.
                block = block.with_free_offsets()
            residual = block.loosened(block.y - predicted)
            rows.energies[-size:] = np.mean(squared(residual) / expected, axis=1) * rows.modesty[-size:]
            clean = window.are_clean(residual, block.sizes)
            is_sloped = np.abs(window.blocks.slopes[-1]).max() * size > 0.1
            is_settled = np.all(clean == rows.clean[-size:]) and (attempt or not is_sloped)
            if is_settled or attempt == _ATTEMPTS - 1:
                break
            rows.clean[-size:] = clean
        return block, block.loosened(varying), residual

    def _judge(self, block: Likelihood, varying: np.ndarray, residual: np.ndarray) -> None:
        """Learn from how well the newest block was predicted."""
        window, fit = self.window, self.study.fit
        energy = np.sum(block.trust * squared(residual), axis=0)
        heard = np.sum(block.trust * squared(residual + varying), axis=0)
        count = block.block_trust[0] - block.looseness[0] * np.minimum(block.block_trust[0], 1)
        powers = np.array([energy.sum(), heard.sum(), fit.noise * count.sum()]) / (count.sum() + TINY)
        self.unseen.add(count.mean(), *window.scale**2 * powers)
        # A fit that is partly noise predicts too much, which would pass for a change.
        believed = self.proven().astype(np.float32) * varying
        alarms = self._detector.has_changed(
            window.newest, block, believed, residual + varying - believed, self._expected(), fit.signal
        )
        self._proof.add(fit, block, varying, residual + varying, window.phase_doubt)
        alarms &= window.is_varied
        self.changed = alarms & (window.newest > self.last_change + SETTLING_BLOCKS)
        # A fit that knows little is often surprised, and that says nothing of the room.
        self.was_settled = (self.memory > 12) & (fit.misfit < FADING) & (self.relative_error() < LOST)
        self.was_settled &= window.newest > SETTLING_BLOCKS // 2
        self.surprise = float(np.max(self._detector.levels * self.was_settled))
        self.last_change[alarms] = window.newest
        # Unless the block has its own offset, the common one's error is in the residual too.
        power = energy / (count + TINY) / (1 + (1 - block.looseness[0]) / (fit.count + 1))
        self.calibration.update(fit, power, self._stated(fit.variety), count.mean(axis=0))
        if window.is_varied:
            self._fleeting.add(fit, power, count.mean(axis=0))
            self._memories.score(fit, block, residual)
        if self.changed.any():
            for user in np.flatnonzero(self.changed):
                window.forget(user, self._detector.onsets[user])
            self.calibration.forget(self.changed)
            self._proof.forget(self.changed)
            self._fleeting.forget(self.changed)
            self._memories.scores[:, self.changed] = 0
            self.study.forget(self.changed, heard / (count + 1e-9))

    def _stated(self, variety: float) -> np.ndarray:
        """The error [M, K] that the fit expects under states of this `variety`.

        A misfit no larger than the fit's own error is mostly that same error, so they add in quadrature.
        """
        fit, lag = self.study.fit, np.where(self.window.retention < 1, LAG, 1)
        return np.hypot(variety * lag * fit.error, fit.misfit * fit.signal)

    def _expected(self) -> np.ndarray:
        """The power [M, K] of the next sounding's residual, the doubt about the offset included."""
        fit = self.study.fit
        return (fit.noise + self.calibration.factor * self._stated(fit.variety)) * (1 + 1 / (fit.count + 1))
