"""Each tutorial, followed as written: its files are saved, its commands run, and its output appears."""

import csv
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pixris import load_element
from pixris.cli import main

ROOT = Path(__file__).resolve().parents[1]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+")


@pytest.fixture
def follow(tmp_path, monkeypatch, capfd):
    """Follows a page in a folder that stands for a clone, and gives what was printed."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "LICENSE", tmp_path)

    def follow(page):
        printed = ""
        for language, text in FENCE.findall((ROOT / "docs" / page).read_text()):
            if language == "sh":
                for line in text.replace("\\\n", " ").splitlines():
                    run(line)
                printed += capfd.readouterr().out
            elif language == "text":
                assert NUMBER.sub("0", text) in NUMBER.sub("0", printed)
            else:
                Path(re.match(r"# (\S+)\n", text)[1]).write_text(text)
        assert untracked_files() <= {"LICENSE"}
        return printed

    return follow


def untracked_files():
    """What git would list here, under the clone's rules."""
    if not shutil.which("git"):
        return set()
    subprocess.run(["git", "init", "--quiet"], check=True)
    command = ["git", "ls-files", "--others", "--exclude-from", ROOT / ".gitignore"]
    return set(subprocess.check_output(command, text=True).splitlines())


def run(line):
    """`./run` and `.venv` stand for the environment that the tests have, so nothing is installed."""
    program, *words = shlex.split(line)
    if program == "./run":
        assert main(words) == 0, line
    else:
        line = line.replace(".venv/bin/python", shlex.quote(sys.executable))
        subprocess.run(line, shell=True, check=True, timeout=200)


def test_a_file_crosses_stand_in_radios(follow):
    pytest.importorskip("pmt")
    assert "Identical copies of LICENSE" in follow("tutorial-link.md")
    plain, radio = (json.loads(Path(f"pixris-demo/{at}summary.json").read_text()) for at in ("", "radio/"))
    assert sum(plain["goodput"]["optimised"]) > 1.2 * sum(plain["goodput"]["fixed"])
    assert radio["radio"]["profile"] == "b210" and min(radio["goodput"]["fixed"]) > 0
    assert radio["states_acknowledged"] > 0


def test_a_log_gives_a_better_state_than_any_in_it(follow):
    gain = re.compile(r"(-?\d+) dB above the best pattern")
    promised = int(gain.search((ROOT / "docs/tutorial-board.md").read_text())[1])
    assert int(gain.search(follow("tutorial-board.md"))[1]) == pytest.approx(promised, abs=1)


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is absent")
def test_an_export_returns_its_element_and_is_studied(follow, shared_nec):
    follow("tutorial-solver.md")
    angles = np.random.default_rng(0).uniform(0, [np.pi / 3, 2 * np.pi] * 2, (200, 4)).T
    mine, truth = (load_element(name).response(*angles) for name in ("mine.npz", "reference"))
    assert np.sum(abs(mine - truth) ** 2) < 1e-5 * np.sum(abs(truth) ** 2)
    with open("pixris-study/results.csv", encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["metric"] == "rate"]
    rates = {(row["surface.element"], row["name"]): float(row["mean"]) for row in rows}
    elements = {element for element, _ in rates}
    assert len(elements) == 2 and all(rates[each, "default"] > rates[each, "random"] for each in elements)
    assert Path("pixris-study/report.html").exists()
