"""Root-raised-cosine pulses between symbols and radio samples, at any fractional timing."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

ROLL_OFF = 0.5
SPAN = 4
"""Symbols that a pulse reaches on each side of its peak."""
_TIMINGS = 128  # steps of a sample
_MOST_SLIP = 0.01  # symbols that a stretched clock may gain within one run


def pulse(t: np.ndarray) -> np.ndarray:
    """The pulse of unit energy at times `t` in symbols."""
    # This form in sincs has no points where it is 0/0.
    upper, lower = np.sinc(ROLL_OFF * t + 0.25), np.sinc(ROLL_OFF * t - 0.25)
    edges = upper * np.cos(np.pi * (t + 0.25)) + lower * np.cos(np.pi * (t - 0.25))
    return np.where(abs(t) <= SPAN, (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * t) + ROLL_OFF * edges, 0)


def _taps(samples_per_symbol: int, late: float) -> np.ndarray:
    """The pulse [2 SPAN + 1, samples_per_symbol] that peaks `late` samples after symbol SPAN."""
    return _tabled_taps(samples_per_symbol, round(late * _TIMINGS))


@lru_cache(maxsize=4 * _TIMINGS)
def _tabled_taps(samples_per_symbol: int, timing: int) -> np.ndarray:
    times = (np.arange((2 * SPAN + 1) * samples_per_symbol) - timing / _TIMINGS) / samples_per_symbol - SPAN
    return pulse(times).astype(np.complex64).reshape(-1, samples_per_symbol)


def shape(symbols: np.ndarray, samples_per_symbol: int, late: float = 0.0) -> np.ndarray:
    """Samples [..., (S + 2 SPAN) × samples_per_symbol] of symbols [..., S], at the same mean power.

    Symbol i peaks at sample (i + SPAN) × samples_per_symbol + `late`, with 0 ≤ `late` < 1.
    """
    padded = np.pad(symbols.astype(np.complex64), [(0, 0)] * (symbols.ndim - 1) + [(2 * SPAN, 2 * SPAN)])
    windows = np.ascontiguousarray(sliding_window_view(padded, 2 * SPAN + 1, axis=-1))
    return (windows @ _taps(samples_per_symbol, late)[::-1].copy()).reshape(*symbols.shape[:-1], -1)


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
    if stretch:
        step, runs = samples_per_symbol, steady_runs(count, stretch)
        parts = [matched(samples, step, first + (a + late) * step, b - a) for a, b, late in runs]
        return np.concatenate(parts, axis=-1)
    whole = int(np.floor(first))
    start, reach = whole - SPAN * samples_per_symbol, 2 * SPAN + 1
    rows = samples[..., start : start + (count + reach - 1) * samples_per_symbol]
    parts = rows.reshape(-1, samples_per_symbol) @ _taps(samples_per_symbol, first - whole).T
    parts = parts.reshape(*rows.shape[:-1], count + reach - 1, reach)
    # Symbol i is the sum over lags of parts[i + lag, lag].
    *outer, down, across = parts.strides
    diagonals: np.ndarray = np.ndarray(
        (*rows.shape[:-1], count, reach), parts.dtype, parts, 0, (*outer, down, down + across)
    )
    return np.einsum("...l->...", diagonals) / np.float32(samples_per_symbol)


def rotation(cycles_per_sample: float, first: float, count: int) -> np.ndarray:
    """exp(j 2π f n) [count], for n from `first`."""
    # The product of a coarse and a fine rotation saves nearly all the exponentials.
    turn, fine = 2j * np.pi * cycles_per_sample, min(count, 128) or 1
    factors = np.exp(turn * (first + np.arange(0, count, fine))), np.exp(turn * np.arange(fine))
    return np.outer(*(factor.astype(np.complex64) for factor in factors)).ravel()[:count]
