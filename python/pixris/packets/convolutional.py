"""The K = 7, rate 1/2 convolutional code (171, 133), terminated. Its Viterbi decoder is a library's."""

import ctypes
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from pixris.errors import InputError

TAIL = 6
_POLYNOMIALS = (0b1001111, 0b1101101)  # Bit d taps the input of d steps ago.
# gr-fec's path metrics are bytes: larger soft values saturate them, and smaller ones are rounded away.
_SOFT_SCALE = 48.0
_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


def encode(bits: np.ndarray) -> np.ndarray:
    """The coded bits [S, 2, n + TAIL] of S words of `bits` [S, n]."""
    steps = bits.shape[1] + TAIL
    padded = np.zeros((len(bits), steps + TAIL), np.uint8)
    padded[:, TAIL:steps] = bits
    coded = np.zeros((len(bits), 2, steps), np.uint8)
    for output, polynomial in enumerate(_POLYNOMIALS):
        for delay in range(TAIL + 1):
            if polynomial >> delay & 1:
                coded[:, output] ^= padded[:, TAIL - delay :][:, :steps]
    return coded


def decode(soft: np.ndarray) -> np.ndarray:
    """The likeliest bits [n] for `soft` [n + TAIL, 2]: near 1 for a 1, −1 for a 0, and 0 if unknown."""
    return _decoder(len(soft) - TAIL)(soft)


@lru_cache(maxsize=64)
def _decoder(count: int) -> Callable[[np.ndarray], np.ndarray]:
    try:
        import gnuradio.fec as fec

        return _gr_fec(fec, count)
    except ImportError:
        pass
    try:
        import komm
    except ImportError:
        raise InputError(
            "decoding packets needs GNU Radio's gr-fec, or else komm: pip install 'gr-pixris[komm]'"
        ) from None
    code = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([_POLYNOMIALS]), count)
    decoder = komm.ViterbiDecoder(code, input_type="soft")
    return lambda soft: decoder.decode(-soft.ravel()).astype(np.uint8)


def _gr_fec(fec: Any, count: int) -> Callable[[np.ndarray], np.ndarray]:
    decoder = fec.cc_decoder.make(count, TAIL + 1, 2, _POLYNOMIALS, 0, 0, fec.CC_TERMINATED, False)

    def run(soft: np.ndarray) -> np.ndarray:
        given = (_SOFT_SCALE * soft.ravel() + 128).clip(0, 255).astype(np.uint8)
        bits = np.empty(count, np.uint8)
        # The call holds the interpreter lock, so threads can share a decoder.
        decoder.generic_work(_capsule(given.ctypes.data, None, None), _capsule(bits.ctypes.data, None, None))
        return bits

    return run
