"""`gnuradio-companion` and `grcc` for a virtual environment.

GRC evaluates variables and runs flowgraphs with the interpreter that started it, and its own launchers
name the system's, which does not see the environment.
"""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

from pixris.companion.folders import LIBRARY
from pixris.files import atomic_write

TOOLS = ("gnuradio-companion", "grcc")
_MARK = "# Written by `pixris register`, and removed by `pixris register --undo`."
# Both shell and Python: a #! line cannot hold a space, and `python $(which grcc)` must still work.
# Python reads the shell's line as strings that stand side by side.
_LAUNCHER = """#!/bin/sh
"exec" {python} "$0" "$@"
{mark}
import os
import sys

if paths := [path for path in (os.environ.get("PYTHONPATH"), {library!a}) if path]:
    os.environ["PYTHONPATH"] = os.pathsep.join(paths)
os.execv(sys.executable, [sys.executable, {tool!a}, *sys.argv[1:]])
"""


def write_launchers() -> list[Path]:
    """Write them among this environment's commands. Outside an environment, none is needed."""
    if sys.prefix == sys.base_prefix:
        return []
    # A CMake install may lie outside the environment whose Python it borrows.
    library = "" if LIBRARY.is_relative_to(Path(sys.prefix).resolve()) else str(LIBRARY)
    written = []
    for launcher in _launchers():
        tool = _find_tool(launcher.name)
        if tool is None or (os.path.lexists(launcher) and not _is_ours(launcher)):
            continue
        text = _LAUNCHER.format(python=quote_path(sys.executable), mark=_MARK, library=library, tool=tool)
        with atomic_write(launcher) as file:
            file.write(os.fsencode(text))
            os.fchmod(file.fileno(), 0o755)
        written.append(launcher)
    return written


def remove_launchers() -> list[Path]:
    ours = list(filter(_is_ours, _launchers()))
    for launcher in ours:
        launcher.unlink()
    return ours


def quote_path(path: str) -> str:
    """One word for the shell that is also a valid string for Python, whatever bytes the path holds."""
    escaped = "".join(
        chr(byte) if bytes([byte]).isalnum() or byte in b"/._- " else f"\\{byte:03o}"
        for byte in os.fsencode(path)
    )
    return f"\"$(printf '{escaped}')\"" if "\\" in escaped else f'"{path}"'


def _launchers() -> list[Path]:
    return [Path(sysconfig.get_path("scripts"), name) for name in TOOLS]


def _is_ours(path: Path) -> bool:
    return path.is_file() and _MARK.encode() in path.read_bytes()


def _find_tool(name: str) -> str | None:
    """GNU Radio's own launcher, never one that we wrote here or in another environment."""
    found = (shutil.which(name, path=folder) for folder in os.get_exec_path())
    return next((os.path.abspath(path) for path in found if path and not _is_ours(Path(path))), None)
