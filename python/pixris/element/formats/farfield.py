"""One far-field pattern on a grid of directions, whichever solver wrote it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pixris.errors import InputError

FREE_SPACE_OHM = 376.730313
VOLTS, DIRECTIVITY, GAIN, REALIZED_GAIN = "field", "directivity", "gain", "realized gain"
MAX_DIRECTIONS = 2_000_000
MAX_FREQUENCIES = 10_000


@dataclass(frozen=True, eq=False)
class FarField:
    """A pattern, with time going as exp(+jωt).

    Attributes:
        theta_deg, phi_deg: ascending; as read, θ lies in [0, 180] and φ in [0, 360).
        field: the θ and φ components, [θ, φ, 2]. If `quantity` is `VOLTS` this is r·exp(+jkr)·E, peak.
            Otherwise its squared magnitude is that quantity, as a ratio.
        origin_m: the phase origin in the solver's coordinates.
        powers_w: radiated, accepted and incident power, where the file states them.
    """

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    field: np.ndarray
    frequency_hz: float | None = None
    quantity: str = VOLTS
    origin_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    powers_w: tuple[float, ...] | None = None

    @property
    def phi_gaps_deg(self) -> np.ndarray:
        """The step after each φ, round the circle."""
        return np.diff(self.phi_deg, append=self.phi_deg[0] + 360)

    @property
    def is_dark_behind(self) -> bool:
        """Whether the field is nothing past the horizon, as over an infinite ground."""
        return bool(np.abs(self.field[self.theta_deg > 90]).max(initial=0) <= 1e-8 * np.abs(self.field).max())

    def with_whole_horizon(self) -> FarField:
        """Undo CST's halving at θ = 90°, where the field over an infinite ground steps to nothing.

        Returns `self` unless that ring is close to half of what the two rings above it predict.
        """
        ring = int(np.abs(self.theta_deg - 90).argmin())
        if ring < 2 or self.theta_deg[ring] != 90 or not self.is_dark_behind:
            return self
        expected = 2 * self.field[ring - 1] - self.field[ring - 2]
        if np.linalg.norm(2 * self.field[ring] - expected) >= 0.3 * np.linalg.norm(expected):
            return self
        field = self.field.copy()
        field[ring] *= 2
        return replace(self, field=field)

    def radiated_w(self, front_only: bool = False) -> float:
        """Return the power that a field in volts carries through the directions it covers."""
        rings = self.theta_deg <= (90 if front_only or self.is_dark_behind else 180)
        if not rings.any():
            return 0.0
        intensity = np.sum(np.abs(self.field[rings]) ** 2, axis=-1) / (2 * FREE_SPACE_OHM)
        return float(np.sum(intensity * solid_angles(self.theta_deg[rings], self.phi_deg)))

    def at(self, theta_deg: np.ndarray, phi_deg: np.ndarray) -> np.ndarray:
        """Return the field [θ, φ, 2] on a part of its own grid."""
        picks = []
        for name, wanted, held in (("θ", theta_deg, self.theta_deg), ("φ", phi_deg, self.phi_deg)):
            distance = np.abs((wanted[:, None] - held + 180) % 360 - 180)
            if (absent := wanted[distance.min(axis=1) > 2e-3]).size:
                raise InputError(
                    f"has no field at {name} = {absent[0]:g}°; the files must share their angles"
                )
            picks.append(distance.argmin(axis=1))
        return self.field[np.ix_(*picks)]

    def rows(self, phi_fastest: bool) -> np.ndarray:
        """Return [D, 6]: θ, φ, then the real and imaginary parts of each component."""
        angles = np.stack(np.meshgrid(self.theta_deg, self.phi_deg, indexing="ij"), axis=-1)
        table = np.concatenate([angles, np.ascontiguousarray(self.field, complex).view(float)], axis=-1)
        return (table if phi_fastest else table.swapaxes(0, 1)).reshape(-1, 6)


def solid_angles(theta_deg: np.ndarray, phi_deg: np.ndarray) -> np.ndarray:
    """Return the solid angle [θ, φ] that is nearest to each direction, from the first θ to the last."""
    theta, gaps = np.radians(theta_deg), np.radians(np.diff(phi_deg, append=phi_deg[0] + 360))
    edges = np.concatenate([theta[:1], (theta[1:] + theta[:-1]) / 2, theta[-1:]])
    return np.outer(-np.diff(np.cos(edges)), (gaps + np.roll(gaps, 1)) / 2)


def to_grid(
    theta: np.ndarray, phi: np.ndarray, parts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort rows into θ, φ and the field [θ, φ, 2]. `parts` [D, 4] is Re and Im of Eθ, then of Eφ."""
    _check_angles(theta, phi)
    field = parts[:, ::2] + 1j * parts[:, 1::2]
    theta = np.where(theta > 180, theta - 360, theta)
    if (theta < 0).any():
        # A cut through the pole: (−θ, φ) is (θ, φ + 180°), with both unit vectors reversed.
        kept, turned = (theta >= 0) | (theta == -180), (theta <= 0) | (theta == 180)
        theta = np.abs(np.concatenate([theta[kept], theta[turned]]))
        phi = np.concatenate([phi[kept], phi[turned] + 180])
        field = np.concatenate([field[kept], -field[turned]])
    thetas, rows = np.unique(theta.round(4), return_inverse=True)
    phis, columns = np.unique((phi.round(4) % 360).round(4), return_inverse=True)
    cells, first = np.unique(rows * len(phis) + columns, return_index=True)
    if len(cells) != len(thetas) * len(phis):
        raise InputError(
            f"its {len(cells)} directions do not fill the grid of {len(thetas)} θ by {len(phis)} φ: "
            "the file is truncated, or rows are missing"
        )
    return thetas, phis, field[first].reshape(len(thetas), len(phis), 2)


def _check_angles(theta: np.ndarray, phi: np.ndarray) -> None:
    if max(np.abs(theta).max(), np.abs(phi).max()) > 360.001:
        raise InputError("an angle is beyond 360°")
    for name, angles in (("θ", theta), ("φ", phi)):
        if np.ptp(angles) > 0 and np.abs(angles).max() < 6.3:
            raise InputError(f"{name} reaches only {angles.max():.3g}: that looks like radians, not degrees")
    if len(np.unique(theta + 1j * phi)) < len(theta):
        raise InputError(
            "a direction is listed twice: the table mixes frequencies or ports, or repeats a row"
        )


def check_axes(given: np.ndarray, expected: tuple[int, ...]) -> None:
    """Refuse a pattern whose own axes are turned from the model's."""
    if not np.allclose(given, expected, atol=1e-6):
        raise InputError("the pattern's axes are rotated; export it in the model's axes, with +z the normal")


def same_frequency(first: float, second: float) -> bool:
    """Allow for the digits that solvers print."""
    return abs(first - second) <= 1e-5 * second


def list_frequencies(frequencies_hz: list[float] | np.ndarray) -> str:
    """Name a few frequencies, or the range of many."""
    if len(frequencies_hz) > 5:
        return (
            f"{len(frequencies_hz)} from {min(frequencies_hz) / 1e9:g} to {max(frequencies_hz) / 1e9:g} GHz"
        )
    return ", ".join(f"{frequency / 1e9:g}" for frequency in frequencies_hz) + " GHz"
