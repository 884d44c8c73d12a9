"""The few patterns of port voltages that waves can excite and that soundings can tell apart."""

from functools import lru_cache

import numpy as np

from pixris import geometry
from pixris.channel import CoupledChannel
from pixris.element.multiport import Multiport
from pixris.element.multiport.patterns import local_patterns
from pixris.estimation.linear import adjoint, squared
from pixris.scenario import Scenario

_LEFT_OUT = 1e-3  # The share of the state-dependent power that the dropped modes may carry.
_SAMPLES = 6
# Patterns hold one polarisation, and may be inexact. The resistance covers all that radiates.
_RESISTIVE_SHARE = 0.03
_DIRECTIONS_PER_BEAM = 2.5
_MOST_DIRECTIONS = 1500
_SMOOTHING = 2.0  # In squared steps of the grid.
# The most matrices X(s) that are remembered, and the most entries in them all.
_MOST_MATRICES, _MOST_ENTRIES = 512, 2**23


class Modes:
    """Voltages `basis` [P, D] · c, where c is white in a room that scatters evenly.

    Then H(s) = offset + a X(s) bᵀ, with a [M, D], b [K, D] and X(s) = basisᵀ (G(s) − Ḡ) basis.

    Attributes:
        reach: [D]; over random states, the entry i, j of X has about the variance reach[i] · reach[j].
        cosines: [J, 2], a grid of directions. It is empty for a multiport without patterns.
        rays: [D, J], the c of a wave from each of them.
        neighbours: [J, J], weights that smooth a function of direction.
        capacity: how many of the last matrices are remembered.
    """

    def __init__(self, multiport: Multiport, positions: np.ndarray, frequency_hz: float) -> None:
        self.multiport = multiport
        self.cosines, self.neighbours, voltages = _waves(multiport, positions, frequency_hz)
        # By reciprocity, the voltages from waves all around have the resistance as their covariance.
        powers, axes = np.linalg.eigh(multiport.resistance)
        powers = np.maximum(powers, 0) + 1e-6 * np.abs(powers).max() + 1e-30
        covariance = (axes * powers / powers.sum()) @ adjoint(axes)
        if voltages.size:
            covariance = _RESISTIVE_SHARE * covariance + voltages @ adjoint(voltages)
        powers, axes = np.linalg.eigh(covariance)
        self.basis, to_modes = axes * np.sqrt(powers), adjoint(axes / np.sqrt(powers))

        # Turn to the modes that random states stir most.
        self._mean = self.basis.T @ multiport.mean_field.admittance @ self.basis
        states = np.random.default_rng(0).integers(
            multiport.state_count, size=(_SAMPLES, multiport.element_count)
        )
        stirred = np.vstack([self._solve(state) for state in states]).astype(complex)
        energies, turn = np.linalg.eigh(adjoint(stirred) @ stirred / _SAMPLES)
        kept = np.flatnonzero(np.cumsum(energies) >= _LEFT_OUT * energies.sum())[::-1]
        scale = (energies.sum() or 1) ** -0.25
        self.basis = scale * self.basis @ turn[:, kept]
        self._mean = self.basis.T @ multiport.mean_field.admittance @ self.basis
        self.reach = np.maximum(energies[kept] * scale**4, 1e-12)
        self.rays = adjoint(turn[:, kept]) @ to_modes @ voltages
        self.capacity = min(_MOST_MATRICES, _MOST_ENTRIES // len(kept) ** 2)
        self._remembered = lru_cache(self.capacity)(lambda state: self._solve(np.array(state)))

    def matrices(self, states: np.ndarray) -> np.ndarray:
        """X(s) [S, D, D] for `states` [S, N]."""
        return np.array([self._remembered(tuple(state)) for state in states.tolist()])

    def _solve(self, states: np.ndarray) -> np.ndarray:
        from scipy.linalg.lapack import cgesv

        # NumPy would solve in double precision, which takes half as long again.
        basis, loaded = self.basis.astype(np.complex64), self.multiport.loaded(states).astype(np.complex64)
        return basis.T @ cgesv(loaded, basis)[2] - self._mean.astype(np.complex64)

    def channel(self, offset: np.ndarray, feed: np.ndarray, users: np.ndarray) -> CoupledChannel:
        """The channel offset + feed X(s) usersᵀ."""
        return CoupledChannel(
            self.multiport, offset - feed @ self._mean @ users.T, feed @ self.basis.T, users @ self.basis.T
        )


def modes_of(scenario: Scenario, multiport: Multiport) -> Modes:
    """The last surface's are kept, since a study sounds the same states at every SNR."""
    return _modes(multiport, tuple(scenario.positions.ravel()), scenario.frequency_hz)


@lru_cache(maxsize=1)
def _modes(multiport: Multiport, positions: tuple[float, ...], frequency_hz: float) -> Modes:
    return Modes(multiport, np.reshape(positions, (-1, 3)), frequency_hz)


def _waves(
    multiport: Multiport, positions: np.ndarray, frequency_hz: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid of direction cosines [J, 2], its smoothing [J, J], and voltages [P, J] of unit total power."""
    if multiport.patterns is None:
        return np.zeros((0, 2)), np.zeros((0, 0)), np.zeros((multiport.port_count, 0))
    wavelengths = np.ptp(positions[:, :2], axis=0) * frequency_hz / geometry.SPEED_OF_LIGHT + 0.5
    counts = np.maximum(2 * _DIRECTIONS_PER_BEAM * wavelengths, 6)
    counts = np.ceil(counts * min(1, np.sqrt(_MOST_DIRECTIONS / counts.prod())))
    cosines = np.stack(np.meshgrid(*((2 * np.arange(n) + 1) / n - 1 for n in counts)), axis=-1).reshape(-1, 2)
    cosines = cosines[np.hypot(*cosines.T) < 1]
    directions = np.column_stack([cosines, np.sqrt(1 - np.sum(cosines**2, axis=1))])
    steering = geometry.steering(positions, directions, frequency_hz)
    voltages = steering[:, :, None] * local_patterns(multiport, positions, frequency_hz)(directions)
    voltages = voltages.reshape(len(cosines), -1).T
    steps = (cosines[:, None] - cosines) * counts / 2
    return (
        cosines,
        np.exp(-np.sum(steps**2, axis=-1) / _SMOOTHING),
        voltages / np.sqrt(squared(voltages).sum()),
    )
