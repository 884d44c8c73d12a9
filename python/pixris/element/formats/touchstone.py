"""Touchstone 1 and 2, through scikit-rf's text parser. (`skrf.Network(path)` would try to unpickle.)"""

from __future__ import annotations

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pixris.element.formats.farfield import list_frequencies, same_frequency
from pixris.element.formats.text import check_last_number, format_rows, whole
from pixris.errors import InputError
from pixris.files import PathLike, read_text, save_text

MAX_PORTS = 2048
SUFFIX = re.compile(r"\.(?:[syz](\d+)p|ts)", re.IGNORECASE)
_MAX_BYTES = 256 * 2**20
_MAX_INTERPOLATED_STEP = 0.05


@dataclass(frozen=True, eq=False)
class Network:
    """`s` [F, P, P] at `frequencies_hz` [F], referred to `port_ohm` [F, P] by scikit-rf's `definition`.

    `port_names` [P] are from the comments that HFSS writes, or empty.
    """

    frequencies_hz: np.ndarray
    s: np.ndarray
    port_ohm: np.ndarray
    definition: str
    port_names: list[str]

    def at(self, frequency_hz: float, reference_ohm: float) -> tuple[np.ndarray, np.ndarray, bool]:
        """Return S [P, P] referred to `reference_ohm`, the file's impedances [P], and if it interpolated."""
        from skrf.network import renormalize_s

        held = self.frequencies_hz
        nearest, above = int(np.abs(held - frequency_hz).argmin()), int(np.searchsorted(held, frequency_hz))
        exact = same_frequency(held[nearest], frequency_hz)
        if not exact and above in (0, len(held)):
            raise InputError(
                f"mixed frequencies: it holds {list_frequencies(held)}, not {frequency_hz / 1e9:g} GHz"
            )
        rows = [nearest] if exact else [above - 1, above]
        s, port_ohm = self.s[rows], self.port_ohm[rows]
        if (port_ohm.real <= 0).any():
            raise InputError("a port's impedance has no positive real part; export it renormalised to 50 Ω")
        if (port_ohm != reference_ohm).any():
            s = renormalize_s(s, port_ohm, reference_ohm, "power", self.definition)
        if exact:
            return s[0], port_ohm[0], False
        if np.abs(s[1] - s[0]).max() > _MAX_INTERPOLATED_STEP:
            raise InputError(
                f"has no point at {frequency_hz / 1e9:g} GHz, and S changes too much between "
                f"{list_frequencies(held[rows])} to be interpolated"
            )
        share = (frequency_hz - held[above - 1]) / (held[above] - held[above - 1])
        return s[0] + share * (s[1] - s[0]), port_ohm[0] + share * (port_ohm[1] - port_ohm[0]), True


def read_touchstone(path: PathLike) -> Network:
    """Read a .sNp or .ts file, with HFSS's per-port impedances if it has them."""
    text = read_text(path, _MAX_BYTES, fallback="latin-1")
    try:
        return _parse(text, Path(path).suffix.lower())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str, suffix: str) -> Network:
    from skrf.io.touchstone import Touchstone

    _check_header(text, suffix)
    check_last_number(text)
    stream = io.StringIO(text)
    stream.name = f"network{suffix}"
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            file = Touchstone(stream)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise InputError(
            f"is truncated, or is not Touchstone for the number of ports it names ({str(error)[:120]})"
        ) from None
    frequencies, s = file.get_sparameter_arrays()
    port_ohm = np.asarray(file.z0, dtype=complex)
    if not len(s) or file.frequency_nb not in (None, len(s)) or port_ohm.shape != s.shape[:2]:
        raise InputError("the file is truncated: frequencies or port impedances are missing")
    if file.s_flat.shape[1] not in (s[0].size, (s[0].size + s.shape[1]) // 2):
        raise InputError("the file is truncated: a matrix is incomplete")
    if not all(np.isfinite(values).all() for values in (frequencies, s, port_ohm)):
        raise InputError("holds a value that is not finite")
    if (np.diff(frequencies) <= 0).any():
        raise InputError("its frequencies do not ascend: it joins two sweeps, or has another number of ports")
    if s.shape[1] == 2 and file.s_flat.shape[1] == 3 and file.parameter == "s":
        # The parser loses the off-diagonal entry of a triangular two-port.
        s = file.s_flat[:, [[0, 1], [1, 2]]]
    named = dict(re.findall(r"(?im)^[ \t]*![ \t]*port ?\[(\d+)\][ \t]*=[ \t]*(.*\S)", text))
    names = [named.get(str(port + 1), "") for port in range(s.shape[1])]
    return Network(frequencies, s, port_ohm, file.s_def or "power", names if all(names) else [])


def _check_header(text: str, suffix: str) -> None:
    named = SUFFIX.fullmatch(suffix)
    if not named:
        raise InputError("the name of a Touchstone file ends in .sNp for N ports, or in .ts")
    declared = re.findall(r"(?im)^[ \t]*\[number of ports\]\s*(\d+)", text)
    for count in filter(None, [named[1], *declared]):
        whole(int(count[:12]), "ports", MAX_PORTS)
    options = re.search(r"(?m)^[ \t]*#([^!\n]*)", text)
    if not options:
        raise InputError("has no option line, such as '# GHz S RI R 50'")
    # The parser scales every version 1 matrix as if it were Z.
    if not declared and {"y", "g", "h"} & set(options[1].lower().split()):
        raise InputError("holds Y, G or H parameters in Touchstone 1; export S or Z")
    if re.search(r"(?im)^[ \t]*\[mixed-mode order\]", text):
        raise InputError("holds mixed-mode parameters; export single-ended ones")


def write_touchstone(path: PathLike, frequency_hz: float, s: np.ndarray, reference_ohm: float) -> None:
    """Write S [P, P] at one frequency as Touchstone 1."""
    rows = s.T.reshape(1, 4) if len(s) == 2 else s
    parts = np.ascontiguousarray(rows, complex).view(float)
    lines = [format_rows(row[None, at : at + 8])[0] for row in parts for at in range(0, len(row), 8)]
    save_text(path, f"# Hz S RI R {reference_ohm:g}\n{frequency_hz:.9e} " + "\n".join(lines) + "\n")
