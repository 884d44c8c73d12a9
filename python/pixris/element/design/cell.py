"""What NEC-2 says of one designed cell, alone and beside each neighbour: enough for an array of any size.

The cell's ports are its G gaps that hold a diode or a link, the diodes first. With all of them open only
small pixels are left, which hardly scatter. So two cells couple in an array as they do with no third near.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.constants import physical_constants

from pixris.element.design.pixels import Layout, PixelGrid
from pixris.element.design.solve import REFERENCE_OHM, wire_model
from pixris.element.scattering import VERTICAL, co_polar_vectors
from pixris.files.arrays import load_arrays
from pixris.geometry import angles, grid_positions, steering, wavenumber

REFERENCE_PATH = Path(__file__).parents[1] / "data" / "reference-cell.npz"
# In pitches across and up. Cells further apart couple through the fields of their currents.
NEIGHBOURS = ((1, 0), (0, 1), (1, 1), (1, -1))
_NODES = 6
_FREE_SPACE_OHM = physical_constants["characteristic impedance of vacuum"][0]


class Cell(NamedTuple):
    """One cell's solves.

    Attributes:
        z: [G, G] in ohms, of the cell alone.
        pairs: [4, 2 G, 2 G] in ohms, of the cell and then each of its NEIGHBOURS.
        moments: [G, 2, nodes] in metres: dipoles along x and y at `_nodes` that radiate as the cell does
            with 1 A in one port and the others open.
    """

    z: np.ndarray
    pairs: np.ndarray
    moments: np.ndarray


def reference_cell() -> Cell:
    """`solve_cell` for the reference element, as stored."""
    return Cell(**{name: array.astype(complex) for name, array in load_arrays(REFERENCE_PATH).items()})


def solve_cell(grid: PixelGrid, layout: Layout) -> Cell:
    """Run NEC-2 on one cell and on four pairs."""
    z, currents = _solve_group(grid, layout, np.zeros((1, 3)))
    pairs = [
        _solve_group(grid, layout, grid.pitch_m * np.array([(0, 0, 0), (*at, 0)]))[0] for at in NEIGHBOURS
    ]
    # Each wire's dipole is shared among the nodes with the weights of polynomial interpolation.
    wires, half = grid.wires(), grid.fill * grid.pitch_m / 2
    at_wires, at_nodes = (
        np.polynomial.chebyshev.chebvander2d(points[:, 0] / half, points[:, 1] / half, (_NODES - 1,) * 2)
        for points in (wires.mean(axis=1), _nodes(grid))
    )
    lengths = (wires[:, 1] - wires[:, 0])[:, :2].T
    return Cell(z, np.array(pairs), (currents[:, None] * lengths) @ (at_wires @ np.linalg.inv(at_nodes)))


def mutual_impedance(grid: PixelGrid, cell: Cell, offset: np.ndarray) -> np.ndarray:
    """Z [G, G] in ohms from the ports of a cell at `offset` [3] metres to those of one at the origin.

    It is the reaction −Σ p · E of one cell's dipoles p in the field E of the other's and of their images.
    At a distance r along the unit vector u, with x = k r, a dipole p gives

        −E = j η k exp(−jx) / (4π r) · ((1 − j/x − 1/x²) p − (1 − 3j/x − 3/x²) u (u · p)).
    """
    k, nodes = wavenumber(grid.frequency_hz), _nodes(grid)
    apart = (nodes[:, None] - nodes - offset).transpose(2, 0, 1)[:2]
    fields = np.zeros((2, 2, len(nodes), len(nodes)), complex)
    for sign, depth in ((1, 0), (-1, 2 * grid.height_m)):
        distance = np.sqrt((apart**2).sum(axis=0) + depth**2)
        x, along = k * distance, apart / distance
        wave = sign * 1j * _FREE_SPACE_OHM * k * np.exp(-1j * x) / (4 * np.pi * distance)
        fields += wave * (1 - 1j / x - 1 / x**2) * np.eye(2)[:, :, None, None]
        fields -= wave * (1 - 3j / x - 3 / x**2) * along[:, None] * along
    moments = cell.moments.reshape(len(cell.z), -1)
    return moments @ fields.transpose(0, 2, 1, 3).reshape(moments.shape[1], -1) @ moments.T


def open_voltages(grid: PixelGrid, cell: Cell, directions: np.ndarray) -> np.ndarray:
    """The ports' open-circuit voltages [G, D] for co-polar waves of 1 V/m from `directions` [D, 3]."""
    with_echo = 2j * np.sin(wavenumber(grid.frequency_hz) * grid.height_m * directions[:, 2])
    fields = co_polar_vectors(*angles(directions), VERTICAL)[:, :2].T * with_echo
    return (cell.moments @ steering(_nodes(grid), directions, grid.frequency_hz).T * fields).sum(axis=1)


def _nodes(grid: PixelGrid) -> np.ndarray:
    """Points [nodes, 3] over the pixels, drawn in the ground's plane."""
    return grid_positions(_NODES, _NODES, grid.fill * grid.pitch_m / (_NODES - 1))


def _solve_group(grid: PixelGrid, layout: Layout, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Z [C G, C G] of the cells at [C, 3] metres, and the wires' currents [C G, W] for 1 A in each port."""
    ports = (len(grid.ports) * np.arange(len(cells))[:, None] + [*layout.switches, *layout.links]).ravel()
    loads_ohm = np.full(len(cells) * len(grid.ports), np.inf)
    loads_ohm[ports] = REFERENCE_OHM
    currents, _ = wire_model(grid, loads_ohm, cells).drive(ports, np.zeros(1), np.zeros(1))
    terminated = np.linalg.inv(currents[:, ports])
    return (terminated + terminated.T) / 2 - REFERENCE_OHM * np.eye(len(ports)), terminated @ currents
