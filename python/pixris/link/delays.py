"""Each antenna's own delay, to a small fraction of a sample: measuring it, and taking it out."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from pixris.link.carrier import phasors
from pixris.link.pulse import SPAN, pulse

REACH = 4
"""Symbols on each side within which a delay is measured."""
LEAD = REACH + SPAN
"""Symbols that the samples must reach before the sequence and after it."""
LEAST_SNR = 12.0
"""Of a whole sequence, below which its peak may be the noise's."""
_GRID = np.arange(-16 * REACH, 16 * REACH + 1) / 16
_MEMORY = 0.9


class Profile(NamedTuple):
    """A sequence's `gains` [..., delays] on a fine grid, and the `variance` [...] of a gain."""

    gains: np.ndarray
    variance: np.ndarray

    def at(self, delays: np.ndarray) -> np.ndarray:
        """The gains [...] at `delays` [...] in symbols."""
        place = np.clip((delays - _GRID[0]) / (_GRID[1] - _GRID[0]), 0, len(_GRID) - 1.001)[..., None]
        before, after = (np.take_along_axis(self.gains, place.astype(int) + i, -1) for i in (0, 1))
        return (before + (after - before) * (place % 1))[..., 0]

    @property
    def snr(self) -> np.ndarray:
        """Of the whole sequence at its best delay, [...]."""
        return np.max(abs(self.gains) ** 2, axis=-1) / self.variance


@lru_cache(maxsize=48)
def _templates(symbols: bytes, step: int) -> tuple[np.ndarray, float]:
    """Conjugate waveforms [samples, delays] without their means, scaled to give a gain; and their energy."""
    sequence = np.frombuffer(symbols, np.complex64)
    spikes = np.zeros((len(sequence) + 2 * LEAD) * step, complex)
    spikes[LEAD * step :: step][: len(sequence)] = sequence
    times = fft.fftfreq(len(spikes), step / len(spikes))
    waveforms = fft.ifft(fft.fft(spikes) * fft.fft(pulse(times - _GRID[:, None])))
    waveforms -= waveforms.mean(axis=1, keepdims=True)
    energies = np.sum(abs(waveforms) ** 2, axis=1)
    # Their energies differ a little, which must not move a flat peak.
    energy = float(energies.mean())
    return np.ascontiguousarray(waveforms.conj().T / np.sqrt(energies * energy), np.complex64), energy


def profile(samples: np.ndarray, sequence: np.ndarray, samples_per_symbol: int) -> Profile:
    """Fit `sequence` [S] and a constant to each row of samples [..., (S + 2 LEAD) × samples_per_symbol]."""
    templates, energy = _templates(sequence.astype(np.complex64).tobytes(), samples_per_symbol)
    gains = samples @ templates
    total = np.var(samples, axis=-1, dtype=complex).real * samples.shape[-1]
    rest = np.maximum(total - energy * np.max(abs(gains) ** 2, axis=-1), 1e-5 * total + 1e-30)
    return Profile(gains, rest / samples.shape[-1] / energy)


def peaks(powers: np.ndarray) -> np.ndarray:
    """The delays [...] in symbols at which a profile's `powers` [..., delays] are highest."""
    index = np.clip(powers.argmax(axis=-1), 1, len(_GRID) - 2)
    before, top, after = (np.take_along_axis(powers, index[..., None] + i, -1)[..., 0] for i in (-1, 0, 1))
    shift = (after - before) / np.maximum(2 * (2 * top - before - after), 1e-30)
    return _GRID[index] + (_GRID[1] - _GRID[0]) * np.clip(shift, -1, 1)


def delay_weights(snr: np.ndarray) -> np.ndarray:
    """The inverse variances, in symbols, of delays measured at that `snr`: Cramér-Rao's, with a ceiling."""
    return np.where(snr > LEAST_SNR, np.minimum(snr, 3e3), 0) / 0.15


def deskew(samples: np.ndarray, skew: np.ndarray) -> np.ndarray:
    """Move each row of samples [..., M, n] `skew` [M] samples earlier. Both ends must be quiet."""
    if abs(skew).max() < 0.01:
        return samples
    size = fft.next_fast_len(samples.shape[-1])
    turns = phasors(np.outer(2 * np.pi * skew, fft.fftfreq(size)))
    return fft.ifft(fft.fft(samples, size) * turns, overwrite_x=True)[..., : samples.shape[-1]]


class Skew:
    """The antennas' delays against their mean, `symbols` [M], from senders whose own delays are unknown.

    Least squares on τ_m = delay + skew_m, over about ten blocks.
    """

    def __init__(self, antenna_count: int) -> None:
        self.symbols = np.zeros(antenna_count)
        self._information = np.zeros((antenna_count, antenna_count))
        self._evidence = np.zeros(antenna_count)

    def add(self, delays: np.ndarray, weights: np.ndarray) -> float:
        """Take one sender's `delays` [M] in symbols, with `weights` [M] not all 0. Gives its own delay."""
        errors, shares = delays - self.symbols, weights / weights.sum()
        errors -= errors @ shares
        if (weights * np.maximum(abs(errors) - 0.05, 0) ** 2).max() > 25:  # the radio was started anew
            self._information[:], self._evidence[:] = 0, 0
        information = np.diag(weights) - np.outer(weights, shares)
        self._information = _MEMORY * self._information + information
        self._evidence = _MEMORY * self._evidence + information @ delays
        # The ridge is a prior of half a symbol, which also holds the mean at 0.
        self.symbols = np.linalg.solve(self._information + 4 * np.eye(len(delays)), self._evidence)
        return float((delays - self.symbols) @ shares)
