"""How much of a fit to believe. Deep in noise, a learned prior finds rays that are not there."""

import numpy as np
from scipy.special import expit

from pixris.estimation.bayes.levels import credible_share
from pixris.estimation.memory.fit import Fit
from pixris.estimation.memory.likelihood import TINY, Likelihood

# A claim of more power than was heard is believed in part once it predicts by this many standard errors.
PROOF = 1.5
# The log-odds against a fit's being real, before any sounding.
SCEPTICISM = 3.5
# A real fit's gain differs from one by about this many times its relative error.
GAIN_DOUBT = 0.5
# The earlier fits that were measured were cruder than today's, so this gain counts as one.
FULL_GAIN = 0.88
# The share of a fit that is kept without any proof: next to nothing, but enough to point the search.
UNPROVEN = 0.025
# A young fit improves fast, so its checks last for only this share of its soundings.
_LASTING = 0.3


class Proof:
    """Measures each user's gain g in y = g · prediction + error, on soundings that the fit had not seen.

    A sound fit has g near one. A fit of noise has g = 0, and one with g under a half is worse than none.
    """

    def __init__(self, users: int) -> None:
        # Weighted sums of prediction* · y and of |prediction|², and the variance of the first.
        self._sums = np.zeros((3, users))

    def forget(self, users: np.ndarray) -> None:
        self._sums[:, users] = 0

    def add(
        self, fit: Fit, block: Likelihood, predicted: np.ndarray, y: np.ndarray, phase_doubt: np.ndarray
    ) -> None:
        """Take in the varying parts [B, M, K] of a `block`, whose phases have this variance [K]."""
        weighted = block.trust * predicted.conj() / fit.total
        agreement, power = (np.sum((weighted * other).real, axis=(0, 1)) for other in (y, predicted))
        kept = fit.kept(block.block_trust[0, 0], _LASTING)
        # A phase that was chosen to agree with the prediction flatters it.
        self._sums *= [kept, kept, kept**2]
        self._sums += [agreement * (1 - phase_doubt) ** 2, power, power / 2]

    def credible(self, fit: Fit, heard: np.ndarray) -> np.ndarray:
        """The share [K] of the fit's power that those `heard` [M, K], or its predictions, bear out.

        With c the share of its first beam that was heard, e that beam's relative error, and z the standard
        errors by which its predictions agreed, this is max(c / (c + (1 − c) e), 1 − (PROOF / z)²).
        """
        known = np.outer(*fit.reaches)[0]
        share = credible_share(known + fit.error[0], heard, fit.noise, fit.count[0])
        # A prior that is too wide matters only as far as the estimate rests on it.
        share /= share + (1 - share) * fit.error[0] / (known + fit.error[0] + TINY)
        agreement, _, chance = self._sums
        return np.maximum(share, 1 - PROOF**2 * (chance + TINY) / (np.maximum(agreement, 0) ** 2 + TINY))

    def scale(self, fit: Fit, heard: np.ndarray) -> np.ndarray:
        """The gain [K] to expect, if g is either 0 or normal about 1. It is at most the credible share.

        A real fit has g ~ N(1, spread), and g is measured with the variance `doubt`. So

            E[g] = P(real) · (1 + spread / (spread + doubt) · (measured − 1))
            P(real) / P(noise) = N(measured; 1, spread + doubt) / N(measured; 0, doubt) · the odds before

        where the odds before grow with how loudly the user was heard.
        """
        agreement, power, chance = self._sums
        measured, doubt = agreement / (power + TINY), (chance + TINY) / (power**2 + TINY**2)
        known = np.outer(*fit.reaches).sum(axis=0)
        spread = (GAIN_DOUBT * fit.error.sum(axis=0) / (known + fit.error.sum(axis=0) + TINY)) ** 2
        gain = 1 + spread / (spread + doubt) * (measured - 1)
        odds = measured**2 / doubt - (measured - 1) ** 2 / (doubt + spread) - np.log1p(spread / doubt)
        is_real = expit((odds + _loudness(fit, heard) ** 2) / 2 - SCEPTICISM)
        return np.clip(is_real * np.minimum(gain / FULL_GAIN, 1), UNPROVEN, self.credible(fit, heard))


def is_loud(fit: Fit, heard: np.ndarray) -> np.ndarray:
    """Whether the powers `heard` [M, K] alone make each user's signal more likely than not, [K]."""
    return _loudness(fit, heard) ** 2 / 2 > SCEPTICISM


def _loudness(fit: Fit, heard: np.ndarray) -> np.ndarray:
    """By how many standard errors [K] the first beam, or all of them, are `heard` [M, K] over the noise."""
    beams, users = heard.shape
    each = (heard / fit.noise - 1) * np.sqrt(fit.count + 1)
    # The first beam is the strongest partly by chance.
    first = each[0] - 1.5 * np.sqrt((beams - 1) / users)
    return np.maximum(np.maximum(first, each.sum(axis=0) / np.sqrt(beams)), 0)
