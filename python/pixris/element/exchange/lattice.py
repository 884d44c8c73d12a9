"""Which of an array's ports belong to which element, and where the elements lie."""

import numpy as np

from pixris.element.exchange.findings import Findings
from pixris.element.exchange.manifest import Array, Manifest
from pixris.errors import InputError
from pixris.geometry import grid_positions, unit_vectors, wavenumber


def cell_positions(array: Array, pitch_m: float) -> np.ndarray:
    """The elements' centres [N, 3] in metres, row by row from the top left."""
    return grid_positions(array.rows, array.columns, 1.0) * [pitch_m, array.row_pitch_m, 0]


def centred_origins(
    origins_m: np.ndarray | None, manifest: Manifest, findings: Findings
) -> np.ndarray | None:
    """The ports' phase origins [P, 3], seen from the centre of the ground."""
    if origins_m is None:
        return None
    origins = origins_m + np.array(manifest.origin_m or (0, 0, 0))
    middle = (origins.max(axis=0) + origins.min(axis=0)) / 2 * [1, 1, 0]
    if manifest.origin_m is None and np.abs(middle).max() > 0.499 * manifest.pitch_m:
        findings.assume("The model's origin is far from the ports' middle, which is taken as the centre.")
        origins = origins - middle
    if manifest.array is None and np.abs(origins[:, :2]).max() > 0.501 * manifest.pitch_m:
        findings.warnings.append("a port lies outside the cell; check pitch_m, or add [surface] for an array")
    return origins


def element_ports(
    array: Array, count: int, origins_m: np.ndarray | None, pitch_m: float, findings: Findings
) -> np.ndarray:
    """Each element's ports [N, Q], counted from 0, in the order in which the loads number them."""
    elements = array.rows * array.columns
    if count % elements:
        raise InputError(f"the network's {count} ports are no multiple of the surface's {elements} elements")
    if array.ports is not None:
        if array.ports.size != count:
            raise InputError(f"the network has {count} ports, but surface.ports lists {array.ports.size}")
        return array.ports
    if origins_m is None or not np.ptp(origins_m, axis=0).any():
        findings.assume("The ports are taken element by element, row by row from the top left.")
        return np.arange(count).reshape(elements, -1)
    middle = (origins_m.max(axis=0) + origins_m.min(axis=0)) / 2
    offsets = (origins_m - middle)[:, None, :2] - cell_positions(array, pitch_m)[:, :2]
    cells = np.linalg.norm(offsets, axis=-1).argmin(axis=1)
    if np.ptp(np.bincount(cells, minlength=elements)):
        raise InputError(
            f"the ports' origins do not fall evenly into {array.rows} rows of {array.columns} cells; "
            "check surface.rows, surface.columns and the pitch, or give surface.ports"
        )
    findings.assume("Each port belongs to the cell of its phase origin, in the Touchstone file's order.")
    return np.argsort(cells, kind="stable").reshape(elements, -1)


def tiles(array: Array, side: int) -> list[np.ndarray]:
    """The elements of each square of `side` cells, or of what the edge leaves of it."""
    cells = np.arange(array.rows * array.columns).reshape(array.rows, array.columns)
    corners = np.ndindex(-(-array.rows // side), -(-array.columns // side))
    return [cells[r * side : (r + 1) * side, c * side : (c + 1) * side].ravel() for r, c in corners]


def radiating_cells(
    fields: np.ndarray, theta: np.ndarray, phi: np.ndarray, positions: np.ndarray, frequency_hz: float
) -> np.ndarray:
    """The cell [N] from which each element's `fields` [N, Q, θ, φ] seem to come.

    A pattern is smoothest about its own place p, so that Re Σ g(u) g*(v) exp(−jk p·(u − v)), summed over
    neighbouring directions u and v, is largest there.
    """
    rays = unit_vectors(theta[:, None], phi)
    steps = np.concatenate([rays[1:] - rays[:-1], rays - np.roll(rays, 1, axis=1)]).reshape(-1, 3)
    products = np.concatenate(
        [fields[:, :, 1:] * fields[:, :, :-1].conj(), fields * np.roll(fields, 1, axis=3).conj()], axis=2
    )
    turns = np.exp(-1j * wavenumber(frequency_hz) * steps @ positions.T)
    return (products.sum(axis=1).reshape(len(fields), -1) @ turns).real.argmax(axis=1)
