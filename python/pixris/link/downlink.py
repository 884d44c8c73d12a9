"""The downlink burst: each user's test pattern with scattered pilots, and its receiver."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pixris.link.carrier import carrier_phases
from pixris.link.frame import Frame
from pixris.link.modulation import BITS_PER_SYMBOL, demodulate, modulate, pseudo_random_bits

PILOT_SPACING = 8


class Burst(NamedTuple):
    """`symbols` [K, frame.downlink] of unit mean power, the `bits` [K, ...] in them, and a pilot mask."""

    symbols: np.ndarray
    bits: np.ndarray
    is_pilot: np.ndarray


class Reception(NamedTuple):
    """For each of U users: equalised data `symbols` [U, D], decoded `bits`, and figures [U].

    `evm` is the RMS error of those symbols over the constellation's RMS. `sinr` is a power ratio, measured
    on the data symbols once the carrier's phase has been followed.
    """

    symbols: np.ndarray
    bits: np.ndarray
    bit_errors: np.ndarray
    evm: np.ndarray
    sinr: np.ndarray


@lru_cache(maxsize=8)
def downlink_burst(frame: Frame) -> Burst:
    """The burst that both ends know. It is the same in every block, so a user needs no block number."""
    is_pilot = np.arange(frame.downlink) % PILOT_SPACING == 0
    data_bits = int((~is_pilot).sum()) * BITS_PER_SYMBOL[frame.modulation]
    pilot_bits = 2 * int(is_pilot.sum())
    bits = np.stack([pseudo_random_bits(user, pilot_bits + data_bits) for user in range(frame.users)])
    symbols = np.empty((frame.users, frame.downlink), np.complex64)
    symbols[:, is_pilot] = modulate(bits[:, :pilot_bits], "qpsk")
    symbols[:, ~is_pilot] = modulate(bits[:, pilot_bits:], frame.modulation)
    return Burst(symbols, bits[:, pilot_bits:], is_pilot)


def receive(received: np.ndarray, frame: Frame, users: list[int]) -> Reception:
    """Decode the bursts [U, frame.downlink] heard by `users`, with gain and phase taken from the pilots."""
    burst = downlink_burst(frame)
    sent, pilots = burst.symbols[users], burst.is_pilot
    phases = carrier_phases(received[:, pilots] * sent[:, pilots].conj())
    times = np.arange(frame.downlink) / PILOT_SPACING
    received = received * np.exp([-1j * np.interp(times, times[pilots], row) for row in phases])
    gain = _gain(received[:, pilots], sent[:, pilots])
    symbols = received[:, ~pilots] / np.where(gain == 0, 1, gain)
    bits = demodulate(symbols, frame.modulation)
    evm = np.sqrt(_power(symbols - sent[:, ~pilots]))
    return Reception(
        symbols, bits, (bits != burst.bits[users]).sum(axis=1), evm, _sinr(symbols, sent[:, ~pilots])
    )


def _power(symbols: np.ndarray) -> np.ndarray:
    return np.mean(abs(symbols) ** 2, axis=1)


def _gain(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    return (np.mean(received * sent.conj(), axis=1) / _power(sent))[:, None]


def _sinr(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    gain = _gain(received, sent)
    return abs(gain[:, 0]) ** 2 / np.maximum(_power(received - gain * sent), 1e-30)
