"""The fitted model of received power."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pixris.channel.base import check_states
from pixris.estimation.evidence import Evidence

_CHUNK_ENTRIES = 2**20
_START_PHASES = 32
_MOST_ROUNDS = 50


class Choice(NamedTuple):
    """`state` [N], the power to expect of it, and its `basis`: "fit", "changes" or "reading"."""

    state: np.ndarray
    power_dbm: float
    basis: str


class PowerModel:
    """Predicts the received power of any state. Get one from `fit_power`.

    It is the mean of F fits, each of the form |Σₙ table[n, sₙ]|² + floor.

    Attributes:
        held_out_correlation: of predicted with measured linear power, on readings that were not fitted.
        evidence: what the fitted patterns can show.
        choice: where they are not as good as random ones, the best state that they support.
    """

    def __init__(
        self, tables: np.ndarray, floor: float, reference_dbm: float, held_out_correlation: float
    ) -> None:
        """`tables` is [N, L, F], and powers are relative to `reference_dbm`."""
        self._tables, self._floor, self._reference_dbm = tables, floor, reference_dbm
        self.held_out_correlation = held_out_correlation
        self.evidence: Evidence | None = None
        self.choice: Choice | None = None

    def predict_dbm(self, states: ArrayLike) -> np.ndarray:
        """The power [...] of `states` [..., N], in the unit of the readings."""
        states = np.asarray(states)
        check_states(states, *self._tables.shape[:2])
        power = mean_power(self._tables, states.reshape(-1, states.shape[-1])) + self._floor
        return self._reference_dbm + 10 * np.log10(np.maximum(power, 1e-30)).reshape(states.shape[:-1])

    def best_state(self) -> np.ndarray:
        """The state [N] of the highest predicted power that the search finds and the readings support."""
        return strongest_state(self._tables) if self.choice is None else self.choice.state.copy()


def mean_power(tables: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The mean [R] over `tables` [N, L, F] of |Σₙ table[n, sₙ]|², for `states` [R, N]."""
    elements = np.arange(len(tables))
    power = np.empty(len(states))
    step = max(1, _CHUNK_ENTRIES // tables[:, 0].size)
    for start in range(0, len(states), step):
        channels = tables[elements, states[start : start + step]].sum(axis=1)
        power[start : start + step] = np.mean(np.abs(channels) ** 2, axis=-1)
    return power


def strongest_state(tables: np.ndarray) -> np.ndarray:
    """Maximise `mean_power`: align every element with a phase of one fit, then with all the fits' sums."""
    elements = np.arange(len(tables))
    phases = np.exp(2j * np.pi * np.arange(_START_PHASES) / _START_PHASES)
    found = []
    for table in np.moveaxis(tables, -1, 0):
        starts = np.array([(phase * table).real.argmax(axis=1) for phase in phases])
        state = starts[mean_power(tables, starts).argmax()]
        for _ in range(_MOST_ROUNDS):
            aligned = (tables @ tables[elements, state].sum(axis=0).conj()).real.argmax(axis=1)
            if np.array_equal(aligned, state):
                break
            state = aligned
        found.append(state)
    return found[mean_power(tables, np.array(found)).argmax()]
