"""Cheap noise and fractional delays for the stand-in. None of it is shared with the receivers."""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

REACH = 6
"""Samples that an interpolation needs on each side: half of the kernel's taps."""
MAX_STEP = 2**15
"""The most samples that are made at once."""


@cache
def _pool() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(2**20, np.float32)


def normals(rng: np.random.Generator, count: int) -> np.ndarray:
    """Unit Gaussians [count], cut from a pool: drawing them would be most of the stand-in's work."""
    return _pool()[int(rng.random() * (len(_pool()) - count)) :][:count]


@cache
def kernels() -> Any:
    """The compiled loops, loaded only once a stand-in is made."""
    return import_module("pixris.standin.kernels")


def carried(samples: np.ndarray, length: int, firsts: np.ndarray, maps: np.ndarray, count: int) -> np.ndarray:
    """`count` samples [C, count] of a x + b x* + c, from each channel's fractional position in `firsts` [C].

    x is the first `length` of `samples` [C, n], with silence around them. `maps` [3, C] holds a, b and c.
    """
    out = np.empty((len(samples), 2 * count), np.float32)
    kernels().carry(samples.view(np.float32), length, firsts, maps, out)
    return out.view(np.complex64)


def convert(samples: np.ndarray, rng: np.random.Generator, noise_rms: float, bits: int) -> None:
    """Add a receiver's noise to `samples` [C, n], and round and clip them as its converter does."""
    starts = (rng.random(len(samples)) * (len(_pool()) - 2 * samples.shape[1])).astype(np.int64)
    kernels().convert(samples.view(np.float32), _pool(), starts, noise_rms, 2 ** (bits - 1))
