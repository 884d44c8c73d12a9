"""How long each user's channel lasts, judged by how well each new block was predicted."""

import numpy as np

from pixris.estimation.bayes.posterior import USERS
from pixris.estimation.linear import squared
from pixris.estimation.memory.fit import Fit
from pixris.estimation.memory.likelihood import TINY, Likelihood, spread
from pixris.estimation.memory.window import Window

# The candidates, in blocks.
MEMORIES = np.array([np.inf, 1000, 200, 60, 25, 12, 6, 3, 1.5])
RETENTIONS = 1 - 1 / MEMORIES
# The log-likelihood by which each must beat the longest.
HANDICAPS = np.array([0, 1.5, 1.8, 2.1, 2.4, 2.8, 3.3, 4, 5])
# Beyond that, the users must gain this much between them: in most rooms all are still, or several drift.
SHARED_HANDICAP = 3.0
# Scores count for about this many soundings, and at least this many blocks.
SCORED_SOUNDINGS, SCORED_BLOCKS = 300, 20
# The log-likelihood at which a user is taken to have changed.
ALARM = 20.0
# A change of less than about this share of the signal is left to the choice of memory.
TOLERATED = 0.05
# What is left of a prediction after a change: the phase is free, and some of the rays may stay.
_SURVIVING = 0.4
# The candidates that have a control.
_CONTROLLED = np.flatnonzero(np.isin(MEMORIES, (25, 6, 1.5)))


class Memories:
    """Keeps each user's field as every candidate memory would have it, and scores their predictions.

    A short memory also wins by merely doubting more, where the weak rays are wrong. So some have a control,
    which doubts as much but forgets nothing. A control's win counts for the longest memory.
    """

    def __init__(self, users: int) -> None:
        self.scores = np.zeros((len(MEMORIES) + len(_CONTROLLED), users))
        self._allowed = np.ones(len(MEMORIES), bool)
        self._information = np.zeros((len(MEMORIES), users, 1), complex)
        self._counts = np.zeros((len(MEMORIES), users))

    def best(self) -> np.ndarray:
        """Each user's index [K] into MEMORIES."""
        scores, controls = np.split(self.scores, [len(MEMORIES)])
        scores = scores - np.where(self._allowed, HANDICAPS, np.inf)[:, None]
        gains = np.maximum(scores.max(axis=0) - np.maximum(scores[0], controls.max(axis=0)), 0)
        return np.where((gains > 0) & (gains.sum() > SHARED_HANDICAP), scores.argmax(axis=0), 0)

    def rebuild(self, fit: Fit, window: Window, likelihood: Likelihood, unseen: np.ndarray) -> None:
        """Begin again from the window, whose soundings leave the residual `unseen` when each is left out."""
        pulls, counts = [], []
        oldest, archive = window.newest - window.blocks.numbers[0] + 1, window.archive
        for retention in RETENTIONS:
            weights = likelihood.trust * likelihood.each(window.recency(retention)[:, None]).astype(
                np.float32
            )
            pull = spread(weights * unseen, likelihood.states, len(fit.table)) / fit.total.astype(np.float32)
            count = weights.sum(axis=(0, 1), dtype=float)
            if archive is not None:
                share = np.minimum(retention / window.retention, 1) ** oldest
                pull += archive.pull(fit.table) * (share / fit.floor).astype(np.float32)
                count += share * archive.counts[:, 0].sum(axis=0).mean(axis=0)
            pulls.append(fit.lower(USERS, pull))
            counts.append(count)
        # The candidates differ only in their rays, so they cannot see what forgetting costs the leftover.
        self._allowed = (MEMORIES >= 25) | (fit.leftover.share < 0.3)
        self._counts = np.array(counts)
        self._information = np.array(pulls) + self._counts[..., None] * _own_information(fit)

    def score(self, fit: Fit, block: Likelihood, residual: np.ndarray) -> None:
        """Score the candidates on a new `block`, of which the fit left `residual` [B, M, K]; then add it.

        Each candidate keeps Σ retentionᵃᵍᵉ of the blocks' information and precision, so that

            field = (prior⁻¹ + precision)⁻¹ information
            loss = Σ |residual − rows · (field − the field in use)|² / total
        """
        side, rows = fit.sides[USERS], fit.user_rows(block.states)
        shares = self._counts[_CONTROLLED, :, None] / (self._counts[0, :, None] + TINY)
        information = np.concatenate([self._information, shares * self._information[0]])
        precision = (np.vstack([self._counts, self._counts[_CONTROLLED]]) * _precision(fit))[..., None]
        fields = side.operator(lambda variances: 1 / (1 / variances + precision))(information)
        current = fields[self.best(), np.arange(fields.shape[1])]
        differences = (fields - current).astype(np.complex64)
        weights = block.trust / fit.total
        shifts = (rows @ differences.reshape(-1, rows.shape[1]).T).reshape(
            *residual.shape[:2], *fields.shape[:2]
        )
        losses = [
            np.sum(weights * squared(residual - block.loosened(shift)), axis=(0, 1))
            for shift in shifts.transpose(2, 0, 1, 3)
        ]
        # Where the fit itself errs by more than it claims, differences are the less significant.
        excess = np.maximum(
            np.min(losses, axis=0) / (block.trust.sum(axis=(0, 1)) * len(fit.total) + TINY), 1
        )
        self.scores *= 1 - 1 / max(SCORED_BLOCKS, SCORED_SOUNDINGS / len(residual))
        self.scores -= (losses - np.min(losses, axis=0)) / excess

        count = block.trust.sum(axis=(0, 1))
        pull = (weights * residual).reshape(len(rows), -1).T.astype(np.complex64) @ rows.conj()
        self._information *= RETENTIONS[:, None, None]
        self._information += pull + count[:, None] * _own_information(fit)
        self._counts = RETENTIONS[:, None] * self._counts + count


