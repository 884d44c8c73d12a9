"""Put a manifest's files together: as one element, or as a whole surface and its middle element."""

from __future__ import annotations

import logging
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np

from pixris.element.exchange import lattice
from pixris.element.exchange.balance import check_balance, resolved_m
from pixris.element.exchange.draft import GUESSES, draft_manifest
from pixris.element.exchange.findings import Findings
from pixris.element.exchange.loads import state_loads
from pixris.element.exchange.manifest import Array, Manifest, parse_manifest, read_manifest
from pixris.element.exchange.patterns import Patterns, read_patterns, thinned
from pixris.element.exchange.port_files import REFERENCE_OHM, Ports, open_ports
from pixris.element.exchange.structural import with_structural
from pixris.element.fitting import fit_table, fit_warning
from pixris.element.formats.hfss_index import is_index, read_index
from pixris.element.metrics import mean_loss_db
from pixris.element.models.base import LowRankElement
from pixris.element.multiport import Multiport
from pixris.element.ports import PortModel
from pixris.errors import InputError
from pixris.files import PathLike
from pixris.geometry import steering, unit_vectors

_log = logging.getLogger(__name__)
MAX_ELEMENT_PORTS = 512
# Solvers print five to nine digits; weaker patterns than this are their rounding.
_TOLERANCE = 1e-8
_ARRAY_GRID = (31, 72)


def open_manifest(path: PathLike) -> Manifest:
    """Read a manifest, or draft one for HFSS's list of element patterns."""
    if not is_index(path):
        return read_manifest(path)
    return parse_manifest(tomllib.loads(draft_manifest(read_index(path), Path(path).parent)), path)


def assemble(path: PathLike) -> tuple[LowRankElement, Multiport | None]:
    """See `pixris.element.exchange.import_files`."""
    manifest, findings, surface = open_manifest(path), Findings(warnings=[GUESSES] * is_index(path)), None
    try:
        ports = open_ports(manifest, findings)
        origins_m = lattice.centred_origins(ports.origins_m, manifest, findings)
        if manifest.array is None:
            model, loads_ohm, figures = _one_element(manifest, ports, origins_m, findings)
        else:
            surface, model, figures = _array(manifest, manifest.array, ports, origins_m, findings)
            loads_ohm = surface.loads
        port_ohm = ports.port_ohm[: len(model.s)]
        table = with_structural(model, port_ohm, manifest, findings).table(loads_ohm)
    except np.linalg.LinAlgError:
        raise InputError(f"{path}: the loaded network is singular: it resonates without any loss") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    element = fit_table(table, _TOLERANCE)
    if doubt := fit_warning(element):
        findings.warnings.append(doubt)
    scale = _set_loss(element, manifest.loss_db, findings)
    element.notes["import"] = {
        "ports": len(ports.s),
        **figures,
        "scale": scale,
        "assumptions": findings.assumptions,
        "warnings": findings.warnings,
    }
    for warning in findings.warnings:
        _log.warning("%s: %s", path, warning)
    return element, surface


def _one_element(
    manifest: Manifest, ports: Ports, origins_m: np.ndarray | None, findings: Findings
) -> tuple[PortModel, np.ndarray, dict[str, float]]:
    if len(ports.s) > MAX_ELEMENT_PORTS:
        raise InputError(f"{len(ports.s)} ports are over the limit of {MAX_ELEMENT_PORTS} for one element")
    loads_ohm = state_loads(manifest.loads, len(ports.s))
    patterns = read_patterns(manifest, ports, origins_m, _element_grid(len(loads_ohm)), findings)
    most = check_balance(patterns, ports.s, [np.arange(len(ports.s))], manifest, findings)
    return _port_model(ports, patterns, manifest), loads_ohm, _figures(patterns, most)


