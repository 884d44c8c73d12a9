"""The manual's examples run, its command lines parse, and its links lead somewhere."""

import re
import shlex
import tomllib
from contextlib import ExitStack
from pathlib import Path
from textwrap import dedent
from types import SimpleNamespace
from urllib.parse import unquote

import pytest

from pixris import __version__, load_scenario
from pixris.cli import _parse, main
from pixris.control import ControllerProcess
from pixris.control.drivers import wiring
from pixris.element.exchange.manifest import read_manifest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^|&& |\$ )(?:\w+=\S+ )*((?:\./run|(?:\S+/bin/)?pixris) .*)", re.MULTILINE)
RUN_COMMANDS = re.findall(r"^(\w+)\)", (ROOT / "run").read_text(), re.MULTILINE)
# In a sentence, a command may lack arguments or have a placeholder for one.
INCOMPLETE = re.compile(r"are required|expected one argument|invalid .*: '[A-Z]+'")


def examples(page, *languages):
    return [dedent(code) for language, code in FENCE.findall(page.read_text()) if language in languages]


def prose(page):
    return FENCE.sub("", page.read_text())


def each_page(language=None):
    """Every page, or those with examples in a language. test_tutorials.py runs the tutorials' own."""
    others = [page for page in PAGES if not page.name.startswith("tutorial")]
    pages = [page for page in others if examples(page, language)] if language else PAGES
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@each_page("python")
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    """A page's examples run in order, as one program."""
    monkeypatch.chdir(tmp_path)
    program, names = "\n".join(examples(page, "python")), {"__name__": "example"}
    if "gnuradio" in program:
        pytest.importorskip("pmt")
    if "runs/first" in program:
        pytest.importorskip("pmt")
        record = ["demo", "--blocks", "3", "--scenario", "setup1", "--record", "runs/first"]
        assert main(record) == 0 and capsys.readouterr().out
    with ExitStack() as cleanup:
        if needs_controller := "tcp://127.0.0.1:5570" in program:
            controller = cleanup.enter_context(ControllerProcess())
            program = program.replace("tcp://127.0.0.1:5570", controller.endpoint)
            cleanup.callback(lambda: "socket" in names and names["socket"].context.destroy(linger=0))
        exec(compile(program, f"the examples of {page.name}", "exec"), names)
    output = capsys.readouterr().out
    assert bool(output) == ("print" in program) and "nan" not in output.split()
    if needs_controller:
        assert output == "latched\n"
    if "MyBoard" in names:
        written = []
        port = SimpleNamespace(write=written.append, read=lambda count: b"k", close=written.clear)
        names["open_my_port"] = lambda target, timeout: port
        names["MyBoard"]("target").latch([0, 3], None)
        assert written == [b"\0\3"]


@each_page("toml")
def test_the_toml_examples_load(page, tmp_path):
    file, texts = tmp_path / "example.toml", examples(page, "toml")
    if page.name == "element-import.md":  # Its later examples add to the first.
        texts = [texts[0], "\n".join(texts)]
    for text in texts:
        file.write_text(text)
        keys = tomllib.loads(text)
        if "ports" in keys:
            assert read_manifest(file).frequency_hz == keys["frequency_hz"]
        elif "outputs" in keys:
            wiring._read(file, 32)
        elif "project" not in keys:
            scenario = load_scenario(file)
            assert scenario.users == keys.get("users", scenario.users) and scenario.state_count > 1


def complaint(line, capsys, whole=True):
    """What the real parser has against a command line, if anything."""
    lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    program, *words = lexer
    words = words[: next((at for at, word in enumerate(words) if word[0] in "&|;<>"), None)]
    if not words or (program == "./run" and words[0] in RUN_COMMANDS):
        return ""
    try:
        _parse(words)
    except SystemExit as stop:
        message = capsys.readouterr().err
        if stop.code == 0:
            return ""
        flags = {word.partition("=")[0] for word in words if word.startswith("--")}
        if not whole and INCOMPLETE.search(message):
            with pytest.raises(SystemExit):
                _parse([*words[: 2 if words[0] == "element" else 1], "--help"])
            if flags <= set(re.findall(r"--[\w-]+", capsys.readouterr().out)):
                return ""
        return f"{line}: {message.splitlines()[-1]}"
    return ""


@each_page()
def test_the_command_lines_parse(page, capsys):
    shell = "\n".join(examples(page, "", "sh", "bash", "console")).replace("\\\n", " ")
    complaints = [complaint(line, capsys) for line in COMMAND.findall(shell)]
    for span in re.findall(r"`([^`]+)`", prose(page)):
        for line in COMMAND.findall(re.sub(r"\s+", " ", re.sub(r"[][…]", "", span))):
            complaints.append(complaint(line, capsys, whole=False))
    assert list(filter(None, complaints)) == []


@pytest.mark.parametrize("line", ["pixris dmeo", "./run demo --blocks many", "pixris solve --histroy 3"])
def test_a_wrong_command_line_would_be_noticed(line, capsys):
    assert complaint(line, capsys) and complaint(line, capsys, whole=False)


@each_page()
def test_links_and_images_exist(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", re.sub(r"`[^`]*`", "", prose(page))):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                link
            )


def test_the_block_reference_lists_every_block_and_no_other():
    blocks = {re.search(r"^id: (\w+)", path.read_text(), re.MULTILINE)[1] for path in ROOT.glob("grc/*.yml")}
    table = (ROOT / "docs/blocks.md").read_text().partition("## Reference")[2].partition("\n## ")[0]
    assert set(re.findall(r"`(pixris_\w+)`", table)) == blocks


def test_the_written_pages_hold_at_most_20000_words():
    """Counted as `wc -w` does. What the generated reference gives need not be written."""
    assert sum(len(page.read_text().split()) for page in PAGES) <= 20_000


def test_every_page_that_the_source_names_exists():
    files = [ROOT / "run", ROOT / "CMakeLists.txt", *ROOT.glob("grc/*.yml"), *ROOT.glob("examples/*.grc")]
    files += [path for name in ("python", "benchmarks", "cmake") for path in (ROOT / name).rglob("*.py")]
    named = {name for path in files for name in re.findall(r"docs/[\w-]+\.md", path.read_text())}
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()