def _precision(fit: Fit) -> np.ndarray:
    """With which one sounding sees each user's field, [K]."""
    return fit.variety * fit.reaches[0] @ (1 / fit.total)


def _own_information(fit: Fit) -> np.ndarray:
    """What one sounding that agrees with the fit adds to precision × field, [K, F]."""
    side = fit.sides[USERS]
    shrinkage = fit.variety * fit.errors[0] @ (1 / fit.total)
    return (_precision(fit) - shrinkage)[:, None] * side.mix(side.mixing, side.field)


class ChangeDetector:
    """Page's cumulative sum for each user, of the log-likelihood that the prediction no longer holds.

    Attributes:
        onsets: [K], the block in which each user's sum last left zero.
        levels: [K], the newest sums over the one that raises the alarm.
    """

    def __init__(self, users: int) -> None:
        self._sums, self.onsets = np.zeros(users), np.zeros(users, int)
        self.levels = np.zeros(users)

    def has_changed(
        self,
        number: int,
        block: Likelihood,
        predicted: np.ndarray,
        residual: np.ndarray,
        expected: np.ndarray,
        signal: np.ndarray,
    ) -> np.ndarray:
        """Take in a block's varying part `predicted` and its `residual`, of `expected` power [M, K]: [K]."""
        freedom = np.sum(block.trust * (1 - block.looseness / np.maximum(block.block_trust, 1)), axis=0)
        energy = np.sum(block.trust * squared(residual), axis=0)
        other = np.sum(block.trust * squared(residual + (1 - _SURVIVING) * predicted), axis=0)
        steady = expected + TOLERATED * signal
        excess = np.sum(energy - freedom * steady, axis=0) / (np.sum(freedom * signal, axis=0) + TINY)
        changed = steady + np.maximum(excess - 1, 1 - _SURVIVING**2) * signal
        odds = np.sum(energy / steady - other / changed - freedom * np.log(changed / steady), axis=0)
        self.onsets = np.where(self._sums > 0.1 * np.abs(odds), self.onsets, number)
        self._sums = np.maximum(self._sums + odds, 0)
        self.levels = self._sums / ALARM
        alarms = self.levels > 1
        self._sums[alarms] = 0
        return alarms
