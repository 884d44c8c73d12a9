"""Patterns with the power received under each, and the units in which power is written down."""

from dataclasses import dataclass

import numpy as np

from pixris.errors import InputError

_DECIBELS = {"dbm": 0.0, "db": 0.0, "dbfs": 0.0, "dbw": 30.0}
_LINEAR = {"linear": 0.0, "mw": 0.0, "w": 30.0, "uw": -30.0, "nw": -60.0, "amplitude": 0.0}
UNITS = (*_DECIBELS, *_LINEAR)
_RELATIVE = ("db", "dbfs", "linear", "amplitude")


@dataclass(frozen=True, eq=False)
class PowerLog:
    """`states` [R, N] and `power_dbm` [R]. `notes` tell what was inferred or left out in reading them."""

    states: np.ndarray
    power_dbm: np.ndarray
    notes: tuple[str, ...] = ()


def to_dbm(values: np.ndarray, stated: str, given: str | None, notes: list[str]) -> np.ndarray:
    """Convert from the unit `given` by the user, or `stated` in the file. What is no power becomes NaN."""
    given = given and given.lower()
    if given and given not in UNITS:
        raise InputError(f"--power-unit must be one of {', '.join(UNITS)}, not {given!r}")
    unit = given or stated
    if given and stated and given != stated:
        notes.append(f"the power is marked {stated}, but was read as {given}, as asked")
    if not unit:
        # As decibels, positive values this small would all be the same reading.
        if np.mean(values < 0) < 0.5 and values.max() >= 0.1:
            raise InputError(
                f"the power has no unit, and values from {values.min():g} to {values.max():g} may be "
                "decibels or linear; give --power-unit dbm, db, mw or linear"
            )
        unit = "dbm" if np.mean(values < 0) >= 0.5 else "linear"
        notes.append(f"the power has no unit; its values were read as {unit} (--power-unit says otherwise)")
    if unit not in UNITS:
        raise InputError(f"{unit!r} is no unit of power; give --power-unit, one of {', '.join(UNITS)}")
    if unit in _RELATIVE:
        notes.append(f"the unit {unit} is relative, so results are in dB on the log's own scale, not in dBm")
    if unit in _DECIBELS:
        power_dbm = values + _DECIBELS[unit]
    else:
        bels = np.log10(np.where(values > 0, values, np.nan))
        power_dbm = (20 if unit == "amplitude" else 10) * bels + _LINEAR[unit]
    return np.where(abs(power_dbm) <= 300, power_dbm, np.nan)
