"""From the ports' far-field files to patterns for unit incident waves, on one grid and about one origin."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pixris.element.exchange.excitation import excite
from pixris.element.exchange.findings import Findings
from pixris.element.exchange.manifest import Manifest
from pixris.element.exchange.port_files import REFERENCE_OHM, Ports
from pixris.element.formats import farfield
from pixris.element.formats.farfield import FarField
from pixris.element.formats.registry import read_far_field
from pixris.element.scattering import co_polar
from pixris.errors import InputError
from pixris.geometry import unit_vectors, wavenumber

_ASSUMED_POWER = {
    farfield.DIRECTIVITY: "Directivity has no level: the structure is taken as lossless.",
    farfield.GAIN: "Gain is taken relative to the power that enters and leaves by no port.",
    farfield.REALIZED_GAIN: "Realized gain is taken relative to the power available at the driven port.",
}


@dataclass(frozen=True, eq=False)
class Patterns:
    """The far field in volts for a unit peak wave into each port, the others terminated in REFERENCE_OHM.

    Attributes:
        theta_deg: the rings in front of the surface, then any behind it.
        fields: the θ and φ components, [P, θ, φ, 2].
        efficiency: the share of what each run's ports accepted that it radiated, [P].
        has_level: false if the files gave only directivity, so that the level is assumed.
    """

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    fields: np.ndarray
    efficiency: np.ndarray
    has_level: bool

    def front(self, polarization: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """θ and φ in radians, and the co-polar field [P, θ, φ], in front of the surface."""
        rings, phi = self.theta_deg <= 90, np.radians(self.phi_deg)
        return np.radians(self.theta_deg[rings]), phi, co_polar(self.fields[:, rings], phi, polarization)


def centred_field(
    path: Path,
    pattern: FarField,
    grid_deg: tuple[np.ndarray, np.ndarray],
    manifest: Manifest,
    findings: Findings,
    origin_m: np.ndarray | None = None,
) -> np.ndarray:
    """Return the field [θ, φ, 2], with its phase referred to the centre of the ground.

    `origin_m` is the file's phase origin seen from there, in place of the manifest's or the file's own.
    """
    whole = pattern.with_whole_horizon() if manifest.infinite_ground else pattern
    if whole is not pattern:
        findings.assume("The field at θ = 90° is half of what the rings above predict, and is doubled.")
    try:
        vectors = whole.at(*grid_deg)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if pattern.frequency_hz is None:
        findings.assume("Far-field files that state no frequency are taken to be at the manifest's.")
    if origin_m is None:
        origin_m = np.array(manifest.origin_m or pattern.origin_m)
        if manifest.origin_m is None and origin_m.any():
            findings.assume(
                "The files' phase origin is moved to the model's, taken as the centre of the ground."
            )
    lead_m = unit_vectors(np.radians(grid_deg[0])[:, None], np.radians(grid_deg[1])) @ origin_m
    return vectors * np.exp(1j * (wavenumber(manifest.frequency_hz) * lead_m + manifest.phase))[..., None]


def read_patterns(
    manifest: Manifest, ports: Ports, origins_m: np.ndarray | None, size: tuple[int, int], findings: Findings
) -> Patterns:
    """Keep `size` values of θ and φ at most. `origins_m` [P, 3] are seen from the centre of the ground."""
    drive = excite(
        ports.s, REFERENCE_OHM, ports.port_ohm, manifest.other_ports, manifest.source, ports.levels
    )
    efficiency, co_polar_share, has_level = [], [], True
    for port, path in enumerate(ports.paths):
        pattern = read_far_field(path, manifest.frequency_hz)
        if port == 0:
            theta, behind, phi = _working_grid(path, pattern, size, manifest.infinite_ground)
            fields = np.zeros((len(ports.paths), len(theta) + len(behind), len(phi), 2), complex)
        _check_drive(path, pattern, port, manifest, ports.levels[port])
        accepted_w, volts = drive.accepted_w[port], 1.0
        if pattern.quantity != farfield.VOLTS:
            findings.assume(_ASSUMED_POWER[pattern.quantity])
            has_level &= pattern.quantity != farfield.DIRECTIVITY
            watts = drive.incident_w[port] if pattern.quantity == farfield.REALIZED_GAIN else accepted_w
            if watts <= 0:
                raise InputError(
                    f"{path}: by S, port {port + 1} accepts no power; export the E-field instead"
                )
            volts = np.sqrt(watts * farfield.FREE_SPACE_OHM / (2 * np.pi))
        origin = None if origins_m is None else origins_m[port]
        front = volts * centred_field(path, pattern, (theta, phi), manifest, findings, origin)
        fields[port, : len(theta)] = front
        with suppress(InputError):  # The back counts only in the balance of power.
            fields[port, len(theta) :] = volts * centred_field(
                path, pattern, (behind, phi), manifest, findings, origin
            )
        efficiency.append(volts**2 * pattern.radiated_w(manifest.infinite_ground) / max(accepted_w, 1e-30))
        kept = co_polar(front, np.radians(phi), manifest.polarization)
        co_polar_share.append((np.linalg.norm(kept) / (np.linalg.norm(front) + 1e-30)) ** 2)
    if max(co_polar_share) < 0.25:
        findings.warnings.append("every port radiates mostly the other polarisation; check polarization_deg")
    if not 0.6 <= (typical := np.median(efficiency)) <= 1.15:
        findings.warnings.append(
            f"the far fields carry {typical:.3g} times the power that S says the ports accept; unless that "
            f"is loss, check ports.other_ports and ports.{manifest.source}, and that fields are peak, not RMS"
        )
    fields = np.linalg.solve(drive.waves.T, fields.reshape(len(fields), -1)).reshape(fields.shape)
    return Patterns(np.concatenate([theta, behind]), phi, fields, np.array(efficiency), has_level)


def thinned(rings: int, columns: int, size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The indices of at most `size` of a grid's θ, with both ends, and of its φ."""
    return (
        np.linspace(0, rings - 1, min(size[0], rings)).round().astype(int),
        np.linspace(0, columns, min(size[1], columns), endpoint=False).astype(int),
    )


def _check_drive(path: Path, pattern: FarField, port: int, manifest: Manifest, level: float) -> None:
    if not pattern.field.any():
        raise InputError(f"{path}: the field is zero everywhere; was port {port + 1} driven?")
    if pattern.powers_w and manifest.source == "incident_w" and abs(pattern.powers_w[2] / level - 1) > 0.01:
        raise InputError(
            f"{path}: states {pattern.powers_w[2]:g} W incident, but ports.incident_w is {level:g}"
        )


def _working_grid(
    path: Path, pattern: FarField, size: tuple[int, int], infinite_ground: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Thin the file's grid to θ in front, θ behind and φ: the table to be fitted grows as its square."""
    theta = pattern.theta_deg[pattern.theta_deg <= 90]
    if len(theta) < 3 or theta[0] > 15 or theta[-1] < 60 or pattern.phi_gaps_deg.max() > 90:
        raise InputError(f"{path}: θ must run from the normal to 60° or more, and φ round the whole circle")
    behind = (
        pattern.theta_deg[:0]
        if infinite_ground or pattern.is_dark_behind
        else pattern.theta_deg[len(theta) :]
    )
    rows, columns = thinned(len(theta), len(pattern.phi_deg), size)
    return theta[rows], behind[thinned(len(behind), 0, size)[0]], pattern.phi_deg[columns]
