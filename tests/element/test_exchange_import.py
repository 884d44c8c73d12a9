"""Export a small NEC-2 element, import it, and compare with NEC run with the loads in place."""

import shutil
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from pixris import load_element
from pixris.cli import main
from pixris.element.design.nec import WireModel
from pixris.element.design.pixels import Diode, Layout, PixelGrid
from pixris.element.design.solve import solve_direct
from pixris.element.exchange import import_element
from pixris.element.exchange.export import export_element, solve_grid
from pixris.element.exchange.loads import state_loads
from pixris.element.exchange.manifest import read_manifest
from pixris.element.formats.farfield import FarField
from pixris.element.formats.registry import FORMATS, read_far_field, write_far_field
from pixris.element.metrics import mean_loss_db
from pixris.errors import InputError
from pixris.files import save_arrays
from pixris.geometry import unit_vectors, wavenumber

GRID, LAYOUT, DIODE = PixelGrid(size=2, fill=0.5), Layout(links=(0,), switches=(2, 3)), Diode()
THETA, PHI = np.radians([11.0, 41.0, 71.0]), np.radians(np.arange(7.0, 360, 72))
SCATTERING = '[scattering]  # optional\ntable = "scattering.npz"\nports = "matched"\n'


@pytest.fixture(scope="module")
def solved():
    if not shutil.which("nec2c"):
        pytest.skip("needs nec2c")
    return solve_grid(GRID, 10, 12)


@pytest.fixture(scope="module")
def truth(solved):
    return np.array(
        [solve_direct(GRID, loads, THETA, PHI).ravel() for loads in LAYOUT.loads_ohm(GRID, DIODE)]
    )


@pytest.fixture
def manifest(solved, tmp_path):
    return export_element(tmp_path, ".ffd", solved, LAYOUT, DIODE)


def edit(manifest, *changes):
    text = manifest.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    manifest.write_text(text)
    return manifest


def response(element):
    return element.response(*np.ix_(THETA, PHI, THETA, PHI)).reshape(4, -1)


def nmse(estimate, truth):
    return np.sum(np.abs(estimate - truth) ** 2) / np.sum(np.abs(truth) ** 2)


def centred(values):
    return values - values.mean(axis=0)


def assert_recovers(manifest, truth, limit=1e-4):
    element = import_element(manifest)
    assert nmse(response(element), truth) < limit
    assert nmse(centred(response(element)), centred(truth)) < 10 * limit
    return element


def wires(load_ohm):
    return WireModel(GRID.wires(), GRID.radius_m, GRID.frequency_hz, dict(enumerate(load_ohm)))


def write_fields(paths, fields, model):
    for path, field in zip(paths, fields, strict=True):
        write_far_field(path, FarField(np.degrees(model.theta), np.degrees(model.phi), field, 2.4e9))


@pytest.mark.parametrize("suffix", FORMATS)
def test_each_format_recovers_the_response(solved, truth, tmp_path, suffix):
    element = assert_recovers(export_element(tmp_path, suffix, solved, LAYOUT, DIODE), truth)
    assert element.notes["import"]["efficiency"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("others", "others_ohm", "source", "source_ohm"),
    [
        ("short", 0, "port_v = 1", 0),
        ("open", np.inf, "port_a = 1", 0),
        ("open", np.inf, "source_v = 1", 200),
        ("matched", 50, "incident_w = 0.0025\nimpedance_ohm = 50", 50),
    ],
)
def test_other_excitations_as_nec_solves_them(
    solved, truth, manifest, others, others_ohm, source, source_ohm
):
    fields = []
    for port in range(4):
        loads = np.where(np.arange(4) == port, source_ohm, others_ohm)
        currents, field = wires(loads).drive(np.array([port]), solved.model.theta, solved.model.phi)
        fields.append(field[0] / (currents[0, port] if "port_a" in source else 1))
    write_fields([manifest.with_name(f"port{n}.ffd") for n in range(1, 5)], fields, solved.model)
    edit(manifest, ('other_ports = "matched"', f'other_ports = "{others}"'), ("incident_w = 0.5", source))
    if "impedance_ohm" in source:
        edit(manifest, (SCATTERING, ""))
        assert nmse(centred(response(import_element(manifest))), centred(truth)) < 1e-3
    else:
        assert_recovers(manifest, truth)


def test_scattering_from_a_file_for_each_plane_wave(solved, truth, manifest):
    waves = [(t, p) for t in range(0, 91, 10) for p in range(0, 360, 30)]
    angles = np.radians([(t, p, 90 - p) for t, p in waves])
    fields = wires(np.zeros(4)).scatter(angles, solved.model.theta, solved.model.phi)
    write_fields([manifest.with_name(f"w_{t}_{p}.ffe") for t, p in waves], fields, solved.model)
    section = (
        '[scattering]\nfar_fields = "w_{theta}_{phi}.ffe"\nports = "short"\n'
        f"theta_deg = {list(range(0, 91, 10))}\nphi_deg = {list(range(0, 360, 30))}\n"
    )
    assert_recovers(edit(manifest, (SCATTERING, section)), truth)


def test_a_finite_ground_scatters_for_itself_on_a_grid_of_its_own(truth, manifest):
    theta, phi = np.arange(0.0, 91, 11.25), np.arange(0.0, 360, 24)
    whole = solve_direct(GRID, np.full(4, np.inf), np.radians(theta), np.radians(phi)).reshape(9, 15, 9, 15)
    save_arrays(manifest.with_name("open.mat"), response=whole, theta_deg=theta, phi_deg=phi)
    section = '[scattering]\ntable = "open.mat"\nports = "open"\n'
    assert_recovers(edit(manifest, (SCATTERING, section), ('"infinite"', '"finite"')), truth)


