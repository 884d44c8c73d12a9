"""One side's Gaussian prior in the modes, and how a history of blocks moves it."""

from typing import NamedTuple

import numpy as np

from pixris.estimation.coupled.modes import Modes
from pixris.estimation.linear import adjoint, squared

# The leading axes of a prior that are solved for. The rest acts as noise.
_AXES = 24
# The share of a spectrum that is spread over all directions each round, so that none is ruled out for good.
_SPREAD = 0.002
# Rays come in clusters, so each round a direction gives this share of its power to its neighbours.
_BLUR = 0.08
_STRIDE, _FASTEST_GROWTH = 1.3, 30.0
# A direction must pull this many standard errors above chance to grow.
_CAUTION = 1.0
# The steady field's prior holds this share of the scattered power.
_STEADY = 0.1


class Evidence(NamedTuple):
    """How the log-likelihood of T blocks changes with the fields.

    Attributes:
        slopes: [T, C, D].
        curvature: [C, D, D], summed over the blocks.
        shrinkage: [C], the weight on a field's power that the other side's error adds, summed likewise.
    """

    slopes: np.ndarray
    curvature: np.ndarray
    shrinkage: np.ndarray


class Prior:
    """For each of C beams or users, a block's field [D] is `mean` + `axes` x + a remainder, with x white.

    Its covariance is rays diag(spectrum) raysᴴ + diffuse · I. Powers are weighted by the modes' reach.

    Attributes:
        axes: [C, D, R], orthogonal under that weighting, with the powers `energies` [C, R].
        remainder: [C], the power outside them.
    """

    def __init__(self, modes: Modes, powers: np.ndarray, sight: np.ndarray | None = None) -> None:
        """Begins with `powers` [C] spread evenly. A line of `sight` [D] is the first column's mean."""
        self.reach, self._sight = modes.reach, sight
        self.mean = np.zeros((len(powers), len(self.reach)), np.complex64)
        self.mean[0] = 0 if sight is None else sight
        # Each direction has unit power. So have the modes together, which are the last entry of a spectrum.
        self._rays = (modes.rays / np.sqrt(self.reach @ squared(modes.rays) + 1e-30)).astype(np.complex64)
        self._blur = modes.neighbours / modes.neighbours.sum(axis=1, keepdims=True)
        self._even = np.append(self.reach @ squared(modes.rays), 0.05)
        self._even /= self._even.sum()
        self._spectra = np.outer(powers, self._even)
        self._compress()

    @property
    def spread(self) -> np.ndarray:
        """The power [C] about the mean."""
        return self._spectra.sum(axis=1)

    def learn(self, evidence: Evidence) -> None:
        """MacKay's update: each power grows by the squared slope found along it, over that expected."""
        slopes, curvature, _ = evidence
        rays, blocks = self._rays, len(slopes)
        found = np.column_stack([squared(slopes @ rays.conj()).sum(axis=0), squared(slopes).sum(axis=(0, 2))])
        along = np.sum(rays.conj() * (curvature @ rays), axis=1).real
        expected = np.column_stack([along, np.trace(curvature, axis1=1, axis2=2).real]).clip(1e-20)
        # One imagined block that agrees with the prior steadies a short history.
        ratio = (found / expected + 1 / blocks) / (1 + 1 / blocks + _CAUTION / np.sqrt(blocks))
        spectra = self._spectra * np.minimum(ratio, _FASTEST_GROWTH) ** _STRIDE
        spectra[:, :-1] += _BLUR * (spectra[:, :-1] @ self._blur - spectra[:, :-1])
        self._spectra = spectra + _SPREAD * np.outer(spectra.sum(axis=1), self._even) + 1e-12
        self._compress()
        if self._sight is not None:
            self._learn_mean(evidence, self._sight)

    def scale(self, factors: np.ndarray) -> None:
        """Multiply each power about the mean by its one of `factors` [C]."""
        self._spectra *= factors[:, None]
        self._compress()

    def _learn_mean(self, evidence: Evidence, sight: np.ndarray) -> None:
        """A Newton step on the mean. It is free along the line of `sight` [D], and otherwise as the rays."""
        covariance = _STEADY * self.axes @ adjoint(self.axes) + np.outer(sight, sight.conj())
        curvature = evidence.curvature + evidence.shrinkage[:, None, None] * np.diag(self.reach)
        pull = evidence.slopes.sum(axis=0)[..., None] + curvature @ self.mean[..., None]
        mean = covariance @ np.linalg.solve(np.eye(len(sight)) + curvature @ covariance, pull)
        self.mean = (self.mean + 0.7 * (mean[..., 0] - self.mean)).astype(np.complex64)

    def _compress(self) -> None:
        roots = np.sqrt(self.reach)
        rays = roots.astype(np.float32)[:, None] * self._rays
        covariance = (rays * self._spectra[:, None, :-1].astype(np.float32)) @ adjoint(rays)
        energies, axes = np.linalg.eigh(covariance + self._spectra[:, -1, None, None] * np.diag(self.reach))
        self.energies, self.remainder = energies[:, -_AXES:].clip(0), energies[:, :-_AXES].clip(0).sum(axis=1)
        self.axes = (axes[..., -_AXES:] * np.sqrt(self.energies[:, None]) / roots[:, None]).astype(
            np.complex64
        )
