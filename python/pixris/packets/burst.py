"""One user's burst: pilots and a header spread through it, then segments in turn, then a known pattern."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from pixris.checks import check_number
from pixris.link.carrier import carrier_phases, phasors, strongest_turn
from pixris.link.modulation import nearest
from pixris.packets.coding import Code, code_for, known_symbols, word_bytes
from pixris.packets.formats import HEADER_BYTES, MAX_SEGMENTS, Header
from pixris.packets.modes import Mode
from pixris.packets.short import coded_length, encode_word

MIN_LENGTH, MAX_LENGTH = 256, 2**22
_SEGMENT_BITS = 2000
_LONG_BURST = 4096
_TRACKING_WIDTHS = (32, 12, 5, 2)  # In pilots.
_REFINING_SYMBOLS = 48
_OUTLIER = 4  # A pilot this many times the median was hit by something else.


class Layout:
    """The places in a burst of `length` symbols: `pilots`, `header` and `payload`."""

    def __init__(self, length: int) -> None:
        check_number("a data burst's length in symbols", length, MIN_LENGTH, MAX_LENGTH, whole=True)
        is_long = length >= _LONG_BURST
        self.length, self.spacing = length, 32 if is_long else 16
        self.pilots = slice(0, None, self.spacing)
        rest = np.flatnonzero(np.arange(length) % self.spacing)
        count = (4 if is_long else 2) * coded_length(HEADER_BYTES)
        spread = np.arange(count) * len(rest) // count
        self.header, self.payload = rest[spread], np.delete(rest, spread)

    def segments(self, mode: Mode) -> tuple[int, int]:
        """How many segments fit in this mode, and the bytes of each."""
        count = min(max(round(len(self.payload) * mode.bits / _SEGMENT_BITS), 1), MAX_SEGMENTS)
        return count, word_bytes(mode.modulation, mode.rate, len(self.payload) // count)

    def code(self, mode: Mode) -> Code:
        count, size = self.segments(mode)
        return code_for(mode.modulation, mode.rate, len(self.payload) // count, size)


layout_for = lru_cache(maxsize=32)(Layout)


def build(layout: Layout, user: int, header: Header, segments: np.ndarray | None = None) -> np.ndarray:
    """The burst [length], with the symbols of its `segments` [S, n]."""
    symbols = known_symbols(user, layout.length)
    symbols[layout.header] = encode_word(header.pack(), len(layout.header), user)
    if segments is not None:
        symbols[layout.payload[: segments.size]] = segments.ravel()
    return symbols


def equalise(received: np.ndarray, layout: Layout, known: np.ndarray) -> np.ndarray:
    """A burst [length] at unit gain, by the pilots among its `known` symbols. NaN and infinity give 0."""
    received = np.where(np.isfinite(received), received, 0)
    sizes = abs(received[layout.pilots].astype(complex))
    if not sizes.any():
        return np.zeros(layout.length, np.complex64)
    typical = np.median(sizes[sizes > 0])
    parts = np.clip(received.astype(complex).view(float), -1e6 * typical, 1e6 * typical) / typical
    received = parts.astype(np.float32).view(np.complex64)
    is_usable = (sizes > 0) & (sizes < _OUTLIER * typical)
    gains = received[layout.pilots] * known[layout.pilots].conj() * is_usable
    # First a steady frequency error, then the wander that is left.
    steps = np.arange(len(gains))
    phases = strongest_turn(gains) * steps
    phases += carrier_phases((gains * np.exp(-1j * phases))[None], _TRACKING_WIDTHS)[0]
    phases = np.append(phases, 2 * phases[-1] - phases[-2])
    gain = np.sum(gains * np.exp(-1j * phases[:-1])) / is_usable.sum()
    turns = np.interp(np.arange(layout.length) / layout.spacing, np.arange(len(phases)), phases)
    return received * phasors(-turns) * np.complex64(1 / gain if abs(gain) > 1e-6 else 0)


def refine(symbols: np.ndarray, modulation: str) -> np.ndarray:
    """Take out the phase noise between the pilots, by the nearest points of a dense constellation [n]."""
    errors = (symbols * nearest(symbols, modulation).conj()).imag
    return symbols * phasors(-uniform_filter1d(np.clip(errors, -0.3, 0.3), _REFINING_SYMBOLS))
