"""The known sequences, what a user sends, and the shaping of any burst."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link.findings import FULL_SCALE
from pixris.link.frame import PAUSE, Frame
from pixris.link.modulation import modulate, pseudo_random_bits
from pixris.link.pilots import radio_pilots
from pixris.link.pulse import SPAN, rotation, shape, steady_runs

BEACON_SEED, RANGING_SEED = 1000, 1001
ADVANCE_STEPS = 4
"""Of a timing advance, in a symbol."""
JOIN_LEAD = PAUSE // 2
"""Symbols into the join window at which a newcomer with no delay begins."""
TAIL = 5
"""Silent symbols that end every burst, since a radio may stop before its filters are empty."""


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


@lru_cache(maxsize=1100)
def known_sequence(seed: int, length: int) -> np.ndarray:
    """Pseudo-random QPSK symbols [length], which must not be changed."""
    symbols = modulate(pseudo_random_bits(seed, 2 * length), "qpsk").astype(np.complex64)
    symbols.setflags(write=False)
    return symbols


def calibration_tones(frame: Frame, antenna_count: int) -> np.ndarray:
    """Symbols [M, frame.calibration] in which one antenna at a time sends a tone, clear of DC.

    In an announced frame the tone sweeps the band, which shows its delay far better.
    """
    share = frame.calibration // antenna_count
    if share < PAUSE + 8:
        raise InputError(f"calibrating {antenna_count} antennas needs {(PAUSE + 8) * antenna_count} symbols")
    length = (share - PAUSE) // 8 * 8
    tone = (
        np.exp(1j * np.pi * np.arange(length) ** 2 / length)
        if frame.announcement
        else rotation(1 / 8, 0, length)
    )
    tones = np.zeros((antenna_count, frame.calibration), np.complex64)
    for antenna in range(antenna_count):
        tones[antenna, antenna * share :][:length] = tone
    return tones


def ranging_sequence(frame: Frame, user: int, variant: int = 0, is_joining: bool = False) -> np.ndarray:
    """Symbols [frame.ranging]. In an announced frame each user has two `variant`s, and two more to join."""
    own = 1 + 4 * user + 2 * is_joining + variant if frame.announcement else 0
    return known_sequence(RANGING_SEED + own, frame.ranging)


def user_symbols(frame: Frame, user: int, variant: int = 0, feedback: np.ndarray | None = None) -> np.ndarray:
    """One user's symbols [S] from `frame.ranging_start(user)`: ranging, `feedback` and the pilots."""
    start = frame.ranging_start(user)
    pilots = radio_pilots(frame, max(slot.stop - slot.pilots for slot in frame.slots))[:, user]
    symbols = np.zeros(frame.slots[-1].stop - start, np.complex64)
    symbols[: frame.ranging] = ranging_sequence(frame, user, variant)
    if feedback is not None:
        symbols[frame.ranging :][: frame.feedback] = feedback
    for slot in frame.slots:
        symbols[slot.pilots - start : slot.stop - start] = pilots[: slot.stop - slot.pilots]
    return symbols


def user_part(
    frame: Frame, user: int, advance: int | None, variant: int = 0, feedback: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """Where in the block a user begins to send, in symbols, and what. With no `advance` it can only join."""
    if frame.announcement and advance is None:
        return frame.join_start + JOIN_LEAD, ranging_sequence(frame, user, variant, is_joining=True)
    start = frame.ranging_start(user) - (advance or 0) / ADVANCE_STEPS
    return start, user_symbols(frame, user, variant, feedback)


def shaped(
    symbols: np.ndarray, positions: float | np.ndarray, step: int, stretch: float = 0.0
) -> Transmission:
    """Pulses for symbols [C, S] that each last 1 + `stretch`. The first peaks at sample `positions` [C]."""
    firsts, runs = np.broadcast_to(positions, len(symbols)), steady_runs(symbols.shape[1], stretch)
    slips = runs[0][2] * step, runs[-1][2] * step
    first = int(np.floor(firsts.min() + min(slips))) - SPAN * step
    last = int(np.floor(firsts.max() + max(slips))) + (symbols.shape[1] + SPAN + TAIL) * step
    samples = np.empty((len(symbols), last - first), np.complex64)
    for row, channel, position in zip(samples, symbols, firsts.tolist(), strict=True):
        # Only the silences are cleared, and only the overlaps added: a pass over a burst is dear.
        written = 0
        for start, stop, late in runs:
            whole, fraction = divmod(position + late * step, 1)
            part, at = shape(channel[start:stop], step, fraction), int(whole) + (start - SPAN) * step - first
            row[written:at] = 0
            part[: max(written - at, 0)] += row[at:written]
            written = at + len(part)
            row[at:written] = part
        row[written:] = 0
    return Transmission(first, samples)


def within_scale(samples: np.ndarray) -> np.ndarray:
    """Turn the samples [C, n] down as a whole if they would clip, and give them back."""
    parts = samples.view(np.float32)
    # A row at a time stays in the cache.
    if (peak := max(max(row.max(), -row.min()) for row in parts)) > FULL_SCALE:
        parts *= np.float32(FULL_SCALE / peak)
    return samples


def transmission(
    symbols: np.ndarray,
    position: float | np.ndarray,
    samples_per_symbol: int,
    frequency: float = 0.0,
    origin: int = 0,
    stretch: float = 0.0,
) -> Transmission:
    """`shaped` symbols [C, S] from sample `origin` + `position`, shifted by `frequency` cycles a symbol."""
    first, samples = shaped(symbols, position, samples_per_symbol, stretch)
    if frequency:
        samples *= rotation(frequency / samples_per_symbol, 0, samples.shape[1])
    return Transmission(origin + first, within_scale(samples))
