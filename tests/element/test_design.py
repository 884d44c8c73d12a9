"""The port model against NEC-2 itself and against physics, and the search against exhaustion."""

import shutil

import numpy as np
import pytest

from pixris.cli import main
from pixris.element import load_element
from pixris.element.design.nec import WireModel
from pixris.element.design.pixels import Diode, Layout, PixelGrid, state_bits
from pixris.element.design.search import LayoutScorer, search_layout
from pixris.element.design.solve import solve_direct, solve_ports
from pixris.element.scattering import VERTICAL, mirror_response
from pixris.geometry import wavenumber

needs_nec = pytest.mark.skipif(shutil.which("nec2c") is None, reason="nec2c is not installed")
THETA, PHI = np.radians([0, 40]), np.radians([0, 90, 180, 270])
GRID = PixelGrid()


def nmse(estimate, truth):
    return np.sum(abs(estimate - truth) ** 2) / np.sum(abs(truth) ** 2)


@pytest.fixture(scope="module")
def ports():
    return solve_ports(GRID, THETA, PHI)


@pytest.fixture(scope="module")
def reference_loads():
    design = load_element("reference").notes["design"]
    return Layout(tuple(design["links"]), tuple(design["switches"])).loads_ohm(GRID, Diode())


def test_wires_fit_the_cell_and_links_join_pixels():
    wires = GRID.wires()
    assert abs(wires[..., :2]).max() + GRID.radius_m < GRID.pitch_m / 2
    assert len(GRID.ports) == 40
    distances = np.linalg.norm(wires[:40].reshape(-1, 1, 3) - wires[40:].reshape(-1, 3), axis=-1)
    assert distances.min(axis=1).max() < 1e-12


def test_mirror_is_a_metal_plate():
    theta, phi = np.array([0, 0.5, 0.5, 1.0, 1.0]), np.array([0, 0.7, 0.7 + np.pi, 2.0, 2.0 + np.pi])
    mirror = mirror_response(theta, phi, GRID.frequency_hz, GRID.pitch_m, VERTICAL)
    np.testing.assert_allclose(mirror[[0, 1, 3], [0, 2, 4]], -np.cos([0, 0.5, 1.0]), atol=1e-12)


@needs_nec
@pytest.mark.parametrize("state", [0, 6, 15])
def test_multiport_agrees_with_a_direct_solve_which_is_reciprocal(ports, reference_loads, state):
    direct = solve_direct(GRID, reference_loads[state], THETA, PHI)
    assert nmse(ports.table(reference_loads).response[state].reshape(8, 8), direct) < 1e-4
    assert nmse(direct.T, direct) < 1e-4


@needs_nec
def test_multiport_is_passive(ports):
    assert np.linalg.norm(ports.s, 2) < 1


@needs_nec
@pytest.mark.parametrize("state", [3, 12])
def test_shipped_model_agrees_with_nec_off_its_grid(reference_loads, state):
    element = load_element("reference")
    theta, phi = np.radians([17, 53]), np.radians([23, 133, 243])
    direct = element.notes["design"]["scale"] * solve_direct(GRID, reference_loads[state], theta, phi)
    assert nmse(element.response(*np.ix_(theta, phi, theta, phi))[state].reshape(6, 6), direct) < 1e-4


@needs_nec
def test_scattered_power_is_what_the_mirror_beam_loses(reference_loads):
    """The optical theorem fixes the sign and phase of the wires' field against the mirror term."""
    loads = 1j * reference_loads[5].imag + np.where(np.isinf(reference_loads[5]), np.inf, 0)
    theta, phi = np.radians(np.arange(2.5, 90, 5)), np.radians(np.arange(0, 360, 20))
    model = WireModel(GRID.wires(), GRID.radius_m, GRID.frequency_hz, dict(enumerate(loads)))
    fields = model.scatter(np.array([[0, 0, VERTICAL]]), theta, phi)[0]
    cross_section = np.sum(abs(fields) ** 2 * np.sin(theta)[:, None, None]) * np.radians(5) * np.radians(20)
    wires = solve_direct(GRID, loads, np.zeros(1), np.zeros(1))[0, 0] + 1
    assert 2 * wires.real * GRID.pitch_m**2 == pytest.approx(cross_section, rel=0.05)
    assert cross_section > 0.01 * (2 * np.pi / wavenumber(GRID.frequency_hz)) ** 2


@needs_nec
def test_scorer_sees_the_port_models_response(ports):
    rng = np.random.default_rng(0)
    shorted, switches = rng.random(40) < 0.5, rng.permutation(40)[:4]
    layout = Layout(tuple(np.flatnonzero(shorted)), tuple(switches))
    probes = [0, 4, 5, 6, 7]
    expected = ports.table(layout.loads_ohm(GRID, Diode())).response.reshape(16, 8, 8)[:, probes][
        :, :, probes
    ]
    responses = LayoutScorer(ports, Diode(), 4).responses(shorted[None], switches[None])
    np.testing.assert_allclose(responses[:, 0], expected[:, *np.triu_indices(5)], atol=1e-4)


@needs_nec
def test_search_finds_the_exhaustive_optimum_and_repeats():
    small = solve_ports(PixelGrid(size=3), THETA, PHI)
    scorer = LayoutScorer(small, Diode(), 1)
    shorted = state_bits(12).astype(bool)
    best = max(scorer(shorted[~shorted[:, port]], np.full((2048, 1), port)).max() for port in range(12))
    layout, score = search_layout(small, Diode(), 1, steps=400, seed=0)
    assert score == pytest.approx(best, abs=1e-3)
    assert search_layout(small, Diode(), 1, steps=400, seed=0)[0] == layout


@needs_nec
def test_design_command_writes_a_model_that_loads(tmp_path, capsys, shared_nec):
    assert main(["element", "design", "--steps", "50", "-o", str(tmp_path / "mine.npz")]) == 0
    assert "Mean loss      1.50 dB" in capsys.readouterr().out
    element = load_element(tmp_path / "mine.npz")
    assert element.state_count == 16
    assert element.notes["design"]["direct_nmse"] < 1e-3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "apt install nec2c"),
        (["--steps", "0"], "steps"),
        (["--seed", "-1"], "seed"),
        (["-o", "."], "folder"),
    ],
)
def test_design_command_refuses_at_once(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["element", "design", *flags]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
