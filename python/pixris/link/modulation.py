"""Gray-coded constellations of unit mean power: BPSK, and square QAM up to 256 points."""

from functools import cache

import numpy as np

ORDERS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
"""Bits in a symbol."""
BITS_PER_SYMBOL = {name: ORDERS[name] for name in ("qpsk", "16qam")}
"""The modulations of the uncoded test pattern."""

_SOFT_STEPS = 32  # Table entries in half the distance between two levels.


def _axes(modulation: str) -> tuple[int, int]:
    """How many axes are used, and the bits on each."""
    return (1, 1) if modulation == "bpsk" else (2, ORDERS[modulation] // 2)


@cache
def _levels(modulation: str) -> np.ndarray:
    """Amplitudes on one axis, indexed by that axis's bits read as a number."""
    axes, bits = _axes(modulation)
    rank = np.arange(2**bits)
    levels = np.empty(len(rank))
    levels[rank ^ (rank >> 1)] = 2 * rank - rank[-1]
    return levels / np.sqrt(axes * np.mean(levels**2))


@cache
def points(modulation: str) -> np.ndarray:
    """The constellation, indexed by a symbol's bits read as a number; the first half sets the real part."""
    levels = _levels(modulation)
    return levels.astype(complex) if modulation == "bpsk" else np.add.outer(levels, 1j * levels).ravel()


def pseudo_random_bits(seed: int, count: int) -> np.ndarray:
    """Bits [count] that both ends of a link can make."""
    # A bit generator's raw stream, unlike its distributions, is the same in every NumPy release.
    return (np.random.PCG64(seed).random_raw(count) & np.uint64(1)).astype(np.uint8)


def modulate(bits: np.ndarray, modulation: str) -> np.ndarray:
    """Symbols [..., S] for bits [..., S × bits per symbol]."""
    places = np.arange(ORDERS[modulation])[::-1]
    return points(modulation)[bits.reshape(*bits.shape[:-1], -1, len(places)) @ (1 << places)]


def demodulate(symbols: np.ndarray, modulation: str) -> np.ndarray:
    """The bits [..., S × bits per symbol] of the points nearest to symbols [..., S]."""
    return (soft_bits(symbols, modulation) > 0).astype(np.uint8)


def nearest(symbols: np.ndarray, modulation: str) -> np.ndarray:
    """The QAM points nearest to symbols [...]."""
    levels = _levels(modulation)
    top, step = levels.max(), 2 * abs(levels).min()
    ranks = np.rint((np.ascontiguousarray(symbols, np.complex64).view(np.float32) + top) / step)
    return (np.clip(ranks, 0, len(levels) - 1) * step - top).astype(np.float32).view(np.complex64)


def soft_bits(symbols: np.ndarray, modulation: str) -> np.ndarray:
    """Max-log likelihood ratios [..., S × bits per symbol] for finite symbols [..., S], positive for a 1.

    They are scaled so that the least safe bit of a noiseless symbol has ±1.
    """
    table, scale = _soft_table(modulation)
    values = np.ascontiguousarray(symbols, np.complex64).view(np.float32)
    values = values[..., ::2] if modulation == "bpsk" else values
    rows = np.clip(values * scale + len(table) // 2, 0, len(table) - 1).astype(np.intp)
    return table.take(rows, axis=0).reshape(*symbols.shape[:-1], -1)


@cache
def _soft_table(modulation: str) -> tuple[np.ndarray, float]:
    """(d₀² − d₁²) / 4 for each amplitude and bit, where d is the distance to the nearest level with that bit.

    Also the table's rows per unit of amplitude.
    """
    levels, bits = _levels(modulation), _axes(modulation)[1]
    half_step, reach = abs(levels).min(), (len(levels) + 4) * _SOFT_STEPS
    distances = ((np.arange(-reach, reach)[:, None] + 0.5) / _SOFT_STEPS - levels / half_step) ** 2
    is_one = [(np.arange(len(levels)) >> place) & 1 == 1 for place in reversed(range(bits))]
    ratios = [distances[:, ~ones].min(axis=1) - distances[:, ones].min(axis=1) for ones in is_one]
    return (np.stack(ratios, axis=1) / 4).astype(np.float32), float(_SOFT_STEPS / half_step)
