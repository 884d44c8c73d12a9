"""Point radiators over a ground, exported as HFSS does: each far field about its own port, in any order."""

import json

import numpy as np
import pytest

from pixris import load_element, load_scenario
from pixris.channel import Drop
from pixris.cli import main
from pixris.element.exchange import import_element, import_files
from pixris.element.formats.farfield import FarField
from pixris.element.formats.registry import write_far_field
from pixris.element.formats.touchstone import write_touchstone
from pixris.element.multiport import load_multiport
from pixris.errors import InputError
from pixris.files import save_arrays
from pixris.geometry import grid_positions, unit_vectors

HERTZ, WAVELENGTH, ETA = 3e9, 299_792_458 / 3e9, 376.730313
THETA, PHI = np.arange(0.0, 91, 7.5), np.arange(0.0, 360, 15)
HEAD = f'version = 1\nfrequency_hz = {HERTZ}\npolarization_deg = 90\nground = "infinite"\n'
SWITCH = '{ port = 1, ohm = ["open", [2, 0]] }'


def per_ampere(origins, theta, phi):
    """Each port's co-polar far field [P, ...] with the others open, about the model's origin."""
    return (
        200
        * np.cos(theta)
        * np.moveaxis(np.exp(2j * np.pi / WAVELENGTH * unit_vectors(theta, phi) @ origins.T), -1, 0)
    )


def impedances(origins):
    """The resistance is what the fields radiate, and a little loss."""
    cosines, weights = np.polynomial.legendre.leggauss(40)
    fields = per_ampere(origins, np.arccos((cosines + 1) / 2)[:, None], np.arange(80) * np.pi / 40)
    resistance = np.einsum("ptf,t,qtf->pq", fields.conj(), weights * np.pi / 80, fields).real / ETA
    reactance = np.random.default_rng(0).normal(0, 10, resistance.shape)
    return resistance + np.eye(len(origins)) + 1j * (reactance + reactance.T)


def export(folder, origins, names, suffix=".txt", watts=1.0, name_ports=True):
    """Writes the files last port first, and returns the list's path."""
    z, identity = impedances(origins), np.eye(len(origins))
    network = folder / f"design.s{len(z)}p"
    write_touchstone(network, HERTZ, (z - 50 * identity) @ np.linalg.inv(z + 50 * identity), 50)
    comments = "".join(f"! Port[{n}] = {name}\n" for n, name in enumerate(names, 1)) * name_ports
    network.write_text(network.read_text().replace("\n", "\n" + comments, 1))
    theta, phi = np.radians(THETA)[:, None], np.radians(PHI)
    amperes = np.sqrt(8 * 50 * watts) * np.linalg.inv(z + 50 * identity)
    fields = np.einsum("pq,ptf->qtf", amperes, per_ampere(origins, theta, phi))
    rows = []
    for number, port in enumerate(reversed(range(len(z)))):
        local = fields[port] * np.exp(-2j * np.pi / WAVELENGTH * unit_vectors(theta, phi) @ origins[port])
        vectors = np.stack([local * np.sin(phi), local * np.cos(phi)], axis=-1)
        write_far_field(folder / f"field_{number}.ffd", FarField(THETA, PHI, vectors, HERTZ))
        rows.append((f"{names[port]}:1", f"field_{number}", [str(x) for x in origins[port]]))
    if suffix == ".txt":
        text = "Source Name File Name X Y Z\n" + "".join(f"{n} {f} {' '.join(p)}\n" for n, f, p in rows)
    elif suffix == ".xml":
        power = f'<PowerInfo><Power Freq="3GHz"><IncidentPower>{watts}</IncidentPower></Power></PowerInfo>'
        sources = (
            f'<Source name="{n}"><Filename>{f}.ffd</Filename>{power}'
            f"<ReferenceLocation>{','.join(p)}</ReferenceLocation></Source>"
            for n, f, p in rows
        )
        text = f'<?xml version="1.0"?><Model><ElementPatterns>{"".join(sources)}</ElementPatterns></Model>'
    else:
        listed = {
            n: {"file_name": f"C:\\run\\{f}.ffd", "location": p, "incident_power": {HERTZ: watts}}
            for n, f, p in rows
        }
        text = json.dumps({"element_pattern": listed, "touchstone_file": network.name})
    (folder / f"list{suffix}").write_text(text)
    return folder / f"list{suffix}"


PAIR = np.array([[-0.025, 0.004, 0], [0.02, -0.01, 0]])
FILES = 'touchstone = "design.s2p"\nother_ports = "matched"\nincident_w = 1\nfar_fields = '


def manifest(folder, ports, loads=f"switches = [{SWITCH}]\nlinks = [2]", rest="pitch_m = 0.1"):
    (folder / "m.toml").write_text(f"{HEAD}{rest}\n[ports]\n{ports}\n[loads]\n{loads}\n")
    return folder / "m.toml"


