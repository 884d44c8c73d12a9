"""How a coupled fit and a sum over elements predict soundings that neither has used, and their best blend."""

from dataclasses import replace

import numpy as np

from pixris.channel import CoupledChannel
from pixris.estimation.base import Estimate
from pixris.estimation.linear import squared

_SPAN = 48  # The soundings that the running means cover.
_FEWEST = 8
_LOST_AFTER, _LOST_BY = 128, 1.1
# Below the least share the fit gets none: the search would chase a wrong Z's resonances, and lose rate.
# Above the most it gets all.
_LEAST_SHARE, _MOST_SHARE = 0.4, 0.9
# The errors' least correlation. They partly cancel where Z couples too much, and the rival not at all.
_LEAST_ALIKE = -0.25


class Contest:
    """Running means, for each user, of the errors of the coupled fit and of its rival.

    If they err by e and r, and differ by d, a share w of the fit errs by w e + (1 − w) r − w (1 − w) d.
    That is least at w = 1/2 + (r − e) / 2d, where the noise in e and r cancels.
    """

    def __init__(self, users: int) -> None:
        self._counts, self._total = np.zeros(users), 0.0
        # e, r, d, what was expected of e, and the power that depends on the state.
        self._means = np.zeros((5, users))

    def add(
        self,
        y: np.ndarray,
        ours: np.ndarray,
        rival: np.ndarray,
        weights: np.ndarray,
        expected: np.ndarray,
        varying: np.ndarray,
    ) -> None:
        """Take in soundings `y` and two predictions, all [S, M, K], with `weights` [S, K].

        The power [K] `expected` of our residual, and that `varying` with the state, include the noise.
        """
        counts = weights.sum(axis=0)
        self._total += counts.max()
        self._counts = self._counts * np.exp(-counts / _SPAN) + counts
        ours, rival = (_turned(predicted, y, weights) for predicted in (ours, rival))
        errors = np.sum(weights * squared(np.array([y - ours, y - rival, ours - rival])).mean(axis=2), axis=1)
        sums = np.array([*errors, counts * expected, counts * varying])
        self._means += (sums - counts * self._means) / np.maximum(self._counts, 1e-9)

    @property
    def share(self) -> float:
        """The coupled fit's weight w. Each user counts by its relative error."""
        ours, rival, distance = self._means[:3]
        if self._total < _FEWEST or not distance.any():
            return 0.0
        weights = self._counts / np.where(ours * rival > 0, np.minimum(ours, rival), np.inf)
        share = 0.5 + weights @ (rival - ours) / (2 * weights @ distance + 1e-300)
        return 0.0 if share < _LEAST_SHARE else 1.0 if share > _MOST_SHARE else float(share)

    @property
    def is_lost(self) -> bool:
        """Whether the rival is clearly better, after enough soundings to tell."""
        ours, rival = np.log(self._means[:2] + 1e-300)
        lead = np.average(ours - rival, weights=self._counts + 1e-9)
        return self._total >= _LOST_AFTER and bool(lead > np.log(_LOST_BY))

    def blend(self, channel: CoupledChannel, error: np.ndarray, rival: Estimate) -> Estimate:
        """The `rival` estimate with its share of the coupled `channel`, which claims this `error` [K]."""
        share, (measured, _, distance, expected, _) = self.share, self._means
        if not share:
            return rival
        # Add what our error has exceeded its claims by, beyond chance.
        chance = expected / np.sqrt(self._counts + 1)
        error = error + np.maximum(measured - expected - chance, 0)
        # Twice the errors' covariance is e + r − d. Low claims too make it negative, hence the margin.
        shared = error + rival.error_power - distance
        shared = np.maximum(shared, np.minimum(shared + chance, 0))
        alike = shared / (2 * np.sqrt(error) * np.sqrt(rival.error_power) + 1e-300)
        ours, theirs = share * np.sqrt(error), (1 - share) * np.sqrt(rival.error_power)
        return replace(
            rival,
            table=share * channel.table + (1 - share) * rival.table,
            error_power=ours**2 + theirs**2 + 2 * alike.clip(_LEAST_ALIKE, 1) * ours * theirs,
            coupled=channel,
            coupled_share=share,
        )

    def unseen_error(self) -> float:
        """The blend's, as in `Report`."""
        share, (ours, rival, distance, _, varying) = self.share, self._means.sum(axis=1)
        return float((share * ours + (1 - share) * (rival - share * distance)) / varying)


def _turned(predicted: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A prediction in which each user has the phase that suits best."""
    return predicted * np.exp(1j * np.angle(np.sum(weights * np.sum(predicted.conj() * y, axis=1), axis=0)))
