"""From raw samples to what the users' pilots say of the channel, and to the noise between them."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from pixris.link.acquisition import MARGIN
from pixris.link.frame import Frame
from pixris.link.pilots import radio_pilots
from pixris.link.pulse import SPAN, matched, shape

_STRETCH = 16  # symbols that are judged quiet or not together


def fit_slots(
    samples: np.ndarray,
    frame: Frame,
    starts: Sequence[int],
    delays: np.ndarray,
    frequencies: np.ndarray,
    step: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The channels [S, M, K] in slots' samples [S, M, n], and the power [S] that they leave in a sample.

    The samples hold the pilots and their guards. The fit is least squares, with the pilots as they arrive:
    `delays` [K] samples late and `frequencies` [K] cycles a symbol off. Phases are those at the block's
    start, from which the pilots begin `starts` [S] symbols on.
    """
    count, guard = samples.shape[2], frame.guard
    pilots = radio_pilots(frame, count // step - 2 * guard)
    waveforms = np.empty((frame.users, count), complex)
    for user, delay in enumerate(np.clip(delays, -guard * step, guard * step)):
        whole = int(np.floor(delay))
        shaped = shape(np.pad(pilots[:, user], 2 * guard), step, delay - whole)
        waveforms[user] = shaped[(SPAN + guard) * step - whole :][:count]
    waveforms *= np.exp(2j * np.pi * np.outer(frequencies, np.arange(count) / step - guard))
    gram = waveforms.conj() @ waveforms.T
    fitter = np.linalg.solve(gram + 1e-6 * np.diag(gram.diagonal()), waveforms.conj())
    turns = np.exp(-2j * np.pi * np.outer(starts, frequencies))[:, None]
    channels = samples @ fitter.T.astype(np.complex64)
    left = np.mean(abs(samples - channels @ waveforms.astype(np.complex64)) ** 2, axis=(1, 2))
    return (channels * turns).astype(np.complex64), left


class Interference:
    """Picks out the slots whose fit leaves far more than the recent ones' did."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=15)

    def hits(self, channels: np.ndarray, left: np.ndarray) -> np.ndarray:
        """Booleans [S], from what `fit_slots` gave."""
        usual = np.median([*self._recent, *left]) if len(left) else 0.0
        self._recent.extend(left)
        # What a strong signal leaves by itself, through the radios' own faults, is no interference.
        return left > 4 * usual + 0.05 * np.mean(abs(channels) ** 2, axis=(1, 2))


def quiet_levels(samples: np.ndarray, step: int) -> tuple[np.ndarray, float] | None:
    """The DC offsets [M, 1] and one symbol's noise power in samples [M, n] that are mostly quiet.

    Stretches with a newcomer, interference or a gap are left out. The ends, of MARGIN symbols, are not used.
    """
    stretches = (samples.shape[1] // step - 2 * MARGIN) // _STRETCH
    symbols = matched(samples, step, MARGIN * step, stretches * _STRETCH).reshape(len(samples), stretches, -1)
    powers = np.var(symbols, axis=2, ddof=1).mean(axis=0)
    if not np.isfinite(powers).any():
        return None
    is_quiet = powers <= (1.5 + 2 / np.sqrt(len(samples))) * np.nanmin(powers)
    means = samples[:, MARGIN * step :][:, : stretches * _STRETCH * step].reshape(len(samples), stretches, -1)
    return means[:, is_quiet].mean(axis=(1, 2))[:, None], float(powers[is_quiet].mean())
