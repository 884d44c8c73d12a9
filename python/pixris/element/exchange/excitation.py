"""How the solver drove the ports, and the way back to one pattern for each incident wave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pixris.errors import InputError

TERMINATIONS = ("matched", "open", "short")
SOURCES = ("incident_w", "source_v", "port_v", "port_a")
_MAX_CONDITION = 1e9


def termination_ohm(termination: str, port_ohm: np.ndarray) -> np.ndarray:
    """Return the load [P] at each port; an open is infinity."""
    return (
        port_ohm
        if termination == "matched"
        else np.full(len(port_ohm), np.inf if termination == "open" else 0.0)
    )


@dataclass(frozen=True, eq=False)
class Excitation:
    """The state of all ports in each of the P runs.

    Attributes:
        waves: incident peak waves [P ports, P runs], so that the runs' patterns are wavesᵀ·g.
        incident_w: the power available at the driven port, [P].
        accepted_w: the power that enters and leaves by no port, [P].
    """

    waves: np.ndarray
    incident_w: np.ndarray
    accepted_w: np.ndarray


def excite(
    s: np.ndarray,
    reference_ohm: float,
    port_ohm: np.ndarray,
    other_ports: str,
    source: str,
    level: np.ndarray,
) -> Excitation:
    """Drive each port in turn with its `level` [P] of `source`, the others terminated as `other_ports` says.

    `s` [P, P] refers to `reference_ohm`; `port_ohm` [P] are the impedances of the solver's ports.
    """
    identity, root = np.eye(len(s)), np.sqrt(reference_ohm)
    # Each of these maps incident waves to a quantity at the ports.
    volts, amperes = root * (identity + s), (identity - s) / root
    source_volts = volts + port_ohm[:, None] * amperes
    vanishing = {"matched": source_volts, "open": amperes, "short": volts}[other_ports]
    if np.linalg.cond(vanishing) > _MAX_CONDITION:
        raise InputError(f"the network is singular with its ports {other_ports}; simulate with matched ports")
    waves = np.linalg.inv(vanishing)
    root_watts = source_volts / np.sqrt(8 * port_ohm.real)[:, None]
    driven = {"incident_w": root_watts, "source_v": source_volts, "port_v": volts, "port_a": amperes}[source]
    reached = np.diag(driven @ waves)
    if not reached.all():
        raise InputError(f"a port cannot be driven by {source}: it is a perfect open or short")
    waves = waves * (np.sqrt(level) if source == "incident_w" else level) / reached
    accepted = np.sum(np.abs(waves) ** 2 - np.abs(s @ waves) ** 2, axis=0) / 2
    return Excitation(waves, np.abs(np.diag(root_watts @ waves)) ** 2, accepted)
