"""Each reader against files typed from the formats' descriptions, real exports, and damaged copies."""

import pickle

import numpy as np
import pytest

from pixris.cli import main
from pixris.element.formats.farfield import FarField
from pixris.element.formats.registry import FORMATS, read_far_field, read_far_fields, write_far_field
from pixris.element.formats.touchstone import read_touchstone, write_touchstone
from pixris.errors import InputError

THETA, PHI = np.arange(0.0, 181, 45), np.arange(0.0, 360, 45)
CST_HEADER = (
    "Theta [deg.]  Phi   [deg.]  Abs({0})[{1}]   Abs(Theta)[{1}]  Phase(Theta)[deg.]  "
    "Abs(Phi  )[{1}]  Phase(Phi  )[deg.]  Ax.Ratio[      ]\n------------\n"
)


def dipole(theta_deg, phi_deg):
    """Along x, moved up the z axis."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.cos(theta) * np.cos(phi), -np.sin(phi)], -1) * np.exp(1j * np.cos(theta))[..., None]


FIELD = dipole(THETA[:, None], PHI)


def save(path, text):
    path.write_text(text)
    return path


def cells(theta, phi):
    return " ".join(map(str, dipole(theta, phi).view(float)))


@pytest.fixture(params=FORMATS)
def sample(request, tmp_path):
    path = tmp_path / f"port{request.param}"
    write_far_field(path, FarField(THETA, PHI, FIELD, 2.4e9, powers_w=(0.4, 0.45, 0.5)))
    return path


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: ("Pórt 1\n" + text.upper()).encode("cp1252"),
        lambda text: text.replace(" ", "\t").rstrip().encode("utf-8-sig"),
        lambda text: "\n".join(
            ";".join(line.replace(".", ",").split()) if "e+" in line and "q" not in line else line
            for line in text.split("\n")
        ).encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(sample, resave):
    sample.write_bytes(resave(sample.read_text()))
    np.testing.assert_allclose(read_far_field(sample, 2.4e9).field, FIELD, atol=1e-8)


def test_a_cut_anywhere_is_refused(sample):
    text = sample.read_text()
    ends = [index + 1 for index, letter in enumerate(text[:-1]) if letter == "\n"]
    # CST's text has no counts: a cut of constant φ, or two whole ones, is a valid file.
    valid = {*ends[2:7], ends[11]} if sample.suffix == ".txt" else set()
    for end in {*ends, *range(len(text) - 30, len(text) - 1)} - valid:
        with pytest.raises(InputError, match="truncated"):
            read_far_fields(save(sample, text[:end]))


def test_hfss_runs_phi_fastest_and_holds_several_frequencies(tmp_path):
    rows = "".join(cells(t, p).replace(" ", ",") + "\n" for t in THETA for p in [*PHI, 360])
    blocks = "frequencies 2\nfrequency 1e9\n" + "0,0,0,1\n" * 45 + "frequency 2.4e9\n" + rows
    for body in (rows, blocks):
        path = save(tmp_path / "a.ffd", "0,180,5\n0,360,9\n" + body)
        np.testing.assert_allclose(read_far_field(path, 2.4e9).field, FIELD, atol=1e-12)
    with pytest.raises(InputError, match=r"mixed frequencies: it holds 1, 2\.4 GHz, not 5"):
        read_far_field(path, 5e9)


def test_feko_cuts_through_the_pole_are_unfolded(tmp_path):
    block = (
        "#Frequency:   2.40000000E+009\n#Origin: (0, 0, 0.01)\n#No. of Theta Samples: 9\n"
        '#No. of Phi Samples: 4\n#  "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)"\n'
    ) + "".join(f"{t} {p} {cells(t, p)}\n" for p in PHI[:4] for t in range(-180, 181, 45))
    pattern = read_far_field(save(tmp_path / "a.ffe", "##File Type: Far field\n** note\n" + block), 2.4e9)
    np.testing.assert_allclose(pattern.field, FIELD, atol=1e-12)
    assert pattern.origin_m == (0, 0, 0.01)
    with pytest.raises(InputError, match="2 patterns at this frequency"):
        read_far_field(save(tmp_path / "a.ffe", block * 2), 2.4e9)


@pytest.mark.parametrize(
    ("total", "unit", "value", "amplitude"),
    [("E   ", "V/m   ", 4, 4), ("E", "dBV/m", 20, 10), ("Dir.", "dBi   ", 20, 10), ("Grlz", "    ", 4, 2)],
)
def test_cst_units(tmp_path, total, unit, value, amplitude):
    text = CST_HEADER.format(total, unit) + f"0 0 0 {value} 90 {value} 0 1\n"
    path = save(tmp_path / "farfield (f=2400) [1].txt", text)
    np.testing.assert_allclose(read_far_field(path, 2.4e9).field[0, 0], [1j * amplitude, amplitude])
    with pytest.raises(InputError, match="mixed frequencies"):
        read_far_field(path, 2.5e9)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.ffd", "0 3.1416 2\n0 6.2832 2\n" + "1 0 0 0\n" * 4, "radians"),
        ("a.ffd", "0 180 100000\n0 360 100000\n1 0 0 0\n", "limit"),
        ("a.ffd", "0 180 2\n0 360 1\n1 0 0 0\n1 nan 0 0\n", "line 4: 'nan'"),
        ("a.txt", CST_HEADER.format("E", "V/m") + "0 0 1 1 0 1 0 1\n" * 2, "mixes frequencies"),
        ("a.txt", CST_HEADER.format("E", "V/m").replace("(Phi  )", "(Copol)"), "spherical"),
        ("a.ffs", "// CST\n3.0\nFarfield\n1\n0 0 0\n1 0 0\n0 1 0\n", "rotated"),
        ("a.s2p", "# GHz S RI R 50\n1 0 0 0 0 0 0\n", "truncated"),
        ("a.s2p", "# GHz S RI R 50\n1 0 0\n", "truncated"),
        ("a.s99999p", "# GHz S RI R 50\n1 0 0\n", "limit"),
        ("a.s1p", "# GHz Y RI R 50\n1 1 0\n", "export S or Z"),
        ("a.s1p", "# GHz S RI R 50\n2 0 0\n1 0 0\n", "ascend"),
    ],
)
def test_a_fault_is_named(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        (read_touchstone if name.endswith("p") else read_far_fields)(save(tmp_path / name, text))


def test_a_pickle_is_not_loaded(tmp_path):
    (tmp_path / "a.s2p").write_bytes(pickle.dumps({"s": 1}))
    with pytest.raises(InputError, match="option line"):
        read_touchstone(tmp_path / "a.s2p")


@pytest.mark.parametrize("count", [1, 2, 3, 9])
def test_touchstone_round_trip(tmp_path, count):
    s = np.random.default_rng(count).normal(size=(count, 2 * count)).view(complex)
    write_touchstone(tmp_path / f"a.s{count}p", 1e9, s, 75)
    np.testing.assert_allclose(read_touchstone(tmp_path / f"a.s{count}p").at(1e9, 75)[0], s, atol=1e-8)


def test_each_ports_own_impedance_is_honoured(tmp_path):
    z = np.array([[30 + 40j, 10 - 5j], [10 - 5j, 80 - 20j]])

    def s_for(ohm):
        normalised = z / np.sqrt(np.outer(ohm, ohm))
        return (normalised - np.eye(2)) @ np.linalg.inv(normalised + np.eye(2))

    def line(values):
        return "1 " + " ".join(map(str, values.ravel().view(float))) + "\n"

    hfss = "# GHZ S RI\n" + line(s_for([40 + 3j, 90 - 8j])) + "! Port Impedance 40 3 90 -8\n"
    second = (
        "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
        "[Number of Frequencies] 1\n[Reference] 25 100\n[Matrix Format] Upper\n[Network Data]\n"
    ) + line(s_for([25, 100])[np.triu_indices(2)])
    for name, text in (("a.s2p", hfss), ("a.ts", second + "[End]\n")):
        s = read_touchstone(save(tmp_path / name, text)).at(1e9, 50)[0]
        np.testing.assert_allclose(s, s_for([50, 50]), atol=1e-9)


def test_only_small_steps_in_frequency_are_interpolated(tmp_path):
    network = read_touchstone(save(tmp_path / "a.s1p", "# GHz S RI R 50\n1 0.1 0\n2 0.14 0\n3 0.9 0\n"))
    assert network.at(1.25e9, 50)[0] == pytest.approx(0.11)
    for frequency_hz, cause in ((2.5e9, "changes too much"), (4e9, "mixed frequencies")):
        with pytest.raises(InputError, match=cause):
            network.at(frequency_hz, 50)


def test_real_cst_files_integrate_to_what_they_state(shared_data):
    source = read_far_field(shared_data / "exports/cst_farfield.ffs", 1e10)
    assert source.radiated_w() == pytest.approx(source.powers_w[0], rel=0.02)
    (directivity,) = read_far_fields(shared_data / "exports/cst_farfield.txt")
    assert directivity.radiated_w() * 376.73 / (2 * np.pi) == pytest.approx(1, rel=0.03)


def test_the_horizon_that_cst_halves_is_restored(shared_data):
    (pattern,) = read_far_fields(shared_data / "exports/cst_farfield.txt")
    whole = pattern.with_whole_horizon()
    above, horizon = np.abs(whole.at(np.array([85, 90]), np.array([90]))[:, 0, 0])
    assert horizon == pytest.approx(above, rel=0.01)
    assert whole.with_whole_horizon() is whole


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("cst_farfield.ffs", "10 GHz"),
        ("cst_farfield.txt", "7.01 dBi"),
        ("hfss_multiport.s10p", "by port or frequency"),
        ("multiport.s32p", "Ports          32"),
    ],
)
def test_inspect_opens_real_exports(shared_data, capsys, name, says):
    assert main(["element", "inspect", str(shared_data / "exports" / name)]) == 0
    assert says in capsys.readouterr().out
