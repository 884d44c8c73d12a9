"""The one check on a file that is about to be written, made before the work starts.

A file may be replaced only if it is an earlier output of the same kind. A kind is told by its content.
"""

import argparse
import json
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from pixris.errors import InputError
from pixris.files import PathLike, check_writable, read_text

SPOOL_SUFFIX = ".spool"
POWER_LOG_TITLE = "# pixris power log, version "
ELEMENT_PLOT_TITLE = "pixris element plot"

_ARRAYS = (".npz", ".mat")
_MAX_BYTES = 2**26


@dataclass(frozen=True)
class Kind:
    """A kind of output.

    Attributes:
        name: for messages, such as "an element model".
        suffixes: the endings that its name may have, or none for any.
        holds: whether an existing file is of this kind. If not, it may raise InputError or OSError.
        beside: patterns of the files that are written next to it, and are ours only if it is there.
    """

    name: str
    suffixes: tuple[str, ...]
    holds: Callable[[Path], bool]
    beside: tuple[str, ...] = ()


def add_force_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace the output whatever it holds")


def check_output(
    path: PathLike, kind: Kind, inputs: Iterable[PathLike | None] = (), force: bool | None = None
) -> None:
    """Refuse `path` unless a file of `kind` can be written there, and nothing else is lost.

    Args:
        inputs: every file that the work reads. None and names such as "reference" are passed over.
        force: the command's --force, which allows any file to be replaced. None where there is no such flag.
    """
    check_writable(path)
    target = Path(path)
    remedy = f"choose another {'folder' if kind.beside else 'name'}"
    remedy += "" if force is None else ", or give --force"
    beside = [other for pattern in kind.beside for other in target.parent.glob(pattern)]
    for source in () if force else filter(None, inputs):
        if any(_is_same(source, output) for output in (path, f"{path}{SPOOL_SUFFIX}", *beside)):
            raise InputError(f"the result would overwrite the input {source}; {remedy}")
    if kind.suffixes and target.suffix.lower() not in kind.suffixes:
        raise InputError(f"cannot write {path}: the name of {kind.name} ends in {' or '.join(kind.suffixes)}")
    if force:
        return
    if os.path.lexists(f"{path}{SPOOL_SUFFIX}"):
        raise InputError(f"{path} is the name of the capture in {path}{SPOOL_SUFFIX}; {remedy}")
    if _has_content(target):
        if not _holds(target, kind):
            raise InputError(f"{path} exists and is not {kind.name}; {remedy}")
        if not os.access(target, os.W_OK):
            raise InputError(f"{path} is write-protected; {remedy}")
        return
    for other in filter(_has_content, beside):
        raise InputError(f"{other} exists, and without {target.name} is no part of {kind.name}; {remedy}")


def _is_same(source: PathLike, path: PathLike) -> bool:
    if os.path.exists(source):
        return os.path.exists(path) and os.path.samefile(source, path)
    # A capture that was cut off is named by a file that is not there yet.
    return os.path.exists(f"{source}{SPOOL_SUFFIX}") and os.path.realpath(source) == os.path.realpath(path)


def _has_content(path: Path) -> bool:
    return path.exists() and (not path.is_file() or path.stat().st_size > 0)


def _holds(path: Path, kind: Kind) -> bool:
    try:
        return kind.holds(path)
    except (InputError, OSError):
        return False


def _has_arrays(path: Path, *choices: str) -> bool:
    """Whether the file has all the arrays of one of `choices`, and no soundings."""
    from pixris.files.arrays import array_names

    names = array_names(path)
    return "y" not in names and any(names.issuperset(choice.split()) for choice in choices)


def _has_format(path: Path, pattern: str) -> bool:
    from pixris.files.arrays import load_arrays

    if not _has_arrays(path, "format version") or _has_arrays(path, "response"):
        return False
    return bool(re.fullmatch(pattern, "".join(map(str, load_arrays(path)["format"].ravel()[:80]))))


def _json_object(path: Path) -> dict[str, object]:
    try:
        content = json.loads(read_text(path, _MAX_BYTES))
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _head(path: Path, count: int) -> bytes:
    with open(path, "rb") as file:
        return file.read(count)


def _is_power_log(path: Path) -> bool:
    titled = _head(path, 80).startswith(POWER_LOG_TITLE.encode())
    return titled or _has_arrays(path, "version states power_dbm")


def _is_element_plot(path: Path) -> bool:
    """By the title in its metadata. Without one, nothing tells our figure from a user's own."""
    marks = "tEXtTitle\0{}", "/Title ({})", "<dc:title>{}</dc:title>"
    content = _head(path, _MAX_BYTES)
    return any(mark.format(ELEMENT_PLOT_TITLE).encode() in content for mark in marks)


RESULT = Kind(
    "a result of pixris solve",
    _ARRAYS,
    lambda path: _has_arrays(path, "version best_state predicted_rates", "version best_state best_power_dbm"),
)
MODEL = Kind("an element model", _ARRAYS, lambda path: _has_format(path, r"pixris-[\w-]+-element"))
MULTIPORT = Kind("a multiport", _ARRAYS, lambda path: _has_format(path, "pixris-multiport"))
CHECKPOINT = Kind("a training checkpoint", (), lambda path: _has_format(path, "pixris-dnn-checkpoint"))
ELEMENT_PLOT = Kind("a plot of an element", (".png", ".pdf", ".svg"), _is_element_plot)
POWER_LOG = Kind("a power log that pixris wrote", (), _is_power_log)
CALIBRATION = Kind("a calibration", (), lambda path: _has_arrays(path, "version ratios frequency_hz"))
DEMO = Kind(
    "a demo's summary",
    (".json",),
    lambda path: _json_object(path).keys() >= {"version", "blocks", "seed", "sum_rate"},
    beside=("demo.png",),
)
STUDY = Kind(
    "a study",
    (".json",),
    lambda path: _json_object(path).get("format") == "pixris-study",
    beside=("results.csv", "drops.csv", "report.html", "figures/rate-*", "figures/parts-*", "figures/nmse*"),
)
