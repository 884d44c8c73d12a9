"""One side's port voltages in the modes, and what is learned of the directions that they come from."""

import numpy as np

from pixris.estimation.coupled.modes import Modes
from pixris.estimation.linear import adjoint, squared

# The least share of a spectrum that stays spread over all modes, for what the grid's rays do not explain.
_LEAST_DIFFUSE = 0.02
_CAUTION = 0.003  # Degrees of freedom below which a direction's variance hardly moves.


class Side:
    """`field` [C, D] for C beams or users. Row c is Gaussian, with the covariance

        Σ = level[c] · (rays diag(spectrum) raysᴴ + diffuse · I)

    where the rows of one of the `groups` [C] share their spectrum and its diffuse part.

    Attributes:
        errors: [C], the power of each field's error, weighted by the modes' reach.
    """

    def __init__(self, modes: Modes, groups: np.ndarray, levels: np.ndarray) -> None:
        self._modes, self._groups = modes, groups
        self.field = np.zeros((len(groups), len(modes.reach)), complex)
        self.errors, self._levels = np.zeros(len(groups)), levels.astype(float)
        # The last entry is the diffuse part.
        self._spectra = np.full((groups.max() + 1, modes.rays.shape[1] + 1), 0.5)

    @property
    def powers(self) -> np.ndarray:
        """[C], the power of each field, weighted by the modes' reach."""
        return squared(self.field) @ self._modes.reach

    def solve(self, grams: np.ndarray, pulls: np.ndarray, learn: bool) -> None:
        """Take the posterior under the likelihood exp(2 Re cᴴ pull − cᴴ gram c), for [C, D, D] and [C, D].

        With S = (I + gram Σ)⁻¹ the mean is Σ S pull, and the covariance Σ S.
        """
        rays, identity = self._modes.rays, np.eye(grams.shape[-1])
        shapes = (rays * self._spectra[:, None, :-1]) @ adjoint(rays) + self._spectra[
            :, -1, None, None
        ] * identity
        priors = self._levels[:, None, None] * shapes[self._groups]
        shrink = np.linalg.inv(identity + grams @ priors)
        slopes = (shrink @ pulls[..., None])[..., 0]
        self.field = (priors @ slopes[..., None])[..., 0]
        self.errors = np.einsum("cij,cji->ci", priors, shrink).real @ self._modes.reach
        if learn:
            self._learn(slopes, shrink @ grams)

    def _learn(self, slopes: np.ndarray, curvatures: np.ndarray) -> None:
        """Raise the evidence: a variance grows by the power that was found along it over that expected."""
        rays, neighbours = self._modes.rays, self._modes.neighbours
        found = np.column_stack([squared(slopes @ rays.conj()), squared(slopes).sum(axis=1)])
        along = np.sum(
            rays.conj().astype(np.complex64) * (curvatures.astype(np.complex64) @ rays.astype(np.complex64)),
            axis=1,
        )
        expected = np.column_stack([along.real, np.trace(curvatures, axis1=1, axis2=2).real]).clip(0)
        shares = self._levels[:, None] * self._spectra[self._groups]
        found, expected = shares * found + 1e-9, shares * expected + 1e-9  # In degrees of freedom.
        self._levels *= (found.sum(axis=1) / expected.sum(axis=1)).clip(0.25, 4)
        for group, spectrum in enumerate(self._spectra):
            sums = np.array([part[self._groups == group].sum(axis=0) for part in (found, expected)])
            sums[:, :-1] = sums[:, :-1] @ neighbours
            spectrum *= ((sums[0] + _CAUTION) / (sums[1] + _CAUTION)).clip(0.25, 4)
            total = spectrum[:-1] @ (self._modes.reach @ squared(rays)) + spectrum[-1]
            spectrum[:] = np.maximum(spectrum / total, _LEAST_DIFFUSE)
