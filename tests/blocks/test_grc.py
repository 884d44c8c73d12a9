"""The block descriptions and the example flowgraphs, through GRC's own compiler."""

import inspect
import re
import subprocess
import sys

import pytest
from flowgraphs import ROOT, pixris, run_python
from sharing import examples

yaml = pytest.importorskip("yaml")


@pytest.mark.parametrize("path", sorted((ROOT / "grc").glob("*.yml")), ids=lambda path: path.stem)
def test_a_description_passes_grcs_schema_and_matches_its_class(path):
    from gnuradio.grc.core import schema_checker

    description = yaml.safe_load(path.read_text())
    checker = schema_checker.Validator(schema_checker.BLOCK_SCHEME)
    assert checker.run(description), checker.messages
    assert description["asserts"] and description["documentation"]
    templates = description["templates"]
    call = templates.get("make") or templates["var_make"]
    signature = inspect.signature(getattr(pixris, re.search(r"pixris\.(\w+)\(", call)[1]))
    signature.bind_partial(**dict.fromkeys(re.findall(r"(\w+)=\$", call)))


@pytest.mark.parametrize(
    ("name", "line"),
    [("uplink_sounding", "estimate  block 3  shape [64, 16, 4, 2]"), ("closed_loop", "users  block 3")],
)
def test_an_example_compiles_and_runs_to_its_end(name, line, tmp_path):
    output = run_python(examples() / f"{name}.py", "--block-count", "4", cwd=tmp_path)
    assert line in output
    assert "so far" not in output


def test_the_hardware_examples_compile_as_they_are():
    """They are never run: that would open a UHD device."""
    sources = sorted((ROOT / "examples").glob("usrp_*.grc"))
    for source in sources:
        program = (examples() / f"{source.stem}.py").read_text()
        compile(program, source.stem, "exec")
        sends_bursts = bool(re.search(r'uhd\.usrp_sink\(.*?"packet_len"', program, re.DOTALL))
        assert sends_bursts == (source.stem != "usrp_power_only")
        assert "sink.set_clock_source" not in program and "uhd.tune_request(carrier" in program


@pytest.mark.parametrize("name", ["standin_radios", "standin_inner_blocks"])
def test_the_stand_in_example_delivers_bits(name):
    command = [sys.executable, examples() / f"{name}.py"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as program:
        assert any("bit_errors" in line for line in program.stdout)
        program.communicate("\n", timeout=60)
    assert program.returncode == 0
