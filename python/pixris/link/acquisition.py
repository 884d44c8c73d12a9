"""Finding a known sequence in time and frequency."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from pixris.link.pulse import SPAN, matched, rotation

MAX_CARRIER_OFFSET = 0.2
"""In cycles a symbol: as far off as one matched filter reaches."""
MARGIN = SPAN + 2
"""Symbols that a search needs before its first position and after the sequence's last."""
_LAGS_AT_ONCE = 256
_MOST_ANTENNAS = 16
_SPACINGS = (1, 2, 3, 4)
_LEAST_CLUE = 20.0  # noise alone passes it in 3 of a million places


class Fix(NamedTuple):
    """The first symbol's `position` in samples and the `frequency` in cycles a symbol, with variances.

    `snr` is that of one symbol, summed over the antennas.
    """

    position: float
    frequency: float
    position_variance: float
    frequency_variance: float
    snr: float


class Scan:
    """Samples [M, n] through the matched filter at `frequency`, at every half symbol."""

    def __init__(self, samples: np.ndarray, samples_per_symbol: int, frequency: float = 0.0) -> None:
        self._step, self._frequency = samples_per_symbol, frequency
        self.power = float(np.vdot(samples, samples).real)
        """Summed over all samples; NaN if some are missing."""
        samples = samples if np.isfinite(self.power) else np.where(np.isfinite(samples), samples, 0)
        self._samples = (
            samples * rotation(-frequency / self._step, 0, samples.shape[1]) if frequency else samples
        )
        count = max(samples.shape[1] // self._step - 2 * MARGIN, 0)
        heard = self._samples[:_MOST_ANTENNAS]
        self._symbols = np.zeros((2, len(heard), count), np.complex64)
        for half in range(2 if count else 0):
            self._symbols[half] = matched(heard, self._step, (MARGIN + half / 2) * self._step, count)

    def find(self, sequence: np.ndarray, reach: float = 0.0, false_alarm: float = 1e-5) -> Fix | None:
        """The unit-modulus `sequence` [S], within `reach` cycles a symbol of the frequency.

        The result is None unless noise, or a signal from any direction, would pass only with the chance
        `false_alarm`.
        """
        size = len(sequence)
        if self._symbols.shape[2] < size or not self._symbols.any():
            return None
        # Whitening keeps a strong signal from elsewhere from hiding the one that is sought.
        symbols = _whitener(self._symbols[0]) @ self._symbols
        bins = fft.fftfreq(2 * size)
        searched = np.flatnonzero(abs(bins) <= reach + bins[1] / 2)
        scores = _powers(symbols, sequence, searched) / _energies(symbols, size)[..., None]
        half, lag, column = (int(index) for index in np.unravel_index(scores.argmax(), scores.shape))
        frequency = float(bins[searched[column]])
        window = self._symbols[half, :, lag : lag + size]
        if not is_there(window, sequence * rotation(frequency, 0, size), false_alarm / scores.size):
            return None
        fix = _refine(self._samples, sequence, self._step, (MARGIN + half / 2 + lag) * self._step, frequency)
        return fix._replace(frequency=fix.frequency + self._frequency)

    def clues(self, sequences: np.ndarray) -> list[tuple[float, int]]:
        """For each of `sequences` [Q, S]: how strongly it seems to be there at any frequency, and where.

        A carrier offset turns all products x[n + d] x*[n] alike, so they are correlated in place of x.
        """
        symbols, size = self._symbols[:, 0], sequences.shape[1]
        # One call transforms all the spacings, several times faster than a call for each.
        known = _products(sequences).transpose(1, 0, 2)[:, :, None]
        scores = np.sum(_power(_correlation(_products(symbols), known)), axis=1)
        scores *= size / _energies(symbols[:, None], size) ** 2
        places = (np.unravel_index(score.argmax(), score.shape) for score in scores)
        return [(float(score.max()), int(lag)) for score, (_, lag) in zip(scores, places, strict=True)]


def locate(
    samples: np.ndarray,
    sequence: np.ndarray,
    samples_per_symbol: int,
    frequency: float = 0.0,
    reach: float = MAX_CARRIER_OFFSET,
    false_alarm: float = 1e-5,
) -> Fix | None:
    """Find `sequence` [S] in samples [M, n], within `reach` of `frequency`."""
    return Scan(samples, samples_per_symbol, frequency).find(sequence, reach, false_alarm)


def search(
    samples: np.ndarray, sequences: np.ndarray, samples_per_symbol: int, reach: float, around: float = 0.0
) -> tuple[int, Fix] | None:
    """Which of `sequences` [Q, S] is in a long run of samples [n], and where, at any `reach` from `around`.

    Cheap clues say where to look, and only the best of them are put to the test of `locate`.
    """
    step, size = samples_per_symbol, sequences.shape[1]
    if len(samples) < (size + 2 * MARGIN) * step:
        return None
    reach = min(reach, step / 2 - 0.5)
    count = max(int(np.ceil(reach / MAX_CARRIER_OFFSET - 0.01)), 1)
    clues = [
        (score, lag, which, float(centre))
        for centre in around + (2 * np.arange(count) + 1 - count) * reach / count
        for which, (score, lag) in enumerate(Scan(samples[None], step, centre).clues(sequences))
        if score > _LEAST_CLUE
    ]
    found = []
    for _, lag, which, centre in sorted(clues, reverse=True)[:3]:
        start = max(lag - 2, 0) * step
        near = samples[None, start : start + (size + 2 * MARGIN + 4) * step]
        if fix := locate(near, sequences[which], step, centre, false_alarm=1e-7):
            found.append((which, fix._replace(position=fix.position + start)))
    return max(found, key=lambda item: item[1].snr, default=None)


def _power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def _products(symbols: np.ndarray) -> np.ndarray:
    """x[n + d] x*[n] [spacings, R, n] of `symbols` [R, n], and 0 past the end."""
    products, conjugates = np.zeros((len(_SPACINGS), *symbols.shape), np.complex64), symbols.conj()
    for rows, spacing in zip(products, _SPACINGS, strict=True):
        np.multiply(symbols[:, spacing:], conjugates[:, :-spacing], out=rows[:, :-spacing])
    return products


@lru_cache(maxsize=64)
def _spectrum(sequence: bytes, shape: tuple[int, ...], size: int) -> np.ndarray:
    return fft.fft(np.frombuffer(sequence, np.complex64).reshape(shape), size).conj()


def _correlation(symbols: np.ndarray, sequence: np.ndarray) -> np.ndarray:
    """Σ_s symbols[..., lag + s] sequence*[..., s], for every lag at which the sequence fits."""
    size, sequence = fft.next_fast_len(symbols.shape[-1], real=True), sequence.astype(np.complex64)
    spectrum = fft.fft(symbols, size) * _spectrum(sequence.tobytes(), sequence.shape, size)
    return fft.ifft(spectrum, overwrite_x=True)[..., : symbols.shape[-1] - sequence.shape[-1] + 1]


def _powers(symbols: np.ndarray, sequence: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """The correlation's power [2, lags, bins], summed over the antennas of `symbols` [2, M, n]."""
    if len(bins) == 1:
        return np.sum(_power(_correlation(symbols, sequence)), axis=1)[..., None]
    windows, parts = sliding_window_view(symbols, len(sequence), axis=2), []
    for first in range(0, windows.shape[2], _LAGS_AT_ONCE):
        spectra = fft.fft(windows[:, :, first : first + _LAGS_AT_ONCE] * sequence.conj(), 2 * len(sequence))
        parts.append(np.sum(abs(spectra[..., bins]) ** 2, axis=1))
    return np.concatenate(parts, axis=1)


def _energies(symbols: np.ndarray, size: int) -> np.ndarray:
    """Of each window [2, lags] of `symbols` [2, M, n]. One that is mostly a gap must not pass for a match."""
    totals = np.zeros((2, symbols.shape[2] + 1))
    np.cumsum(np.sum(_power(symbols), axis=1), axis=1, out=totals[:, 1:])
    energies = totals[:, size:] - totals[:, :-size]
    return np.maximum(energies, 1e-5 * energies.max() + 1e-15)


def _whitener(symbols: np.ndarray) -> np.ndarray:
    """W [M, M] that gives the rows of W `symbols` unit energy and no correlation."""
    values, vectors = np.linalg.eigh((symbols @ symbols.conj().T).astype(complex))
    return (vectors / np.sqrt(np.maximum(values, 1e-5 * values[-1] + 1e-30))).conj().T.astype(np.complex64)


@lru_cache(maxsize=256)
def _least_share(explained: int, rest: int, chance: float) -> float:
    """The share of the energy that `explained` dimensions of noise exceed with that `chance`."""
    return float(special.betainccinv(explained, rest, chance))


def is_there(window: np.ndarray, sequence: np.ndarray, chance: float) -> bool:
    """Whether the sequence [S] explains more of the `window` [M, S] than it would with that `chance`."""
    window = window[:_MOST_ANTENNAS]
    antennas, size = window.shape
    gains, gram = window @ sequence.conj() / size, (window @ window.conj().T).astype(complex)
    energy = gram.trace().real
    # Whitened, that share has a beta distribution whatever directions the rest comes from.
    whitened = np.linalg.solve(gram + (1e-5 * energy + 1e-30) * np.eye(antennas), gains)
    if size * np.vdot(gains, whitened).real > _least_share(antennas, size - antennas, chance):
        return True
    # Where the rest is plain noise, not having to learn its directions gains a few decibels.
    if size * np.vdot(gains, gains).real <= _least_share(antennas, antennas * (size - 1), chance) * energy:
        return False
    powers = np.linalg.eigvalsh(gram - size * np.outer(gains, gains.conj()))
    return bool(powers[-1] < 1.1 * (1 + np.sqrt(antennas / size)) ** 2 * powers.mean())


def _refine(samples: np.ndarray, sequence: np.ndarray, step: int, position: float, frequency: float) -> Fix:
    """Move to the peak of P(τ, f) = Σₘ |Σᵢ yₘ(τ + i) sᵢ* exp(−2πj f i)|², by a parabola in τ, then in f."""
    size = len(sequence)
    start = int(position) - MARGIN * step
    samples = samples[:, start : start + (size + 2 * MARGIN) * step]
    samples = samples * rotation(-frequency / step, 0, samples.shape[1])

    def stripped(offset: float) -> np.ndarray:
        return matched(samples, step, position - start + offset * step, size) * sequence.conj()

    powers = [np.sum(abs(stripped(offset).sum(axis=1)) ** 2) for offset in (-0.3, 0, 0.3)]
    position += 0.3 * step * _vertex(np.log(np.maximum(powers, 1e-30)))
    tone = stripped(0)
    trials = np.linspace(-0.5, 0.5, 17) / size
    spectrum = np.sum(abs(tone @ np.exp(-2j * np.pi * np.outer(np.arange(size), trials))) ** 2, axis=0)
    peak = int(np.clip(spectrum.argmax(), 1, len(trials) - 2))
    frequency += trials[peak] + (trials[1] - trials[0]) * _vertex(spectrum[peak - 1 : peak + 2])
    signal = spectrum[peak] / size
    noise = max(np.sum(abs(tone) ** 2) - signal, 1e-6 * signal) / (len(tone) * (size - 1))
    # Cramér-Rao bounds for the energy in the whole sequence.
    inverse_snr = noise / max(signal - len(tone) * noise, noise)
    variances = 0.15 * inverse_snr * step**2, 6 * inverse_snr / (2 * np.pi * size) ** 2
    return Fix(position, frequency, *variances, 1 / (inverse_snr * size))


def _vertex(values: np.ndarray) -> float:
    """Where the parabola through three even samples peaks, in steps from the middle one."""
    curvature = values[0] - 2 * values[1] + values[2]
    return float(np.clip((values[0] - values[2]) / (2 * curvature), -1, 1)) if curvature < 0 else 0.0
