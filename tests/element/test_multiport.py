import itertools
import zipfile
from pathlib import Path

import numpy as np
import pytest

from pixris import InputError
from pixris.element.multiport import MAX_PORTS, Multiport, load_multiport
from pixris.element.multiport.network import OPEN_OHM

ROOT = Path(__file__).resolve().parents[2]
Z = 50 * np.eye(4) + (8 - 20j) / (1 + abs(np.arange(4) - np.arange(4)[:, None]))
LOADS = np.array([[2, 2], [np.inf, 2], [2, -300j]])
GRID = {"theta_deg": [0, 45, 90], "phi_deg": [0, 90, 180, 270]}
PATTERNS = np.arange(48).reshape(4, 3, 4) * (1 + 2j)


def stored(folder, **changes):
    arrays = {"z": Z, "loads": LOADS, "frequency_hz": 2.4e9, "patterns": PATTERNS, **GRID, **changes}
    np.savez(folder / "surface.npz", **{name: value for name, value in arrays.items() if value is not None})
    return folder / "surface.npz"


@pytest.mark.parametrize("name", ["fixture", "again.npz", "again.mat"])
def test_version_1_opens_whole_and_survives_saving(name, tmp_path):
    multiport = load_multiport(ROOT / "tests/fixtures/multiport_v1.npz")
    if name != "fixture":
        multiport.save(tmp_path / name)
        multiport = load_multiport(tmp_path / name)
    assert (multiport.element_count, multiport.state_count, multiport.frequency_hz) == (2, 3, 2.4e9)
    assert np.array_equal(multiport.z, Z) and np.array_equal(multiport.patterns, PATTERNS)
    assert np.allclose(np.degrees(multiport.phi), GRID["phi_deg"])
    assert multiport.loads.tolist() == [[2, 2], [OPEN_OHM, 2], [2, -300j]]


def test_patterns_are_optional_and_their_grid_may_be_in_any_order(tmp_path):
    assert load_multiport(stored(tmp_path, patterns=None, theta_deg=None, phi_deg=None)).patterns is None
    turned = stored(
        tmp_path,
        patterns=PATTERNS[:, ::-1][..., [2, 3, 0, 1, 2]],
        theta_deg=[90, 45, 0],
        phi_deg=[-180, -90, 0, 90, 180],
    )
    assert np.array_equal(load_multiport(turned).patterns, PATTERNS)


def test_a_solvers_slightly_active_matrix_opens_quietly(shared_data, caplog):
    assert load_multiport(shared_data / "lab/coupled/surface.npz").element_count == 64 and not caplog.records


def test_a_matrix_that_is_a_fifth_wrong_opens_with_a_warning(caplog):
    errors = np.random.default_rng(0).standard_normal((40, 40, 2)).view(complex)[..., 0]
    Multiport((5 - 300j) * np.eye(40) * (1 + 0.14 * errors) + 5 * np.eye(40), LOADS)
    assert "not passive" in caplog.text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"z": Z[:3]}, "square"),
        ({"z": Z[:3, :3]}, "wrong size: its 3 ports"),
        ({"patterns": PATTERNS[:3]}, "'patterns' has the wrong size"),
        ({"z": np.ones((4, 4))}, "singular"),
        ({"z": np.zeros((4, 4))}, "singular"),
        ({"z": 5j * np.eye(4), "loads": [[-5j, 1]]}, "state 0 is singular"),
        ({"z": -Z}, "far from passive"),
        ({"z": Z - np.diag([150, 0, 0, 0])}, "far from passive"),
        ({"loads": -100 * np.ones((2, 2))}, "'loads' is far from passive"),
        ({"z": Z * np.nan}, "NaN"),
        ({"loads": None}, "'loads'"),
        ({"frequency_hz": 2.4}, "hertz"),
        ({"phi_deg": np.radians(GRID["phi_deg"])}, "degrees"),
        ({"version": 2}, "newer"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(changes, cause, tmp_path):
    with pytest.raises(InputError, match=f"surface.npz: .*{cause}"):
        load_multiport(stored(tmp_path, **changes))


@pytest.mark.parametrize(
    ("surface", "cause"),
    [((3, 3, 2.4e9), "wrong size"), ((2, 4, 2.4e9), "states"), ((2, 3, 5e9), "frequency")],
)
def test_another_surface_is_refused(surface, cause):
    with pytest.raises(InputError, match=cause):
        Multiport(Z, LOADS, 2.4e9).check_fits(*surface)


def test_too_many_ports_are_refused_from_the_header_alone(tmp_path):
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive, archive.open("z.npy", "w") as member:
        header = {"descr": "<c16", "fortran_order": False, "shape": (MAX_PORTS + 4,) * 2}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(InputError, match="4,100 ports, over the limit of 4,096"):
        load_multiport(tmp_path / "huge.npz")


def test_the_mean_field_is_the_mean_over_all_states():
    multiport = Multiport(Z, LOADS)
    exact = np.mean(
        [np.linalg.inv(multiport.loaded(list(s))) for s in itertools.product(range(3), repeat=2)], 0
    )
    assert np.linalg.norm(multiport.mean_field.admittance - exact) < 1e-3 * np.linalg.norm(exact)
