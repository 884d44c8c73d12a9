"""Which of two models predicts soundings better before either has used them."""

import numpy as np

from pixris.estimation.coupled.fit import Fit
from pixris.estimation.linear import squared

_SPAN = 48  # The soundings that the running means cover.
_FEWEST = 8
_LOST_AFTER, _LOST_BY = 128, 1.1


class Contest:
    """Running means, for each user, of the errors of the coupled fit and of its rival."""

    def __init__(self, users: int) -> None:
        self._counts, self._total = np.zeros(users), 0.0
        # Our error, the rival's, what we expected of ours, and the power that depends on the state.
        self._means = np.zeros((4, users))

    def add(self, y: np.ndarray, ours: np.ndarray, rival: np.ndarray, weights: np.ndarray, fit: Fit) -> None:
        """Take in soundings `y` and two predictions, all [S, M, K], with `weights` [S, K]."""
        counts = weights.sum(axis=0)
        self._total += counts.max()
        self._counts = self._counts * np.exp(-counts / _SPAN) + counts
        errors = _energy(y, ours, weights), _energy(y, rival, weights)
        sums = np.array([*errors, counts * fit.unseen_power()[1], counts * fit.varying_power()])
        self._means += (sums - counts * self._means) / np.maximum(self._counts, 1e-9)

    @property
    def is_won(self) -> bool:
        return self._total >= _FEWEST and self._ratio() < 1

    @property
    def is_lost(self) -> bool:
        """Whether the rival is clearly better, after enough soundings to tell."""
        return self._total >= _LOST_AFTER and self._ratio() > _LOST_BY

    def excess(self) -> np.ndarray:
        """By what power [K] our error has exceeded what the fit expected, beyond chance."""
        ours, _, expected, _ = self._means
        return np.maximum(ours - expected * (1 + 1 / np.sqrt(self._counts + 1)), 0)

    def unseen_error(self) -> float:
        """As in `Report`."""
        return float(self._means[0].sum() / self._means[3].sum())

    def _ratio(self) -> float:
        ours, rival = self._means[:2] + 1e-300
        return float(np.exp(np.average(np.log(ours) - np.log(rival), weights=self._counts + 1e-9)))


def _energy(y: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted error's energy [K] at one antenna, when each user has the phase that suits best."""
    turns = np.exp(1j * np.angle(np.sum(weights * np.sum(predicted.conj() * y, axis=1), axis=0)))
    return np.sum(weights * squared(y - predicted * turns).mean(axis=1), axis=0)
