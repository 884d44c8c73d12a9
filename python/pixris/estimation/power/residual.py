"""What the rays leave: a correction to every element's share, held small by a Gaussian prior.

Scattering comes mostly from near the rays' directions, and a built surface's errors differ from element to
element. The prior's spectrum is therefore half the rays' own, blurred, and half white.
"""

from collections.abc import Iterator

import numpy as np
import scipy
from scipy import fft, ndimage, sparse

from pixris.estimation.power.design import Design
from pixris.estimation.power.rays import RayFit

# The correction's expected power over the noise's, from the most cautious fit to the freest.
FREEDOMS = (0.25, 1.0, 4.0, 16.0, 64.0, 256.0)
WHITE_SHARE = 0.5
_BLUR_BEAMWIDTHS = 1.0
_STEPS = 15

Fit = tuple[np.ndarray, float]


def corrected_fits(design: Design, rays: RayFit) -> Iterator[Fit]:
    """A table [N, L] and a floor's power: of the rays alone, then corrected with each of `FREEDOMS`."""
    fields = rays.fields(design)
    base = fields.T @ design.signatures + rays.constant / fields.shape[1]
    yield base, rays.floor**2

    spread, chosen = _spread(design, fields[0]), _chosen_entries(design)
    signatures = np.vstack([rays.mix @ design.signatures, design.signatures[1:]])

    def table_of(values: np.ndarray) -> np.ndarray:
        numbers = values[:-1].view(complex)
        correction = fft.ifft2(numbers[:-1].reshape(spread.shape) * spread, norm="ortho")
        return base + correction.reshape(len(spread), -1).T @ signatures + numbers[-1] * unit / len(base)

    def cost(values: np.ndarray, freedom: float) -> tuple[float, np.ndarray]:
        channel = _times(chosen, table_of(values).ravel())
        floor = values[-1] * unit
        amplitudes = np.sqrt(np.abs(channel) ** 2 + floor**2 + 1e-18)
        errors = amplitudes - design.amplitudes
        pull = errors / amplitudes * channel
        by_field = signatures.conj() @ _times(chosen.T, pull).reshape(base.shape).T
        by_value = fft.fft2(by_field.reshape(spread.shape), norm="ortho") * spread
        gradient = np.append(np.append(by_value, pull.sum() * unit).view(float), 0.0)
        gradient[-1] = floor * unit * np.sum(errors / amplitudes)
        gradient[:-3] += values[:-3] / freedom
        return (errors @ errors + values[:-3] @ values[:-3] / freedom) / 2, gradient

    # The constant and the floor are scaled like the other unknowns, or they would slow the descent.
    unit = 1 / np.sqrt(len(base))
    values = np.append(np.zeros(2 * spread.size + 2), max(abs(rays.floor), 0.05) / unit)
    for freedom in FREEDOMS:
        options = {"maxiter": _STEPS, "maxcor": 5}
        # Named in full, SciPy loads it only now, which spares every flowgraph half a second.
        values = scipy.optimize.minimize(cost, values, (freedom,), "L-BFGS-B", jac=True, options=options).x
        yield table_of(values), (values[-1] * unit) ** 2


def _spread(design: Design, field: np.ndarray) -> np.ndarray:
    """The prior's standard deviation for each signature and direction, [Q, rows, columns]."""
    spectrum = np.abs(fft.fft2(field.reshape(design.shape)))
    spectrum = ndimage.gaussian_filter(spectrum**2, _BLUR_BEAMWIDTHS, mode="wrap") + 1e-30
    spectrum = WHITE_SHARE + (1 - WHITE_SHARE) * spectrum / spectrum.mean()
    return np.sqrt(design.shares[:, None, None] * spectrum)


def _chosen_entries(design: Design) -> sparse.csr_matrix:
    """The matrix [R, N L] that sums a table's entries for each reading."""
    readings, elements = design.states.shape
    state_count = design.signatures.shape[1]
    columns = (design.states.astype(np.int32) + state_count * np.arange(elements, dtype=np.int32)).ravel()
    entries = np.ones(columns.size), columns, elements * np.arange(readings + 1)
    return sparse.csr_matrix(entries, (readings, elements * state_count))


def _times(matrix: sparse.spmatrix, vector: np.ndarray) -> np.ndarray:
    # Two real products are faster than the complex one, which would convert the matrix.
    return matrix @ vector.real + 1j * (matrix @ vector.imag)
