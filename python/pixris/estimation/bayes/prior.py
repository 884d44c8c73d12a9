"""One side's Gaussian prior, compressed from the directions' powers to its leading modes.

A side's C columns, which are beams or users, form G independent groups of W. Each user is a group. Beams
share one, since a scatterer reaches all of them with the same gain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.linear import adjoint


@dataclass(frozen=True, eq=False)
class Prior:
    """For each group, fields = `mean` + x · `modes` + a remainder, where x [P] is white.

    Attributes:
        mean: [C, F], with F = R N.
        modes: [G, W, P, F].
        remainder: [C, R, R], the moment outside the modes, which acts as noise.
    """

    mean: np.ndarray
    modes: np.ndarray
    remainder: np.ndarray

    @property
    def width(self) -> int:
        return self.modes.shape[1]

    @property
    def rank(self) -> int:
        return self.remainder.shape[-1]

    @cached_property
    def products(self) -> np.ndarray:
        """[G, W R R, P P], such that the moments of x · `modes` are `products` · (x̄ ⊗ x)."""
        groups, width, count, _ = self.modes.shape
        parts = self.modes.reshape(groups, width, count, self.rank, -1).swapaxes(2, 3)
        products = parts.conj()[:, :, None] @ parts.swapaxes(-1, -2)[:, :, :, None]
        return products.reshape(groups, -1, count**2)

    @cached_property
    def mean_products(self) -> np.ndarray:
        """[G, W R R, P], likewise between each mode and the mean."""
        groups, width, count, _ = self.modes.shape
        parts = self.modes.reshape(groups, width, count * self.rank, -1)
        products = self.mean.conj().reshape(groups, width, self.rank, -1) @ parts.swapaxes(2, 3)
        return products.conj().reshape(groups, -1, count, self.rank).swapaxes(2, 3).reshape(groups, -1, count)

    @cached_property
    def spread(self) -> np.ndarray:
        """The expected moment [C, R, R] about the mean."""
        within = self.products[..., :: self.modes.shape[2] + 1].sum(axis=-1)
        return within.reshape(self.remainder.shape) + self.remainder


def compress(
    aperture: Aperture, side: int, powers: np.ndarray, sight: np.ndarray, guess: np.ndarray
) -> Prior:
    """The prior of rays whose gains have the covariances `powers` [G, D, W, W].

    `sight` [C, F] is the line of sight. The feed's is the mean; a user's has a new gain in each block.

    Its modes are one step of subspace iteration from X = `guess` [G, W, P, F]. With Σ the fields'
    covariance, Σ ≈ Σ X (Xᴴ Σ X)⁻¹ Xᴴ Σ, which is Nyström's approximation and never exceeds Σ.
    """
    groups, width, count, size = guess.shape
    by_column = np.einsum("gdww->gwd", powers).real
    mean, ray = (sight, 0 * sight) if side == 0 else (0 * sight, sight)
    wholes = by_column.sum(axis=2) + energy(ray).reshape(groups, width)
    total = wholes.sum(axis=1)

    # Σ X, through the grid.
    guess = guess * (1 / np.sqrt(energy(guess).sum(axis=1) + 1e-30)).astype(np.float32)[:, None, :, None]
    gains = aperture.project(side, guess.conj()).conj()
    shares = (powers / total[:, None, None, None]).astype(np.complex64)
    if width == 1:
        gains *= shares.reshape(groups, 1, 1, -1)
    else:
        gains = (shares @ np.ascontiguousarray(gains.transpose(0, 3, 1, 2))).transpose(0, 2, 3, 1)
    image, guess = (
        part.swapaxes(1, 2).reshape(groups, count, -1) for part in (aperture.radiate(side, gains), guess)
    )
    ray = (ray.reshape(groups, 1, -1) / np.sqrt(total)[:, None, None]).astype(np.complex64)
    image = image + (guess @ adjoint(ray)) * ray

    # Whiten by Xᴴ Σ X. A triangular factor also keeps the modes apart from one step to the next.
    overlap = (image @ adjoint(guess)).astype(complex)
    diagonal = np.einsum("gpp->gp", overlap)
    diagonal += 1e-4 * np.abs(diagonal) + 1e-6
    whitener = np.sqrt(total)[:, None, None] * np.linalg.inv(np.linalg.cholesky(overlap))
    modes = whitener.astype(np.complex64) @ image
    modes = np.ascontiguousarray(modes.reshape(groups, count, width, size).swapaxes(1, 2))

    # What the modes leave has the patterns of the whole.
    patterns = aperture.patterns[side].reshape(-1, aperture.rank)
    whole = (by_column[:, :, None] * patterns.T) @ patterns.conj()
    left = np.clip((wholes - energy(modes).sum(axis=2)) / by_column.sum(axis=2), 0, 1)
    return Prior(mean, modes, (left[..., None, None] * whole).reshape(-1, aperture.rank, aperture.rank))


def moments(fields: np.ndarray, rank: int) -> np.ndarray:
    """Σₙ f(n) f(n)ᴴ [..., R, R] of `fields` [..., R N]; its trace is the energy."""
    parts = fields.reshape(*fields.shape[:-1], rank, -1)
    return parts @ adjoint(parts)


def energy(rows: np.ndarray) -> np.ndarray:
    """The squared norm along the last axis of single-precision `rows`."""
    parts = np.ascontiguousarray(rows, np.complex64).view(np.float32)
    return np.einsum("...i,...i->...", parts, parts).astype(float)
