"""Naming why a user that asks to join is not heard as it should be."""

import numpy as np

from pixris.link.acquisition import search
from pixris.link.bursts import ranging_sequence
from pixris.link.findings import Finding
from pixris.link.frame import Frame

_REACH_HZ = 70e3  # a mirrored user is twice its carrier offset off
_STRETCH = 64  # samples


def stray_join(window: np.ndarray, frame: Frame, user: int, samples_per_symbol: int) -> Finding | None:
    """Look in the join window's samples [M, n] for this user's sequence, mirrored or off the carrier."""
    window = window[:, : window.shape[1] // _STRETCH * _STRETCH]
    powers = np.nan_to_num(abs(window) ** 2).reshape(len(window), -1, _STRETCH)
    stretches = powers.mean(axis=(0, 2))
    if stretches.max() <= 2 * np.median(stretches):
        return None
    joins = np.stack([ranging_sequence(frame, user, variant, is_joining=True) for variant in (0, 1)])
    sequences, loudest = np.concatenate([joins, joins.conj()]), window[powers.sum(axis=(1, 2)).argmax()]
    heard = search(loudest, sequences, samples_per_symbol, _REACH_HZ / frame.symbol_rate)
    if heard is None:
        return None
    which, fix = heard
    if which >= len(joins):
        text = f"user {user} arrives with a mirrored spectrum: its transmitter, or this receiver,"
        return Finding("mirrored", text + " swaps I and Q; restart that radio")
    if abs(fix.frequency) * frame.ranging < 0.5:  # the ordinary search reaches that far
        return None
    text = f"user {user} arrives {fix.frequency * frame.symbol_rate / 1e3:+.1f} kHz off the carrier"
    return Finding("off_carrier", text + "; tune each radio's source and sink to one frequency")
