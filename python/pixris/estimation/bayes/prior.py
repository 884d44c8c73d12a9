"""One side's Gaussian prior, compressed from the directions' powers to its leading modes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.linear import adjoint


@dataclass(frozen=True, eq=False)
class Prior:
    """For each of C beams or users, field = `mean` + x · `modes` + a remainder, where x is white.

    Attributes:
        mean: [C, F], with F = R N.
        modes: [C, P, F], orthogonal.
        energies: [C, P], each mode's squared norm.
        remainder: [C], the energy outside the modes, which acts as noise.
    """

    mean: np.ndarray
    modes: np.ndarray
    energies: np.ndarray
    remainder: np.ndarray

    def scaled(self, factors: np.ndarray) -> "Prior":
        """With each column's power about the mean multiplied by `factors` [C]."""
        modes = self.modes * np.sqrt(factors).astype(np.float32)[:, None, None]
        return Prior(self.mean, modes, self.energies * factors[:, None], self.remainder * factors)

    @cached_property
    def mean_along_modes(self) -> np.ndarray:
        """Each mode's inner product with the mean, [C, P]."""
        return (self.modes @ self.mean.conj()[..., None])[..., 0].conj()

    @cached_property
    def spread(self) -> np.ndarray:
        """The expected energy [C] about the mean."""
        return self.energies.sum(axis=1) + self.remainder


def compress(aperture: Aperture, side: int, powers: np.ndarray, mean: np.ndarray, guess: np.ndarray) -> Prior:
    """The prior of rays with `powers` [C, D], by one step of subspace iteration from `guess` [C, P, F]."""
    total = powers.sum(axis=1)
    amplitudes = np.sqrt(powers / total[:, None]).astype(np.float32)[:, None]
    gains = aperture.project(side, _unit(guess).conj()).conj() * amplitudes
    gains = _unit(gains)
    energies, rotation = _principal_axes(gains)
    whitener = rotation / np.sqrt(energies + 1e-5)[..., None].astype(np.float32)
    modes = aperture.radiate(side, (whitener @ gains) * amplitudes)
    energies, rotation = _principal_axes(modes)
    modes = (rotation * np.sqrt(total).astype(np.float32)[:, None, None]) @ modes
    return Prior(mean, modes, energies * total[:, None], total * np.maximum(1 - energies.sum(axis=1), 0))


def _principal_axes(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The energies [C, P] of `rows` [C, P, F] once orthogonal, and the rotation [C, P, P] that does it."""
    energies, vectors = np.linalg.eigh(rows @ adjoint(rows))
    return np.maximum(energies, 0).astype(float), adjoint(vectors)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows * (1 / np.sqrt(energy(rows) + 1e-30)).astype(np.float32)[..., None]


def energy(rows: np.ndarray) -> np.ndarray:
    """The squared norm along the last axis of single-precision `rows`."""
    parts = np.ascontiguousarray(rows, np.complex64).view(np.float32)
    return np.einsum("...i,...i->...", parts, parts).astype(float)
