"""Root-raised-cosine pulses between symbols and radio samples, at any fractional timing."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

ROLL_OFF = 0.5
SPAN = 4
"""Symbols that a pulse reaches on each side of its peak."""
_ROW = 2 * SPAN
_TIMINGS = 128  # steps of a sample
_MOST_SLIP = 0.01  # symbols that a stretched clock may gain within one run


def pulse(t: np.ndarray) -> np.ndarray:
    """The pulse of unit energy at times `t` in symbols."""
    # This form in sincs has no points where it is 0/0.
    upper, lower = np.sinc(ROLL_OFF * t + 0.25), np.sinc(ROLL_OFF * t - 0.25)
    edges = upper * np.cos(np.pi * (t + 0.25)) + lower * np.cos(np.pi * (t - 0.25))
    return np.where(abs(t) <= SPAN, (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * t) + ROLL_OFF * edges, 0)


@lru_cache(maxsize=4 * _TIMINGS)
def _bands(samples_per_symbol: int, timing: int) -> tuple[np.ndarray, np.ndarray]:
    """Filtering as matrix products on rows of _ROW symbols, for a pulse that is `timing` steps late.

    The first matrix turns two rows of symbols into one of samples. The second turns a row of samples into
    its shares of its own row of symbols and of the one before.
    """
    step = samples_per_symbol
    times = (np.arange(2 * _ROW * step) - timing / _TIMINGS) / step
    pulses = pulse(times - np.arange(_ROW)[:, None] - SPAN).astype(np.complex64)
    head, tail = pulses[:, : _ROW * step], pulses[:, _ROW * step :]
    return np.concatenate([tail, head]), np.ascontiguousarray(np.concatenate([head, tail]).T / step)


def shape(symbols: np.ndarray, samples_per_symbol: int, late: float = 0.0) -> np.ndarray:
    """Samples [..., (S + 2 SPAN) × samples_per_symbol] of symbols [..., S], at the same mean power.

    Symbol i peaks at sample (i + SPAN) × samples_per_symbol + `late`, with 0 ≤ `late` < 1.
    """
    *outer, count = symbols.shape
    rows = np.zeros((*outer, -(-count // _ROW) + 2, _ROW), np.complex64)
    rows.reshape(*outer, -1)[..., _ROW : _ROW + count] = symbols
    pairs = np.concatenate([rows[..., :-1, :], rows[..., 1:, :]], axis=-1).reshape(-1, 2 * _ROW)
    samples = pairs @ _bands(samples_per_symbol, round(late * _TIMINGS))[0]
    return samples.reshape(*outer, -1)[..., : (count + _ROW) * samples_per_symbol]


def steady_runs(count: int, stretch: float) -> list[tuple[int, int, float]]:
    """Cut `count` symbols of length 1 + `stretch` into runs (start, stop, symbols late at the middle)."""
    runs = max(int(np.ceil(count * abs(stretch) / _MOST_SLIP)), 1)
    edges = [count * run // runs for run in range(runs + 1)]
    return [(start, stop, stretch * (start + stop) / 2) for start, stop in pairwise(edges)]


def matched(
    samples: np.ndarray, samples_per_symbol: int, first: float, count: int, stretch: float = 0.0
) -> np.ndarray:
    """The matched filter's `count` symbols [..., count] from samples [..., n]; the first peaks at `first`.

    The samples must reach SPAN symbols before the first symbol, and SPAN + 1 after the last. Each symbol
    lasts 1 + `stretch`.
    """
    step = samples_per_symbol
    if stretch:
        runs = steady_runs(count, stretch)
        parts = [matched(samples, step, first + (a + late) * step, b - a) for a, b, late in runs]
        return np.concatenate(parts, axis=-1)
    whole, outer = int(np.floor(first)), samples.shape[:-1]
    start, length = whole - SPAN * step, (count + _ROW) * step
    rows = np.zeros((*outer, (-(-count // _ROW) + 1) * _ROW * step), np.complex64)
    rows[..., :length] = samples[..., start : start + length]
    shares = rows.reshape(-1, _ROW * step) @ _bands(step, round((first - whole) * _TIMINGS))[1]
    shares = shares.reshape(*outer, -1, 2 * _ROW)
    return (shares[..., :-1, :_ROW] + shares[..., 1:, _ROW:]).reshape(*outer, -1)[..., :count]


def rotation(cycles_per_sample: float, first: float, count: int) -> np.ndarray:
    """exp(j 2π f n) [count], for n from `first`."""
    # The product of a coarse and a fine rotation saves nearly all the exponentials.
    turn, fine = 2j * np.pi * cycles_per_sample, min(count, 128) or 1
    factors = np.exp(turn * (first + np.arange(0, count, fine))), np.exp(turn * np.arange(fine))
    return np.outer(*(factor.astype(np.complex64) for factor in factors)).ravel()[:count]