def assert_is_the_pair(element):
    """By reciprocity, ν = a constant + 2 (λ / pitch)² f(in)ᵀ (Z + loads)⁻¹ f(out) / η."""
    incident, outgoing = np.radians([20, 40]), np.radians([35, 200])
    sides = [per_ampere(PAIR, *direction) for direction in (incident, outgoing)]
    on, off = (
        sides[0] @ np.linalg.solve(impedances(PAIR) + np.diag([ohm, 0]), sides[1]) for ohm in (2, 1e12)
    )
    response = element.response(*incident, *outgoing)
    assert response[1] - response[0] == pytest.approx(
        2 * (WAVELENGTH / 0.1) ** 2 / ETA * (on - off), rel=5e-3
    )


@pytest.mark.parametrize(("suffix", "watts"), [(".txt", 1.0), (".xml", 0.0025), (".json", 2.0)])
def test_each_list_gives_the_origins_the_order_and_the_drive(tmp_path, capsys, suffix, watts):
    listing = export(tmp_path, PAIR, ["left", "right"], suffix, watts)
    assert_is_the_pair(import_element(manifest(tmp_path, f'far_fields = "{listing.name}"')))
    assert main(["element", "inspect", str(listing)]) == 0
    assert "Port 1         'left:1' at (-0.025, 0.004, 0) m, in 'field_1.ffd'" in capsys.readouterr().out


def test_a_renormalised_network_is_told_by_the_powers_that_hfss_states(tmp_path):
    """One port of 400 Ω, matched, whose S is exported at 50 Ω. The XML names it among two."""
    theta, phi = np.radians(THETA)[:, None], np.radians(PHI)
    field = np.sqrt(3 * ETA / np.pi) * np.cos(theta)[..., None] * np.stack([np.sin(phi), np.cos(phi)], -1)
    write_far_field(tmp_path / "f.ffd", FarField(THETA, PHI, field, HERTZ))
    for name, s in (("own", 350 / 450), ("other", 0)):
        write_touchstone(tmp_path / f"{name}.s1p", HERTZ, np.array([[s]]), 50)
    (tmp_path / "list.xml").write_text(
        "<Metadata><ElementPatterns><Source name='1:1'><Filename>f.ffd  </Filename>"
        "<ReferenceLocation>0,0,0  </ReferenceLocation><PowerInfo><Power Freq='3GHz'>"
        "<IncidentPower>1</IncidentPower><AcceptedPower>1</AcceptedPower></Power></PowerInfo></Source>"
        "</ElementPatterns><TouchstoneInfo><Filename>own.s1p  </Filename></TouchstoneInfo></Metadata>"
    )
    ports, loads = 'far_fields = "list.xml"\n', f"switches = [{SWITCH}]"
    found, told = (
        import_element(manifest(tmp_path, ports + more, loads)) for more in ("", "impedance_ohm = 400")
    )
    assert found.notes["import"]["efficiency"] == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(found.response(0.3, 0, 0.2, 1), told.response(0.3, 0, 0.2, 1), atol=0.02)
    with pytest.raises(InputError, match="If S was renormalised"):
        import_element(manifest(tmp_path, ports + "impedance_ohm = 50", loads))


def test_a_draft_finds_the_lattice_though_origins_differ_in_their_last_digit(tmp_path):
    origins = grid_positions(2, 3, 0.05) + np.random.default_rng(0).uniform(-2e-6, 2e-6, (6, 3))
    listing = export(tmp_path, origins, [f"A[{n // 3 + 1},{n % 3 + 1}]p" for n in range(6)])
    assert main(["element", "import", str(listing), "-o", str(tmp_path / "m.toml")]) == 0
    assert "rows = 2\ncolumns = 3" in (tmp_path / "m.toml").read_text()


def test_a_list_beside_the_files_is_found_and_without_it_they_are_refused(tmp_path):
    listing = export(tmp_path, PAIR, ["left", "right"])
    assert_is_the_pair(import_element(manifest(tmp_path, FILES + '["field_0.ffd", "field_1.ffd"]')))
    listing.unlink()
    in_order = FILES + '["field_1.ffd", "field_0.ffd"]'
    with pytest.raises(InputError, match=r"radiate more than the ports receive: up to 1\.\d+ W"):
        import_element(manifest(tmp_path, in_order))
    assert_is_the_pair(import_element(manifest(tmp_path, f"{in_order}\norigins_m = {PAIR.tolist()}")))


