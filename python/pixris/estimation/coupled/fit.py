"""Fit y = offset + a X(s) bᵀ to the soundings, one side at a time, by variational Bayes."""

import numpy as np

from pixris.channel import CoupledChannel
from pixris.estimation.coupled.guesses import guess_feeds
from pixris.estimation.coupled.modes import Modes
from pixris.estimation.coupled.side import Side
from pixris.estimation.linear import adjoint, squared

_TINY = 1e-12
# The share of the other side's doubt that shrinks a field. All of it can shrink a young fit to nothing.
_SHRINKAGE = 0.3
_TRIAL_ROUNDS = 4


class Fit:
    """Its methods take soundings `y` [S, M, K], their `weights` [S, K] and their `matrices` X [S, D, D].

    The antennas are turned into beams, the strongest first. It holds the line of sight, if there is one, so
    it has a spectrum of its own.

    Attributes:
        leftover: [M, K], the power that the fit leaves of a sounding in each beam: noise and misfit.
        fitted: [S, M, K], its prediction of the soundings that it was last refined on.
    """

    def __init__(self, modes: Modes, y: np.ndarray, weights: np.ndarray) -> None:
        self._modes = modes
        _, antennas, users = y.shape
        varying = (y - _mean(y, weights)) * np.sqrt(weights)[:, None]
        self._scale = float(np.sqrt(squared(varying).sum() / (antennas * weights.sum()))) or 1.0
        flat = varying.swapaxes(0, 1).reshape(antennas, -1) / self._scale
        self._beams = np.linalg.eigh(flat @ adjoint(flat))[1][:, ::-1]
        centred = self._in_beams(y - _mean(y, weights))
        self.leftover = _mean(squared(centred), weights) + 1e-6
        self.fitted = np.zeros_like(y)
        self._offset = np.zeros((antennas, users), complex)
        self._feed = Side(modes, np.minimum(np.arange(antennas), 1), self.leftover.mean(axis=1))
        self._users = Side(modes, np.arange(users), self.leftover.mean(axis=0))

    @classmethod
    def begun(cls, modes: Modes, matrices: np.ndarray, y: np.ndarray, weights: np.ndarray) -> "Fit":
        """The best of a few short fits, from different guesses of the first beam's field."""
        blank, fits = cls(modes, y, weights), []
        heard = blank._in_beams(y - _mean(y, weights))[:, 0] / np.sqrt(blank.leftover[0])
        for guess in guess_feeds(modes, matrices, heard, weights):
            fits.append(fit := cls(modes, y, weights))
            fit._feed.field[0] = guess * np.sqrt(
                fit.leftover[0].mean() / (squared(guess) @ modes.reach + _TINY)
            )
            for round_ in range(_TRIAL_ROUNDS):
                fit.refine(matrices, y, weights, learn=round_ > 0)
        return min(fits, key=lambda fit: fit.cost(weights))

    def cost(self, weights: np.ndarray) -> float:
        """Minus the log-likelihood to expect of new soundings, up to a constant."""
        return float(np.log(self._scale**2 * (self.leftover + self.errors)).sum(axis=0) @ weights.sum(axis=0))

    @property
    def errors(self) -> np.ndarray:
        """[M, K], the power of the error that the two sides' own doubt gives a prediction."""
        feed, users = self._feed, self._users
        return np.outer(feed.errors, users.powers + users.errors) + np.outer(feed.powers, users.errors)

    def unseen_power(self) -> tuple[np.ndarray, np.ndarray]:
        """At one antenna, for each user [K]: that error, and a new sounding's whole residual."""
        return self._scale**2 * self.errors.mean(axis=0), self._scale**2 * (self.leftover + self.errors).mean(
            axis=0
        )

    def is_lost(self) -> bool:
        """Whether the base station's side, which all users share, is more doubt than knowledge."""
        return bool(self._feed.errors.sum() > 0.5 * self._feed.powers.sum())

    def varying_power(self) -> np.ndarray:
        """[K], the power at one antenna of what changes from sounding to sounding, noise included."""
        return self._scale**2 * (np.outer(self._feed.powers, self._users.powers) + self.leftover).mean(axis=0)

    def noise_power(self) -> float:
        """Misfit follows the signal, so most beams leave only noise."""
        by_beam = self.leftover.max(axis=1)
        return float(self._scale**2 * np.sort(by_beam)[(len(by_beam) - 1) // 2])

    def refine(self, matrices: np.ndarray, y: np.ndarray, weights: np.ndarray, learn: bool) -> None:
        """Solve for the users and then for the base station. With `learn`, their spectra move too."""
        feed, users, reach = self._feed, self._users, np.diag(self._modes.reach)
        y = self._in_beams(y)
        centred, roots = (y - _mean(y, weights)).astype(np.complex64), np.sqrt(weights).astype(np.float32)
        precision = 1 / self.leftover
        # The other side's doubt counts as further soundings that heard nothing.
        counted = _SHRINKAGE * precision * weights.sum(axis=0)

        through_feed = feed.field.astype(np.complex64) @ matrices  # [S, M, D]
        grams, pulls = [], []
        for user, column in enumerate(weights.T):
            scales = (roots[:, user, None] * np.sqrt(precision[:, user])).astype(np.float32)
            rows = (through_feed - _mean(through_feed, column[:, None]).astype(np.complex64)) * scales[
                ..., None
            ]
            rows = rows.reshape(-1, len(reach))
            grams.append(adjoint(rows) @ rows + feed.errors @ counted[:, user] * reach)
            pulls.append(adjoint(rows) @ (scales * centred[..., user]).ravel())
        users.solve(np.array(grams), np.array(pulls), learn)

        through_users = self._through_users(matrices)  # [S, D, K]
        mean = _mean(through_users, weights)
        rows = ((through_users - mean) * roots[:, None]).transpose(2, 0, 1).astype(np.complex64, order="C")
        by_user = adjoint(rows) @ rows, adjoint(rows) @ (centred * roots[:, None]).transpose(2, 0, 1)
        feed.solve(
            np.tensordot(precision, by_user[0], 1) + (counted @ users.errors)[:, None, None] * reach,
            np.einsum("mk,kdm->md", precision, by_user[1]),
            learn,
        )

        self._offset = _mean(y, weights) - feed.field @ mean
        fitted = self._offset + feed.field @ through_users
        self.fitted = self._scale * self._beams @ fitted
        self.leftover = _mean(squared(y - fitted), weights) + self.errors + 1e-6

    def predict(self, matrices: np.ndarray) -> np.ndarray:
        """The soundings [S, M, K] to expect."""
        return self._scale * self._beams @ (self._offset + self._feed.field @ self._through_users(matrices))

    def concentrations(self, y: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """What each sounding says of its users' phases, as concentration × exp(j phase), [S, K]."""
        return 2 * np.sum(
            self._in_beams(predicted).conj() * self._in_beams(y) / (self.leftover + self.errors), axis=1
        )

    def channel(self) -> CoupledChannel:
        antennas = self._scale * self._beams
        return self._modes.channel(antennas @ self._offset, antennas @ self._feed.field, self._users.field)

    def _in_beams(self, y: np.ndarray) -> np.ndarray:
        return adjoint(self._beams) @ y / self._scale

    def _through_users(self, matrices: np.ndarray) -> np.ndarray:
        flat = matrices.reshape(-1, matrices.shape[-1]) @ self._users.field.T.astype(np.complex64)
        return flat.reshape(*matrices.shape[:2], -1)


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean [X, K] of `values` [S, X, K] over the soundings, with `weights` [S, K or 1]."""
    return np.sum(values * weights[:, None].astype(np.float32), axis=0) / (weights.sum(axis=0) + _TINY)
