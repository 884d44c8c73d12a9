import shutil
from functools import cache

import numpy as np
import pytest
from sharing import once

from pixris import InputError, load_element
from pixris.cli import main
from pixris.element.design.cell import NEIGHBOURS, _solve_group, mutual_impedance, reference_cell, solve_cell
from pixris.element.design.coupling import (
    PHI,
    THETA,
    array_response,
    coupling_error,
    multiport_response,
    stored_design,
)
from pixris.element.design.solve import solve_direct
from pixris.element.multiport import load_multiport
from pixris.geometry import grid_positions

pytestmark = pytest.mark.skipif(shutil.which("nec2c") is None, reason="needs nec2c")


@pytest.fixture(scope="module")
def own_element():
    def design(folder):
        flags = "--frequency-hz 5.8e9 --pitch-m 0.025 --pixels 3 --switches 2 --on-ohm 4 --off-farad 5e-14"
        assert (
            main(["element", "design", *flags.split(), "--steps", "100", "-o", str(folder / "own.npz")]) == 0
        )

    with pytest.MonkeyPatch.context() as patch:  # Its cell and pairs are the same in every array.
        patch.setattr("pixris.element.design.coupling.solve_cell", cache(solve_cell))
        yield load_element(once("own-element", design) / "own.npz")


def test_a_design_follows_the_users_flags(own_element):
    grid, diode, layout, _ = stored_design(own_element)
    assert (own_element.frequency_hz, own_element.state_count, len(layout.switches)) == (5.8e9, 4, 2)
    assert (grid.pitch_m, grid.size, diode.on_ohm, diode.off_farad) == (0.025, 3, 4, 5e-14)
    assert own_element.notes["design"]["direct_nmse"] < 1e-2


def test_the_arrays_multiport_agrees_with_a_direct_solve(own_element):
    grid, diode, layout, _ = stored_design(own_element)
    cells, states = grid_positions(1, 2, grid.pitch_m), np.array([[1, 2]])
    direct = solve_direct(grid, layout.loads_ohm(grid, diode)[states[0]].ravel(), THETA, PHI, cells)
    error = array_response(own_element, cells, states)[0] - direct
    assert np.linalg.norm(error) < 0.05 * np.linalg.norm(direct)


def test_the_error_is_coupling_because_it_fades_with_distance(own_element):
    near, far = (coupling_error(own_element, 2, 20, spacing=spacing) for spacing in (1, 12))
    assert far.centred_nmse < min(near.centred_nmse / 20, 1e-3)
    assert near.multiport_centred_nmse < near.centred_nmse / 20 and near.multiport_nmse < 0.01


def test_an_array_built_from_pairs_agrees_with_its_direct_solve_beyond_neighbours(own_element, tmp_path):
    own_element.save(tmp_path / "own.npz")
    command = ["element", "coupling", str(tmp_path / "own.npz"), "--rows", "3", "--columns", "2", "-o"]
    assert main([*command, str(tmp_path / "own.npz")]) == 1
    assert main([*command, str(tmp_path / "surface.npz")]) == 0
    cells, states = grid_positions(3, 2, 0.025), np.random.default_rng(0).integers(4, size=(30, 6))
    truth = array_response(own_element, cells, states)
    error = multiport_response(own_element, load_multiport(tmp_path / "surface.npz"), cells, states) - truth
    assert error.var(axis=0).sum() < 0.005 * truth.var(axis=0).sum()


def test_the_stored_reference_cell_is_what_nec_gives():
    grid, _, layout, _ = stored_design(load_element("reference"))
    stored, (z, _) = reference_cell(), _solve_group(grid, layout, np.zeros((1, 3)))
    assert np.linalg.norm(stored.z - z) < 1e-3 * np.linalg.norm(z)
    # The dipoles' fields, which serve for distant cells, agree with NEC's diagonal pairs.
    for offset, pair in zip(NEIGHBOURS[2:], stored.pairs[2:, : len(z), len(z) :], strict=True):
        ours = mutual_impedance(grid, stored, grid.pitch_m * np.array([*offset, 0]))
        assert np.linalg.norm(ours - pair) < 0.03 * np.linalg.norm(pair)


def test_an_element_without_a_layout_is_refused():
    with pytest.raises(InputError, match="no pixel layout"):
        coupling_error(load_element("phase:4"), 3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--frequency-hz 2.4", "frequency_hz"),
        ("--pitch-m 62.5", "pitch_m"),
        ("--off-farad 0.15", "off_farad"),
        ("--pixels 2 --switches 4", "switches"),
    ],
)
def test_a_design_in_the_wrong_units_is_refused(flags, cause, capsys):
    assert main(["element", "design", *flags.split()]) == 1
    assert cause in capsys.readouterr().err
