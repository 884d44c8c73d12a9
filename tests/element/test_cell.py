"""One cell's reflections, written in the forms that builders have."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from pixris import load_element, load_scenario
from pixris.channel import Drop
from pixris.cli import main
from pixris.errors import InputError

DB, DEGREES = np.array([-0.6, -2.9, -4.1, -1.2]), np.array([150.0, 70, -35, -110])
GAMMA = 10 ** (DB / 20) * np.exp(1j * np.radians(DEGREES))
GHZ = np.array([5.0, 5.2, 5.8])
ANYWHERE = 0.7, 2.0, 1.1, -0.4


def gamma(ghz=5.2, theta=0.0):
    """[L, ...]: the phase falls with frequency, and each state's turns its own way with incidence."""
    states = np.arange(4).reshape(-1, *[1] * np.broadcast(ghz, theta).ndim)
    turn = -40 * (ghz - 5.2) + (states - 0.5) * (theta / 8) ** 2
    return GAMMA.reshape(states.shape) * (1 - theta / 400) * np.exp(1j * np.radians(turn))


def cells(value):
    return {"db": 20 * np.log10(abs(value)), "mag": abs(value), "deg": np.angle(value, True)} | {
        "rad": np.angle(value), "re": value.real, "im": value.imag, "loss": -20 * np.log10(abs(value))
    }  # fmt: skip


def table(path, header, row, labels=range(4), ghz=(5.2,), theta=(0,)):
    rows = [
        row.format(s=label, f=f, hz=f * 1e9, t=t, **cells(gamma(f, t)[state]))
        for f in ghz
        for t in theta
        for state, label in reversed(list(enumerate(labels)))
    ]
    path.write_text("\n".join([header, *rows]) + "\n")
    return path


def assert_is_the_cell(element, ghz=5.2):
    np.testing.assert_allclose(element.response(*ANYWHERE), gamma(ghz), atol=1e-9)


@pytest.mark.parametrize(
    ("header", "row", "labels"),
    [
        ("state,amp_dB,phase_deg", "{s},{db},{deg}", range(4)),
        ("bias[V];Magnitude[dB];Phase[degrees]", "{s};{db};{deg}", [-2, 0.5, 4, 12]),
        ("My cell\n\nBias voltage (V)\t|S11|\t∠S11 (°)", "{s}\t{mag}\t{deg}", [0, 2, 4, 8]),
        (
            '"C [pF]","dB(S(Floquet:1,Floquet:1)) []","ang_deg(S(Floquet:1,Floquet:1)) [deg]"',
            "{s},{db},{deg}",
            [0.1, 0.2, 1, 2],
        ),
        ("State,Reflection loss (dB),Reflection phase", "{s},{loss},{rad}", [1, 2, 3, 4]),
        ("code,re(S11),im(S11),temperature", "{s},{re},{im},21", ["00", "01", "10", "11"]),
        ("voltage,gamma", "{s},{re}{im:+}i", ["0V", "2V", "9V", "10V"]),
        ("Capacitance(F),R (ohm),MagdB,PhaseDeg,T (°C)", "{s},2,{db},{deg},21", [1e-13, 2e-13, 1e-12, 2e-12]),
        ("state,magS11,phaseS11", "{s},{mag},{deg}", range(4)),
        ("V,rho,phi", "{s},{mag},{deg}", [0, 1, 2, 5]),
        ("diode,amplitude,angle", "{s},{mag},{deg}", ["off off", "off on", "on off", "on on"]),
        (
            "state,theta_in,phi_in,theta_out,phi_out,magnitude_db,phase_deg",
            "{s},0,0,0,0,{db},{deg}",
            range(4),
        ),
    ],
)
def test_a_row_a_state(tmp_path, header, row, labels):
    element = load_element(table(tmp_path / "cell.txt", header, row, labels))
    assert_is_the_cell(element)
    assert element.frequency_hz is None and "alike from every direction" in " ".join(element.assumptions)


@pytest.mark.parametrize(
    ("size", "phase"),
    [
        ("state{}_mag_dB", "state{}_phase"),
        ("{}V (dB)", "{}V (deg)"),
        ("dB(S11) [] - C='{}pF'", "cang_deg(S11) [deg] - C='{}pF'"),
    ],
)
def test_columns_a_state(tmp_path, size, phase):
    numbers = {3: 10, 0: 0, 1: 2, 2: 5}
    header = ["Freq [MHz]", *(name.format(n) for name in (size, phase) for n in numbers.values())]
    rows = [[1e3 * f, *(cells(gamma(f))[key][s] for key in ("db", "deg") for s in numbers)] for f in GHZ]
    (tmp_path / "wide.csv").write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]))
    assert_is_the_cell(load_element(tmp_path / "wide.csv", 5.8e9), 5.8)


