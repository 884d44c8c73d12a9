"""One reader serves element samples, power logs and coherent logs, however they were saved."""

import random

import numpy as np
import pytest

from pixris import InputError, Scenario
from pixris.files.table import read_csv
from pixris.recording.measurement import open_measurement

SCENARIO = Scenario(rows=2, columns=4, element_source="phase:2")
STATES = np.random.default_rng(0).integers(2, size=(6, 8))
A, B = np.random.default_rng(1).uniform([[-60], [-180]], [[-20], [180]], (2, 6)).round(3)
HEADERS = {
    "table": (("state", ""), ("magnitude", "dB"), ("phase", "deg")),
    "power": (("pattern", ""), ("power", "dBm"), ("temperature", "")),
    "polar": (("pattern", ""), ("magnitude", "dB"), ("phase", "deg")),
    "parts": (("pattern", ""), ("real", ""), ("imag", "")),
}
TITLES = [
    "Sweep of Monday, lab 2",
    '# a "remark',
    "!CSV A.01.01",
    "% power; by hand",
    "",
    "Points,201",
    "// é",
]


def seeds(kind):
    """Each kind gets styles of its own."""
    return range(list(HEADERS).index(kind), 300, len(HEADERS))


def saved(kind, rng):
    """The bytes of one table, in a style drawn from all that people and instruments use."""
    separator = rng.choice([",", ", ", ";", "; ", "\t", "|", " ", "   "])
    is_spaced, is_quoted = not separator.strip(" "), rng.random() < 0.2
    mark = rng.choice(".,") if is_quoted or separator[0] != "," else "."
    unit_form = rng.choice(["{}_{}", "{}({})", "row", "cells"] + ["{} [{}]"] * (not is_spaced))
    case = rng.choice([str.lower, str.upper, str.title])
    names = [case(unit_form.format(n, u) if u and "{" in unit_form else n) for n, u in HEADERS[kind]]
    units = [unit for _, unit in HEADERS[kind]]
    form = rng.choice(
        [
            lambda s: str(s.tolist()),
            lambda s: np.array2string(s * 1.0, 20),
            lambda s: repr(s.astype("i1").reshape(2, 4)),
            lambda s: f"!0x{int(''.join(map(str, s)), 2):02X}",
        ]
    )
    rows = [names] + [[unit or "-" for unit in units]] * (unit_form == "row" and any(units))
    head = len(rows)
    for index, state in enumerate(STATES):
        numbers = [
            f"{value:.{rng.choice(['4f', '7e'])}}".replace(".", mark) for value in (A[index], B[index])
        ]
        cells = [str(index) if kind == "table" else form(state), *numbers]
        rows.append([cell + unit * (unit_form == "cells") for cell, unit in zip(cells, units, strict=True)])
    if rng.random() < 0.3:
        notes = ["ok", '"a, b; c"', '"two\nlines"', "!check"]
        rows = [
            [*row, "-" if 0 < at < head else rng.choice(notes) if at else "note"]
            for at, row in enumerate(rows)
        ]
    order = rng.sample(range(len(rows[0])), len(rows[0])) if len(rows[0]) == 3 else range(4)
    quoted = (lambda cell: cell if cell[0] == '"' else f'"{cell}"') if is_quoted else str
    ending = rng.choice(["", "", separator])
    lines = [separator.join(quoted(row[at]) for at in order) + ending for row in rows]
    for extra in rng.sample(["", "# cable moved", separator * 3, lines[0], "! averaged"], rng.randrange(3)):
        lines.insert(rng.randint(head + 1, len(lines)), extra)
    if rng.random() < 0.3:
        lines = ["BEGIN CH1_DATA", *lines, "END", ""]
    text = "\n".join(rng.sample(TITLES, rng.randrange(3)) + lines) + rng.choice(["", "\n"])
    text = text.replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def read(kind, path):
    """The states, and the readings as one array."""
    if kind == "table":
        named = read_csv(path, {name: () for name, _ in HEADERS[kind]}).named
        if len(named) < 3:
            raise InputError(f"{path}: a column is missing")
        return named["state"].numbers(), np.stack([named["magnitude"].numbers(), named["phase"].numbers()])
    content = open_measurement(path, SCENARIO).content
    return content.states.reshape(-1, 8), content.y.ravel() if hasattr(content, "y") else content.power_dbm


@pytest.mark.parametrize("kind", HEADERS)
def test_any_style_reads_like_a_clean_file(tmp_path, kind):
    polar = 10 ** (A / 20) * np.exp(1j * np.radians(B))
    truth = {"table": [A, B], "power": A, "polar": polar, "parts": A + 1j * B}[kind]
    for seed in seeds(kind):
        (path := tmp_path / f"{seed}.csv").write_bytes(saved(kind, random.Random(seed)))
        states, values = read(kind, path)
        assert np.array_equal(states, range(6) if kind == "table" else STATES), path
        np.testing.assert_allclose(values, truth, rtol=1e-6, err_msg=str(path))


@pytest.mark.parametrize("kind", HEADERS)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, kind):
    for seed in seeds(kind):
        rng = random.Random(seed)
        content = saved(kind, rng)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content) + 1)
            inserted = bytes(rng.choices(b'019,;| \t\n"[]()x-#!e.j\0\xff', k=rng.randrange(4)))
            content = content[:at] + inserted + content[at + rng.choice([0, 1, 5, 40, 999]) :]
        (path := tmp_path / f"{seed}.csv").write_bytes(content)
        try:
            states, values = read(kind, path)
        except InputError as error:
            assert str(error).startswith(str(path))
        else:
            assert len(states) == values.shape[-1] and not np.isnan(values).any()
