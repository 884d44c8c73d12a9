"""From a table's columns to a cell's readings: one row a reading, or a set of columns a state."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pixris.element.cell import series as units
from pixris.element.cell.headings import PARTS, Heading, is_reflection
from pixris.element.cell.reflections import Reflections
from pixris.element.cell.series import Remark, Series
from pixris.errors import InputError

Trace = dict[str, Series]
"""The columns that make one reflection, by their role."""

_DERIVED = {"diff", "difference", "delta", "error", "err", "std"}
_NOT_STATES = re.compile(r"\b(te|tm|sim|simulated|simulation|meas|measured|measurement)\b")
_SAME_READING = 0.1
_AMPLITUDE_SYMBOLS = ("a", "rho", "ρ", "beta", "β")
_POWER_OR_AMPLITUDE = re.compile("reflectance|reflectivity|efficiency|power", re.IGNORECASE)


def from_columns(columns: list[Series], select: Sequence[str] = ()) -> Reflections:
    """`select` holds words that choose among reflections, such as S21, and COLUMN=VALUE to choose rows."""
    remarks: list[str] = []
    remark = remarks.append
    columns = _settle_angles(_settle_amplitude(columns))
    by_role = {
        role: [c for c in columns if c.heading.role == role] for role in {c.heading.role for c in columns}
    }
    keys = by_role.get("state") or by_role.get("bias", [])
    traces = _choose(_traces(columns), [word for word in select if "=" not in word], bool(keys), remark)
    values = np.array([_reflection(trace, remark) for trace in traces.values()])

    def along_rows(role: str) -> Series | None:
        given = by_role.get(role, [])
        for other in given[1:]:
            if other.heading.unit != given[0].heading.unit or other.text() != given[0].text():
                raise InputError(f"{given[0]} and {other} both give the {role}; remove or rename one")
        return given[0] if given else None

    # Every trace meets every row, so each of these is [traces, rows].
    hertz, theta, phi = np.zeros((3, *values.shape))
    if series := along_rows("frequency"):
        hertz[:] = units.hertz(series, remark)
    if series := along_rows("theta"):
        theta[:] = units.degrees(series, np.pi / 2, remark)
    if series := along_rows("phi"):
        phi[:] = series.real()
    for row, heading in enumerate(traces):
        hertz[row] = hertz[row] if heading.frequency_hz is None else heading.frequency_hz
        theta[row] = theta[row] if heading.theta_deg is None else heading.theta_deg
    kept = _rows(columns, select, values.shape[1])
    names = units.state_order(list(dict.fromkeys(heading.label for heading in traces)))
    unused = by_role.get("", [])
    if not keys and len(names) == 1 and (keys := _swept(unused, (hertz + 1j * theta)[0], kept)):
        remark(f"No column names the states, so they are the values of {', '.join(map(str, keys))}.")
    if keys:
        states, labels = units.number_states([_only(key, kept) for key in keys], remark)
    elif len(names) == 1 and not (np.ptp(hertz[0, kept]) or np.ptp(theta[0, kept])):
        states, labels = np.arange(len(kept)), [str(row) for row in range(len(kept))]
        if len(kept) > 1:
            remark("No column names the states, so each row is one.")
    else:
        states, labels = np.array([[names.index(heading.label)] for heading in traces]), names
    states = np.broadcast_to(states, (len(traces), len(kept))).ravel()
    hertz, theta, phi, values = (array[:, kept].ravel() for array in (hertz, theta, phi, values))
    labels = [label[:20] or "0" for label in labels]
    _check_repeats(np.stack([states, hertz, theta, phi]), values, labels)
    if unused := [column for column in unused if column not in keys]:
        remark(f"These columns are not used: {', '.join(map(str, unused[:8]))}.")
    if np.ptp(phi) or theta.min() < 0 < theta.max():
        remark("Readings at one angle from the normal are averaged over their azimuths.")
    remarks = list(dict.fromkeys(remarks))[:20]
    return Reflections(tuple(labels), states, hertz, np.abs(theta).round(6), values, tuple(remarks))


def _swept(unused: list[Series], settings: np.ndarray, kept: np.ndarray) -> list[Series]:
    """The columns, such as a patch's length, for whose values the sweep of `settings` [J] recurs."""
    steps = len(np.unique(settings[kept]))
    if not 1 < steps <= len(kept) / 2:
        return []
    unused = [column for column in unused if "pol" not in column.name.lower()]
    return [c for c in unused if 1 < len(set(_only(c, kept).text())) <= len(kept) / steps]


def _settle_amplitude(columns: list[Series]) -> list[Series]:
    """Where nothing else gives a magnitude, a symbol such as ρ does. It is never left out as unknown."""
    if any(column.heading.role in ("magnitude", "loss", "real", "value") for column in columns):
        return columns
    for column in (column for column in columns if not column.heading.role):
        if column.name.lower() in _AMPLITUDE_SYMBOLS:
            return [replace(c, heading=Heading("magnitude")) if c is column else c for c in columns]
        if _POWER_OR_AMPLITUDE.search(column.name):
            raise InputError(f"{column} may be of amplitude or of power; give it in dB, or as 'magnitude'")
    return columns


def _settle_angles(columns: list[Series]) -> list[Series]:
    """Where nothing else gives a phase, "angle" or "phi" does. Otherwise "angle" is that of incidence."""
    roles = {column.heading.role for column in columns}
    changes = {"angle": "" if "theta" in roles else "theta"}
    if "phase" not in roles and not roles >= {"real", "imag"} and roles & {"magnitude", "loss"}:
        changes["angle" if "angle" in roles else "phi"] = "phase"
    return [
        replace(c, heading=replace(c.heading, role=changes.get(c.heading.role, c.heading.role)))
        for c in columns
    ]