@pytest.mark.parametrize(
    "arrays",
    [
        {"gamma": gamma(GHZ), "freq": GHZ},
        {
            "cell": {
                "S11_dB": cells(gamma(GHZ).T)["db"],
                "phase": cells(gamma(GHZ).T)["deg"],
                "f_Hz": GHZ * 1e9,
                "bias": [0, 1, 5, 9],
            }
        },
        {
            "reflection": gamma(GHZ).ravel(),
            "state": np.repeat(range(4), 3),
            "frequency_hz": np.tile(GHZ * 1e9, 4),
        },
        {f"s11_state{state}": values for state, values in enumerate(gamma(GHZ))} | {"freq_ghz": GHZ},
        {"response": GAMMA},
    ],
)
def test_matlab_arrays(tmp_path, arrays):
    savemat(tmp_path / "cell.mat", arrays)
    assert_is_the_cell(load_element(tmp_path / "cell.mat", 5.2e9))


def test_a_touchstone_file_a_state(tmp_path, capsys):
    for number, values in zip((1, 2, 9, 10), gamma(GHZ), strict=True):
        rows = (f"{f} {value.real} {value.imag}\n" for f, value in zip(GHZ, values, strict=True))
        (tmp_path / f"bias{number}.s1p").write_text("# GHz S RI R 377\n" + "".join(rows))
    assert_is_the_cell(load_element(tmp_path, 5.5e9), 5.5)
    files, out = sorted(map(str, tmp_path.iterdir())), str(tmp_path / "m.npz")
    assert main(["element", "fit", *files, "-o", out, "--frequency-hz", "5.1e9"]) == 0
    assert_is_the_cell(load_element(out, 5.2e9), 5.1)
    assert main(["element", "fit", files[0], "-o", out]) == 0
    assert "one state, so it cannot steer" in capsys.readouterr().out


def test_incidence_gives_the_mirror_direction_exactly_and_a_reciprocal_mean_elsewhere(tmp_path):
    theta = np.arange(0, 61, 10)
    path = table(
        tmp_path / "cell.csv",
        "state,freq_GHz,angle,mag,phase",
        "{s},{f},{t},{mag},{deg}",
        ghz=GHZ,
        theta=theta,
    )
    element = load_element(path, 5.8e9)
    for angles, limit in ((theta, 1e-5), (theta[1:-1] + 5, 0.02)):
        specular = element.response(np.radians(angles), 0.3, np.radians(angles), 0.3 + np.pi)
        np.testing.assert_allclose(specular, gamma(5.8, angles), atol=limit)
    both_ways = element.response(np.radians([10, 75]), 1.0, np.radians([75, 10]), 2.0)
    mean = gamma(5.8, 10) * np.sqrt(abs(gamma(5.8, 60) / gamma(5.8, 10)))
    mean = mean * np.exp(0.5j * np.radians((np.arange(4) - 0.5) * (60**2 - 10**2) / 64))
    np.testing.assert_allclose(both_ways, np.column_stack([mean, mean]), atol=1e-4)


def test_a_scenario_takes_the_stored_cell_at_its_carrier_and_the_commands_accept_it(tmp_path, capsys):
    path = table(tmp_path / "cell.csv", "state,f,db,deg", "{s},{hz},{db},{deg}", ghz=GHZ)
    model, scenario = str(tmp_path / "m.npz"), tmp_path / "lab.toml"
    assert main(["element", "fit", str(path), "-o", model]) == 0
    assert_is_the_cell(load_element(model))
    scenario.write_text('frequency_hz = 5.3e9\nsurface.element = "m.npz"')
    assert_is_the_cell(load_scenario(scenario).element, 5.3)
    assert Drop(load_scenario(scenario), 0).table(0).shape == (64, 4, 1, 1)
    assert main(["element", "inspect", model]) == 0
    assert "every direction" in capsys.readouterr().out
    with pytest.raises(InputError, match=r"does not reach 2\.4 GHz"):
        load_element(model, 2.4e9)


