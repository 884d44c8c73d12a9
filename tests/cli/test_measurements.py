"""`open_measurement` says what a file is, reads it to the right values, or names what is wrong with it."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from pixris import InputError, Scenario, load_scenario
from pixris.files.arrays import load_arrays
from pixris.recording.measurement import open_measurement

PAIR = Scenario(rows=2, columns=3, element_source="phase:2", frequency_hz=5e9)
ARRAY = Scenario(rows=2, columns=3, element_source="phase:2", antennas=(2, 1), users=2)
RNG = np.random.default_rng(0)
STATES = RNG.integers(2, size=(3, 4, 6))
Y = RNG.normal(size=(3, 4, 2, 2, 2)) @ [1, 1j]
S, H, Y1 = STATES.reshape(12, 6), Y.reshape(12, 2, 2), Y[..., 0, 0].ravel()


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("scenario", "y", "states", "kind"),
    [
        (ARRAY, Y, STATES.reshape(3, 4, 2, 3), "blocks"),
        (PAIR, Y1.reshape(3, 4), STATES.reshape(3, 4, 2, 3), "blocks"),
        (PAIR, Y1[:, None], S[:, None], "blocks"),
        (ARRAY, H, S, "sweep"),
        (ARRAY, H, S.reshape(12, 2, 3), "sweep"),
        (ARRAY, H[None], S[None], "sweep"),
        (PAIR, Y1, S, "sweep"),
        (PAIR, Y1[:, None], S, "sweep"),
        (PAIR, Y1, S.reshape(12, 2, 3), "sweep"),
    ],
)
def test_every_shape_gives_the_same_soundings(scenario, y, states, kind):
    np.savez("a.npz", y=y, states=states)
    savemat("a.mat", {"y": y, "states": states})
    for name in ("a.npz", "a.mat"):
        found = open_measurement(name, scenario)
        assert found.kind == kind and np.array_equal(found.content.states.reshape(12, 6), S)
        assert np.array_equal(found.content.y.ravel(), y.ravel())


def save_7_3(group, name, value):
    value = np.asarray(value).T
    stored = (
        np.rec.fromarrays([value.real, value.imag], names="real,imag") if np.iscomplexobj(value) else value
    )
    group.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    return group[name]


@pytest.mark.parametrize("compressed", [False, True])
def test_structs_open_in_both_versions_of_matlab(compressed):
    run = {"Y": Y, "setup": {"states": STATES, "noise_power": 0.5, "note": np.array(["a", 1], object)}}
    savemat("5.mat", {"run": run, "settings": {"version": 3}}, do_compression=compressed)
    with h5py.File("7.mat", "w") as file:
        for name, value in {"run/Y": Y, "run/setup/states": STATES, "run/setup/noise_power": 0.5}.items():
            save_7_3(file, name, value)
        save_7_3(file, "settings/version", 3)
        save_7_3(file, "run/block_numbers", [0, 0]).attrs["MATLAB_empty"] = 1
        file["run/loop"] = file["run"]
    for name in ("5.mat", "7.mat"):
        capture = open_measurement(name, ARRAY).content
        assert np.array_equal(capture.y, Y) and np.array_equal(capture.states, STATES)
        assert capture.noise_power == 0.5


def test_a_struct_array_has_a_sounding_in_each_entry():
    savemat("5.mat", {"log": np.array(list(zip(Y1, S, strict=True)), [("y", "O"), ("states", "O")])})
    with h5py.File("7.mat", "w") as file:
        for name, values in {"y": Y1[:, None, None], "states": S[:, None]}.items():
            references = [[save_7_3(file, f"#refs#/{name}{i}", value).ref] for i, value in enumerate(values)]
            file.create_dataset(f"log/{name}", data=references, dtype=h5py.ref_dtype)
    for name in ("5.mat", "7.mat"):
        capture = open_measurement(name, PAIR).content
        assert np.array_equal(capture.y.ravel(), Y1) and np.array_equal(capture.states[0], S)


def test_a_cell_array_has_a_pattern_in_each_entry():
    cells = np.empty((1, 12), object)
    cells[0] = list(S.reshape(12, 2, 3))
    savemat("5.mat", {"run": {"states": cells, "y": Y1}, "notes": np.array(["a", 1], object)})
    with h5py.File("7.mat", "w", userblock_size=512) as file:
        references = [[save_7_3(file, f"#refs#/{i}", grid).ref] for i, grid in enumerate(cells[0])]
        states = file.create_dataset("states", data=references, dtype=h5py.ref_dtype)
        states.attrs["MATLAB_class"] = np.bytes_("cell")
        save_7_3(file, "y", Y1[None])
    with open("7.mat", "r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")
    for name in ("5.mat", "7.mat"):
        capture = open_measurement(name, PAIR).content
        assert np.array_equal(capture.y.ravel(), Y1) and np.array_equal(capture.states[0], S)


def test_the_rest_of_a_saved_workspace_changes_nothing():
    rest = {"position": {"y": np.arange(999.0), "version": "2b", "noise_power": -90, "K": 1, "k": 2}}
    savemat("a.mat", {"states": S, "power_dbm": -abs(Y1), "N": 6, "n": 5, **rest})
    assert np.array_equal(open_measurement("a.mat", PAIR).content.power_dbm, -abs(Y1))
    savemat("a.mat", {"states": S, "y": Y1, **rest})
    assert open_measurement("a.mat", PAIR).content.noise_power is None


def test_a_struct_nested_too_deeply_is_passed_over():
    deep = {"x": 1}
    for _ in range(30):
        deep = {"inner": deep}
    savemat("a.mat", {"deep": deep, "y": Y})
    assert list(load_arrays("a.mat")) == ["y"]


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"y": abs(Y), "states": STATES}, "magnitudes.*power_amplitude.*power-only"),
        ({"y": abs(Y) + 0j, "states": STATES}, "magnitudes"),
        ({"y": Y.real, "states": STATES}, "y is real, but soundings are complex"),
        ({"y": Y, "states": STATES.reshape(3, 4, 3, 2)}, "3 × 2.*transpose"),
        ({"y": H, "states": S.T}, r"\[12, 2, 2\] and \[6, 12\]"),
        ({"y": Y1, "states": S}, "1 antennas and 1 users, but the scenario has 2 and 2"),
        ({"rssi": abs(Y1), "states": S}, "'y'.*'power_dbm'.*found .'rssi', 'states'"),
        ({"a": {"y": Y, "states": STATES}, "b": {"y": Y, "states": STATES}}, "a.y.*several structs"),
    ],
)
def test_arrays_that_are_no_capture_say_why(arrays, cause):
    savemat("a.mat", arrays)
    with pytest.raises(InputError, match=f"^a.mat: .*{cause}"):
        open_measurement("a.mat", ARRAY)


def test_a_single_array_is_told_what_is_missing():
    np.save("a.npy", S)
    with pytest.raises(InputError, match=r"power_dbm.*only one array"):
        open_measurement("a.npy", PAIR)


def write_log(header, *rows):
    lines = [f"pattern,{header}"]
    for state, y, h in zip(S, Y1, H, strict=True):
        parts = {"re": y.real, "im": y.imag, "mag": abs(y), "db": 20 * np.log10(abs(y) / 100) + 40}
        parts |= {"deg": np.angle(y, True), "rad": np.angle(y), "y": complex(y)}
        parts |= {"all": ",".join(map(str, h.ravel().view(float)))}
        lines += [f"{''.join(map(str, state))},{row.format(**parts)}" for row in rows]
    with open("log.csv", "w") as file:
        file.write("\n".join(lines))
    return "log.csv"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("real,imag", "{re},{im}"),
        ("Q,I", "{im},{re}"),
        ("Re(S21),Im(S21)", "{re},{im}"),
        ("S21Real,S21Imag,tx_power_dbm", "{re},{im},0"),
        ("y_re,y_im,y_mag,y_phase", "{re},{im},{mag},{deg}"),
        ("dB,degrees", "{db},{deg}"),
        ("magnitude_db,phase_deg", "{db},{deg}"),
        ("magdB,angle", "{db},{deg}"),
        ("s21_db,Phase (°)", "{db},{deg}"),
        ("amplitude,phase [rad]", "{mag},{rad}"),
        ("S11(DB),S11(DEG),S21(DB),S21(DEG)", "-9,{rad},{db},{deg}"),
        ("Re(S21),Im(S21),Re(S22),Im(S22)", "{re},{im},{mag},{rad}"),
        ("S21(REAL),S21(IMAG)", "{re},{im}"),
        ("S21 Log Mag(dB),S21 Phase(°)", "{db},{deg}"),
        ("dB(S21),ang(S21)", "{db},{deg}"),
        ("Mag (dB),Phase (S21)", "{db},{deg}"),
        ("Real (S21),Imag", "{re},{im}"),
        ('"dB(S(2,1)) []","ang_rad(S(2,1)) [rad]"', "{db},{rad}"),
        ("db:Trc1_S21,ang:Trc1_S21", "{db},{deg}"),
        ("s21", "{y}"),
        ("h", "{re:f} {im:+.9f}i"),
    ],
)
def test_a_coherent_log_reads_in_every_form(header, row):
    found = open_measurement(write_log(header, row), PAIR)
    assert found.kind == "sweep" and np.array_equal(found.content.states[0], S)
    assert found.content.y.ravel() == pytest.approx(Y1, abs=1e-5)


def test_numpys_table_needs_only_one_heading_for_the_pattern():
    np.savetxt("log.txt", np.c_[S, Y1.real, Y1.imag], header="pattern real imag")
    found = open_measurement("log.txt", PAIR).content
    assert np.array_equal(found.states[0], S) and np.array_equal(found.y.ravel(), Y1)


def test_a_log_of_several_links_or_frequencies():
    path = write_log(",".join(f"re{link},im{link}" for link in range(4)), "{all}")
    assert np.array_equal(open_measurement(path, ARRAY).content.y[0], H)
    assert np.array_equal(open_measurement(path, PAIR, trace="2").content.y.ravel(), H[:, 1, 0])
    with pytest.raises(InputError, match=r"4 complex readings.*--trace"):
        open_measurement(path, PAIR)
    path = write_log("freq_ghz,re,im", "4.9,1,2", "5.01,{re},{im}")
    assert np.array_equal(open_measurement(path, PAIR).content.y.ravel(), Y1)
    with pytest.raises(InputError, match="none is near"):
        open_measurement(path, ARRAY)
    assert (
        "frequencies differ"
        in open_measurement(write_log("freq,power_dbm", "1,-9", "2,{db}"), PAIR).warnings[0]
    )


def test_a_log_of_power_stays_one_beside_a_phase():
    for header in ("power_dbm,phase_deg", "s21_db,steering_angle_deg"):
        assert open_measurement(write_log(header, "{db},{deg}"), PAIR).kind == "power"
    path = write_log("power_dbm,phase_deg", "{db},{deg}")
    assert "--trace power uses the phase" in open_measurement(path, PAIR).notes[-1]
    assert open_measurement(path, PAIR, trace="power").content.y.ravel() == pytest.approx(Y1)
    path = write_log("s21_db,s21_deg", "{db},{deg}")
    assert open_measurement(path, PAIR, power_column="s21_db").kind == "power"
    with pytest.raises(InputError, match="radians or degrees"):
        open_measurement(write_log("mag,phase", "{mag},{rad}"), PAIR)


def test_a_turntables_angle_is_no_phase():
    path = write_log("magnitude_db,angle_deg", *(f"{{db}},{angle}" for angle in (0, 15, 30, 45)))
    assert open_measurement(path, PAIR).kind == "power"


def test_columns_with_the_same_header_are_refused():
    with pytest.raises(InputError, match="several columns are headed 'real'"):
        open_measurement(write_log("real,imag,real,imag", "{re},{im},0.5,{re}"), PAIR)


def test_a_frequency_may_waver_or_have_no_unit():
    path = write_log("freq,re,im", "4900,1,2", "5000.0001,{re},{im}", "5000.0002,{re},{im}")
    assert np.array_equal(open_measurement(path, PAIR).content.y.ravel(), Y1.repeat(2))


def test_an_analysers_trace_is_named(tmp_path):
    rows = "".join(f"{5e9 + 1e7 * point:.0f},-12.5,{point}.25\n" for point in range(20))
    (tmp_path / "trace.csv").write_text(
        f"!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n{rows}END\n"
    )
    with pytest.raises(InputError, match=r"analyser sweep \(20 points, 5 to 5.19 GHz\) with no states"):
        open_measurement("trace.csv", PAIR)


@pytest.mark.parametrize("path", [r"models\new.npz", r"C:\Users\cell.npz", r"a\cell.npz", r"\table.npz"])
def test_a_windows_path_in_a_scenario_is_told_how_to_quote(tmp_path, path):
    (tmp_path / "s.toml").write_text(f'[surface]\nelement = "{path}"\n')
    with pytest.raises(InputError, match="use / or single quotes"):
        load_scenario("s.toml")
