"""Logs of patterns and power, as people keep them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixris import Scenario
from pixris.errors import InputError
from pixris.estimation.power import PowerLog, load_power_log, save_power_log
from pixris.files import save_arrays
from pixris.files.patterns import parse_pattern

FIXTURES = Path(__file__).parents[1] / "fixtures"
SCENARIO = Scenario(rows=4, columns=4, element_source="phase:2")
PATTERNS = ["1111111100000000", "1000000000000001", "0000010110100111"]
STATES = np.array([list(map(int, pattern)) for pattern in PATTERNS])
POWER = np.array([-40.5, -52.25, -47.0])
NAMES = ",".join(f"e{n}" for n in range(16))


def write(folder, header, row):
    lines = [header] if header else []
    for i, (bits, p) in enumerate(zip(PATTERNS, POWER.tolist(), strict=True)):
        forms = {"commas": ",".join(bits), "spaces": " ".join(bits), "list": list(map(int, bits))}
        forms |= {"numpy2": f"[{', '.join(f'np.int64({bit})' for bit in bits)}]"}
        forms |= {"wrapped": np.array2string(STATES[i] * 1.0, 30), "nested": STATES[i].reshape(4, 4).tolist()}
        forms |= {"hex": f"{int(bits, 2):04x}", "comma_p": str(p).replace(".", ","), "mw": 10 ** (p / 10)}
        lines.append(row.format(i=i, bits=bits, p=p, w=forms["mw"] / 1000, **forms))
    (folder / "log.csv").write_text("\n".join(lines) + "\n")
    return folder / "log.csv"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("states,power_dbm", '"{list}",{p}'),
        ("states,power_dbm", "{list},{p}"),
        ("states,power_dbm", "{numpy2},{p}"),
        ("states,power_dbm", "{nested},{p}"),
        ("states,power_dbm", "{wrapped},{p}"),
        ("states,power_dbm", "{commas},{p}"),
        ("n,states,power_dbm,note", "{i},{commas},{p},"),
        ("Power [dBm], State,", "{p}, {commas},"),
        ("Power sweep, lab 2\n\ntime,config,RSSI", "12:00:0{i},{spaces},{p}"),
        ("N; Pattern; Tx power; Rx power [dBm];", "{i}; 0x{hex}; -10; {comma_p};"),
        ("pattern\tpower (mW)", "!0x{hex}\t{mw}"),
        ("pattern,power_W", "#0X{hex},{w}"),
        ("pattern,power", "{hex},{mw}"),
        ("pattern;power\n;dBm", "{commas};{p}"),
        ("# bits power_dB", "{bits} {p}"),
        ("pattern_id,pattern,f,reading", "{i},0b{bits},5.3e9,{p} dBm"),
        (f"time,{NAMES},power_dbm,note", "{i},{commas},{p},"),
        (",".join(map(str, range(16))) + ",power", "{commas},{p}"),
        ("", "0x{hex};{p};"),
        ("Power log of Monday", "{p},{commas}"),
        ("", "{spaces} {p}"),
        ("", "run {i},Mon Mar  4 10:00:0{i} 2024,Pattern,0x{hex},Rec_PWR,{p},"),
        ("pattern,snr_db,best_power_dbm,power_dbm,note", '0x{hex},3,-20,{p},"two\nlines"'),
        ("pattern,power\n-,[mW]", "0x{hex},{mw}"),
        ("", "{list}, {p}"),
    ],
)
def test_every_form_reads_alike(tmp_path, header, row):
    log = load_power_log(write(tmp_path, header, row), SCENARIO)
    assert np.array_equal(log.states, STATES) and log.power_dbm == pytest.approx(POWER)


@pytest.mark.parametrize(
    ("header", "row", "flag", "value"),
    [
        ("pattern,power_a,power_b", "0x{hex},-3,{p}", "power_column", "power_b"),
        ("", "{i},0x{hex},{p}", "power_column", 2),
        ("old,new,power", "0x0000,0x{hex},{p}", "state_column", "new"),
        ("pattern,magnitude", "0x{hex},{mw}", "power_unit", "linear"),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(tmp_path, header, row, flag, value):
    path = write(tmp_path, header, row)
    with pytest.raises(InputError, match="--" + flag.replace("_", "-")):
        load_power_log(path, SCENARIO)
    log = load_power_log(path, SCENARIO, **{flag: value})
    assert np.array_equal(log.states, STATES) and log.power_dbm == pytest.approx(POWER)


def test_a_missing_unit_is_never_guessed_silently(tmp_path):
    assert "no unit" in load_power_log(write(tmp_path, "pattern,power", "0x{hex},{p}"), SCENARIO).notes[0]
    with pytest.raises(InputError, match="decibels or linear"):
        load_power_log(write(tmp_path, "pattern,power", "0x{hex},1{i}"), SCENARIO)


@pytest.mark.parametrize("line", [2, 3, 4])
@pytest.mark.parametrize(
    ("header", "row", "short"),
    [
        ("pattern,power", "0x{hex},{p}", "0xfff,-40"),
        ("pattern,power", "{bits},{p}", "0101010,-40"),
        ("pattern,power", "{commas},{p},", "0," * 15 + "-40,"),
        ("pattern,power", "{list},{p}", "[0, 1],-40"),
        (f"{NAMES},power", "{commas},{p}", "0," * 15 + "-40"),
        ("A title", "{commas},{p}", "0," * 17 + "-40"),
    ],
)
def test_a_pattern_of_the_wrong_length_names_its_line(tmp_path, header, row, short, line):
    path = write(tmp_path, header, row)
    lines = path.read_text().splitlines()
    lines[line - 1] = short
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match=f"line {line}: .*wrong length"):
        load_power_log(path, SCENARIO)


def test_element_columns_go_by_their_numbers(tmp_path):
    order = sorted(range(16), key=str)
    rows = [",".join(map(str, [*states[order], -40])) for states in STATES]
    (tmp_path / "log.csv").write_text("\n".join([",".join(f"e{n}" for n in order) + ",power", *rows]))
    assert np.array_equal(load_power_log(tmp_path / "log.csv", SCENARIO).states, STATES)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(2, 20), st.integers(2, 30), st.integers(0, 99))
def test_hex_and_bits_put_element_0_on_top(state_count, element_count, seed):
    states = np.random.default_rng(seed).integers(state_count, size=element_count).tolist()
    bits = "".join(format(state, f"0{int(np.ceil(np.log2(state_count)))}b") for state in states)
    for text in (bits, f"0x{int(bits, 2):0{(len(bits) + 3) // 4}X}"):
        assert parse_pattern(text, element_count, state_count).tolist() == states


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, 130), st.integers(0, 20), st.text('01,; \n"[]x-#e.', max_size=4))
def test_a_damaged_log_is_read_or_refused(tmp_path_factory, at, cut, inserted):
    path = write(tmp_path_factory.getbasetemp(), "states,power_dbm", "[{spaces}],{p}")
    text = path.read_text()
    path.write_text(text[:at] + inserted + text[at + cut :])
    try:
        log = load_power_log(path, SCENARIO)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert log.states.shape == (len(log.power_dbm), 16) and np.isfinite(log.power_dbm).all()


@pytest.mark.parametrize("suffix", ["csv", "npz", "mat"])
def test_version_1_and_a_fresh_log_open(tmp_path, suffix):
    save_power_log(tmp_path / f"log.{suffix}", PowerLog(STATES, POWER))
    for path in (tmp_path / f"log.{suffix}", FIXTURES / f"power_log_v1.{suffix}"):
        log = load_power_log(path, SCENARIO)
        assert np.array_equal(log.states, STATES) and np.array_equal(log.power_dbm, POWER) and not log.notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power_dbm": np.ones((3, 5))}, "--power-column, from 0 to 4"),
        ({"power_dbm": POWER[:2]}, "3 patterns"),
        ({"power_dbm": [-40, -np.inf, -41]}, "row 1"),
        ({"states": STATES.T}, "transpose"),
        ({"states": STATES + 1}, "count from 0 to 1"),
        ({"version": 2}, "version"),
    ],
)
def test_bad_arrays_are_refused(tmp_path, change, message):
    save_arrays(tmp_path / "log.npz", **{"states": STATES, "power_dbm": POWER} | change)
    with pytest.raises(InputError, match=message):
        load_power_log(tmp_path / "log.npz", SCENARIO)
