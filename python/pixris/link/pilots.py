"""Uplink sounding: the states to try, the users' orthogonal pilots, and their despreading."""

from functools import cache

import numpy as np

from pixris.link.frame import Frame


def sounding_states(seed: int, block: int, count: int, element_count: int, state_count: int) -> np.ndarray:
    """Fresh random states [B, N] for one block: a repeated set teaches the history less."""
    return np.random.default_rng([seed, block, 1]).integers(0, state_count, (count, element_count))


@cache
def pilot_matrix(users: int) -> np.ndarray:
    """The unitary pilots [K symbols, K users]: one pass despreads to the channel plus one symbol's noise."""
    return np.fft.fft(np.eye(users), norm="ortho")


def radio_pilots(frame: Frame, count: int) -> np.ndarray:
    """The first `count` pilot symbols [count, K] that the users' radios send in a slot."""
    turns = 1j ** (np.arange(count) // frame.users % 4 * frame.pilots_turn)
    return turns[:, None] * np.resize(pilot_matrix(frame.users), (count, frame.users))


def uplink_symbols(frame: Frame) -> np.ndarray:
    """What the users send in one block, [frame.length, K]: pilots in the slots, and silence elsewhere."""
    symbols = np.zeros((frame.length, frame.users), np.complex64)
    for slot in frame.slots:
        symbols[slot.pilots : slot.stop].reshape(-1, frame.users, frame.users)[:] = pilot_matrix(frame.users)
    return symbols


def despread(received: np.ndarray, users: int) -> np.ndarray:
    """The channel [..., R, M, K] seen in each of R passes of the pilots, from symbols [..., R × K, M]."""
    passes = received.reshape(*received.shape[:-2], -1, users, received.shape[-1])
    return passes.swapaxes(-1, -2) @ pilot_matrix(users).conj()


def scatter_power(passes: np.ndarray) -> float:
    """The noise power of one symbol, from how the passes [R ≥ 2, M, K] over one channel differ."""
    return float(np.var(passes, axis=0, ddof=1).mean())
