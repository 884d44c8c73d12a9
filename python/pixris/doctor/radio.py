"""Checks of GNU Radio, and of where GRC finds our blocks. UHD is never imported."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from pixris.companion.folders import BLOCK_FILES, LIBRARY, find_folders
from pixris.doctor.finding import Finding
from pixris.doctor.packages import PIP, REQUIRED
from pixris.doctor.probe import Probe, probe

_RUNTIME = """
from importlib.util import find_spec
from gnuradio import gr
paths = [gr.prefs().get_string("grc", f"{scope}_blocks_path", "") for scope in ("local", "global")]
result = {"version": gr.version(), "paths": paths, "uhd": find_spec("gnuradio.uhd") is not None}
"""
_PACKAGE_FILE = "from importlib.util import find_spec\nresult = find_spec('gnuradio').origin"
# A key with nothing under it.
_EMPTY_PORTS = re.compile(r"^(inputs|outputs):[ \t]*(?:\n\s*)?(?:^(?=\w)|\Z)", re.MULTILINE)


def check_gnuradio() -> Iterator[Finding]:
    found = probe(_RUNTIME)
    if found.error:
        yield _explain(found)
        return
    version = found.result["version"]
    if version.lstrip("v").startswith("3.10."):
        yield Finding("ok", "GNU Radio", version)
    else:
        yield Finding(
            "warning", "GNU Radio", f"{version}; gnuradio.pixris is for 3.10", "install GNU Radio 3.10"
        )
    if not found.result["uhd"]:
        text = "GNU Radio has no UHD blocks, which the USRP flowgraphs need"
        yield Finding("warning", "gr-uhd", text, "install a GNU Radio built with gr-uhd, such as Debian's")
    yield _check_blocks()
    # GRC's own order: of two blocks with one id, the later wins.
    hier_blocks = os.environ.get("GRC_HIER_PATH", "~/.grc_gnuradio")
    paths = os.pathsep.join([hier_blocks, os.environ.get("GRC_BLOCKS_PATH", ""), *found.result["paths"]])
    yield from check_descriptions([Path(os.path.expanduser(p)) for p in paths.split(os.pathsep) if p])
    launcher = _grc_python()
    if launcher and sys.prefix != sys.base_prefix and not Path(launcher).is_relative_to(sys.prefix):
        text = f"grcc and gnuradio-companion start {launcher}, which does not see this environment"
        yield Finding("note", "GRC", text, "use ./run grc, or the launchers that `pixris register` writes")


def check_descriptions(folders: list[Path]) -> Iterator[Finding]:
    """Compare the block descriptions that GRC would load from `folders` with this copy's."""
    own = find_folders()
    ours = {path.name: path for path in own.blocks.glob(BLOCK_FILES)} if own else {}
    loaded = {path.name: path for folder in folders for path in sorted(folder.rglob(BLOCK_FILES))}
    texts = {path: path.read_text("utf-8", "replace") for path in [*ours.values(), *loaded.values()]}
    stale = [path for name, path in loaded.items() if name in ours and texts[path] != texts[ours[name]]]
    if not loaded and own:
        fix = f"run `pixris register`, or: export GRC_BLOCKS_PATH={own.blocks}"
        yield Finding("note", "GRC blocks", "GRC does not find them when started by itself", fix)
    elif not loaded:
        fix = "reinstall gr-pixris, or set GRC_BLOCKS_PATH to the source's grc folder"
        yield Finding("warning", "GRC blocks", "GRC does not find them", fix)
    elif stale:
        text = f"{len(stale)} in {stale[0].parent} differ from this copy's, and GRC prefers them"
        yield Finding("warning", "GRC blocks", text, "delete or reinstall that copy, or use ./run grc")
    else:
        yield Finding("ok", "GRC blocks", f"{len(loaded)} in {next(iter(loaded.values())).parent}")
    for path in loaded.values():
        if empty := _EMPTY_PORTS.search(texts[path]):
            text = f"{path} has an empty `{empty[1]}:`, which GRC's schema rejects"
            yield Finding("error", "GRC blocks", text, "delete that line")


def explain_import_error(error: ImportError) -> str:
    """The cause and the cure, for a command that could not import `gnuradio.pixris`."""
    if not (found := probe("from gnuradio import gr")).error:
        return f"GNU Radio imports, but gnuradio.pixris does not ({error}); `pixris doctor` says what to do"
    finding = _explain(found)
    return f"GNU Radio: {finding.text}. Fix: {finding.fix}"


def _explain(failure: Probe) -> Finding:
    """Why `from gnuradio import gr` failed."""
    package_file = probe(_PACKAGE_FILE).result
    if package_file and not (Path(package_file).parent / "gr").is_dir():
        fix = "delete that file: a folder that holds gnuradio/pixris must have no gnuradio/__init__.py"
        if not package_file.endswith("__init__.py"):
            fix = "rename that file"
        return Finding("error", "GNU Radio", f"{package_file} hides GNU Radio", fix)
    if package_file:
        numpy = probe("import numpy\nresult = numpy.__version__")
        if numpy.error:
            return Finding(
                "error", "GNU Radio", "does not import, and neither does NumPy", "mend NumPy first"
            )
        if not numpy.result.startswith("1.") and "numpy" in failure.output.lower():
            text = f"its bindings do not import under NumPy {numpy.result}"
            # Naming the others lets pip also take back those that need NumPy 2.
            others = " ".join(name for name in REQUIRED if name != "numpy")
            return Finding("error", "GNU Radio", text, f"{PIP} 'numpy>=1.26,<2' {others}")
        return Finding("error", "GNU Radio", f"does not import: {failure.error}", "reinstall GNU Radio 3.10")
    candidates = [_grc_python(), *(shutil.which("python3", path=path) for path in os.get_exec_path())]
    for python in dict.fromkeys(filter(None, [*candidates, "/usr/bin/python3"])):
        if not probe("from gnuradio import gr", python).error:
            text = f"this Python lacks it, so flowgraphs and the demo cannot run; {python} has it"
            fix = f"use ./run, or install gr-pixris into: {python} -m venv --system-site-packages FOLDER"
            return Finding("warning", "GNU Radio", text, fix)
    text = "not installed; the library and the controller work, but not flowgraphs or the demo"
    return Finding("warning", "GNU Radio", text, "./run setup, or: apt install gnuradio")


def _check_blocks() -> Finding:
    found = probe("from gnuradio import pixris\nresult = pixris.__file__")
    if found.error:
        fix = "mend any error above, then run ./run setup or install gr-pixris into this Python"
        return Finding("error", "gnuradio.pixris", f"does not import: {found.error}", fix)
    folder = Path(found.result).resolve().parent
    if folder.parents[1] != LIBRARY:
        text = f"gnuradio.pixris comes from {folder}, but the library from {LIBRARY}"
        return Finding("warning", "gnuradio.pixris", text, "uninstall the copy that you do not use")
    return Finding("ok", "gnuradio.pixris", str(folder))


def _grc_python() -> str | None:
    """The interpreter named on the first line of grcc."""
    if (grcc := shutil.which("grcc")) is None:
        return None
    with open(grcc, errors="replace") as file:
        named = re.match(r"#!\s*(?:/usr/bin/env\s+)?(\S*python\S*)", file.readline(500))
    return shutil.which(named[1]) if named else None