def _traces(columns: list[Series]) -> dict[Heading, Trace]:
    parts = [c for c in columns if c.heading.role in PARTS and not _DERIVED & set(c.heading.label.split())]
    if not parts:
        found = ", ".join(map(str, columns[:20]))
        raise InputError(f"found no reflection, as magnitude and phase or as real and imag, among {found}")
    roles = [part.heading.role for part in parts]
    # One pair, of which only one need be named in full: "S11 (dB)" and "Phase".
    if len(parts) == len(set(roles)) == 2 and len({part.heading.parameter for part in parts} - {""}) < 2:
        return {replace(parts[0].heading, label=""): dict(zip(roles, parts, strict=True))}
    traces: dict[Heading, Trace] = {}
    for part in parts:
        trace = traces.setdefault(replace(part.heading, role="value", unit=""), {})
        first = trace.setdefault(part.heading.role, part)
        if first is not part and first.heading.unit == part.heading.unit:
            raise InputError(f"{first} and {part} both give the {part.heading.role}; name each one's state")
    return traces


def _choose(
    traces: dict[Heading, Trace], words: list[str], has_states: bool, remark: Remark
) -> dict[Heading, Trace]:
    """The traces of one S-parameter, which differ only by state, frequency or angle."""
    for word in words:
        wanted = word.lower()
        traces = {h: t for h, t in traces.items() if wanted in (h.parameter, h.label, *h.label.split())}
        if not traces:
            raise InputError(f"--select {word}: no reflection's name holds that word")
    if len(parameters := list(dict.fromkeys(heading.parameter for heading in traces))) > 1:
        chosen = next(filter(is_reflection, parameters), parameters[0])
        others = ", ".join(name.upper() for name in parameters[:16] if name not in (chosen, ""))
        choice = f"; `element fit --select` takes one of {others}" if others else ""
        remark(f"{chosen.upper() or 'The one with no S-parameter'} is taken as the reflection{choice}.")
        traces = {heading: trace for heading, trace in traces.items() if heading.parameter == chosen}
    labels = list(dict.fromkeys(heading.label for heading in traces))
    if has_states and "" in labels:
        return {heading: trace for heading, trace in traces.items() if not heading.label}
    if len(labels) > 1 and (has_states or len({tuple(_NOT_STATES.findall(label)) for label in labels}) > 1):
        listed = ", ".join(repr(label[:30]) for label in labels[:8])
        raise InputError(f"it holds several reflections ({listed}); choose with `element fit --select WORD`")
    bare = [trace["phase"] for trace in traces.values() if trace.keys() == {"phase"}]
    if 0 < len(bare) < len(traces):
        raise InputError(f"{bare[0]} has no magnitude of the same name beside it")
    return traces


def _reflection(trace: Trace, remark: Remark) -> np.ndarray:
    if trace.keys() >= {"real", "imag"}:
        return trace["real"].real() + 1j * trace["imag"].real()
    if "value" in trace and (values := units.complex_numbers(trace["value"])) is not None:
        return values
    if "phase" in trace:
        turn = np.exp(1j * np.radians(units.degrees(trace["phase"], 2 * np.pi, remark)))
        if size := trace.get("magnitude") or trace.get("loss") or trace.get("value"):
            return units.amplitude(size, remark) * turn
        remark("No magnitude is given, so the cell is taken to be lossless.")
        return turn
    series = next(iter(trace.values()))
    lacking = {"real": "imag", "imag": "real"}.get(series.heading.role, "phase")
    raise InputError(f"{series} has no {lacking} of the same name beside it")


def _rows(columns: list[Series], select: Sequence[str], count: int) -> np.ndarray:
    kept = np.ones(count, bool)
    for name, _, value in (word.lower().partition("=") for word in select if "=" in word):
        named = [c for c in columns if name in (c.name.lower(), re.split(r"\s*[(\[]", c.name.lower())[0])]
        if not named:
            raise InputError(f"--select: there is no column {name!r}")
        kept &= [cell.lower() == value or _is_same_number(cell, value) for cell in named[0].text()]
        if not kept.any():
            raise InputError(f"--select: no row has {name} = {value}")
    return np.flatnonzero(kept)


def _is_same_number(first: str, second: str) -> bool:
    try:
        return float(first.replace(",", ".")) == float(second)
    except ValueError:
        return False


def _only(series: Series, rows: np.ndarray) -> Series:
    return replace(
        series, numbers=lambda: series.numbers()[rows], text=lambda: np.array(series.text())[rows].tolist()
    )


def _check_repeats(keys: np.ndarray, values: np.ndarray, labels: list[str]) -> None:
    """Rows with the same `keys` [4, J] are repeats of one reading only if their values agree."""
    order = np.lexsort(keys)
    clashes = ~np.diff(keys[:, order]).any(axis=0)
    clashes &= np.abs(np.diff(values[order])) > _SAME_READING * np.abs(values).max()
    if clashes.any():
        raise InputError(
            f"state {labels[int(keys[0, order[clashes.argmax()]])]} has two reflections at one frequency "
            "and angle. Name the column of states 'state' or 'bias'; if another column tells the rows apart, "
            "choose with `element fit --select COLUMN=VALUE`"
        )
