"""Solve cells of pixels with NEC-2: once as a multiport, or directly with one set of loads."""

from __future__ import annotations

import numpy as np

from pixris.element.design.nec import WireModel
from pixris.element.design.pixels import PixelGrid
from pixris.element.ports import PortModel
from pixris.element.scattering import VERTICAL, co_polar, mirror_response, response_per_volt
from pixris.geometry import steering, unit_vectors

# nec2c prints five digits. A termination between the links' short and the gaps' open keeps both accurate.
REFERENCE_OHM = 200.0
_ONE_CELL = np.zeros((1, 3))


def solve_direct(
    grid: PixelGrid, loads_ohm: np.ndarray, theta: np.ndarray, phi: np.ndarray, cells: np.ndarray = _ONE_CELL
) -> np.ndarray:
    """Return ν [D in, D out] of the cells at [C, 3] metres, with loads [C × P], on the even grid."""
    fields = wire_model(grid, loads_ohm, cells).scatter(_waves(theta, phi), theta, phi)
    return _response(grid, fields, theta, phi, cells)


def solve_ports(
    grid: PixelGrid,
    theta: np.ndarray,
    phi: np.ndarray,
    cells: np.ndarray = _ONE_CELL,
    fixed_ohm: np.ndarray | None = None,
) -> PortModel:
    """Return the port model of the cells at [C, 3] metres, on the even grid `theta`, `phi` (radians).

    `fixed_ohm` [C × P] closes gaps for good; those where it is NaN, by default all, are the ports.
    """
    loads_ohm = np.full(len(cells) * len(grid.ports), np.nan) if fixed_ohm is None else fixed_ohm.copy()
    ports = np.flatnonzero(np.isnan(loads_ohm))
    loads_ohm[ports] = REFERENCE_OHM
    currents, fields = wire_model(grid, loads_ohm, cells).solve(ports, _waves(theta, phi), theta, phi)
    fields, scattered = np.split(fields, [len(ports)])
    s = np.eye(len(ports)) - 2 * REFERENCE_OHM * currents[:, ports].T
    # A source of 1 V behind the termination sends a wave of 1 / (2√R) into the port.
    patterns = 2 * np.sqrt(REFERENCE_OHM) * co_polar(fields, phi, VERTICAL).reshape(len(ports), -1)
    structural = _response(grid, scattered, theta, phi, cells)
    # NEC matches fields at points, which is reciprocal only approximately; the structure is so exactly.
    s, structural = (s + s.T) / 2, (structural + structural.T) / 2
    return PortModel(s, REFERENCE_OHM, patterns, structural, theta, phi, grid.frequency_hz, grid.pitch_m)


def _waves(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """A vertically polarised wave from each direction of the grid, [D, 3] as `WireModel.scatter` takes."""
    all_theta, all_phi = np.repeat(theta, len(phi)), np.tile(phi, len(theta))
    return np.stack([all_theta, all_phi, VERTICAL - all_phi], axis=-1)


def _response(
    grid: PixelGrid, fields: np.ndarray, theta: np.ndarray, phi: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """ν [D, D] from the wires' far `fields` [D, θ, φ, 2] under `_waves`, with the ground's echo added."""
    all_theta, all_phi, _ = _waves(theta, phi).T
    wires = response_per_volt(grid.frequency_hz, grid.pitch_m) * co_polar(fields, phi, VERTICAL)
    phases = steering(cells, unit_vectors(all_theta, all_phi), grid.frequency_hz)
    mirror = mirror_response(all_theta, all_phi, grid.frequency_hz, grid.pitch_m, VERTICAL)
    return wires.reshape(mirror.shape) + mirror * (phases @ phases.T)


def wire_model(grid: PixelGrid, loads_ohm: np.ndarray, cells: np.ndarray) -> WireModel:
    """Every cell's gap wires come first, so that a load's index is its wire's."""
    parts = np.split(grid.wires() + cells[:, None, None], [len(grid.ports)], axis=1)
    wires = np.concatenate([part.reshape(-1, 2, 3) for part in parts])
    return WireModel(wires, grid.radius_m, grid.frequency_hz, dict(enumerate(loads_ohm)))
