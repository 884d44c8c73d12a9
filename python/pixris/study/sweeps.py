"""Reading a sweep as it is typed: KEY=VALUE,VALUE,… or KEY=FIRST:LAST:STEP."""

import math
import tomllib
from collections.abc import Iterable
from typing import Any

from pixris.errors import InputError
from pixris.scenario.reading import FILE_KEYS
from pixris.study.plan import MAX_POINTS


def parse_sweeps(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Scenario key -> values, which are written as in a scenario's file; text needs no quotes."""
    sweep: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        key = key.lower()
        if not key or not values:
            raise InputError(f"a sweep is KEY=VALUE,VALUE,… or KEY=FIRST:LAST:STEP, not {text!r}")
        if key in sweep:
            raise InputError(f"{key} is swept twice")
        sweep[key] = _names(values) if key in FILE_KEYS else _numbers(key, values)
    return sweep


def _names(text: str) -> list[Any]:
    return (_array(text) if text[0] in "\"'" else None) or [name.strip() for name in text.split(",")]


def _numbers(key: str, text: str) -> list[Any]:
    text = text.replace("−", "-").lower()  # The minus sign of text pasted from a paper.
    values = _array(text.replace(":", ",").replace("none", "'none'"))
    if values is None:
        raise InputError(f"{key}: cannot read {text[:80]!r}; write 1,2,3 or 0:10:5 or [4,1],[4,2]")
    if ":" not in text:
        return [None if value == "none" else value for value in values]
    if "," in text or len(values) != 3 or not all(type(v) in (int, float) and abs(v) < 1e15 for v in values):
        raise InputError(f"{key}: a range is three numbers, FIRST:LAST:STEP, not {text[:80]!r}")
    first, last, step = values
    if step == 0 or not 0 <= (last - first) / step < MAX_POINTS:
        raise InputError(
            f"{key}: steps of {step} do not lead from {first} to {last} in {MAX_POINTS} or fewer"
        )
    return [round(first + index * step, 12) for index in range(math.floor((last - first) / step + 1e-9) + 1)]


def _array(text: str) -> list[Any] | None:
    try:
        return tomllib.loads(f"values = [{text}]")["values"]
    except (ValueError, RecursionError):
        return None
