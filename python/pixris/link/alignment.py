"""Noticing symbols that are not where their tags say, as after a stock filter or channel model."""

import numpy as np

from pixris.link.frame import Frame

REACH = 64
"""The largest shift that is looked for, in symbols."""


def shift_text(shift: int) -> str:
    return (
        f"the symbols come {abs(shift)} {'after' if shift > 0 else 'before'} their pixris_block tag says; "
        "a block before this one shifts the stream but not its tags"
    )


def pilot_shift(received: np.ndarray, frame: Frame) -> int:
    """By how many symbols a block's pilots are late in `received` [n, M]: 0 unless that is beyond doubt."""
    power = np.nan_to_num(np.sum(abs(received) ** 2, axis=1))
    is_pilot = np.zeros(len(power))
    for slot in frame.slots:
        is_pilot[slot.pilots : slot.stop] = 1
    energies = np.correlate(np.pad(power, REACH), is_pilot)
    # A shift changes the noise at two edges of each slot.
    doubt = 8 * np.median(power) * np.sqrt(2 * len(frame.slots)) + 0.01 * energies.max()
    return int(energies.argmax()) - REACH if energies.max() > energies[REACH] + doubt else 0


def burst_shift(received: np.ndarray, known: np.ndarray) -> int:
    """By how many symbols the `known` ones [n] are late in `received` [n]: 0 unless that is beyond doubt."""
    scores = abs(np.correlate(np.pad(received, REACH), known, "valid")) ** 2
    return (
        int(scores.argmax()) - REACH if scores.max() > max(30 * np.median(scores), 4 * scores[REACH]) else 0
    )