def _array(
    manifest: Manifest, array: Array, ports: Ports, origins_m: np.ndarray | None, findings: Findings
) -> tuple[Multiport, PortModel, dict[str, float]]:
    """The multiport over the switches' ports, and the middle element with all other switches open."""
    owned = lattice.element_ports(array, len(ports.s), origins_m, manifest.pitch_m, findings)
    loads_ohm = state_loads(manifest.loads, owned.shape[1], "an element")
    is_switch = (loads_ohm != loads_ohm[0]).any(axis=0)
    if not is_switch.any():
        raise InputError("the loads are the same in every state")
    patterns = read_patterns(manifest, ports, origins_m, _ARRAY_GRID, findings)
    # A coarse grid cannot sum the interference of distant elements, so the balance is struck by tiles.
    side = int(resolved_m(patterns, manifest.frequency_hz) / max(manifest.pitch_m, array.row_pitch_m) / 1.5)
    groups = (owned[tile].ravel() for tile in lattice.tiles(array, max(side, 1)))
    most = check_balance(patterns, ports.s, groups, manifest, findings)

    fixed_ohm = np.empty(len(ports.s), complex)
    fixed_ohm[owned] = loads_ohm[0]
    switches = _port_model(ports, patterns, manifest).terminated(owned[:, is_switch].ravel(), fixed_ohm)
    z, fields = switches.open_circuit()
    fields = fields.reshape(len(z), len(switches.theta), len(switches.phi))
    surface = Multiport(
        z, loads_ohm[:, is_switch], manifest.frequency_hz, fields, switches.theta, switches.phi
    )

    positions = lattice.cell_positions(array, manifest.pitch_m)
    by_element = fields.reshape(len(owned), -1, *fields.shape[1:])
    cells = lattice.radiating_cells(
        by_element, switches.theta, switches.phi, positions, manifest.frequency_hz
    )
    if np.mean(cells != np.arange(len(cells))) > 0.4:
        findings.warnings.append(
            "the far fields do not come from the cells that their ports are given to; check surface.ports, "
            "origin_m, and whether each file has its own phase origin"
        )
    middle = array.rows // 2 * array.columns + array.columns // 2
    return surface, _alone(switches, middle, positions, len(loads_ohm)), _figures(patterns, most)


def _alone(switches: PortModel, element: int, positions: np.ndarray, state_count: int) -> PortModel:
    """One element about its own centre, with the others' ports open, on an element's coarser grid."""
    own = np.arange(len(switches.s)).reshape(len(positions), -1)[element]
    model = switches.terminated(own, np.full(len(switches.s), np.inf))
    rows, columns = thinned(len(model.theta), len(model.phi), _element_grid(state_count))
    theta, phi = model.theta[rows], model.phi[columns]
    fields = model.patterns.reshape(len(own), len(model.theta), -1)[:, rows][:, :, columns]
    lead = steering(positions[[element]], unit_vectors(theta[:, None], phi), model.frequency_hz)[..., 0]
    return replace(model, patterns=(fields / lead).reshape(len(own), -1), theta=theta, phi=phi)


def _element_grid(state_count: int) -> tuple[int, int]:
    return (19, 24) if state_count <= 64 else (10, 24)


def _port_model(ports: Ports, patterns: Patterns, manifest: Manifest) -> PortModel:
    theta, phi, fields = patterns.front(manifest.polarization)
    fields = fields.reshape(len(fields), -1)
    return PortModel(
        ports.s, REFERENCE_OHM, fields, np.zeros(()), theta, phi, manifest.frequency_hz, manifest.pitch_m
    )


def _figures(patterns: Patterns, most_out: float) -> dict[str, float]:
    return {"efficiency": float(np.median(patterns.efficiency)), "most_out": most_out}


def _set_loss(element: LowRankElement, wanted_db: float | None, findings: Findings) -> float:
    """Scale the element to a mean loss, if one is wanted, and return the factor."""
    loss_db, scale = mean_loss_db(element), 1.0
    if wanted_db is not None:
        scale = 10 ** ((loss_db - wanted_db) / 20)
        element.weights *= scale
        findings.assume(f"The amplitude is scaled by {scale:.3f} to a mean loss of {wanted_db:g} dB.")
    elif loss_db < 0:
        findings.warnings.append(
            f"the mean gain is {-loss_db:.1f} dB, which no passive surface has; set loss_db to scale it"
        )
    return scale
