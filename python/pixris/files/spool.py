"""Files that grow during a run: taking a name that is free, and appending without a buffer."""

import io
import os
from collections.abc import Callable, Iterable
from itertools import count
from pathlib import Path

from pixris.errors import InputError


def claim_name(stem: str, suffix: str, files_of: Callable[[str], Iterable[Path]], if_exists: str) -> str:
    """`stem` + `suffix` if none of its files exists. Otherwise "refuse", or "number" it from -2 up."""
    if if_exists not in ("refuse", "number"):
        raise InputError(f"if_exists must be 'refuse' or 'number', not {if_exists!r}")
    name, numbers = stem + suffix, count(2)
    while taken := [path for path in files_of(name) if os.path.lexists(path)]:
        if if_exists == "refuse":
            raise InputError(f"{taken[0]} exists and is never overwritten; move it or choose another name")
        name = f"{stem}-{next(numbers)}{suffix}"
    return name


def append(file: io.FileIO, content: bytes) -> None:
    """Write all of `content` or raise OSError. A single write stops short as the disk fills."""
    rest = memoryview(content)
    while rest:
        rest = rest[file.write(rest) :]
