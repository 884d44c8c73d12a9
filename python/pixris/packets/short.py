"""A short, checked code for control bytes, which carries its own pilots."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from pixris.errors import InputError
from pixris.link.carrier import phasors, strongest_turn
from pixris.packets.coding import Code, code_for, known_symbols
from pixris.packets.convolutional import TAIL
from pixris.packets.formats import checked, with_check

_CHECK_BYTES = 3
_SPACING = 8
_MOST_TURN = 0.25  # Radians from pilot to pilot: 300 Hz at 60 ksymbols/s.
_LEAST_COHERENCE = 2.5  # Of the pilots' sum, in units of what noise alone gives.
_KEY_BASE = 2**16  # Keeps these sequences apart from the bursts'.


def coded_length(size: int) -> int:
    """The QPSK symbols that `size` bytes and their check fill at rate 1/2."""
    return 8 * (size + _CHECK_BYTES) + TAIL


def _code(size: int, length: int) -> Code:
    return code_for("qpsk", Fraction(1, 2), length, size + _CHECK_BYTES)


def encode_word(data: bytes, length: int, key: int) -> np.ndarray:
    """`data` and its check in `length` symbols without pilots."""
    word = np.frombuffer(with_check(data, _CHECK_BYTES, key.to_bytes(8)), np.uint8)
    return _code(len(data), length).encode(word[None], key)[0]


def decode_word(symbols: np.ndarray, size: int, key: int) -> bytes | None:
    """The data of `encode_word` from equalised symbols, if its check holds."""
    word = _code(size, len(symbols)).decode(symbols[None], key)[0]
    return checked(word.tobytes(), _CHECK_BYTES, key.to_bytes(8))


def short_length(size: int, repeats: int = 2) -> int:
    """The symbols of a message of `size` bytes."""
    count = repeats * coded_length(size)
    return count + -(-count // (_SPACING - 1))


@lru_cache(maxsize=16)
def _data_places(length: int) -> np.ndarray:
    return np.flatnonzero(np.arange(length) % _SPACING)


def encode_short(data: bytes, key: int = 0, repeats: int = 2) -> np.ndarray:
    """Symbols [short_length] of unit power. Only the same `key` decodes them.

    With 2 `repeats` they need an SNR of about 1 dB, summed over the antennas; 4 need about −2 dB.
    """
    symbols = known_symbols(_KEY_BASE + key, short_length(len(data), repeats))
    places = _data_places(len(symbols))
    symbols[places] = encode_word(data, len(places), _KEY_BASE + key)
    return symbols


def decode_short(symbols: np.ndarray, size: int, key: int = 0, repeats: int = 2) -> bytes | None:
    """The `size` bytes in `symbols` [n] or [n, M antennas] of any gain, or None. NaN symbols are erased."""
    length = short_length(size, repeats)
    if symbols.ndim not in (1, 2) or len(symbols) != length:
        raise InputError(f"{size} bytes take {length} symbols, but the shape is {list(symbols.shape)}")
    received = np.where(np.isfinite(symbols), symbols, 0).reshape(length, -1).astype(complex)
    peak = abs(received).max()
    if peak == 0:
        return None
    received /= peak
    pilots = known_symbols(_KEY_BASE + key, length)[::_SPACING].conj()
    # Every symbol shows the sender's direction, which the pilots alone would give poorly.
    combined = received @ np.linalg.eigh(received.conj().T @ received)[1][:, -1]
    for turn in (0.0, None):
        if turn is None:
            turn = strongest_turn(combined[::_SPACING] * pilots, _MOST_TURN)
        steady = combined * phasors(-turn / _SPACING * np.arange(length))
        gains = steady[::_SPACING] * pilots
        if abs(gains.sum()) ** 2 > _LEAST_COHERENCE * np.sum(abs(gains) ** 2):
            data = decode_word(steady[_data_places(length)] / gains.mean(), size, _KEY_BASE + key)
            if data is not None:
                return data
    return None
