"""Factorise a response table as u(in)ᵀ W_ℓ u(out).

The table's leading singular vectors give the patterns on the grid. Each is then continued off the grid
with the family of smooth functions that best predicts a ring of constant θ left out of the fit.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pixris.element.models.angular import AngularFunctions
from pixris.element.responses.table import ResponseTable

MAX_RANK = 48
_MAX_DEGREE = 20
_MAX_FUNCTIONS = 320


def factorise(
    table: ResponseTable, tolerance: float
) -> tuple[AngularFunctions, np.ndarray, np.ndarray, dict[str, float | None]]:
    """Return F functions, the coefficients [F, R] that make them into u, W [L, R, R] and the fit's errors.

    `tolerance` is the share of the table's energy that dropping patterns may lose.
    """
    theta, phi = table.directions()
    # Weigh each direction by the solid angle nearest to it.
    edges = np.concatenate([[0], (table.theta[1:] + table.theta[:-1]) / 2, table.theta[-1:]])
    area = np.repeat(-np.diff(np.cos(edges)), len(table.phi))
    scale = np.sqrt(area / area.sum())
    matrices = table.response.reshape(-1, len(theta), len(theta)) * np.outer(scale, scale)

    vectors, strengths = _leading_patterns(matrices, tolerance)
    patterns = vectors * strengths / np.linalg.norm(strengths)
    functions, held_out = _choose_functions(table, patterns, scale, tolerance)
    design = functions(theta, phi).T * scale[:, None]
    coefficients = np.linalg.lstsq(design, vectors, rcond=1e-10)[0]

    # Smoothing bends the patterns a little, and removes those that were only noise: make them
    # orthonormal again, then order them by what they carry.
    vectors, gains, rotation = np.linalg.svd(design @ coefficients, full_matrices=False)
    kept = gains > 1e-3 * gains[0]
    vectors, coefficients = vectors[:, kept], coefficients @ rotation[kept].conj().T / gains[kept]
    weights = vectors.conj().T @ matrices @ vectors.conj()
    rotation, _ = _leading_patterns(weights, tolerance)
    vectors, coefficients = vectors @ rotation, coefficients @ rotation
    weights = rotation.conj().T @ weights @ rotation.conj()

    error = sum(
        np.linalg.norm(vectors @ w @ vectors.T - m) ** 2 for w, m in zip(weights, matrices, strict=True)
    )
    fit = {
        "grid_nmse": float(error / np.linalg.norm(matrices) ** 2),
        # Both sides of the response carry the patterns' error.
        "held_out_nmse": None if held_out is None else 2 * held_out,
        "top_harmonic_share": _harmonic_share(table, patterns, functions.max_order),
    }
    return functions, coefficients, weights, fit


def _harmonic_share(table: ResponseTable, patterns: np.ndarray, order: int) -> float:
    """Return the energy of `patterns` [D, R] in the harmonics ±`order` of φ."""
    harmonics = np.exp(1j * np.outer([order, -order], table.phi)) / np.sqrt(len(table.phi))
    return float(np.linalg.norm(harmonics @ patterns.reshape(len(table.theta), len(table.phi), -1)) ** 2)


def _leading_patterns(matrices: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal [D, R] that span the rows and columns of all [L, D, D], and their strengths [R]."""
    count = matrices.shape[1]
    sides = [*matrices, *matrices.transpose(0, 2, 1)]
    span = np.eye(count)
    if count > MAX_RANK + 16:
        # A random sketch finds the span without the cost of a D × D Gram matrix.
        rng = np.random.default_rng(0)
        span = np.linalg.qr(sum(side @ rng.standard_normal((count, MAX_RANK + 16)) for side in sides))[0]
    projections = (span.conj().T @ side for side in sides)
    energies, vectors = np.linalg.eigh(sum(part @ part.conj().T for part in projections))
    energies = np.maximum(energies, 0)
    rank = np.clip(np.count_nonzero(np.cumsum(energies) > tolerance * energies.sum()), 1, MAX_RANK)
    return span @ vectors[:, ::-1][:, :rank], np.sqrt(energies[::-1][:rank])


def _families(table: ResponseTable) -> Iterator[AngularFunctions]:
    """Yield each kind of family, at the largest size that the grid can determine."""
    order = min(int((2 * np.pi / table.widest_phi_gap - 1) / 2 + 1e-3), _MAX_DEGREE)
    radial = min(len(table.theta) - 1, _MAX_DEGREE)
    theta_max = min(float(table.theta[-1]), np.pi / 2)
    for kind in ("disc", "sphere", "vector", "polar"):
        for cos_power in (0.0, 0.5, 1.0):
            # Where all the functions of an order vanish, a ring says nothing about them.
            silent = int(kind != "polar" and table.theta[0] < 1e-6) + int(
                cos_power > 0 and theta_max > np.pi / 2 - 1e-6
            )
            spare = int(len(table.theta) > 2)
            yield AngularFunctions(
                kind, _MAX_DEGREE, order, max(radial - silent - spare, 0), cos_power, theta_max
            )


def _choose_functions(
    table: ResponseTable, patterns: np.ndarray, scale: np.ndarray, tolerance: float
) -> tuple[AngularFunctions, float | None]:
    """Return the family that best continues `patterns` [D, R] (norm 1), and its NMSE on rings left out."""
    theta, phi = table.directions()
    targets = np.concatenate([patterns.real, patterns.imag], axis=1)
    rings = (len(table.theta), len(table.phi), -1)
    candidates = []
    for family in _families(table):
        # The functions come in order of degree, so one QR factorisation serves every degree.
        design = family(theta, phi)[: min(_MAX_FUNCTIONS, len(theta))].T * scale[:, None]
        orthonormal, triangle = np.linalg.qr(design)
        independent = np.abs(triangle.diagonal()) > 1e-9 * np.linalg.norm(design, axis=0)
        projections = orthonormal.T @ targets
        for degree in np.unique(family.degrees):
            size = np.count_nonzero(family.degrees <= degree)
            if size > len(independent) or not independent[:size].all():
                break
            residual = (targets - orthonormal[:, :size] @ projections[:size]).reshape(rings)
            # Leaving a ring out multiplies its residual by (I − QQᵀ)⁻¹, Q being that ring's rows.
            # The first and last rings stay in, as predicting them would be extrapolation.
            rows = orthonormal[:, :size].reshape(rings)[1:-1]
            slack = (1 + 1e-12) * np.eye(len(table.phi)) - rows @ rows.transpose(0, 2, 1)
            error = np.sum(np.linalg.solve(slack, residual[1:-1]) ** 2) + np.sum(residual[[0, -1]] ** 2)
            candidates.append((float(error), size, replace(family, degree=int(degree))))
    # Among families that predict about equally well, the smallest is the fastest and the safest.
    good_enough = max(1.2 * min(error for error, _, _ in candidates), tolerance / 10)
    error, _, functions = min((c for c in candidates if c[0] <= good_enough), key=lambda c: c[1])
    return functions, error if len(table.theta) > 2 else None
