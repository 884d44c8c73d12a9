"""One side's fields in a room that keeps them, and their prior.

The work is done on *levelled* fields, whose patterns are mixed so that soundings measure all of them equally
well. Random soundings then see each field through white noise of some precision τ, and the posterior is
diagonal in the prior's own modes: a mode of variance λ is left with λ / (1 + τ λ).
"""

from collections.abc import Callable

import numpy as np

from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.evidence import phasors
from pixris.estimation.bayes.posterior import FEED
from pixris.estimation.linear import adjoint, squared
from pixris.estimation.memory.spectrum import Spectrum

MODES = 24
# The most power that one pattern is taken to carry over another.
_UNEVENNESS = 30
# The true error over the posterior's, by least squares over simulated rooms with K-factors of 3 to 15 dB,
# with and without a line of sight. A mode's direction was learned too, which about doubles its error.
MODE_COST = 2.2
# Rays fill only one in R of the white rest's dimensions. Its factor is this, when known and when unknown.
REST_COST = 0.5, 1.25


class Side:
    """`field` [C, F] = `mean` + rays from the `spectrum`, for C beams or users.

    The rays' covariance is kept as its leading modes, plus white noise with the rest of its power.
    """

    def __init__(self, aperture: Aperture, side: int, mean: np.ndarray, totals: np.ndarray) -> None:
        self._plain = self._aperture = aperture
        self._side = side
        self.mean, self.field = mean.astype(complex), mean.astype(complex)
        self.spectrum = Spectrum(aperture, totals)
        self.mixing = self.unmixing = np.eye(aperture.rank)
        shape = len(totals), min(MODES, aperture.field_size), aperture.field_size
        self._variances: np.ndarray
        self._axes = phasors(np.random.default_rng(0), shape)
        self._compress(self._overlaps())

    def forget(self, columns: np.ndarray, totals: np.ndarray) -> None:
        """Begin some columns afresh, with flat spectra of sums `totals`."""
        self.field[columns] = self.mean[columns]
        self.spectrum.flatten(columns, totals)
        self._compress(self._overlaps())

    def rescale(self, factor: float) -> None:
        """Multiply the fields, and their prior's amplitude."""
        self.field, self.mean, self._variances = (
            factor * self.field,
            factor * self.mean,
            factor**2 * self._variances,
        )
        self.spectrum.rescale(factor**2)

    def turn(self, rotation: np.ndarray) -> None:
        """Take new columns, which are the rows of the unitary `rotation` [C, C] times the present ones."""
        self.field, self.mean, shares = rotation @ self.field, rotation @ self.mean, squared(rotation)
        self.spectrum.blend(shares)
        self._axes = self._axes[shares.argmax(axis=1)]
        self._compress(self._overlaps())

    def steer(self, steps: np.ndarray) -> None:
        """Move all rays by `steps` [2] of the grid, up and across. Their patterns are left to be refined."""
        grid = self._plain
        up, across = steps * [grid.up[1] - grid.up[0], grid.across[1] - grid.across[0]]
        ramp = np.tile(
            np.exp(1j * np.add.outer(up * grid.row_phase, across * grid.column_phase)).ravel(), grid.rank
        )
        self.field, self.mean, self._axes = ramp * self.field, ramp * self.mean, ramp * self._axes
        self.spectrum.roll(steps)
        self._compress(self._overlaps())

    def mix(self, matrix: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """Multiply the patterns of `fields` [..., F] by `matrix` [R, R]."""
        return (matrix @ fields.reshape(*fields.shape[:-1], len(matrix), -1)).reshape(fields.shape)

    def operator(self, function: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        """A function of the covariance, given on its variances [..., C, P + 1], for fields [..., C, F]."""
        values = function(self._variances)
        rest, extra = values[..., -1:], values[..., :-1] - values[..., -1:]

        def apply(fields: np.ndarray) -> np.ndarray:
            along = (self._axes @ fields.conj()[..., None])[..., 0].conj()
            return rest * fields + ((extra * along)[..., None, :] @ self._axes)[..., 0, :]

        return apply

    def error(self, precision: np.ndarray, candid: bool = False) -> np.ndarray:
        """The energy [C] of the levelled field's error, when it is seen with `precision` [C].

        That is the posterior's, unless `candid` allows for the prior's having been learned.
        """
        doubted = 1 / (1 + precision[:, None] * self._variances)
        left = self._variances * doubted
        modes, rest = left[:, :-1].sum(axis=1), (self._axes.shape[2] - self._axes.shape[1]) * left[:, -1]
        if not candid:
            return modes + rest
        return MODE_COST * modes + np.interp(doubted[:, -1], (0, 1), REST_COST) * rest / self._plain.rank

    def learn(self, slope: np.ndarray, precision: np.ndarray, gram: np.ndarray) -> None:
        """Make the spectrum more likely, from the evidence's `slope` [C, F] along the levelled field.

        `gram` [R, R] is how strongly soundings now see each pattern, and sets the levelling from here on.
        """
        overlaps = self._overlaps()
        found = squared(self._aperture.project(self._side, slope.conj()).astype(complex))
        # The slope's covariance is (covariance + 1 / τ)⁻¹.
        spread = precision[:, None] / (1 + precision[:, None] * self._variances)
        explained = ((spread[:, -1:] - spread[:, :-1])[:, None] @ squared(overlaps))[:, 0]
        expected = np.maximum(spread[:, -1:] - explained, spread.min(axis=1, keepdims=True))
        self.spectrum.update(found, expected, pooled=self._side == FEED)

        strengths, axes = np.linalg.eigh(gram)
        strengths = np.maximum(strengths, strengths[-1] / _UNEVENNESS) + 1e-30
        roots = np.sqrt(strengths / strengths.mean())
        self.mixing, self.unmixing = (axes * roots) @ adjoint(axes), (axes / roots) @ adjoint(axes)
        self._aperture = self._plain.mixed(self.mixing)
        self._compress(overlaps)

    def _overlaps(self) -> np.ndarray:
        """Each mode's inner product with each direction, [C, P, D]."""
        return self._aperture.project(self._side, self._axes.astype(np.complex64).conj())

    def _compress(self, overlaps: np.ndarray) -> None:
        """One step of subspace iteration towards the spectrum's leading modes."""
        powers = self.spectrum.powers
        totals = powers.sum(axis=1, keepdims=True)
        amplitudes = np.sqrt(powers / totals).astype(np.float32).repeat(2, axis=1)[:, None]
        gains = (overlaps.view(np.float32) * amplitudes).view(np.complex64)
        gram = (gains.conj() @ gains.swapaxes(1, 2)).astype(complex)
        diagonal = np.einsum("cpp->cp", gram)
        diagonal += 1e-5 * diagonal + 1e-20
        whitener = np.linalg.inv(np.linalg.cholesky(gram)).astype(np.complex64)
        gains = (gains.view(np.float32) * amplitudes).view(np.complex64).conj()
        modes = (whitener @ self._aperture.radiate(self._side, gains)).astype(complex)
        energies, rotation = np.linalg.eigh(modes @ adjoint(modes))
        energies = np.maximum(energies, 1e-12)
        self._axes = (adjoint(rotation) / np.sqrt(energies)[..., None]) @ modes
        rest = np.maximum(1 - energies.sum(axis=1, keepdims=True), 1e-6) / modes.shape[2]
        self._variances = totals * np.hstack([energies + rest, rest])
