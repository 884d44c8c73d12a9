"""The open-circuit voltage of a multiport's ports for a wave from any direction, in an element's units."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from pixris import geometry
from pixris.element.models.lowrank import LowRankElement
from pixris.element.multiport.network import Multiport
from pixris.errors import InputError

# From directions [D, 3] to voltages [D, N or 1, Q], each with its phase about its own element.
PortPatterns = Callable[[np.ndarray], np.ndarray]

_PROBES = geometry.unit_vectors(
    *np.ix_(np.radians([10, 30, 50]), np.radians(np.arange(15, 360, 60)))
).reshape(-1, 3)
_FIT_STARTS = 12
_WORST_FIT = 0.5


def port_patterns(
    multiport: Multiport, element: LowRankElement, positions: np.ndarray, frequency_hz: float
) -> PortPatterns:
    """Voltages v such that one element alone has ν(in, out; ℓ) = open + v(in)ᵀ (Zₙₙ + loads(ℓ))⁻¹ v(out).

    The multiport's own patterns get the factor that makes this change with the state as strongly as `element`
    does. Without patterns, v is fitted to `element`. `positions` [N, 3] are the elements', in metres.
    """
    if multiport.patterns is None:
        mixing = _fitted_mixing(multiport, element)
        return lambda directions: (element.basis(*geometry.angles(directions)) @ mixing)[:, None]
    local = local_patterns(multiport, positions, frequency_hz)
    voltages = local(_PROBES).transpose(1, 0, 2)[:, None]
    basis = element.basis(*geometry.angles(_PROBES))
    ours = voltages @ _centred(multiport.admittances_alone) @ voltages.swapaxes(-1, -2)
    wanted = np.broadcast_to(basis @ _centred(element.weights) @ basis.T, ours.shape)
    gain = np.linalg.norm(wanted) / (np.linalg.norm(ours) or 1) * np.exp(1j * np.angle(np.vdot(ours, wanted)))
    return lambda directions: np.sqrt(gain) * local(directions)


def local_patterns(multiport: Multiport, positions: np.ndarray, frequency_hz: float) -> PortPatterns:
    """The multiport's own patterns, each about its element, where it is smooth however large the surface."""
    patterns, theta, phi = multiport.patterns, multiport.theta, multiport.phi
    assert patterns is not None and theta is not None and phi is not None
    steering = geometry.steering(positions, geometry.unit_vectors(theta[:, None], phi), frequency_hz)
    local = patterns.transpose(1, 2, 0).reshape(*steering.shape, -1) * steering.conj()[..., None]
    return partial(_interpolate, np.ascontiguousarray(local), theta, phi)


def _centred(matrices: np.ndarray) -> np.ndarray:
    return matrices - matrices.mean(axis=-3, keepdims=True)


def _interpolate(
    values: np.ndarray, theta: np.ndarray, phi: np.ndarray, directions: np.ndarray
) -> np.ndarray:
    """`values` [θ, φ, N, Q] at `directions` [D, 3], by cubics in each angle; zero behind the surface."""
    at_theta, at_phi = geometry.angles(directions)
    rows, by_row = _cubic(theta, np.clip(at_theta, theta[0], theta[-1]))
    columns, by_column = _cubic(np.concatenate([phi - 2 * np.pi, phi, phi + 2 * np.pi]), at_phi % (2 * np.pi))
    by_row = by_row * (directions[:, 2] >= 0)
    result = np.zeros((len(directions), *values.shape[2:]), complex)
    for row, row_weight in zip(rows, by_row, strict=True):
        for column, column_weight in zip(columns % len(phi), by_column, strict=True):
            result += (row_weight * column_weight)[:, None, None] * values[row, column]
    return result


def _cubic(grid: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices [4, D] of the nodes nearest to `points` [D], and their Lagrange weights [4, D]."""
    order = min(4, len(grid))
    indices = (
        np.clip(np.searchsorted(grid, points) - order // 2, 0, len(grid) - order) + np.arange(order)[:, None]
    )
    nodes, weights = grid[indices], np.ones(indices.shape)
    for shift in range(1, order):
        others = np.roll(nodes, shift, axis=0)
        weights *= (points - others) / (nodes - others)
    return indices, weights


@lru_cache(maxsize=2)
def _fitted_mixing(multiport: Multiport, element: LowRankElement) -> np.ndarray:
    """A [R, Q] for which W_ℓ ≈ constant + A Y_ℓ Aᵀ, with Y_ℓ the mean admittance of one element alone."""
    from scipy.optimize import least_squares

    size, rng = multiport.ports_per_element, np.random.default_rng(0)
    changes, admittances = _centred(element.weights), _centred(multiport.admittances_alone).mean(axis=0)
    strengths = np.linalg.norm(changes) or 1, np.linalg.norm(admittances) or 1
    changes, admittances = changes / strengths[0], admittances / strengths[1]
    # The ports' patterns span all that changes with the state.
    span = np.linalg.svd(np.hstack(list(changes)), full_matrices=False)[0][:, :size]
    target = span.conj().T @ changes @ span.conj()

    def misfit(parts: np.ndarray) -> np.ndarray:
        mixing = parts.view(complex).reshape(-1, size)
        return (mixing @ admittances @ mixing.T - target).ravel().view(float)

    starts = rng.standard_normal((_FIT_STARTS, 2 * span.shape[1] * size)) / np.sqrt(2 * size)
    best = min((least_squares(misfit, start, max_nfev=60) for start in starts), key=lambda fit: fit.cost)
    if 2 * best.cost > _WORST_FIT:
        raise InputError(
            "the multiport has no 'patterns', and is not of this scenario's element, so the simulator cannot "
            "tell what its ports receive; add the patterns, or set surface.element to the same element"
        )
    return span @ best.x.view(complex).reshape(-1, size) * np.sqrt(strengths[0] / strengths[1])
