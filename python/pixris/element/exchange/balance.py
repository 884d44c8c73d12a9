"""The balance of power over all ports at once, which shows a wrong phase origin or order of files."""

from collections.abc import Iterable

import numpy as np

from pixris.element.exchange.findings import Findings
from pixris.element.exchange.manifest import Manifest
from pixris.element.exchange.patterns import Patterns
from pixris.element.formats.farfield import FREE_SPACE_OHM, solid_angles
from pixris.errors import InputError
from pixris.geometry import wavenumber

# A solver's own error and the sum over a coarse grid come to a few per cent.
_DOUBTFUL, _IMPOSSIBLE = 1.1, 1.25


def resolved_m(patterns: Patterns, frequency_hz: float) -> float:
    """The distance between two radiators up to which the grid samples their interference."""
    steps_deg = np.concatenate([np.diff(patterns.theta_deg), np.diff(patterns.phi_deg)])
    return float(1.5 * np.pi / (wavenumber(frequency_hz) * np.radians(steps_deg.max())))


def check_balance(
    patterns: Patterns, s: np.ndarray, groups: Iterable[np.ndarray], manifest: Manifest, findings: Findings
) -> float:
    """Return the most power that comes out for 1 W in, over all ways to drive each of the `groups` of ports.

    Waves a bring aᴴa / 2. They radiate aᴴ G a / 2, with G_pq = ∫ g_p* · g_q dΩ / η, and aᴴ SᴴS a / 2 returns.
    So no eigenvalue of G + SᴴS exceeds 1.
    """
    weights = np.sqrt(solid_angles(patterns.theta_deg, patterns.phi_deg) / FREE_SPACE_OHM)[..., None]
    most = 0.0
    for group in groups:
        radiated = (patterns.fields[group] * weights).reshape(len(group), -1)
        returned = s[:, group].T / max(np.linalg.norm(s[:, group], 2), 1)  # An active S is warned of already.
        outgoing = np.hstack([radiated, returned])
        most = max(most, float(np.linalg.eigvalsh(outgoing @ outgoing.conj().T)[-1]))
    if most > _DOUBTFUL:
        text = (
            f"the far fields radiate more than the ports receive: up to {most:.3g} W comes out for 1 W in. "
            "If each has its own phase origin, as in HFSS, give HFSS's .txt, .xml or .json as "
            "ports.far_fields, or give ports.origins_m. Otherwise check the files' order, "
            f"ports.other_ports and ports.{manifest.source}. If S was renormalised, as HFSS does to 50 Ω, "
            "give the ports' own impedance as ports.impedance_ohm"
        )
        if (
            most > _IMPOSSIBLE
            and patterns.has_level
            and manifest.pitch_m <= resolved_m(patterns, manifest.frequency_hz)
        ):
            raise InputError(text)
        findings.warnings.append(text)
    return most
