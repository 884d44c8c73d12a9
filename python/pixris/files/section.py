"""Checked values from a TOML document: the one validator of scenarios, manifests and wiring maps."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterator
from typing import Any

from pixris.errors import InputError

_MAX_DEPTH = 8


class Section:
    """A table that may hold only `keys`. `name` is how messages refer to it.

    Letter case does not count. A key such as "surface.rows" is looked for in the table inside.
    """

    def __init__(self, name: str, values: Any, keys: Collection[str]) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{name} must be a table")
        self._prefix = f"{name}." if name else ""
        self._values: dict[str, Any] = {}
        for key, value in _entries(values, keys):
            if key not in keys:
                close = difflib.get_close_matches(key[:60], keys, 1, 0.5)
                hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(keys)}"
                raise InputError(f"unknown key {self._prefix + key[:60]!r}; {hint}")
            if key in self._values:
                raise InputError(f"{self._prefix}{key} is given twice")
            self._values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def get(self, key: str, default: Any = None) -> Any:
        """Return the value; without a default the key is required."""
        if key not in self and default is None:
            raise InputError(f"{self._prefix}{key} is missing")
        return self._values.get(key, default)

    def error(self, key: str, rule: str) -> InputError:
        return InputError(f"{self._prefix}{key} must be {rule}, not {repr(self.get(key))[:60]}")

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        if not is_number(value := self.get(key, default), low, high):
            raise self.error(key, f"a number from {low:g} to {high:g}")
        return float(value)

    def numbers(self, key: str, low: float, high: float) -> list[float]:
        values = self.get(key)
        if not isinstance(values, list) or not values or not all(is_number(v, low, high) for v in values):
            raise self.error(key, f"a list of numbers from {low:g} to {high:g}")
        return values

    def text(self, key: str) -> str:
        if not isinstance(value := self.get(key), str) or not value.isprintable():
            raise self.error(key, "text in quotes, with / between folders")
        return value

    def choice(self, key: str, choices: Collection[str]) -> str:
        rule = " or ".join(f'"{choice}"' for choice in choices)
        if key not in self:
            raise InputError(f"{self._prefix}{key} is missing; it is {rule}")
        if (value := str(self.get(key)).strip().lower()) not in choices:
            raise self.error(key, rule)
        return value

    def one_of(self, keys: Collection[str]) -> str:
        """Return which of `keys` is given."""
        if len(given := [key for key in keys if key in self]) != 1:
            raise InputError(f"give exactly one of {', '.join(self._prefix + key for key in keys)}")
        return given[0]


def check_version(document: dict[str, Any], version: int, is_required: bool = False) -> None:
    """Refuse another version. Call this first, since a later version may have keys that we do not know."""
    versions = (value for key, value in document.items() if key.lower() == "version")
    given = next(versions, None if is_required else version)
    if given == version:
        return
    if is_number(given, version, 1e9):
        raise InputError(
            f"version {given} needs a newer gr-pixris; this one reads version {version} (version = {version})"
        )
    found = "none" if given is None else repr(given)[:30]
    raise InputError(f"write version = {version}, a number without quotes; this file has {found}")


def _entries(table: dict[str, Any], keys: Collection[str], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        key = prefix + name.lower()
        if isinstance(value, dict) and key not in keys and key.count(".") < _MAX_DEPTH:
            yield from _entries(value, keys, f"{key}.")
        else:
            yield key, value


def is_number(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low <= value <= high
