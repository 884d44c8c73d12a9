"""The part of the surface's response that depends on its state, and a grid of directions on each side.

A *field* [..., R, N] is what one side lays on the N elements, in the R patterns that the states act on.
Patterns are scaled so that a sounding's mean power is about the product of the two fields' energies.
"""

import copy

import numpy as np

from pixris import geometry
from pixris.estimation.base import LearnedDirections
from pixris.scenario import Scenario

POINTS_PER_BEAMWIDTH = 3
MIN_POINTS = 12
# The share of the state-dependent power that may be dropped on each side to save patterns.
PATTERN_TOLERANCE = 1e-3
MOST_PATTERNS = 8
_LOWEST_SINE = np.sin(np.radians(85))
_CHUNK_ENTRIES = 2**18
# Up to this many columns, the patterns are folded into their steering. That is faster, but grows as N^1.5.
FOLDED_COLUMNS = 32


class Aperture:
    """The grid is a rectangle of direction cosines `up` [Y] by `across` [X], so D = Y X.

    Turning one side's rays one way and the other's the opposite way barely changes the channel. The grid
    therefore includes the corners beyond the horizon, where a side that was learned askew may land.

    Attributes:
        weights: [2, L, R, R], each state's response less the mean, from the feed's side and the users'.
        mean_weights: [R, R], that mean, from the feed's side, as far as the patterns hold it.
        coupling: [2, R², R²], the mean over states of `weights` ⊗ their conjugate, over N.
        patterns: [2, Y, X, R], of unit norm, for the feed's side and the users'.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.shape = scenario.rows, scenario.columns
        self.periods = tuple(scenario.wavelength_m / pitch for pitch in scenario.pitches_m)
        self.up, self.across = map(_cosines, self.shape, self.periods)
        phase = geometry.wavenumber(scenario.frequency_hz) * scenario.positions.reshape(*self.shape, 3)
        self.row_phase, self.column_phase = phase[:, 0, 1], phase[0, :, 0]
        self._rows = np.exp(1j * np.outer(self.up, self.row_phase)).astype(np.complex64)
        columns = np.exp(1j * np.outer(self.column_phase, self.across)) / np.sqrt(scenario.element_count)
        self._columns = columns.astype(np.complex64)

        across, up = np.meshgrid(self.across, self.up)
        sine = np.hypot(across, up)
        self.visible = sine < 1
        element = scenario.element.factored()
        basis = element.basis(np.arcsin(np.minimum(sine, _LOWEST_SINE)), np.arctan2(up, across))
        weights, patterns = _varying_part(element.weights, basis, self.visible)
        weights = weights * np.sqrt(scenario.element_count)
        self.mean_weights = weights.mean(axis=0)
        weights = weights - self.mean_weights
        self.weights = np.stack([weights, weights.swapaxes(1, 2)]).astype(np.complex64)
        self.rank = weights.shape[-1]
        coupling = np.einsum("slia,sljb->sijab", self.weights, self.weights.conj(), dtype=complex)
        self.coupling = coupling.reshape(2, self.rank**2, -1) / (len(weights) * scenario.element_count)
        self.field_size, self.direction_count = self.rank * scenario.element_count, sine.size
        self._set_patterns(patterns)

    def mixed(self, mixing: np.ndarray) -> "Aperture":
        """The same grid for fields whose patterns were multiplied by `mixing` [R, R]."""
        patterns, other = self.patterns @ mixing.T, copy.copy(self)
        other._set_patterns(patterns / np.maximum(np.linalg.norm(patterns, axis=-1, keepdims=True), 1e-30))
        return other

    def _set_patterns(self, patterns: np.ndarray) -> None:
        self.patterns = patterns
        self._by_column = patterns.swapaxes(2, 3).astype(np.complex64, order="C")  # [2, Y, R, X]
        self._kernels: np.ndarray | None = None
        if len(self._columns) <= FOLDED_COLUMNS:
            kernels = self._columns * self._by_column[:, :, :, None]
            self._kernels = kernels.reshape(2, len(self.up), -1, len(self.across))

    def directions(self, powers: np.ndarray) -> LearnedDirections:
        """For display, from `powers` [1 + K, D] of the feed and then each user."""
        cosines = np.stack(np.meshgrid(self.across, self.up), axis=-1).reshape(-1, 2)
        return LearnedDirections.of("bayes", [cosines] * len(powers), list(powers))

    def project(self, side: int, fields: np.ndarray) -> np.ndarray:
        """Σ field · (each direction's unit field), [..., D], for `fields` [..., R N]; rows, then columns."""
        rows, columns = self.shape
        flat = fields.reshape(-1, self.rank, rows, columns)
        result = np.empty((len(flat), len(self.up), len(self.across)), np.complex64)
        step = max(1, _CHUNK_ENTRIES // self.direction_count)
        for start in range(0, len(flat), step):
            by_row = self._rows @ flat[start : start + step].transpose(2, 0, 1, 3).reshape(rows, -1)
            if self._kernels is not None:
                partial = by_row.reshape(len(self.up), -1, self.rank * columns) @ self._kernels[side]
            else:
                steered = by_row.reshape(-1, columns) @ self._columns
                steered = steered.reshape(len(self.up), -1, self.rank, len(self.across))
                steered *= self._by_column[side][:, None]
                partial = steered.sum(axis=2)
            result[start : start + step] = partial.swapaxes(0, 1)
        return result.reshape(*fields.shape[:-1], -1)

    def radiate(self, side: int, gains: np.ndarray) -> np.ndarray:
        """The fields [..., R N] of rays with `gains` [..., D]: the transpose of `project`."""
        rows, columns = self.shape
        by_row = gains.astype(np.complex64).reshape(-1, len(self.up), len(self.across)).swapaxes(0, 1)
        by_row = np.ascontiguousarray(by_row)
        if self._kernels is not None:
            partial = by_row @ self._kernels[side].swapaxes(1, 2)
        else:
            patterns = self._by_column[side].swapaxes(0, 1)[:, :, None]
            shaped = ((by_row * pattern).reshape(-1, len(self.across)) for pattern in patterns)
            partial = np.stack([part @ self._columns.T for part in shaped], axis=1)
        fields = (self._rows.T @ partial.reshape(len(self.up), -1)).reshape(rows, -1, self.rank, columns)
        return fields.transpose(1, 2, 0, 3).reshape(*gains.shape[:-1], -1)


def _cosines(elements: int, period: float) -> np.ndarray:
    reach = float(np.clip(period / 2, 1, 2))
    count = max(MIN_POINTS, round(POINTS_PER_BEAMWIDTH * 2 * reach * elements / period))
    return reach * ((2 * np.arange(count) + 1) / count - 1)


def _varying_part(
    weights: np.ndarray, basis: np.ndarray, visible: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Tucker-compress `weights` [L, R₀, R₀] to the patterns [2, Y, X, R] in which they vary: [L, R, R]."""
    _, spread, mixing = np.linalg.svd(basis[visible] / np.sqrt(visible.sum()), full_matrices=False)
    kept = spread > 1e-6 * spread[0]
    to_basis = spread[kept, None] * mixing[kept]
    orthonormal = basis @ np.linalg.pinv(to_basis)
    whole = to_basis @ weights @ to_basis.T
    core = to_basis @ (weights - weights.mean(axis=0)) @ to_basis.T
    norm = np.sqrt(np.sum(np.abs(core) ** 2) / len(core))
    if norm == 0:
        return np.zeros((len(core), 1, 1), complex), np.ones((2, *visible.shape, 1), complex)
    unfolded = np.stack([core.transpose(1, 0, 2), core.transpose(2, 0, 1)]).reshape(2, core.shape[1], -1)
    axes, strengths, _ = np.linalg.svd(unfolded / (norm * np.sqrt(len(core))), full_matrices=False)
    rank = 1 + int(np.max(np.sum(1 - np.cumsum(strengths**2, axis=1) > PATTERN_TOLERANCE, axis=1)))
    rank = min(rank, MOST_PATTERNS)
    axes, strengths = axes[..., :rank], np.maximum(strengths[:, None, :rank], 1e-4)
    patterns = orthonormal @ (axes * strengths)[:, None]
    patterns /= np.maximum(np.linalg.norm(patterns, axis=-1, keepdims=True), 1e-30)
    inverse = axes.conj() / strengths
    return inverse[0].T @ (whole / norm) @ inverse[1], patterns
