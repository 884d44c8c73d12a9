"""A whole surface as a multiport."""

import logging
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pixris.element.fields import read_numbers
from pixris.element.multiport.meanfield import MeanField, mean_field
from pixris.errors import InputError
from pixris.files import PathLike, save_arrays

_log = logging.getLogger(__name__)

FORMAT = "pixris-multiport"
VERSION = 1
MAX_PORTS = 4096
MAX_STATES = 4096
# Stands for an open: far above any port's own impedance, yet updates of low rank stay accurate.
OPEN_OHM = 1e6
# Shares of the resistance matrix's eigenvalues, by size, that are negative. Rounding leaves under 1%.
_DOUBTFUL_ACTIVITY, _MOST_ACTIVITY = 0.03, 0.25
_SINGULAR = 1e-13  # The reciprocal of a condition number.


@dataclass(frozen=True, eq=False)
class Multiport:
    """The P switch ports of a surface of N elements, those of element 0 first; each has Q = P / N.

    Attributes:
        z: the impedance matrix [P, P] in ohms.
        loads: each state's impedance at an element's ports, [L, Q] in ohms; an open is infinity.
        frequency_hz: the frequency it holds for, or None if it is not stated.
        patterns: each port's open-circuit voltage for a plane wave, [P, θ, φ], up to one factor, with
            the phase referred to the surface's centre; or None.
        theta, phi: the patterns' grid in radians.
    """

    z: np.ndarray
    loads: np.ndarray
    frequency_hz: float | None = None
    patterns: np.ndarray | None = None
    theta: np.ndarray | None = None
    phi: np.ndarray | None = None

    def __post_init__(self) -> None:
        shape = np.shape(self.z)
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
            raise InputError(f"'z' must be a square matrix [ports, ports], not {list(shape)}")
        check_port_count(shape[0])
        object.__setattr__(self, "z", np.ascontiguousarray(read_numbers({"z": self.z}, "z"), complex))
        object.__setattr__(self, "loads", _checked_loads(self.loads, shape[0]))
        if self.patterns is not None:
            grid = _checked_patterns(self.patterns, self.theta, self.phi, shape[0])
            for name, value in zip(("patterns", "theta", "phi"), grid, strict=True):
                object.__setattr__(self, name, value)
        self._check_physics()

    @property
    def port_count(self) -> int:
        """P."""
        return len(self.z)

    @property
    def ports_per_element(self) -> int:
        """Q."""
        return self.loads.shape[1]

    @property
    def element_count(self) -> int:
        """N."""
        return self.port_count // self.ports_per_element

    @property
    def state_count(self) -> int:
        """L."""
        return len(self.loads)

    def loaded(self, states: np.ndarray) -> np.ndarray:
        """Z + diag(loads(s)) [P, P] in ohms, for `states` [N]."""
        matrix = self.z.copy()
        matrix.flat[:: self.port_count + 1] += self.loads[states].ravel()
        return matrix

    @cached_property
    def resistance(self) -> np.ndarray:
        """(Z + Zᴴ) / 2 [P, P]: currents i lose the power iᴴ R i / 2. It is real if Z is reciprocal."""
        hermitian = (self.z + self.z.conj().T) / 2
        return hermitian.real if abs(hermitian.imag).max() <= 1e-9 * abs(hermitian).max() else hermitian

    @cached_property
    def mean_field(self) -> MeanField:
        """How the surface answers on average over random states."""
        return mean_field(self.z, self.loads)

    @cached_property
    def admittances_alone(self) -> np.ndarray:
        """(Zₙₙ + diag(loads(ℓ)))⁻¹ [N, L, Q, Q]: each element in each state, with all other ports open."""
        each, size = np.arange(self.element_count), self.ports_per_element
        own = self.z.reshape((len(each), size) * 2)[each, :, each]
        return np.linalg.inv(own[:, None] + self.loads[:, :, None] * np.eye(size))

    def mean_alone(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """What uncoupled ports would scatter, [M, K], averaged over states, for voltages [M or K, N, Q]."""
        return np.einsum("mnp,npq,knq->mk", left, self.admittances_alone.mean(axis=1), right, optimize=True)

    def check_fits(self, element_count: int, state_count: int, frequency_hz: float) -> None:
        """Refuse a surface of another size or frequency."""
        if self.element_count != element_count:
            raise InputError(
                f"'z' has the wrong size: {self.port_count} ports, but {element_count} elements with "
                f"{self.ports_per_element} each (the columns of 'loads') need "
                f"{element_count * self.ports_per_element}"
            )
        if self.state_count != state_count:
            raise InputError(
                f"'loads' has {self.state_count} states, but the element has {state_count}; set "
                f'surface.element to its model, or to "phase:{self.state_count}" if you have none'
            )
        if self.frequency_hz and not math.isclose(self.frequency_hz, frequency_hz, rel_tol=0.02):
            raise InputError(
                f"the multiport's frequency is {self.frequency_hz / 1e9:g} GHz, "
                f"but the scenario's frequency_hz is {frequency_hz / 1e9:g} GHz"
            )

    def save(self, path: PathLike) -> None:
        """Write the file that `load_multiport` reads: .mat by that ending, otherwise .npz."""
        arrays: dict[str, Any] = {"z": self.z, "loads": self.loads, "frequency_hz": self.frequency_hz}
        if self.patterns is not None and self.theta is not None and self.phi is not None:
            angles = {"theta_deg": np.degrees(self.theta), "phi_deg": np.degrees(self.phi)}
            arrays |= {"patterns": self.patterns, **angles}
        given = {name: value for name, value in arrays.items() if value is not None}
        save_arrays(path, format=FORMAT, version=VERSION, **given)

    def _check_physics(self) -> None:
        if _is_singular(self.z):
            raise InputError("'z' is singular: a port is missing, or repeats others")
        powers = np.linalg.eigvalsh(self.resistance)
        # A lossless network's resistance is all rounding, so its reactance sets a floor.
        floor = 1e-3 * abs(self.z.diagonal()).mean()
        activity = max(
            -powers[powers < 0].sum() / (abs(powers).sum() + floor * len(powers)),
            -powers[0] / (abs(powers).max() + floor) / 2 if -powers[0] > powers[-1] / 2 else 0,
        )
        found = f"its resistance has eigenvalues from {powers[0]:.3g} to {powers[-1]:.3g} ohms"
        # Random errors in large reactances also look active, but leave the mean resistance positive.
        is_inexact = powers.sum() > 0 and -powers[0] < np.linalg.norm(self.z, axis=1).max() / 2
        if activity > _MOST_ACTIVITY and not is_inexact:
            raise InputError(f"'z' is far from passive: {found}. It must hold impedances, not S or Y")
        if activity > _DOUBTFUL_ACTIVITY:
            _log.warning("the multiport is not passive, so it may be inaccurate: %s", found)
        for state in {0, self.state_count - 1}:
            if _is_singular(self.loaded(np.full(self.element_count, state))):
                raise InputError(f"'z' with the loads of state {state} is singular: a resonance without loss")


def check_port_count(count: int) -> None:
    """Refuse a surface with more than MAX_PORTS ports."""
    if count > MAX_PORTS:
        raise InputError(f"the multiport has {count:,} ports, over the limit of {MAX_PORTS:,}")


def _checked_loads(given: np.ndarray, port_count: int) -> np.ndarray:
    loads = np.asarray(given)
    if loads.dtype.kind in "fc":
        loads = np.where(np.isinf(loads) | (abs(loads) > OPEN_OHM), OPEN_OHM, loads)
    loads = read_numbers({"loads": loads}, "loads").astype(complex)
    loads = loads[:, None] if loads.ndim == 1 else loads
    if loads.ndim != 2 or not 0 < len(loads) <= MAX_STATES or loads.size == 0:
        raise InputError(
            f"'loads' must be [1 to {MAX_STATES} states, ports of an element], not {list(loads.shape)}"
        )
    if port_count % loads.shape[1]:
        raise InputError(
            f"'z' has the wrong size: its {port_count} ports are no multiple of "
            f"the {loads.shape[1]} that 'loads' gives an element"
        )
    if (loads.real < -0.05 * abs(loads) - 1).any():
        raise InputError(f"'loads' is far from passive: it has a resistance of {loads.real.min():.3g} ohms")
    return loads


def _checked_patterns(
    given: np.ndarray, theta: np.ndarray | None, phi: np.ndarray | None, port_count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The patterns on ascending θ in [0, π/2] and φ in [0, 2π); repeats and the back are dropped."""
    if theta is None or phi is None:
        raise InputError("'patterns' needs its angles θ and φ")
    patterns, expected = read_numbers({"patterns": given}, "patterns"), [port_count, len(theta), len(phi)]
    if list(patterns.shape) != expected:
        raise InputError(
            f"'patterns' has the wrong size: {list(patterns.shape)}, not {expected} (port, θ, φ)"
        )
    theta_deg, rows = np.unique(np.degrees(theta).round(6), return_index=True)
    in_front = (theta_deg >= 0) & (theta_deg <= 90)
    phi_deg, columns = np.unique((np.degrees(phi).round(6) % 360).round(6), return_index=True)
    if in_front.sum() < 2 or np.diff(phi_deg, append=phi_deg[:1] + 360).max(initial=0) > 120.001:
        raise InputError(
            "'patterns' needs two or more θ from 0 to 90°, and φ round the whole circle in steps of at most "
            "120°; 'theta_deg' and 'phi_deg' are in degrees"
        )
    patterns = patterns[:, rows[in_front]][:, :, columns]
    if not patterns.any():
        raise InputError("'patterns' is zero everywhere")
    return patterns.astype(np.complex64), np.radians(theta_deg[in_front]), np.radians(phi_deg)


def _is_singular(matrix: np.ndarray) -> bool:
    from scipy.linalg.lapack import zgecon, zgetrf

    # Rows are scaled alike, since an open is a large load and no fault.
    matrix = matrix / np.maximum(abs(matrix).max(axis=1, keepdims=True), 1e-300)
    factors, _, zero_pivot = zgetrf(matrix)
    return bool(zero_pivot) or zgecon(factors, abs(matrix).sum(axis=0).max())[0] < _SINGULAR
