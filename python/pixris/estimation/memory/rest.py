"""When the memory may rest: while every block is a new channel, and its own estimate serves better."""

import numpy as np

from pixris.channel import channel_of
from pixris.estimation.base import Estimate
from pixris.estimation.linear import squared
from pixris.estimation.memory.likelihood import TINY

# The memory is of no use below this share of the blend.
USELESS = 0.3
# The log-likelihood that decides, the most that one block may add, and what each takes off.
DECISIVE, _MOST_A_BLOCK, _HANDICAP = 8.0, 3.0, 0.5
# A channel is fleeting if a block's age adds this share of an estimate's error, or of what it knows.
_OF_ERROR, _OF_KNOWN = 1.4, 0.8
# The relative variance of the error that an estimate states.
_DOUBT = 0.15


class Rest:
    """Judges, for each user, whether one block's own estimate still holds in the next block."""

    def __init__(self, users: int) -> None:
        self.is_resting = False
        self._lasting = np.zeros(users)
        self._previous: Estimate | None = None

    def offer(self, fresh: Estimate, remembered: float) -> None:
        """Note the newest block's own estimate, beside which the memory had the share `remembered`."""
        self._previous = fresh
        is_fleeting = self._lasting.min() <= -DECISIVE and self._lasting.max() < _MOST_A_BLOCK
        if is_fleeting and remembered < USELESS and not self.is_resting:
            self.is_resting, self._lasting[:] = True, -DECISIVE

    def judge(self, y: np.ndarray, states: np.ndarray, stands_alone: bool) -> None:
        """Take in the next block's clean soundings `y` [B, M, K] under `states` [B, N].

        A block that is too short to stand alone needs the memory, so a few of those end the rest.
        """
        previous, self._previous = self._previous, None
        odds = np.full(len(self._lasting), 0 if stands_alone else _MOST_A_BLOCK)
        if stands_alone and previous is not None:
            odds = _odds_of_lasting(previous, y, states) - _HANDICAP
            odds = y.any(axis=(0, 1)) * np.clip(odds, -_MOST_A_BLOCK, _MOST_A_BLOCK)
        self._lasting = np.clip(self._lasting + odds, -DECISIVE, _MOST_A_BLOCK)
        self.is_resting &= bool(self._lasting.max() < 0)


def _odds_of_lasting(previous: Estimate, y: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The log-likelihood [K] that the `previous` estimate errs by what it stated, and not by a gap more.

    With each user's phase and offset free, the error on `y` is (1 + excess) times the stated one. The excess
    is taken to be normal about 0 or about the gap, which gives gap (gap / 2 − excess) / its variance.
    """
    freedom, antennas = len(y) - 1, y.shape[1]
    predicted = channel_of(previous.table, states)
    predicted, y = predicted - predicted.mean(axis=0), y - y.mean(axis=0)
    known, heard = (squared(part).sum(axis=(0, 1)) / (freedom * antennas) for part in (predicted, y))
    shared = np.abs(np.sum(predicted.conj() * y, axis=(0, 1))) / (freedom * antennas)
    stated, noise = previous.error_power + TINY * previous.noise_power, previous.noise_power
    excess = (heard + known - 2 * shared - noise) / stated - 1
    gap = np.minimum(_OF_ERROR, _OF_KNOWN * known / stated)
    # The antennas share the error, but each has its own noise.
    variance = _DOUBT + (1 + (noise / stated) * (noise / stated + 2) / antennas) / freedom
    return gap * (gap / 2 - excess) / variance
