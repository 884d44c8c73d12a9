"""What estimators, beamformers and simulated radios need of a channel, whatever lies behind it."""

from abc import ABC, abstractmethod

import numpy as np

from pixris.errors import InputError

_CHUNK_ENTRIES = 2**20


class Channel(ABC):
    """The channel [M, K] between the base station and the users, as a function of the surface's state."""

    @abstractmethod
    def of(self, states: np.ndarray) -> np.ndarray:
        """Return H(s) as [..., M, K] for `states` [..., N]."""

    @property
    @abstractmethod
    def table(self) -> np.ndarray:
        """The nearest sum over elements, [N, L, M, K]."""

    @abstractmethod
    def scaled(self, gain: complex | np.ndarray) -> "Channel":
        """This channel times one gain, or one for each user [K]."""

    @abstractmethod
    def plus(self, direct: np.ndarray) -> "Channel":
        """This channel and a path [M, K] that no state changes."""


class TableChannel(Channel):
    """Elements that do not couple: H(s) = Σₙ table[n, sₙ]."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = np.asarray(table)
        if self._table.ndim != 4:
            raise InputError(f"a channel table has shape [N, L, M, K], not {list(self._table.shape)}")

    def of(self, states: np.ndarray) -> np.ndarray:
        states = np.asarray(states)
        check_states(states, *self._table.shape[:2])
        elements, _, *links = self._table.shape
        rows = max(1, _CHUNK_ENTRIES // max(self._table[:, 0].size, 1))
        if states.size <= rows * elements:
            return self._table[np.arange(elements), states].sum(axis=-3)
        flat = states.reshape(-1, elements)
        parts = [self.of(flat[start : start + rows]) for start in range(0, len(flat), rows)]
        return np.concatenate(parts).reshape(*states.shape[:-1], *links)

    @property
    def table(self) -> np.ndarray:
        return self._table

    def scaled(self, gain: complex | np.ndarray) -> "TableChannel":
        return TableChannel(gain * self._table)

    def plus(self, direct: np.ndarray) -> "TableChannel":
        return TableChannel(self._table + direct / len(self._table))


def channel_of(table: np.ndarray | Channel, states: np.ndarray) -> np.ndarray:
    """Return H(s) as [..., M, K] for `states` [..., N], from a `table` [N, L, M, K] or any Channel."""
    return (table if isinstance(table, Channel) else TableChannel(table)).of(states)


def check_states(
    states: np.ndarray, element_count: int | None, state_count: int | None, *, name: str = "states"
) -> None:
    """Refuse `states` [..., N] that a surface of this size cannot take. None stands for any size."""
    if element_count is not None and states.shape[-1:] != (element_count,):
        raise InputError(
            f"{name} have shape {list(states.shape)}, but the surface has {element_count} elements"
        )
    if states.dtype.kind not in "iu":
        raise InputError(f"{name} must be integers, not {states.dtype}")
    if not states.size:
        return
    low, high = states.min(), states.max()
    if low < 0 or (state_count is not None and high >= state_count):
        known = "" if state_count is None else f"0 to {state_count - 1}"
        message = f"states run from {low} to {high}" + (known and f", but the element has states {known}")
        message += "; states count from 0" * bool(low < 0 or high == state_count)
        raise InputError(
            message if name == "states" else f"{name} is outside {known or 'the states'}: {message}"
        )
