"""Whether part of the channel is new in every block, where that part is too faint to show as a misfit."""

import numpy as np
from scipy.special import expit

from pixris.estimation.memory.fit import Fit
from pixris.estimation.memory.likelihood import TINY

# The mean and standard deviation of the excess, as a share of the signal, in our still and fading rooms.
_STILL, _FADING = (0.01, 0.015), (0.13, 0.06)
# The weights favour the line of sight's beam, so over all antennas the error is this many times the excess.
_HIDDEN = 1.8
# How well the fit's own error and the noise power are known, relative to themselves.
_ERROR_DOUBT, _NOISE_DOUBT = 0.3, 0.02
# The log odds of fading if the users' phases are random from block to block, and if they are steady.
_IF_RANDOM, _IF_STEADY = 3.0, -1.0


class Fleeting:
    """In a faint fading room the memory holds the lines of sight, and takes the scattered rays for noise.

    They show as an excess x of each user's error on unseen soundings, measured over the beams by

        x = Σ w (error − noise − the fit's own error) / Σ w signal,    w = signal / total²

    with the variance 1 / Σ w signal. A room fades for all of its users or for none, so their odds are added.
    """

    def __init__(self, users: int) -> None:
        # Sums of w times the excess, the fit's own error, the noise and the signal; and the first's variance.
        self._sums = np.zeros((5, users))

    def forget(self, users: np.ndarray) -> None:
        self._sums[:, users] = 0

    def add(self, fit: Fit, power: np.ndarray, count: np.ndarray) -> None:
        """Take in the `power` [M, K] of the error on `count` [K] soundings that the `fit` had not seen."""
        # The evidence of a user who has left ages too.
        kept = fit.kept(count.max())
        own, weights = fit.variety * fit.error, count * fit.signal / fit.total**2
        parts = power - fit.noise - own, own, fit.noise, fit.signal, fit.signal
        self._sums *= [kept, kept, kept, kept, kept**2]
        self._sums += [np.sum(weights * part, axis=0) for part in parts]

    def judge(self, steadiness: float) -> tuple[float, np.ndarray]:
        """The chance that the room fades, and the share [K] of the signal that is then new in a block.

        Fading also gives a line of sight a new phase, which shows far deeper in noise than the excess does.
        Separate radios do that too, so the phases' `steadiness`, from 0 to 1, sets only the first odds.
        """
        if not self._sums[3].any():  # as in a log that changes few elements at a time
            return 0.0, self._sums[3].copy()
        weight = self._sums[3] + TINY
        excess, own, noise = self._sums[:3] / weight
        doubt = (self._sums[4] + TINY) / weight**2 + (_ERROR_DOUBT * own) ** 2 + (_NOISE_DOUBT * noise) ** 2
        still, fading = (
            -((excess - mean) ** 2 / (doubt + spread**2) + np.log(doubt + spread**2)).sum() / 2
            for mean, spread in (_STILL, _FADING)
        )
        mean, spread = _FADING
        expected = mean + spread**2 / (spread**2 + doubt) * (excess - mean)
        before = _IF_RANDOM + steadiness * (_IF_STEADY - _IF_RANDOM)
        return float(expit(before + fading - still)), _HIDDEN * expected
