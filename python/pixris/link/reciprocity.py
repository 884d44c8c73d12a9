"""Reciprocity calibration from the coupling between the base station's own antennas.

Antenna j hears antenna i as r_j g_ij t_i, and g is symmetric. So the two ways round give the ratios of
c = t / r, by which the downlink differs from the uplink.
"""

from typing import NamedTuple

import numpy as np

MAX_ERROR = 0.03
"""The largest relative mismatch between the two ways round for which a result is believed."""


class Calibration(NamedTuple):
    """`ratios` c [M], of mean power 1, and the share of the coupling's power that they leave unexplained.

    `skew` [M] is how late each transmit channel is against their mean, and `loop_delay` the longest time
    from a transmit timestamp to the receive timestamp. Both are in samples. A lone antenna that does not
    hear itself gives no delay.
    """

    ratios: np.ndarray
    error: float
    skew: np.ndarray | None = None
    loop_delay: float | None = None


def mismatch_form(coupling: np.ndarray) -> np.ndarray:
    """Q [M, M] with cᴴQc = Σ |y_ij c_j − y_ji c_i|² over pairs, for `coupling` y [sender, hearer]."""
    coupling = coupling - np.diag(coupling.diagonal())
    return np.diag(np.sum(abs(coupling) ** 2, axis=0)) - coupling * coupling.conj().T


def solve_ratios(form: np.ndarray) -> Calibration:
    """The ratios that minimise a sum of `mismatch_form`s."""
    heard = form.diagonal().real
    if len(form) == 1 or heard.min() <= 0:
        return Calibration(np.ones(len(form), complex), float(len(form) > 1))
    # Whitening makes the eigenvalue a share, and stops a dead chain from passing for a perfect fit.
    values, vectors = np.linalg.eigh(form / np.sqrt(np.outer(heard, heard)))
    ratios = vectors[:, 0] / np.sqrt(heard)
    ratios *= np.exp(-1j * np.angle(ratios[0])) / np.sqrt(np.mean(abs(ratios) ** 2))
    shares = abs(vectors[:, 0]) ** 2 / (heard / heard.sum())
    return Calibration(ratios, float(max(values[0], 0)) if shares.min() > 0.01 else 1.0)


def transmit_skew(delays: np.ndarray, weights: np.ndarray, receive_skew: np.ndarray | None) -> np.ndarray:
    """The transmit delays t [M] about their mean, from `delays` d_ij = t_i + r_j [sender, hearer].

    The differences d_ij − d_ji give t − r. The sums d_ij + d_ji give t + r, but between two antennas only
    if each also hears itself, so a `receive_skew` r from elsewhere is better.
    """
    pairs = weights * weights.T / np.maximum(weights + weights.T, 1e-30)
    delays = delays - np.average(delays, weights=pairs + 1e-30)
    totals = np.diag(pairs.sum(axis=1) + 1)  # the 1 is a weak prior of no skew
    difference = np.linalg.solve(totals - pairs, np.sum(pairs * (delays - delays.T), axis=1))
    if receive_skew is None:
        total = np.linalg.solve(totals + pairs, np.sum(pairs * (delays + delays.T), axis=1))
        receive_skew = (total - difference) / 2
    return difference + receive_skew - np.mean(difference + receive_skew)
