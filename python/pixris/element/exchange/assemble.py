"""Put a manifest's files together as a port model, load it with each state, and fit the result."""

from __future__ import annotations

import logging

import numpy as np

from pixris.element.exchange.excitation import excite
from pixris.element.exchange.loads import state_loads
from pixris.element.exchange.manifest import Manifest, read_manifest
from pixris.element.exchange.patterns import Findings, read_patterns
from pixris.element.exchange.structural import with_structural
from pixris.element.exchange.touchstone import read_touchstone
from pixris.element.fitting import fit_table, fit_warning
from pixris.element.metrics import mean_loss_db
from pixris.element.models.base import LowRankElement
from pixris.element.ports import PortModel
from pixris.errors import InputError
from pixris.files import PathLike

_log = logging.getLogger(__name__)
_REFERENCE_OHM = 50.0
# Solvers print five to nine digits; weaker patterns than this are their rounding.
_TOLERANCE = 1e-8


def import_element(path: PathLike) -> LowRankElement:
    """See `pixris.element.exchange.import_element`."""
    manifest, findings = read_manifest(path), Findings()
    s, port_ohm = _network(manifest, findings)
    try:
        loads_ohm = state_loads(manifest.loads, len(s))
        excitation = excite(
            s, _REFERENCE_OHM, port_ohm, manifest.other_ports, manifest.source, manifest.level
        )
        theta, phi, patterns, efficiency = read_patterns(manifest, excitation, len(loads_ohm), findings)
        grid = np.radians(theta), np.radians(phi)
        model = PortModel(
            s, _REFERENCE_OHM, patterns, np.zeros(()), *grid, manifest.frequency_hz, manifest.pitch_m
        )
        table = with_structural(model, port_ohm, manifest, findings).table(loads_ohm)
    except np.linalg.LinAlgError:
        raise InputError(f"{path}: the loaded network is singular: it resonates without any loss") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    element = fit_table(table, _TOLERANCE)
    if doubt := fit_warning(element):
        findings.warnings.append(doubt)
    loss_db, scale = mean_loss_db(element), 1.0
    if manifest.loss_db is not None:
        scale = 10 ** ((loss_db - manifest.loss_db) / 20)
        element.weights *= scale
        findings.assume(f"The amplitude is scaled by {scale:.3f} to a mean loss of {manifest.loss_db:g} dB.")
    elif loss_db < 0:
        findings.warnings.append(
            f"the mean gain is {-loss_db:.1f} dB, which no passive surface has; set loss_db to scale it"
        )
    element.notes["import"] = {
        "ports": len(s),
        "efficiency": float(np.median(efficiency)),
        "scale": scale,
        "assumptions": findings.assumptions,
        "warnings": findings.warnings,
    }
    for warning in findings.warnings:
        _log.warning("%s: %s", path, warning)
    return element


def _network(manifest: Manifest, findings: Findings) -> tuple[np.ndarray, np.ndarray]:
    """Return S [P, P] and the impedances [P] of the solver's ports."""
    path = manifest.path(manifest.touchstone)
    network = read_touchstone(path)
    try:
        s, port_ohm, interpolated = network.at(manifest.frequency_hz, _REFERENCE_OHM)
    except (InputError, np.linalg.LinAlgError) as error:
        raise InputError(f"{path}: {error}") from None
    if interpolated:
        findings.assume("S is interpolated linearly between the two nearest frequencies.")
    if (gain := np.linalg.norm(s, 2)) > 1.01:
        findings.warnings.append(f"S is not passive: its largest singular value is {gain:.3g}")
    if (skew := np.abs(s - s.T).max()) > 0.02:
        findings.warnings.append(
            f"S is not reciprocal (by {skew:.2g}), but the model takes the structure to be"
        )
    if manifest.impedance_ohm is not None:
        port_ohm = np.full(len(s), manifest.impedance_ohm)
    return s, port_ohm
