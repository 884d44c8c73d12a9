"""Bytes to symbols and back: the code, puncturing or repetition, interleaving, scrambling and mapping."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from pixris.link.modulation import ORDERS, points, soft_bits
from pixris.packets import convolutional

# Which of the two coded bits are sent at each step of a period, as in DVB-S. Lower rates send all, and
# repeat.
_PUNCTURING = {
    Fraction(2, 3): ("10", "11"),
    Fraction(3, 4): ("101", "110"),
    Fraction(5, 6): ("10101", "11010"),
}
_STRIDE_RESIDUE = 11


def random_bytes(key: int, count: int) -> np.ndarray:
    """The first `count` bytes of the pseudo-random sequence named by `key`."""
    return _random_bytes(key, 1 << count.bit_length())[:count]


@lru_cache(maxsize=1024)
def _random_bytes(key: int, count: int) -> np.ndarray:
    # A bit generator's raw stream, unlike its distributions, is the same in every NumPy release.
    return np.random.PCG64(key).random_raw(count // 8 + 1).astype("<u8").view(np.uint8)


def known_symbols(key: int, count: int) -> np.ndarray:
    """Pseudo-random QPSK symbols [count], which are unlike the scrambling of the same `key`."""
    return points("qpsk").astype(np.complex64).take(random_bytes(key, count) >> 6)


def word_bytes(modulation: str, rate: Fraction, length: int) -> int:
    """How many bytes fit `length` symbols."""
    return (length * ORDERS[modulation] * rate.numerator // rate.denominator - convolutional.TAIL) // 8


class Code:
    """Carries words of `size` bytes in `length` symbols each. Room to spare repeats coded bits."""

    def __init__(self, modulation: str, rate: Fraction, length: int, size: int) -> None:
        self.modulation, self.length, self.size = modulation, length, size
        self._order, self._steps = ORDERS[modulation], 8 * size + convolutional.TAIL
        self._points = points(modulation).astype(np.complex64)
        pattern = np.array([list(row) for row in _PUNCTURING.get(rate, ("1", "1"))]) == "1"
        step, output = np.nonzero(pattern.T[np.arange(self._steps) % pattern.shape[1]])
        count = length * self._order
        # Which coded bit each sent bit is: step by step for the decoder, and output by output for the
        # encoder.
        self._sources = np.empty(count, np.intp)
        self._sources[np.arange(count) * _stride(count) % count] = np.resize(2 * step + output, count)
        by_place = np.ascontiguousarray(self._sources.reshape(length, -1).T)
        self._by_place = (by_place & 1) * self._steps + (by_place >> 1)
        self._soft_scale = len(step) / count

    def encode(self, words: np.ndarray, key: int) -> np.ndarray:
        """Symbols [S, length] for `words` [S, size] of bytes."""
        coded = convolutional.encode(np.unpackbits(words, axis=1)).reshape(len(words), -1)
        labels = np.zeros((len(words), self.length), np.uint8)
        for sources in self._by_place:
            labels += labels
            labels |= coded.take(sources, axis=1)
        return self._points.take(labels ^ self._scrambling(key))

    def decode(self, symbols: np.ndarray, key: int) -> np.ndarray:
        """The likeliest words [S, size] for equalised `symbols` [S, length]. A symbol of 0 is erased."""
        flips = np.unpackbits(self._scrambling(key)[:, None], axis=1)[:, -self._order :]
        soft = soft_bits(symbols, self.modulation).reshape(*symbols.shape, -1)
        soft *= self._soft_scale * (1 - 2 * flips.astype(np.float32))
        soft[symbols == 0] = 0
        sums = (np.bincount(self._sources, row.ravel(), 2 * self._steps) for row in soft)
        return np.packbits([convolutional.decode(row.reshape(-1, 2)) for row in sums], axis=1)

    def _scrambling(self, key: int) -> np.ndarray:
        return random_bytes(key + 2**32, self.length) >> (8 - self._order)


code_for = lru_cache(maxsize=128)(Code)


def _stride(count: int) -> int:
    """The interleaver puts bit i at i × stride, modulo `count`.

    A stride near the golden section keeps neighbours far apart, and its residue walks them through a symbol's
    safer and weaker places.
    """
    stride = round(0.382 * count) // 24 * 24 + _STRIDE_RESIDUE
    while math.gcd(stride, count) > 1:
        stride += 24
    return stride
