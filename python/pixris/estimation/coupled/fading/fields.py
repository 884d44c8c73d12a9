"""Both sides' fields in T blocks, refined in turn as in `bayes.posterior`, but through X(s)."""

import numpy as np

from pixris.estimation.bayes.posterior import FEED, USERS, kernels
from pixris.estimation.coupled.fading.prior import Evidence, Prior
from pixris.estimation.linear import adjoint, squared

# The modes that were dropped, and single precision, limit how well any fit explains the soundings.
_MODEL_ERROR = 2e-3


class Fields:
    """Fits y = a X bᵀ to `y` [T, S, M, K] under `matrices` [T, S, D, D], both less each block's mean.

    Padding is zero, and each block has `freedom` [T] independent soundings. `levels` [T, K] scale the users'
    priors. Each list has the feed's entry, with C = M beams, and then the users', with C = K.

    Attributes:
        fields: [T, C, D], the posterior means.
        errors: [T, C], the power of their errors.
        misfit: [T, M, K], the error in predicting each sounding from the others, over what was expected.
    """

    def __init__(
        self,
        priors: list[Prior],
        matrices: np.ndarray,
        y: np.ndarray,
        freedom: np.ndarray,
        levels: np.ndarray,
    ) -> None:
        self._priors, self._matrices, self._freedom = priors, matrices, freedom
        self._y = y.transpose(0, 2, 3, 1).astype(np.complex64)
        self._levels = np.ones((len(y), y.shape[2])), levels
        self.fields = [np.repeat(prior.mean[None], len(y), axis=0) for prior in priors]
        self.errors = [level * prior.spread for level, prior in zip(self._levels, priors, strict=True)]
        self.misfit = np.ones(self._y.shape[:-1])

    def known(self, side: int) -> np.ndarray:
        """The power [T, C] of a side's fields."""
        return squared(self.fields[side]) @ self._priors[side].reach

    def error(self) -> np.ndarray:
        """The power [T, M, K] of the error in predicting the channel of a new state."""
        return self._variances(FEED, 0)[1]

    def refine(self, side: int, noise: float, learn: bool = False) -> None:
        """Update one side's fields. With `learn`, its prior moves too.

        With the other side's mean held, y − rows · mean = rows · axes · x + error. The other side's error
        counts as noise in the covariance of x, but as shrinkage in its mean.
        """
        prior, level, other = self._priors[side], self._levels[side], 1 - side
        matrices = self._matrices if side == USERS else self._matrices.swapaxes(2, 3)
        rows = np.ascontiguousarray((self.fields[other][:, None] @ matrices).swapaxes(1, 2))  # [T, C′, S, D]
        flat = rows.reshape(len(rows), -1, rows.shape[-1])
        y = self._y if side == FEED else self._y.swapaxes(1, 2)  # [T, C, C′, S]

        def through(fields: np.ndarray) -> np.ndarray:
            return (fields @ flat.swapaxes(1, 2)).reshape(y.shape)

        def pulled(residual: np.ndarray) -> np.ndarray:
            return (residual / floor[..., None]).astype(np.complex64).reshape(*y.shape[:2], -1) @ flat.conj()

        # What the errors of both sides add to the noise.
        floor, total = self._variances(side, noise)
        doubt = total - (self.errors[side] - level * prior.remainder)[..., None] * self.known(other)[:, None]
        solved = self.errors[other] - self._levels[other] * self._priors[other].remainder
        shrinkage = self._freedom[:, None] * np.sum(solved[:, None] / total, axis=2)

        # The normal matrices [T, C, R, R] of the covariance and of the mean.
        grams = (adjoint(rows) @ rows).reshape(*rows.shape[:2], -1)
        weighted = (1 / np.stack([doubt, floor])).astype(np.float32) @ grams.view(np.float32)
        weighted = weighted.view(np.complex64).reshape(2, *level.shape, *matrices.shape[2:])
        halves = weighted @ prior.axes
        inverses = adjoint(prior.axes) @ halves
        diagonals = 1 / level[..., None] + np.multiply.outer([0, 1], shrinkage[..., None] * prior.energies)
        size = diagonals.shape[-1]
        kernels().invert(inverses.reshape(-1, size, size), diagonals.reshape(-1, size))

        # The new belief, and what it leaves of the soundings.
        pull = pulled(y - through(prior.mean)) - shrinkage[..., None] * prior.reach * prior.mean
        gains = inverses[1] @ (adjoint(prior.axes) @ pull[..., None].astype(np.complex64))
        self.fields[side] = field = prior.mean + (prior.axes @ gains)[..., 0]
        variances = np.abs(inverses[0].diagonal(0, -2, -1))
        self.errors[side] = level * prior.remainder + np.sum(variances * prior.energies, axis=2)
        residual = y - through(field)
        misfit = (
            squared(residual).sum(axis=3) * total / floor**2 / np.maximum(self._freedom, 1)[:, None, None]
        )
        self.misfit = misfit if side == FEED else misfit.swapaxes(1, 2)
        if learn:
            slopes = pulled(residual) - shrinkage[..., None] * prior.reach * field
            curvatures = weighted[0] - halves[0] @ inverses[0] @ adjoint(halves[0])
            curvature = np.sum(level.astype(np.float32)[..., None, None] * curvatures, axis=0)
            prior.learn(Evidence(np.sqrt(level)[..., None] * slopes, curvature, shrinkage.sum(axis=0)))

    def _variances(self, side: int, noise: float) -> tuple[np.ndarray, np.ndarray]:
        """For each pair [T, C, C′]: the noise that no fit removes, and the error in a new sounding."""

        def pairs(own: list[np.ndarray], other: list[np.ndarray]) -> np.ndarray:
            return own[side][:, :, None] * other[1 - side][:, None]

        known, errors = [self.known(FEED), self.known(USERS)], self.errors
        left = [level * prior.remainder for level, prior in zip(self._levels, self._priors, strict=True)]
        common = noise + pairs(errors, errors) + _MODEL_ERROR * pairs(known, known)
        return (
            common + pairs(left, known) + pairs(known, left),
            common + pairs(errors, known) + pairs(known, errors),
        )
