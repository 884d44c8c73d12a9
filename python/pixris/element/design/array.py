"""The multiport of an array of designed cells, of any size, from the solves of one cell and its pairs."""

import itertools

import numpy as np

from pixris.checks import check_number
from pixris.element.design.cell import NEIGHBOURS, Cell, mutual_impedance, open_voltages
from pixris.element.design.pixels import Diode, Layout, PixelGrid
from pixris.element.multiport import MAX_PORTS, Multiport, check_port_count
from pixris.geometry import grid_positions, steering, unit_vectors

_THETA, _PHI = np.radians(np.arange(0, 91, 5)), np.radians(np.arange(0, 360, 5))
# Independent currents in one cell's links, and in the whole array's. Even one a cell gives an NMSE of 0.004.
_LINK_MODES, _MOST_LINK_MODES = 8, 4096


def check_array_size(layout: Layout, rows: int, columns: int) -> None:
    """Refuse an array with too many ports, before anything is solved."""
    check_number("the number of rows", rows, 1, MAX_PORTS, whole=True)
    check_number("the number of columns", columns, 1, MAX_PORTS, whole=True)
    check_port_count(rows * columns * len(layout.switches))


def array_multiport(
    grid: PixelGrid, diode: Diode, layout: Layout, cell: Cell, rows: int, columns: int
) -> Multiport:
    """The diodes' ports s of `rows` × `columns` cells, with every link f shorted:

    Z = Z_ss − Z_sf Z_ff⁻¹ Z_fs,    patterns = v_s − Z_sf Z_ff⁻¹ v_f
    """
    check_array_size(layout, rows, columns)
    count, switches = rows * columns, len(layout.switches)
    modes = _modes(cell, switches, min(_LINK_MODES, _MOST_LINK_MODES // count))
    mutual, own = _blocks(grid, cell, modes, rows, columns)
    row, column = np.divmod(np.arange(count), columns)
    directions = unit_vectors(_THETA[:, None], _PHI).reshape(-1, 3)
    phases = steering(grid_positions(rows, columns, grid.pitch_m), directions, grid.frequency_hz).T
    voltages = modes.T @ open_voltages(grid, cell, directions)

    def impedances(seen: slice, driven: slice) -> np.ndarray:
        blocks = mutual[:, :, seen, driven][row[:, None] - row, column - column[:, None]]
        blocks[np.arange(count), np.arange(count)] = own[:, seen, driven]
        return blocks.transpose(0, 2, 1, 3).reshape(count * blocks.shape[2], count * blocks.shape[3])

    def patterns(ports: slice) -> np.ndarray:
        return (phases[:, None] * voltages[ports]).reshape(-1, len(directions))

    diodes, links = slice(switches), slice(switches, None)
    between = impedances(links, diodes)
    induced = np.linalg.solve(impedances(links, links), between).T
    z = impedances(diodes, diodes) - induced @ between
    received = (patterns(diodes) - induced @ patterns(links)).reshape(len(z), len(_THETA), len(_PHI))
    loads = layout.loads_ohm(grid, diode)[:, list(layout.switches)]
    return Multiport((z + z.T) / 2, loads, grid.frequency_hz, received, _THETA, _PHI)


def _modes(cell: Cell, switches: int, most: int) -> np.ndarray:
    """Patterns of port currents, [G, switches + at most `most`], that span what flows in one cell.

    The first have 1 A in one diode, with what that drives through the links. The others flow in the links
    alone, in the order of how strongly the neighbours excite them.
    """
    size, links = len(cell.z), slice(switches, None)
    driven = np.vstack([np.eye(switches), -np.linalg.solve(cell.z[links, links], cell.z[links, :switches])])
    heard = [*cell.pairs[:, :size, size:], *cell.pairs[:, size:, :size]]
    excited = np.linalg.solve(cell.z[links, links], np.hstack([block[links] @ driven for block in heard]))
    strongest = np.linalg.svd(excited)[0][:, :most]
    return np.hstack([driven, np.pad(strongest, ((switches, 0), (0, 0)))])


def _blocks(
    grid: PixelGrid, cell: Cell, modes: np.ndarray, rows: int, columns: int
) -> tuple[np.ndarray, np.ndarray]:
    """Impedances between the `modes`: from a cell so far [up, across], and within each cell [N]."""
    size = len(cell.z)
    mutual = np.zeros((2 * rows - 1, 2 * columns - 1, size, size), complex)  # Negative offsets wrap round.
    own = np.tile(cell.z, (rows, columns, 1, 1))
    for across, up in itertools.product(range(columns), range(1 - rows, rows)):
        if (across, up) in NEIGHBOURS:
            pair = cell.pairs[NEIGHBOURS.index((across, up))]
            block = pair[:size, size:]
            # Even with its ports open, a neighbour sends a little back.
            own[max(up, 0) : rows + min(up, 0), : columns - across] += pair[:size, :size] - cell.z
            own[max(-up, 0) : rows - max(up, 0), across:] += pair[size:, size:] - cell.z
        elif (across, up) > (0, 0):
            block = mutual_impedance(grid, cell, grid.pitch_m * np.array([across, up, 0]))
        else:
            continue
        mutual[up, across], mutual[-up, -across] = block, block.T
    return modes.T @ mutual @ modes, modes.T @ own.reshape(-1, size, size) @ modes
