"""One column of a cell's table, from text or from arrays, and its values in our units."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pixris.element.cell.headings import HERTZ, Heading
from pixris.errors import InputError

Remark = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Series:
    """`numbers` and `text` each give the column's J cells, when asked: most columns are never read."""

    name: str
    heading: Heading
    numbers: Callable[[], np.ndarray]
    text: Callable[[], list[str]]

    def __str__(self) -> str:
        return repr(self.name[:60])

    def real(self) -> np.ndarray:
        values = self.numbers()
        allowed = (np.abs(values) < 1e30) | ((values == -np.inf) & (self.heading.unit == "db"))
        if np.iscomplexobj(values) or not allowed.all():
            raise InputError(f"{self} must hold real, finite numbers")
        return values.astype(float)


def array_series(name: str, heading: Heading, values: np.ndarray) -> Series:
    def numbers() -> np.ndarray:
        if values.dtype.kind not in "biufc":
            raise InputError(f"{name!r} must hold numbers, not {values.dtype}")
        return values

    return Series(name, heading, numbers, lambda: [str(value).strip() for value in values])


def hertz(series: Series, remark: Remark) -> np.ndarray:
    values, unit = series.real(), series.heading.unit
    if unit not in HERTZ:
        unit = "hz" if values.max() >= 1e6 else "mhz" if values.max() > 330 else "ghz"
        if unit != "hz":
            remark(f"{series} has no unit, and is taken to be in {unit[0].upper()}Hz.")
    if (values * HERTZ[unit]).max() < 1e6:
        raise InputError(f"{series} reaches only {(values * HERTZ[unit]).max():g} Hz; check its unit")
    return values * HERTZ[unit]


def degrees(series: Series, full_range: float, remark: Remark) -> np.ndarray:
    """Without a unit, angles that stay within `full_range` radians are taken to be radians."""
    values, unit = series.real(), series.heading.unit
    reach = np.abs(values).max()
    if unit == "rad" and reach > 16 * full_range:
        raise InputError(f"{series} reaches {reach:.4g}: that looks like degrees, not radians")
    if not unit and 0 < reach <= full_range + 0.02:
        remark(f"{series} has no unit and reaches only {reach:.3g}, so it is taken to be in radians.")
        unit = "rad"
    return np.degrees(values) if unit == "rad" else values


def amplitude(series: Series, remark: Remark) -> np.ndarray:
    values, unit = series.real(), series.heading.unit
    if series.heading.role == "loss":
        if unit not in ("", "db") or (values.min() < -0.5 and values.max() > 0.5):
            raise InputError(f"{series} must be a loss in dB, all of one sign")
        remark(f"{series} is taken as a loss in dB, whatever its sign.")
        values, unit = values * (-1 if values.mean() > 0 else 1), "db"
    elif not unit and values.min() < 0:
        remark(f"{series} has no unit and is negative, so it is taken to be in dB.")
        unit = "db"
    elif not unit and values.max() > 1.5:
        raise InputError(f"{series} reaches {values.max():g} and has no unit; name it linear, dB or loss_db")
    elif unit == "%":
        raise InputError(f"{series} may be a share of amplitude or of power; give it in dB, or as linear")
    if (values.max() > 120) if unit == "db" else (values.min() < 0):
        raise InputError(f"{series} runs from {values.min():g} to {values.max():g}; check its unit")
    return 10 ** (values / 20) if unit == "db" else values


def complex_numbers(series: Series) -> np.ndarray | None:
    """The values if they are complex, in text as MATLAB or NumPy writes them: 0.3-0.8i."""
    try:
        values = series.numbers()
    except InputError as error:
        try:
            cells = (re.sub(r"\s", "", cell).lower().replace("i", "j") for cell in series.text())
            values = np.array([complex(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            raise error from None
    if not np.iscomplexobj(values):
        return None
    if not np.isfinite(values).all():
        raise InputError(f"{series} holds NaN or infinity")
    return values


def number_states(columns: list[Series], remark: Remark) -> tuple[np.ndarray, list[str]]:
    """Each row's state [J], and the states' labels. Each combination of the `columns` is a state."""
    ranks, names = zip(*(_ranked(series, remark) for series in columns), strict=True)
    combinations, states = np.unique(np.column_stack(ranks), axis=0, return_inverse=True)
    labels = [", ".join(name[rank] for name, rank in zip(names, row, strict=True)) for row in combinations]
    return states.ravel(), labels


def state_order(labels: list[str]) -> list[str]:
    """Labels that differ only in their numbers ascend, off comes before on, and others keep their order."""
    number = re.compile(r"(?:(?<![^\W_])-)?\d+(?:[.,p]\d+)?")
    if len({number.sub("#", label.lower()) for label in labels}) == 1:
        return sorted(labels, key=lambda s: [float(re.sub("[,p]", ".", n)) for n in number.findall(s)])
    switch = re.compile(r"(?<![a-z])(?:on|off)(?![a-z])")
    if len({switch.sub("#", label.lower()) for label in labels}) == 1:
        return sorted(labels, key=lambda label: switch.findall(label.lower()))
    return labels


def _ranked(series: Series, remark: Remark) -> tuple[np.ndarray, list[str]]:
    try:
        values, ranks = np.unique(series.real(), return_inverse=True)
    except InputError:
        cells = [cell.lower() for cell in series.text()]
        is_number = [bool(re.fullmatch(r"[-+−]?[\d.,]+(e[-+]?\d+)?", cell)) for cell in set(cells)]
        if not all(cells) or 2 * sum(is_number) >= len(is_number):
            raise
        order = {label: rank for rank, label in enumerate(state_order(list(dict.fromkeys(cells))))}
        return np.array([order[cell] for cell in cells]), list(order)
    labels = [f"{value:.10g}" for value in values]
    is_count = (values == values.round()).all() and values[0] in (0, 1) and values[-1] < 2 * len(values)
    if series.heading.role == "state" and is_count:
        if missing := sorted(set(range(int(values[0]), int(values[-1]))) - set(values)):
            raise InputError(f"state {missing[0]} is missing, and the highest here is {values[-1]:g}")
        if values[0] == 1:
            remark("The file counts its states from 1. Its state 1 is state 0 here.")
    return ranks, labels
