"""Directions as the surface sees them, and a grid of them that is searched with two matrix products."""

from dataclasses import dataclass

import numpy as np

from pixris import geometry
from pixris.scenario import Scenario

POINTS_PER_BEAMWIDTH = 3
# The element's pattern varies with direction even where the aperture is too small to resolve it.
MIN_POINTS = 12
_CHUNK_ENTRIES = 2**21


@dataclass(frozen=True, eq=False)
class Directions:
    """Unit `vectors` [..., 3], with their `steering` [..., N] and the element's `basis` [..., R]."""

    vectors: np.ndarray
    steering: np.ndarray
    basis: np.ndarray

    @classmethod
    def toward(cls, vectors: np.ndarray, scenario: Scenario) -> "Directions":
        steering = geometry.steering(scenario.positions, vectors, scenario.frequency_hz)
        return cls(vectors, steering, scenario.element.factored().basis(*geometry.angles(vectors)))

    def __getitem__(self, index: int | slice | tuple[int | slice, ...]) -> "Directions":
        return Directions(self.vectors[index], self.steering[index], self.basis[index])

    def fields(self) -> np.ndarray:
        """The field [..., N, R] that a unit ray from each direction lays on the surface."""
        return (self.steering[..., :, None] * self.basis[..., None, :]).astype(np.complex64)


class DirectionGrid:
    """The front hemisphere, evenly spaced in direction cosines; `vectors` is [D, 3]."""

    def __init__(self, scenario: Scenario) -> None:
        self._shape = scenario.rows, scenario.columns
        down_m, across_m = scenario.pitches_m
        across, up = np.meshgrid(
            _cosines(scenario.columns, across_m, scenario), _cosines(scenario.rows, down_m, scenario)
        )
        depth_squared = 1 - across**2 - up**2
        vectors = np.stack([across, up, np.sqrt(np.maximum(depth_squared, 0))], axis=-1)
        self._visible = np.nonzero(depth_squared > 0)
        self.vectors = vectors[self._visible]

        phase = geometry.wavenumber(scenario.frequency_hz) * scenario.positions.reshape(*self._shape, 3)
        self._row_steering = np.exp(1j * np.outer(up[:, 0], phase[:, 0, 1])).astype(np.complex64)
        column_steering = np.exp(1j * np.outer(phase[0, :, 0], across[0]))
        basis = scenario.element.factored().basis(*geometry.angles(vectors))
        kernels = np.einsum("cx,yxr->ycrx", column_steering, basis)
        self._kernels = kernels.reshape(len(up), -1, up.shape[1]).astype(np.complex64)

    def project(self, fields: np.ndarray) -> np.ndarray:
        """What `fields` [..., N, R] send to each direction: Σ field · steering · basis, [..., D].

        The steering vector is a product of a row and a column part, so the two sums are taken in turn.
        """
        rows, _ = self._shape
        grid_rows, width, _ = self._kernels.shape
        flat = fields.astype(np.complex64, copy=False).reshape(-1, rows, width)
        result = np.empty((len(flat), len(self.vectors)), np.complex64)
        step = max(1, _CHUNK_ENTRIES // (grid_rows * width))
        for start in range(0, len(flat), step):
            by_row = flat[start : start + step].transpose(1, 0, 2).reshape(rows, -1)
            partial = (self._row_steering @ by_row).reshape(grid_rows, -1, width)
            result[start : start + step] = (partial @ self._kernels)[self._visible[0], :, self._visible[1]].T
        return result.reshape(*fields.shape[:-2], -1)


def _cosines(elements: int, pitch_m: float, scenario: Scenario) -> np.ndarray:
    beams = 2 * elements * pitch_m / scenario.wavelength_m
    count = max(MIN_POINTS, round(POINTS_PER_BEAMWIDTH * beams))
    return (2 * np.arange(count) + 1) / count - 1


def scatter(fields: np.ndarray, weights: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Pass `fields` [C, N, R] through `weights` [L, R, R] in `states` [..., N]: fields [..., C, N, R]."""
    count, element_count, rank = fields.shape
    by_state = fields.reshape(-1, rank) @ weights.transpose(1, 0, 2).reshape(rank, -1).astype(fields.dtype)
    by_state = by_state.reshape(count, element_count, len(weights), rank)
    return by_state[np.arange(count)[:, None], np.arange(element_count), states[..., None, :]]
