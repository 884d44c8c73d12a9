"""Least squares for y = aᵀ C W_ℓ Cᵀ b over the patterns C and the weights W together.

a and b are the angular functions at a sample's two directions, made orthonormal over the samples. That
keeps the problem well conditioned, so that a few conjugate-gradient steps solve each linearisation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class StateData:
    """One state's J samples: real `incident` and `outgoing` functions [J, F], and `values` [J]."""

    incident: np.ndarray
    outgoing: np.ndarray
    values: np.ndarray


def real_times(real: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return real @ other for a complex `other`, at the cost of a real product."""
    return (real @ np.ascontiguousarray(other).view(real.dtype)).view(other.dtype)


def residuals(data: list[StateData], patterns: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """Return each state's values less the model's, for `patterns` [F, R] and `weights` [L, R, R]."""
    return [
        state.values - _dots(real_times(state.incident, patterns @ w), real_times(state.outgoing, patterns))
        for state, w in zip(data, weights, strict=True)
    ]


def mean_square(parts: list[np.ndarray]) -> float:
    """Return the mean of |x|² over all the parts' entries."""
    return float(sum(np.vdot(part, part).real for part in parts) / sum(map(len, parts)))


def grow(
    data: list[StateData], patterns: np.ndarray, weights: np.ndarray, rank: int
) -> tuple[np.ndarray, np.ndarray]:
    """Add the patterns that best explain the residual, up to `rank`."""
    gradients = np.array(
        [
            real_times(state.incident.T, state.outgoing * error[:, None]) / len(error)
            for state, error in zip(data, residuals(data, patterns, weights), strict=True)
        ]
    )
    sides = np.concatenate([*gradients, *gradients.transpose(0, 2, 1)], axis=1)
    sides -= patterns @ (patterns.conj().T @ sides)
    added = min(rank, len(patterns)) - patterns.shape[1]
    new = np.linalg.eigh(sides @ sides.conj().T)[1][:, ::-1][:, :added]
    wider = np.linalg.qr(np.concatenate([patterns, new], axis=1))[0]
    overlap = wider.conj().T @ patterns
    # A gradient step gives the new patterns some weight, without which they could not move.
    step = wider.conj().T @ gradients @ wider.conj()
    changes = [state.values - rest for state, rest in zip(data, residuals(data, wider, step), strict=True)]
    lengths = [np.vdot(s, s).real / (mean_square([c]) + 1e-300) for s, c in zip(step, changes, strict=True)]
    return ordered(wider, overlap @ weights @ overlap.T + step * np.array(lengths)[:, None, None])


def ordered(patterns: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the same model with orthonormal patterns, the most important first."""
    patterns, triangle = np.linalg.qr(patterns)
    weights = triangle @ weights @ triangle.T
    sides = np.concatenate([*weights, *weights.transpose(0, 2, 1)], axis=1)
    rotation = np.linalg.svd(sides, full_matrices=False)[0]
    return patterns @ rotation, rotation.conj().T @ weights @ rotation.conj()


def pattern_energies(weights: np.ndarray) -> np.ndarray:
    """Return the mean power that each pattern carries, summed over the two sides, [R]."""
    power = np.mean(np.abs(weights) ** 2, axis=0)
    return power.sum(axis=0) + power.sum(axis=1)


def refine(
    data: list[StateData], patterns: np.ndarray, weights: np.ndarray, max_steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Take Gauss-Newton steps until they gain little."""
    errors = residuals(data, patterns, weights)
    for _ in range(max_steps):
        before = mean_square(errors)
        if before < 1e-26:
            break
        pattern_step, weight_step = _step(data, patterns, weights, errors)
        for length in (1.0, 0.4, 0.1):
            trial = ordered(patterns + length * pattern_step, weights + length * weight_step)
            errors = residuals(data, *trial)
            if mean_square(errors) < 1.02 * before:
                break
        else:
            break
        patterns, weights = trial
        if mean_square(errors) > 0.75 * before:
            break
    return patterns, weights


def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("jr,jr->j", left, right)


def _step(
    data: list[StateData], patterns: np.ndarray, weights: np.ndarray, errors: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Solve the linearised problem by preconditioned conjugate gradients."""
    noise = mean_square(errors)
    counts = np.array([len(error) for error in errors])
    # A weight that is small in all states is probably noise: its mean power is its prior variance.
    power = np.mean(np.abs(weights) ** 2, axis=0)
    ridge = noise / ((power + power.T) / 2 + 0.1 * noise / counts.mean())
    damping = 4 * noise * len(patterns)
    curvature = counts.sum() * pattern_energies(weights) + damping
    scale = np.concatenate([np.tile(curvature, len(patterns)), (counts[:, None, None] + ridge).ravel()])
    sides = [(real_times(s.incident, patterns), real_times(s.outgoing, patterns)) for s in data]
    partners = [(v @ w.T, u @ w) for (u, v), w in zip(sides, weights, strict=True)]

    def split(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return vector[: patterns.size].reshape(patterns.shape), vector[patterns.size :].reshape(weights.shape)

    def pull_back(index: int, error: np.ndarray, total: np.ndarray) -> None:
        state, (u, v), (x, y) = data[index], sides[index], partners[index]
        to_patterns, to_weights = split(total)
        error = error.conj()[:, None]
        to_patterns += (
            real_times(state.incident.T, x * error) + real_times(state.outgoing.T, y * error)
        ).conj()
        to_weights[index] += (u.T @ (v * error)).conj()

    def project(total: np.ndarray) -> np.ndarray:
        # Moving the patterns within their own span is the weights' job.
        to_patterns = split(total)[0]
        to_patterns -= patterns @ (patterns.conj().T @ to_patterns)
        return total

    def normal_product(vector: np.ndarray) -> np.ndarray:
        d_patterns, d_weights = split(vector)
        total = np.concatenate([damping * d_patterns.ravel(), (ridge * d_weights).ravel()])
        for index, (state, (u, v), (x, y)) in enumerate(zip(data, sides, partners, strict=True)):
            change = _dots(real_times(state.incident, d_patterns), x) + _dots(u @ d_weights[index], v)
            pull_back(index, change + _dots(real_times(state.outgoing, d_patterns), y), total)
        return project(total)

    rest = np.concatenate([np.zeros(patterns.size), -(ridge * weights).ravel()])
    for index, error in enumerate(errors):
        pull_back(index, error, rest)
    rest = project(rest)
    solution, direction = np.zeros_like(rest), rest / scale
    size, left = np.vdot(rest, direction).real, noise * counts.sum()
    for _ in range(40):
        if size <= 0:
            break
        product = normal_product(direction)
        length = size / np.vdot(direction, product).real
        solution += length * direction
        rest -= length * product
        left -= length * size
        if length * size < max(0.02 * left, 1e-5 * noise * counts.sum()):
            break
        previous, size = size, np.vdot(rest, rest / scale).real
        direction = rest / scale + size / previous * direction
    return split(solution)