def test_without_scattering_the_differences_between_states_hold(truth, manifest):
    element = import_element(edit(manifest, (SCATTERING, "")))
    assert nmse(centred(response(element)), centred(truth)) < 1e-3
    assert 1e-4 < nmse(response(element), truth) < 0.3
    assert "bare metal cell" in " ".join(element.notes["import"]["assumptions"])


@pytest.mark.parametrize("total", ["Dir.", "Gain", "Grlz"])
def test_patterns_in_dbi_get_their_level_back(solved, truth, tmp_path, total):
    manifest = export_element(tmp_path, ".txt", solved, LAYOUT, DIODE)
    for port in range(4):
        path = tmp_path / f"port{port + 1}.txt"
        accepted = 0.5 * (1 - np.linalg.norm(solved.model.s[:, port]) ** 2)
        watts = {"Dir.": read_far_field(path, 2.4e9).radiated_w(True), "Gain": accepted, "Grlz": 0.5}[total]
        header = path.read_text().split("\n")[0].replace("V/m", "dBi").replace("(E   )", f"({total})")
        rows = np.loadtxt(path, skiprows=2)
        rows[:, [2, 3, 5]] = 10 * np.log10(rows[:, [2, 3, 5]] ** 2 / (59.96 * watts) + 1e-20)
        np.savetxt(path, rows, header=header, comments="")
    assert_recovers(manifest, truth, 3e-3 if total == "Dir." else 1e-4)


def test_the_phase_origin_is_moved_to_the_ground(solved, truth, tmp_path):
    manifest = export_element(tmp_path, ".ffs", solved, LAYOUT, DIODE)
    origin = (0.004, 0.0, 0.01)
    for path in tmp_path.glob("*.ffs"):
        pattern = read_far_field(path, 2.4e9)
        rays = unit_vectors(np.radians(pattern.theta_deg)[:, None], np.radians(pattern.phi_deg))
        lag = np.exp(-1j * wavenumber(2.4e9) * rays @ origin)[..., None]
        write_far_field(path, replace(pattern, field=pattern.field * lag, origin_m=origin))
    assert_recovers(manifest, truth)
    with pytest.raises(InputError, match=r"states 0\.5 W"):
        import_element(edit(manifest, ("incident_w = 0.5", "incident_w = 1")))


def test_a_wrong_excitation_is_noticed(manifest, caplog):
    import_element(edit(manifest, ("incident_w = 0.5", "incident_w = 1")))
    assert "check ports.other_ports and ports.incident_w" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "version = 1"),
        ("2400000000.0", "2.5e9", "mixed frequencies"),
        ("2400000000.0", "2.4", "frequency_hz must be"),
        ("polarization_deg = 90", "polarization_deg = 1.5708", "radians"),
        ("polarization_deg", "polarisation_deg", "did you mean 'polarization_deg'"),
        ('other_ports = "matched"', "", "other_ports is missing"),
        ("incident_w = 0.5", "incident_w = 0.5\nport_v = 1", "exactly one of"),
        ("port{port}", "port1", "4 ports, but"),
        ("port{port}", "port{port:02}", "missing far field of port 1, 2, 3, 4"),
        ("links = [1]", "links = [0]", "ports 1 to 4"),
        ("links = [1]", "links = [3]", "two loads"),
        ("[3, 4]", '[{ port = 3, ohm = ["open"] }]', "a state is missing"),
        ("[3, 4]", str(list(range(40))), "limit of 256"),
        ("[1]", "[" * 5000, "nested"),
    ],
)
def test_a_fault_in_the_manifest_is_named(manifest, old, new, cause):
    with pytest.raises(InputError, match=cause):
        import_element(edit(manifest, (old, new)))


def test_manifest_version_1_opens():
    manifest = read_manifest(Path(__file__).parents[1] / "fixtures/import_v1.toml")
    loads = state_loads(manifest.loads, 5)
    assert (loads[:, :2] == [0, 2 - 30j]).all() and np.isinf(loads[:, 4]).all()
    np.testing.assert_allclose(loads[:, 2], np.tile(DIODE.impedances(2.4e9), 3))
    np.testing.assert_array_equal(loads[:, 3], np.repeat([np.inf, 0, 1 + 20j], 2))


def test_export_import_and_inspect_commands(truth, manifest, tmp_path, capsys):
    designed = import_element(manifest)
    designed.notes["design"] = {"grid": asdict(GRID), "diode": asdict(DIODE), **asdict(LAYOUT), "loss_db": 2}
    designed.save(tmp_path / "designed.npz")
    export = ["element", "export", str(tmp_path / "designed.npz"), "--format", "ffe", "-o", str(tmp_path)]
    assert main(export) == 0
    assert main(export) != 0
    model = str(tmp_path / "back.npz")
    assert main(["element", "import", str(tmp_path / "ffe/element.toml"), "-o", model]) == 0
    element = load_element(model)
    assert mean_loss_db(element) == pytest.approx(2)
    assert nmse(response(element) / element.notes["import"]["scale"], truth) < 1e-4
    capsys.readouterr()
    assert main(["element", "inspect", model]) == 0
    assert "physical optics" in capsys.readouterr().out
