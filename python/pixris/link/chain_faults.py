"""Naming the cause when the base station's own tones fit no calibration. Arrays are [sender, hearer]."""

import numpy as np

from pixris.link.delays import LEAST_SNR
from pixris.link.findings import Finding, decibels
from pixris.link.reciprocity import MAX_ERROR


def mirrored_chains(snr: np.ndarray, mirrored_snr: np.ndarray) -> Finding | None:
    """From how well the tones fit as they were sent, and as their conjugates."""
    is_mirrored = mirrored_snr > 4 * np.maximum(snr, LEAST_SNR)
    if not is_mirrored.any():
        return None
    chains = _lines(is_mirrored | (snr < LEAST_SNR), is_mirrored) or ["some channels"]
    return Finding("mirrored", f"the spectrum is mirrored by {' or '.join(chains)}; restart the radio")


def misfit(snr: np.ndarray) -> Finding:
    """Why tones that are heard with this `snr` leave too much unexplained."""
    is_other, is_heard = ~np.eye(len(snr), dtype=bool), snr > LEAST_SNR
    if not is_heard[is_other].any():
        text = "the antennas do not hear each other; raise calibration_level or the gains by 10 dB or more"
        return Finding("weak", text)
    is_loud = snr > 10 * LEAST_SNR
    if chains := _lines(~is_heard, ~is_heard & is_loud.T):
        return Finding("dead_chain", f"nothing passes {' or '.join(chains)}; check its cable and gain")
    lack_db = decibels(1 / MAX_ERROR / np.max(snr * is_other, axis=0).min())
    if lack_db > -6:
        text = f"the calibration tones are too weak; raise calibration_level by {lack_db + 9:.0f} dB"
        return Finding("weak", text)
    text = "the tones are loud, but differ in the two directions; each antenna must both send and receive"
    return Finding("not_reciprocal", text)


def misplaced(late_s: float) -> Finding:
    """For a beacon that is heard far outside the delays of a radio."""
    text = (
        f"this radio hears its own beacon {1e3 * abs(late_s):.1f} ms {'late' if late_s > 0 else 'early'}. "
        "A block next to the radio shifts the samples against their tags, as a filter may after unlock(); "
        "stop the flowgraph and start it again"
    )
    return Finding("delay", text)


def step_text(changes: np.ndarray) -> str:
    """Which chain stepped, and how far, from each ratio's new value over its old one, [M]."""
    # The chain that stepped is the one that differs from the most others. A log's parts are gain and phase.
    apart = np.log(np.outer(changes, 1 / changes))
    chain = len(changes) - 1 - int(abs(apart).round(9).sum(axis=1)[::-1].argmax())
    others = np.delete(apart[chain], chain)
    nepers, radians = np.median(abs(others.real)), np.median(abs(others.imag))
    part, size = "phase", f"{np.degrees(radians):.0f}°"
    if nepers > radians:
        part, size = "gain", f"{decibels(np.exp(2 * nepers)):.1f} dB"
    return f"channel {chain}'s {part} stepped by {size} from the others; calibrated anew"


def _lines(fits: np.ndarray, shows: np.ndarray) -> list[str]:
    """The chains whose whole row or column `fits` a fault, and that `shows` it somewhere."""
    sides = (("transmit", 1), ("receive", 0))
    return [
        f"{side} channel {m}"
        for side, axis in sides
        for m in np.flatnonzero(fits.all(axis) & shows.any(axis))
    ]
