"""The soundings that the coupled fit rests on, each with its matrix X(s)."""

import numpy as np

from pixris.estimation.coupled.modes import Modes
from pixris.estimation.memory.window import Window

MOST_SOUNDINGS = 1024
MOST_BYTES = 2**29


class Held:
    """Follows the default learner's `window`, which aligns the users' phases, marks bursts and forgets.

    It also keeps soundings that have left the window, since the state in use soon fills that. When it is
    full, the sounding that counts least makes room. Rows are in no order.

    Attributes:
        y: [S, M, K], in the window's phases.
        states, numbers: [S, N] and [S], each sounding's state and the number of its block.
        concentrations: [S, K], for the fit to note what each says of its users' phases.
    """

    def __init__(self, modes: Modes, window: Window) -> None:
        self.window, self._modes = window, modes
        size = len(modes.reach)
        self._capacity = min(MOST_SOUNDINGS, MOST_BYTES // (8 * size**2))
        self._matrices = np.zeros((self._capacity, size, size), np.complex64)
        rows = window.rows
        self.y, self.states, self._trust = rows.y[:0], rows.states[:0], rows.modesty[:0]
        self.concentrations = np.zeros(self._trust.shape, complex)
        self.numbers, self._keys, self._ages = np.zeros((3, 0), np.int64)
        self._is_solved, self._newest = np.zeros(0, bool), -1

    def follow(self) -> np.ndarray:
        """Take in the window's new soundings, and its revisions of older ones. Returns the new rows."""
        window, rows = self.window, self.window.rows
        numbers = window.blocks.numbers.repeat(window.blocks.sizes)
        count = min(int(np.sum(numbers > self._newest)), self._capacity)
        self._newest, self._ages = window.newest, self._ages + np.sum(numbers > self._newest)
        new = self._make_room(count)
        recent = slice(len(numbers) - count, None)
        self.states[new], self._keys[new], self.numbers[new] = (
            rows.states[recent],
            rows.keys[recent],
            numbers[recent],
        )
        self._ages[new], self._is_solved[new] = np.arange(count)[::-1], False
        self.concentrations[new] = 0
        shared = self._ages < len(numbers)
        there = -1 - self._ages[shared]
        self.y[shared] = window.aligned(len(window.blocks.sizes))[there]
        self._trust[shared] = (rows.clean[:, None] * rows.modesty)[there]
        return new

    def repeats(self) -> np.ndarray:
        """How often each sounding's state [S] is held."""
        _, kinds, counts = np.unique(self._keys, return_inverse=True, return_counts=True)
        return counts[kinds]

    def weights(self) -> np.ndarray:
        """[S, K]: zero for a burst, an absent user and what is forgotten."""
        window, numbers = self.window, self.numbers[:, None]
        return self._trust * window.retention ** (window.newest - numbers) * (numbers >= window.since)

    def matrices(self, rows: np.ndarray) -> np.ndarray:
        """X(s) [S, D, D] of all soundings. Only those of `rows` are sure to have been worked out."""
        for row in rows[~self._is_solved[rows]]:
            twins = np.flatnonzero(self._is_solved & (self._keys == self._keys[row]))
            self._matrices[row] = (
                self._matrices[twins[0]] if len(twins) else self._modes.matrices(self.states[[row]])[0]
            )
            self._is_solved[row] = True
        return self._matrices[: len(self.y)]

    def _make_room(self, count: int) -> np.ndarray:
        held = len(self.y)
        added = min(count, self._capacity - held)
        worth = self.weights().max(axis=1, initial=0) / self.repeats()
        replaced = np.lexsort((-self._ages, worth.round(2)))[: count - added]
        for name in ("y", "numbers", "concentrations", "states", "_trust", "_keys", "_ages", "_is_solved"):
            column = getattr(self, name)
            setattr(self, name, np.concatenate([column, np.zeros((added, *column.shape[1:]), column.dtype)]))
        return np.concatenate([replaced, np.arange(held, held + added)])
