"""Response tables: an element's response on a grid of incident and outgoing directions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pixris.element.fields import read_frequency, read_numbers, read_vector
from pixris.errors import InputError


class Responsive(Protocol):
    """What can be tabulated: any element."""

    frequency_hz: float | None

    def response(
        self, theta_in: np.ndarray, phi_in: np.ndarray, theta_out: np.ndarray, phi_out: np.ndarray
    ) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class ResponseTable:
    """`response` [L, θin, φin, θout, φout] at ascending `theta` in [0, π/2] and `phi` in [0, 2π), radians."""

    response: np.ndarray
    theta: np.ndarray
    phi: np.ndarray
    frequency_hz: float | None = None

    @classmethod
    def sample(cls, element: Responsive, theta_count: int = 16, phi_count: int = 24) -> ResponseTable:
        """Tabulate `element` on an even grid over the front hemisphere."""
        theta = np.linspace(0, np.pi / 2, theta_count)
        phi = np.arange(phi_count) * 2 * np.pi / phi_count
        return cls(element.response(*np.ix_(theta, phi, theta, phi)), theta, phi, element.frequency_hz)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> ResponseTable:
        """Check a table file's arrays. Angles may come in any order; repeats and θ > 90° are dropped."""
        response = read_numbers(arrays, "response")
        theta_deg, phi_deg = read_vector(arrays, "theta_deg"), read_vector(arrays, "phi_deg")
        grid = (len(theta_deg), len(phi_deg)) * 2
        if response.shape[1:] != grid or response.size == 0:
            raise InputError(
                f"'response' has shape {list(response.shape)}, but 'theta_deg' and 'phi_deg' call for "
                f"[states, {', '.join(map(str, grid))}] (state, θ in, φ in, θ out, φ out)"
            )
        _check_angles(theta_deg, phi_deg)
        theta_deg, rows = np.unique(theta_deg.round(6), return_index=True)
        theta_deg, rows = theta_deg[theta_deg <= 90], rows[theta_deg <= 90]
        phi_deg, columns = np.unique((phi_deg.round(6) % 360).round(6), return_index=True)
        if len(theta_deg) < 2:
            raise InputError("'theta_deg' needs at least two angles between 0 and 90°")
        table = cls(
            response[np.ix_(np.arange(len(response)), rows, columns, rows, columns)],
            np.radians(theta_deg),
            np.radians(phi_deg),
            read_frequency(arrays),
        )
        if table.widest_phi_gap > np.radians(120.001):
            raise InputError(
                f"'phi_deg' leaves a gap of {np.degrees(table.widest_phi_gap):.0f}°; "
                "it must go round the whole circle in steps of at most 120°"
            )
        if not table.response.any():
            raise InputError("'response' is zero everywhere")
        return table

    @property
    def state_count(self) -> int:
        """L."""
        return len(self.response)

    @property
    def widest_phi_gap(self) -> float:
        """The largest step in φ round the circle, radians."""
        return float(np.diff(self.phi, append=self.phi[0] + 2 * np.pi).max())

    def directions(self) -> tuple[np.ndarray, np.ndarray]:
        """Return θ and φ of the grid's D directions, each [D], φ fastest."""
        return np.repeat(self.theta, len(self.phi)), np.tile(self.phi, len(self.theta))


def _check_angles(theta_deg: np.ndarray, phi_deg: np.ndarray) -> None:
    for name, angles, full_range in (("theta_deg", theta_deg, np.pi), ("phi_deg", phi_deg, 2 * np.pi)):
        if 0 < np.abs(angles).max() <= full_range + 1e-3:
            raise InputError(
                f"{name!r} reaches only {angles.max():.3g}: that looks like radians, not degrees"
            )
    if theta_deg.min() < -1e-6 or theta_deg.max() > 180.001:
        raise InputError(
            f"'theta_deg' runs from {theta_deg.min():g} to {theta_deg.max():g}; "
            "θ is measured from the normal, 0 to 90° in front of the surface"
        )
