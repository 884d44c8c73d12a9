"""The paper's product-Legendre kernel: ν(in, out; ℓ) = Y(in)ᵀ ω_ℓ Y(out), Y real spherical harmonics."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pixris.element.fields import read_frequency, read_numbers, save_model
from pixris.element.models.base import Element
from pixris.element.models.products import bilinear_form
from pixris.errors import InputError

FORMAT = "pixris-legendre-element"
VERSION = 1
MAX_DEGREE = 7  # the normal equations have (degree + 1)⁸ entries
_CHUNK = 4096


class LegendreElement(Element):
    """A weighted sum of products of spherical harmonics. It is zero behind the surface.

    Attributes:
        weights: ω, complex [L, C, C], indexed [state, incident, outgoing], with C = (degree + 1)².
        degree: the highest degree of the harmonics.
    """

    def __init__(self, weights: np.ndarray, frequency_hz: float | None = None) -> None:
        sizes = [(degree + 1) ** 2 for degree in range(MAX_DEGREE + 1)]
        if weights.shape[1:] not in [(size, size) for size in sizes] or not len(weights):
            raise InputError(
                f"weights must have shape [states, C, C] with C in {sizes}, not {list(weights.shape)}"
            )
        self.weights = np.array(weights, dtype=complex, order="C")
        self.degree = sizes.index(weights.shape[1])
        self.state_count = len(weights)
        self.frequency_hz = frequency_hz

    def response(
        self, theta_in: ArrayLike, phi_in: ArrayLike, theta_out: ArrayLike, phi_out: ArrayLike
    ) -> np.ndarray:
        return bilinear_form(
            harmonics(theta_in, phi_in, self.degree), self.weights, harmonics(theta_out, phi_out, self.degree)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as a file that `load_element` reads."""
        save_model(path, FORMAT, VERSION, self.frequency_hz, weights=self.weights)


def harmonics(theta: ArrayLike, phi: ArrayLike, degree: int) -> np.ndarray:
    """Return Y_b^r, real [..., (degree + 1)²], at index b² + b + r; r < 0 takes sin |r|φ."""
    theta, phi = np.broadcast_arrays(np.asarray(theta, dtype=float), np.asarray(phi, dtype=float))
    cosine, step = np.cos(theta), np.sin(theta) * np.exp(1j * phi)
    values = np.empty(((degree + 1) ** 2, *theta.shape))
    turn = (cosine > -1e-12) + 0j  # sin^r θ · exp(jrφ) in front of the surface
    for r in range(degree + 1):
        previous, legendre = np.zeros(()), np.array(float(math.prod(range(1, 2 * r, 2))))
        for b in range(r, degree + 1):
            norm = (2 * b + 1) / (2 * np.pi if r else 4 * np.pi) / math.perm(b + r, 2 * r)
            term = math.sqrt(norm) * legendre * turn
            values[b * b + b - r] = term.imag
            values[b * b + b + r] = term.real
            following = ((2 * b + 1) * cosine * legendre - (b + r) * previous) / (b - r + 1)
            previous, legendre = legendre, following
        turn = turn * step
    return np.moveaxis(values, 0, -1)


def fit_legendre(
    theta_in: ArrayLike,
    phi_in: ArrayLike,
    theta_out: ArrayLike,
    phi_out: ArrayLike,
    values: ArrayLike,
    frequency_hz: float | None = None,
    degree: int = 4,
) -> LegendreElement:
    """Return the least-squares kernel for `values` [L, J] at J pairs of directions, each angle [J], radians.

    Degree 4 gives the paper's 625 weights a state. What the samples leave undetermined is set to zero.
    """
    if not 0 <= degree <= MAX_DEGREE:
        raise InputError(f"the kernel's degree must be 0 to {MAX_DEGREE}, not {degree}")
    values = np.asarray(values, dtype=complex)
    angles = [np.asarray(angle, dtype=float) for angle in (theta_in, phi_in, theta_out, phi_out)]
    if values.ndim != 2 or any(angle.shape != values.shape[1:] for angle in angles):
        shapes = ", ".join(str(list(array.shape)) for array in (*angles, values))
        raise InputError(f"the kernel needs four angles [J] and values [states, J], not {shapes}")
    if not all(np.isfinite(array).all() for array in (*angles, values)):
        raise InputError("the samples hold NaN or infinity")
    count, needed = values.shape[1], (degree + 1) ** 4
    if count < needed:
        raise InputError(f"a kernel of degree {degree} needs at least {needed} samples a state, not {count}")

    # On half a sphere the harmonics are nearly dependent; orthonormal ones keep the normal equations sound.
    incident, to_incident = _orthonormal(harmonics(angles[0], angles[1], degree))
    outgoing, to_outgoing = _orthonormal(harmonics(angles[2], angles[3], degree))
    size = incident.shape[1] * outgoing.shape[1]
    gram, projections = np.zeros((size, size)), np.zeros((size, 2 * len(values)))
    for start in range(0, count, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        design = (incident[chunk, :, None] * outgoing[chunk, None, :]).reshape(-1, size)
        gram += design.T @ design
        projections += design.T @ np.ascontiguousarray(values[:, chunk].T).view(float)
    gram[np.diag_indices(size)] += 1e-12 * np.trace(gram) / size
    solution = np.ascontiguousarray(np.linalg.solve(gram, projections)).view(complex)
    weights = solution.T.reshape(len(values), incident.shape[1], outgoing.shape[1])
    return LegendreElement(to_incident @ weights @ to_outgoing.T, frequency_hz)


def _orthonormal(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal [J, K] that span `columns` [J, C], and the map [C, K] that gives them."""
    _, gains, rotation = np.linalg.svd(np.linalg.qr(columns, mode="r"))
    kept = gains > 1e-8 * gains[0]
    if not kept.any():
        raise InputError("every sample lies behind the surface; angles are radians, θ from the normal")
    transform = rotation[kept].T / gains[kept]
    return columns @ transform, transform


def legendre_from_arrays(arrays: Mapping[str, np.ndarray]) -> LegendreElement:
    """Rebuild a model from the arrays that `LegendreElement.save` wrote."""
    version = read_numbers(arrays, "version").ravel().tolist()
    if version != [VERSION]:
        raise InputError(f"the model has format version {version}; this pixris reads version {VERSION}")
    return LegendreElement(read_numbers(arrays, "weights"), read_frequency(arrays))