def test_an_analysers_trace_is_one_sweep_and_a_file_a_state_can_choose_s21(tmp_path, capsys):
    for name, values in zip(("on", "off"), gamma(GHZ)[1::-1], strict=True):
        rows = (
            "{},-12,20,{db},{deg}\n".format(f * 1e9, **cells(v)) for f, v in zip(GHZ, values, strict=True)
        )
        header = "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)\n"
        (tmp_path / f"{name}.csv").write_text(header + "".join(rows) + "END\n")
    assert main(["element", "inspect", str(tmp_path / "on.csv")]) == 0
    assert "network analyser sweep (3 points, 5 to 5.8 GHz) with no states" in capsys.readouterr().out
    assert main(["element", "fit", str(tmp_path), "--select", "S21", "-o", str(tmp_path / "m.npz")]) == 0
    np.testing.assert_allclose(load_element(tmp_path / "m.npz").response(*ANYWHERE), GAMMA[:2])


def test_rows_of_another_polarisation_are_not_averaged_in(tmp_path):
    path = table(tmp_path / "cell.csv", "state,pol,mag,deg", "{s},TE,{mag},{deg}\n{s},TM,1,0")
    with pytest.raises(InputError, match="--select COLUMN=VALUE"):
        load_element(path)
    assert main(["element", "fit", str(path), "--select", "pol=te", "-o", str(tmp_path / "m.npz")]) == 0
    assert_is_the_cell(load_element(tmp_path / "m.npz"))


@pytest.mark.parametrize(
    ("header", "row", "labels", "cause"),
    [
        ("state,mag,deg", "{s},{mag},{deg}", [0, 1, 2, 4], "state 3 is missing"),
        ("state,mag_db", "{s},{db}", range(4), "'mag_db' has no phase"),
        ("state,mag,deg", "{s},9{mag},{deg}", range(4), "has no unit"),
        ("state,mag,phase_rad", "{s},{mag},{deg}", range(4), "looks like degrees"),
        ("bias,phase_sim,phase_meas,phase_fit", "{s},{deg},{deg},0", range(4), "--select WORD"),
        ("bias,mag,deg", "{s},{mag},{deg}", [0, "l", 2, 3], "line 4.*not a number"),
        ("a,b", "{s},{mag}", range(4), "no header line"),
    ],
)
def test_a_fault_is_named(tmp_path, header, row, labels, cause):
    with pytest.raises(InputError, match=cause):
        load_element(table(tmp_path / "cell.csv", header, row, labels))


def test_a_swept_variable_of_any_name_gives_the_states_and_two_files_may_share_the_parts(tmp_path):
    axes, sweep = '"$r [mm]","Freq [GHz]",', {"labels": [2, 2.5, 3, 10], "ghz": GHZ}
    size = table(tmp_path / "size.csv", axes + '"dB(S(1,1)) []"', "{s},{f},{db}", **sweep)
    phase = table(tmp_path / "phase.csv", axes + '"ang_deg(S(1,1)) [deg]"', "{s},{f},{deg}", **sweep)
    command = ["element", "fit", str(phase), str(size), "-o", str(tmp_path / "m.npz")]
    assert main(command) == 0
    assert_is_the_cell(load_element(tmp_path / "m.npz", 5.8e9), 5.8)
    size.write_text(size.read_text().replace("2.5,", "2.6,"))
    assert main(command) != 0


@pytest.mark.parametrize(
    ("head", "size", "phase"),
    [
        (
            "#Parameters = {{C={c}; h=1.6; Mesh Pass={n}; theta={t}}}\n"
            '#"Frequency / GHz"\t"S1,1 ({n}) {q}"\n#---',
            "[Magnitude]",
            "[Phase]",
        ),
        ("   Frequency / GHz      SZmax(1),Zmax(1) (C={c}, theta={t})/{q}\n-----", "abs,dB", "arg,degrees"),
    ],
)
def test_the_curves_of_a_cst_sweep(tmp_path, head, size, phase):
    lines = []
    for name, part in ((size, "db"), (phase, "deg")):
        for run, (state, theta) in enumerate((s, t) for s in (3, 0, 2, 1) for t in (0, 30)):
            lines.append(head.format(c=[0.5, 1, 2, 10][state], t=theta, n=run, q=name))
            lines += [f"{f}\t{cells(gamma(f, theta)[state])[part]}" for f in GHZ]
    path = tmp_path / "sweep.txt"
    path.write_text("\r\n".join(lines))
    mirrored = load_element(path, 5.8e9).response(np.pi / 6, 0, np.pi / 6, np.pi)
    np.testing.assert_allclose(mirrored, gamma(5.8, 30), atol=1e-4)
    path.write_text("\n".join(lines[:-1]))
    with pytest.raises(InputError, match="the same points"):
        load_element(path)


def test_version_1_opens():
    element = load_element(Path(__file__).parents[1] / "fixtures/element_cell_v1.npz", 5.8e9)
    np.testing.assert_allclose(element.response(0, 0, 0, 0), gamma(5.8), atol=1e-5)
