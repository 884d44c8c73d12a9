"""Cheap noise and fractional delays for the stand-in. None of it is shared with the receivers."""

from collections.abc import Callable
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


def resampled(
    read: Callable[[int, int], np.ndarray | None], firsts: np.ndarray, count: int
) -> np.ndarray | None:
    """`count` samples [C, count] from each channel's fractional position in `firsts` [C].

    `read(start, stop)` gives whole samples [C, stop − start], or None for silence.
    """
    wholes = np.floor(firsts).astype(np.int64)
    if (firsts == wholes[0]).all():
        return read(int(wholes[0]), int(wholes[0]) + count)
    samples = read(int(wholes.min()) - REACH + 1, int(wholes.max()) + count + REACH)
    if samples is None:
        return None
    times = np.arange(1 - REACH, REACH + 1) - (firsts - wholes)[:, None]
    taps = (np.sinc(times) * np.cos(np.pi * times / (2 * REACH)) ** 2).astype(np.float32)
    out = np.empty((len(firsts), 2 * count), np.float32)
    for channel, skip in enumerate(wholes - wholes.min()):
        kernels().interpolate(samples[channel, skip:].view(np.float32), taps[channel], out[channel])
    return out.view(np.complex64)
