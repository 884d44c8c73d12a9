"""Compiling small loops. Importing this loads numba."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(signature: str) -> Callable[[Any], Any]:
    """A decorator that compiles at once, to code that releases the GIL and is cached where that can be."""

    def compile_now(function: Any) -> Any:
        options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
        try:
            return numba.njit(signature, cache=True, **options)(function)
        except (RuntimeError, OSError):  # There is nowhere to write the cache.
            return numba.njit(signature, **options)(function)

    return compile_now