def test_import_starts_from_the_list_and_spoils_no_file(tmp_path, capsys):
    listing, draft, model = (
        str(export(tmp_path, PAIR, ["left", "right"])),
        tmp_path / "new/m.toml",
        tmp_path / "m.npz",
    )
    assert main(["element", "import", listing, "-o", str(model)]) == 0
    assert load_element(model).state_count == 4 and "ideal switch" in capsys.readouterr().out
    for _ in range(2):
        assert main(["element", "import", listing, "-o", str(draft)]) == 0
    text = draft.read_text()
    pitch = next(line for line in text.splitlines() if line.startswith("pitch_m"))
    loads = f"[loads]\nswitches = [{SWITCH}]\nlinks = [2]\n"
    draft.write_text(text.replace(pitch, "pitch_m = 0.1").partition("[loads]")[0] + loads)
    assert main(["element", "import", listing, "-o", str(draft)]) == 1
    assert main(["element", "import", str(draft), "-o", str(model)]) == 0
    assert_is_the_pair(load_element(model))

    table = tmp_path / "new/scattering.npz"
    save_arrays(table, response=np.ones((1, 3, 4, 3, 4)), theta_deg=[0, 45, 90], phi_deg=[0, 90, 180, 270])
    draft.write_text(draft.read_text() + '[scattering]\ntable = "scattering.npz"\nports = "open"\n')
    before = table.read_bytes()
    for command in ("import", "fit"):
        assert main(["element", command, str(draft), "-o", str(table)]) == 1
    assert "would overwrite the input" in capsys.readouterr().err and table.read_bytes() == before


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        (".txt", "left", "other", "are not the Touchstone file's"),
        (".txt", "field_0", "gone", "missing far field of port 'right:1'"),
        (".txt", " 0.004", "", "line 3 needs"),
        (".xml", "<Model>", "<!DOCTYPE a><Model>", "entities"),
        (".xml", "</Model>", "", "damaged"),
        (".json", '"location"', '"place"', "damaged"),
    ],
)
def test_a_fault_in_the_list_is_named(tmp_path, suffix, old, new, cause):
    listing = export(tmp_path, PAIR, ["left", "right"], suffix)
    listing.write_text(listing.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        import_element(manifest(tmp_path, f'far_fields = "{listing.name}"'))


def test_an_array_becomes_the_multiport_of_its_switches(tmp_path, capsys):
    """Two rows of three cells, listed from the bottom as HFSS does, away from the model's origin."""
    cells = grid_positions(2, 3, 0.05)
    origins = (cells[:, None] + [[-0.01, 0, 0], [0.01, 0, 0]]).reshape(-1, 3)
    order = np.arange(12).reshape(2, 6)[::-1].ravel()
    names = [f"A[{n // 6 + 1},{n // 2 % 3 + 1}]p{n % 2}" for n in range(12)]
    listing = export(tmp_path, origins[order], names)
    z = impedances(origins[order])[np.ix_(np.argsort(order), np.argsort(order))]
    assert main(["element", "import", str(listing), "-o", str(tmp_path / "draft.toml")]) == 0
    assert "rows = 2\ncolumns = 3\nrow_pitch_m = 0.05\n" in (tmp_path / "draft.toml").read_text()

    loads = f"switches = [{SWITCH}]\nfixed = [{{ port = 2, ohm = [5, -30] }}]"
    rest = "pitch_m = 0.05\nsurface = {rows = 2, columns = 3}"
    path = manifest(tmp_path, 'far_fields = "list.txt"', loads, rest)
    assert main(["element", "import", str(path), "-o", str(tmp_path / "s.npz")]) == 0
    assert "do not come from" not in capsys.readouterr().out
    surface = load_multiport(tmp_path / "s.npz")
    assert (surface.element_count, surface.ports_per_element, surface.state_count) == (6, 1, 2)
    sides = per_ampere(origins, surface.theta[[2, 5]], surface.phi[[1, 14]])
    ours, truth = [], []
    for states in np.random.default_rng(1).integers(0, 2, (5, 6)):
        ours.append(
            surface.patterns[:, 2, 1] @ np.linalg.solve(surface.loaded(states), surface.patterns[:, 5, 14])
        )
        ohm = np.column_stack([np.where(states, 2, 1e12), np.full(6, 5 - 30j)]).ravel()
        truth.append(sides[:, 0] @ np.linalg.solve(z + np.diag(ohm), sides[:, 1]))
    np.testing.assert_allclose(np.diff(ours), np.diff(truth), rtol=1e-3)

    keys = 'rows = 2\ncolumns = 3\npitch_m = 0.05\nmultiport = "s.npz"\nelement = "s-element.npz"\n'
    (tmp_path / "lab.toml").write_text(f"frequency_hz = {HERTZ}\n[surface]\n{keys}")
    assert np.ptp(abs(Drop(load_scenario(tmp_path / "lab.toml"), 0).channel(0).of(np.eye(6, dtype=int)))) > 0
    assert main(["element", "inspect", str(tmp_path / "s.npz")]) == 0

    upside_down = rest.replace("}", f", ports = {(np.arange(12).reshape(6, 2) + 1).tolist()}}}")
    element, _ = import_files(manifest(tmp_path, 'far_fields = "list.txt"', loads, upside_down))
    assert "do not come from the cells" in " ".join(element.notes["import"]["warnings"])
    with pytest.raises(InputError, match="do not fall evenly"):
        import_files(
            manifest(
                tmp_path, 'far_fields = "list.txt"', loads, rest.replace("2, columns = 3", "3, columns = 2")
            )
        )
