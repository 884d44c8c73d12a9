"""An element as a multiport antenna: solved once, then loaded with any switches by linear algebra."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import physical_constants

from pixris.element.responses.table import ResponseTable
from pixris.element.scattering import response_per_volt
from pixris.geometry import SPEED_OF_LIGHT

_FREE_SPACE_OHM = physical_constants["characteristic impedance of vacuum"][0]


@dataclass(frozen=True, eq=False)
class PortModel:
    """A reciprocal antenna with P ports, on a grid of D = len(theta) × len(phi) directions, φ fastest.

    With loads of reflection coefficients Γ (a diagonal matrix),

        ν(in, out) = structural(in, out) + pattern_gain · g(in)ᵀ Γ (I − SΓ)⁻¹ g(out).

    Attributes:
        s: scattering matrix S, [P, P].
        reference_ohm: the real impedance to which S refers.
        patterns: g, [P, D]: co-polar far field in volts for a unit peak wave (½ W) into one port,
            the others terminated in `reference_ohm`.
        structural: ν [D, D] with every port terminated in `reference_ohm`, the cell's ground included.
        theta, phi: the grid, radians.
        pitch_m: the side of the square cell.
    """

    s: np.ndarray
    reference_ohm: float
    patterns: np.ndarray
    structural: np.ndarray
    theta: np.ndarray
    phi: np.ndarray
    frequency_hz: float
    pitch_m: float

    @property
    def pattern_gain(self) -> complex:
        """The constant, from reciprocity, that turns a product of two patterns into ν."""
        wavelength = SPEED_OF_LIGHT / self.frequency_hz
        return -1j * wavelength / _FREE_SPACE_OHM * response_per_volt(self.frequency_hz, self.pitch_m)

    def reflections(self, loads_ohm: np.ndarray) -> np.ndarray:
        """Return Γ for load impedances of any shape; an open is infinity."""
        is_open = np.isinf(loads_ohm)
        finite = np.where(is_open, 0, loads_ohm)
        return np.where(is_open, 1, (finite - self.reference_ohm) / (finite + self.reference_ohm))

    def reradiated(self, loads_ohm: np.ndarray) -> np.ndarray:
        """Return the part of ν, [..., D, D], that comes back from load impedances [..., P]."""
        coupling = loaded_coupling(self.s, self.reflections(loads_ohm))
        return self.pattern_gain * self.patterns.T @ coupling @ self.patterns

    def terminated(self, kept: np.ndarray, loads_ohm: np.ndarray) -> PortModel:
        """Return the model of the ports `kept`, with every other in its entry of `loads_ohm` [P].

        Waves a into the kept ports bring Γ(I − S_oo Γ)⁻¹ S_ok a into the others. `structural` is unchanged.
        """
        others = np.setdiff1d(np.arange(len(self.s)), kept)
        coupling = loaded_coupling(self.s[np.ix_(others, others)], self.reflections(loads_ohm[others]))
        induced = coupling @ self.s[np.ix_(others, kept)]
        s = self.s[np.ix_(kept, kept)] + self.s[np.ix_(kept, others)] @ induced
        return replace(self, s=s, patterns=self.patterns[kept] + induced.T @ self.patterns[others])

    def open_circuit(self) -> tuple[np.ndarray, np.ndarray]:
        """Return Z [P, P] in ohms, and the far field [P, D] for 1 A into each port with the others open.

        By reciprocity, that field is the port's open-circuit voltage for a plane wave, up to one factor.
        """
        identity = np.eye(len(self.s))
        waves = np.sqrt(self.reference_ohm) * np.linalg.inv(identity - self.s)
        return np.sqrt(self.reference_ohm) * (identity + self.s) @ waves, waves.T @ self.patterns

    def table(self, loads_ohm: np.ndarray) -> ResponseTable:
        """Return the response for each state's load impedances, [L, P]."""
        response = self.structural + self.reradiated(loads_ohm)
        grid = (len(self.theta), len(self.phi)) * 2
        return ResponseTable(response.reshape(-1, *grid), self.theta, self.phi, self.frequency_hz)


def loaded_coupling(s: np.ndarray, reflections: np.ndarray) -> np.ndarray:
    """Return Γ(I − SΓ)⁻¹, [..., P, P], for `s` [..., P, P] and the diagonal of Γ [..., P]."""
    identity = np.eye(s.shape[-1])
    return reflections[..., :, None] * np.linalg.inv(identity - s * reflections[..., None, :])
