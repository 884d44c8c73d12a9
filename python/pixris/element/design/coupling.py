"""A designed element's multiport, and a whole array in NEC-2 against it and against the sum of its cells."""

from typing import NamedTuple

import numpy as np

from pixris.checks import check_number
from pixris.element import Element, load_element
from pixris.element.design.array import array_multiport, check_array_size
from pixris.element.design.cell import reference_cell, solve_cell
from pixris.element.design.pixels import Diode, Layout, PixelGrid
from pixris.element.design.solve import solve_ports
from pixris.element.multiport import Multiport
from pixris.element.multiport.patterns import port_patterns
from pixris.errors import InputError
from pixris.geometry import grid_positions, steering, unit_vectors

MAX_WIRES = 6000
THETA, PHI = np.radians([10.0, 30.0, 50.0]), np.radians(np.arange(15.0, 360, 60))


class CouplingError(NamedTuple):
    """The model's NMSE against the array. Centred: with the mean over the states removed from both.

    `gain_db` is the model's mean power over the array's; `best_centred_nmse` is what is left after the
    best single complex factor, which an estimator absorbs. The last two are the multiport's, as the simulator
    uses it; they are NaN for cells that are spread out.
    """

    nmse: float
    centred_nmse: float
    best_centred_nmse: float
    gain_db: float
    multiport_nmse: float
    multiport_centred_nmse: float


def stored_design(element: Element) -> tuple[PixelGrid, Diode, Layout, float]:
    """The grid, diode, layout and amplitude scale that `design_element` noted in a model."""
    try:
        notes = element.factored().notes["design"]
        grid, layout = PixelGrid(**notes["grid"]), Layout(tuple(notes["links"]), tuple(notes["switches"]))
        for port in (*layout.links, *layout.switches):
            check_number("a port of the layout", port, 0, len(grid.ports) - 1, whole=True)
        check_number("the number of switches", len(layout.switches), 1, np.log2(element.state_count))
        return grid, Diode(**notes["diode"]), layout, float(notes["scale"])
    except (KeyError, TypeError):
        raise InputError(
            "this element has no pixel layout; `pixris element design` makes one that has"
        ) from None


def designed_multiport(element: Element, rows: int, columns: int) -> Multiport:
    """The multiport of `rows` × `columns` cells. Only the reference element's needs no nec2c."""
    grid, diode, layout, _ = stored_design(element)
    check_array_size(layout, rows, columns)
    reference_grid, _, reference_layout, _ = stored_design(load_element("reference"))
    is_reference = (grid, layout) == (reference_grid, reference_layout)
    return array_multiport(
        grid, diode, layout, reference_cell() if is_reference else solve_cell(grid, layout), rows, columns
    )


def array_response(element: Element, cells: np.ndarray, states: np.ndarray) -> np.ndarray:
    """NEC's ν [S, D, D] for the cells at [C, 3] metres in `states` [S, C], on the grid THETA × PHI."""
    grid, diode, layout, _ = stored_design(element)
    check_number("the number of wires in the array", len(cells) * len(grid.wires()), 1, MAX_WIRES)
    loads_ohm = layout.loads_ohm(grid, diode)
    fixed_ohm = loads_ohm[0].copy()
    fixed_ohm[list(layout.switches)] = np.nan
    # One solve with a port at every diode serves all states.
    ports = solve_ports(grid, THETA, PHI, cells, np.tile(fixed_ohm, len(cells)))
    table = ports.table(loads_ohm[:, np.isnan(fixed_ohm)][states].reshape(len(states), -1))
    return table.response.reshape(len(states), len(THETA) * len(PHI), -1)


def model_response(element: Element, cells: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The same from the element's model, without the scale that was applied to its amplitude."""
    grid, _, _, scale = stored_design(element)
    theta, phi = np.repeat(THETA, len(PHI)), np.tile(PHI, len(THETA))
    phases = steering(cells, unit_vectors(theta, phi), grid.frequency_hz)
    cell = element.response(theta[:, None], phi[:, None], theta, phi) / scale
    return np.einsum("ic,scio,oc->sio", phases, cell[states], phases)


def multiport_response(
    element: Element, multiport: Multiport, cells: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """The same from the cells' multiport, with the element's model for what scatters from open ports."""
    grid, _, _, scale = stored_design(element)
    theta, phi = np.repeat(THETA, len(PHI)), np.tile(PHI, len(THETA))
    phases = steering(cells, directions := unit_vectors(theta, phi), grid.frequency_hz)
    voltages = phases[:, :, None] * port_patterns(multiport, element.factored(), cells, grid.frequency_hz)(
        directions
    )
    mean = element.response(theta[:, None], phi[:, None], theta, phi).mean(axis=0) * (phases @ phases.T)
    fixed = mean - multiport.mean_alone(voltages, voltages)
    voltages = voltages.reshape(len(theta), -1)
    return (
        np.array([fixed + voltages @ np.linalg.solve(multiport.loaded(s), voltages.T) for s in states])
        / scale
    )


def coupling_error(
    element: Element, size: int, state_count: int = 100, seed: int = 0, spacing: float = 1.0
) -> CouplingError:
    """Compare them on `size` × `size` cells, `spacing` pitches apart, for random states."""
    check_number("the array's size", size, 1, 16, whole=True)
    check_number("the number of states", state_count, 2, 1000, whole=True)
    check_number("seed", seed, 0, 2**63, whole=True)
    cells = grid_positions(size, size, spacing * stored_design(element)[0].pitch_m)
    states = np.random.default_rng(seed).integers(0, element.state_count, (state_count, len(cells)))
    truth, model = array_response(element, cells, states), model_response(element, cells, states)
    moving_truth, moving_model = truth - truth.mean(axis=0), model - model.mean(axis=0)
    overlap = abs(np.vdot(moving_model, moving_truth)) ** 2 / (_energy(moving_model) * _energy(moving_truth))
    missed = np.full(truth.shape, np.nan)
    if spacing == 1:
        missed = multiport_response(element, designed_multiport(element, size, size), cells, states) - truth
    return CouplingError(
        _energy(model - truth) / _energy(truth),
        _energy(moving_model - moving_truth) / _energy(moving_truth),
        1 - overlap,
        10 * np.log10(_energy(model) / _energy(truth)),
        _energy(missed) / _energy(truth),
        _energy(missed - missed.mean(axis=0)) / _energy(moving_truth),
    )


def _energy(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real)
