"""What the radios send: the beacon with the calibration tones, a user's uplink, and the downlink."""

from typing import NamedTuple

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link.frame import PAUSE, Frame
from pixris.link.modulation import modulate, pseudo_random_bits
from pixris.link.pilots import uplink_symbols
from pixris.link.pulse import SPAN, rotation, shape

BEACON_SEED, RANGING_SEED = 1000, 1001
FULL_SCALE = 0.98


class Transmission(NamedTuple):
    """Samples [channels, n] to send from sample number `first` of the radio's clock."""

    first: int
    samples: np.ndarray


def add_burst(samples: np.ndarray, first: int, burst: Transmission) -> None:
    """Add to `samples` [channels, n], which begin at sample number `first`, the burst's part within them."""
    part = burst.samples[:, max(first - burst.first, 0) : max(first + samples.shape[1] - burst.first, 0)]
    samples[:, max(burst.first - first, 0) :][:, : part.shape[1]] += part


def check_radio_frame(frame: Frame, samples_per_symbol: int) -> None:
    """Refuse a frame that lacks what separate radios need."""
    check_number("samples_per_symbol", samples_per_symbol, 2, 64, whole=True)
    turnaround = PAUSE if frame.announcement else 96
    for name, least in {"beacon": 64, "ranging": 32, "guard": 3, "turnaround": turnaround}.items():
        if getattr(frame, name) < least:
            raise InputError(f"a frame for radios needs {name} of at least {least} symbols")


def known_sequence(seed: int, length: int) -> np.ndarray:
    """Pseudo-random QPSK symbols [length]."""
    return modulate(pseudo_random_bits(seed, 2 * length), "qpsk").astype(np.complex64)


def calibration_tones(frame: Frame, antenna_count: int) -> np.ndarray:
    """Symbols [M, frame.calibration] in which one antenna at a time sends a tone, clear of DC."""
    share = frame.calibration // antenna_count
    if share < PAUSE + 8:
        raise InputError(f"calibrating {antenna_count} antennas needs {(PAUSE + 8) * antenna_count} symbols")
    length = (share - PAUSE) // 8 * 8
    tones = np.zeros((antenna_count, frame.calibration), np.complex64)
    for antenna in range(antenna_count):
        tones[antenna, antenna * share :][:length] = rotation(1 / 8, 0, length)
    return tones


def opening_symbols(frame: Frame, block: int, antenna_count: int, calibration_level: float) -> np.ndarray:
    """The base station's symbols [M, S] from `frame.beacon_start`: the beacon at power K, then the tones."""
    # New phases in each block keep a user from staying in a null of the array.
    phases = np.exp(2j * np.pi * np.random.default_rng([block, 5]).random((antenna_count, 1)))
    parts = [np.sqrt(frame.users / antenna_count) * phases * known_sequence(BEACON_SEED, frame.beacon)]
    if frame.calibration:
        parts += [
            np.zeros((antenna_count, PAUSE)),
            calibration_level * calibration_tones(frame, antenna_count),
        ]
    return np.concatenate(parts, axis=1)


def user_symbols(frame: Frame, user: int) -> np.ndarray:
    """One user's symbols [S] from `frame.ranging_start(user)`: its ranging, then its pilots in every slot."""
    symbols = uplink_symbols(frame)[frame.ranging_start(user) : frame.slots[-1].stop, user]
    symbols[: frame.ranging] = known_sequence(RANGING_SEED, frame.ranging)
    return symbols


def transmission(
    symbols: np.ndarray, position: float, samples_per_symbol: int, frequency: float = 0.0, origin: int = 0
) -> Transmission:
    """Shape symbols [channels, S] whose first peaks at sample `origin` + `position`.

    They are shifted by `frequency` cycles a symbol, and turned down as a whole if they would clip.
    """
    whole = int(np.floor(position))
    samples = shape(symbols, samples_per_symbol, position - whole)
    if frequency:
        samples *= rotation(frequency / samples_per_symbol, 0, samples.shape[1])
    samples *= FULL_SCALE / max(abs(samples.view(np.float32)).max(), FULL_SCALE)
    return Transmission(origin + whole - SPAN * samples_per_symbol, samples)
