"""Figures of merit of an element."""

from __future__ import annotations

import numpy as np

from pixris.element.models.base import Element

SERVICE_CONE = np.radians(60)


def phase_gaps(response: np.ndarray) -> np.ndarray:
    """Return the steps between neighbouring phases round the circle, radians, for `response` [L, ...]."""
    phases = np.sort(np.angle(response), axis=0)
    return np.diff(phases, axis=0, append=phases[:1] + 2 * np.pi)


def phase_entropy(response: np.ndarray) -> np.ndarray:
    """Return the entropy in bits [...] of the phase steps' shares of the circle: log₂ L if they are even."""
    shares = phase_gaps(response) / (2 * np.pi)
    return -np.sum(shares * np.log2(np.maximum(shares, 1e-300)), axis=0)


def cone_response(element: Element) -> tuple[np.ndarray, np.ndarray]:
    """Return ν [L, D, D] within 60° of the normal, and weights [D, D] that average it over solid angle."""
    nodes, weights = np.polynomial.legendre.leggauss(5)
    lowest = np.cos(SERVICE_CONE)
    theta = np.repeat(np.arccos(lowest + (1 - lowest) * (nodes + 1) / 2), 12)
    phi = np.tile(np.arange(12) * np.pi / 6, len(nodes))
    weights = np.repeat(weights / weights.sum() / 12, 12)
    return element.response(theta[:, None], phi[:, None], theta, phi), np.outer(weights, weights)


def mean_loss_db(element: Element) -> float:
    """Return −10 log₁₀ of the mean of |ν|² over states and pairs of directions within 60° of the normal."""
    response, weights = cone_response(element)
    return float(-10 * np.log10(max(np.sum(np.mean(np.abs(response) ** 2, axis=0) * weights), 1e-300)))


def mean_phase_entropy(element: Element) -> float:
    """Return the mean of `phase_entropy` over pairs of directions within 60° of the normal."""
    response, weights = cone_response(element)
    return float(np.sum(phase_entropy(response) * weights))


def reciprocity_error(element: Element) -> float:
    """Return the NMSE between ν(in, out) and ν(out, in) within 60° of the normal."""
    response, weights = cone_response(element)
    difference = np.sum(np.abs(response - response.transpose(0, 2, 1)) ** 2 * weights)
    return float(difference / max(np.sum(np.abs(response) ** 2 * weights), 1e-300))


def separable_error(element: Element) -> np.ndarray:
    """Return each state's NMSE [L], within 60° of the normal, of the best product f(in)·g(out)."""
    response, weights = cone_response(element)
    energies = np.linalg.svd(response * np.sqrt(weights), compute_uv=False) ** 2
    return energies[:, 1:].sum(axis=1) / np.maximum(energies.sum(axis=1), 1e-300)
