"""The channel through a surface whose elements couple."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pixris.channel.base import Channel, TableChannel, check_states
from pixris.checks import check_number
from pixris.element.multiport import Multiport
from pixris.errors import InputError

_REMEMBERED_STATES = 64


@dataclass(frozen=True, eq=False)
class CoupledChannel(Channel):
    """H(s) = fixed + left (Z + diag(loads(s)))⁻¹ rightᵀ, over the multiport's P ports.

    Attributes:
        fixed: [M, K], the channel with every port open.
        left, right: [M, P] and [K, P], the ports' open-circuit voltages from each antenna and each user.
        stuck: the state of each element that does not follow its command.
        added: a table [N, L, M, K] whose sum over elements is added, or None.
    """

    multiport: Multiport
    fixed: np.ndarray
    left: np.ndarray
    right: np.ndarray
    stuck: dict[int, int] = field(default_factory=dict)
    added: np.ndarray | None = None
    # A radio asks for the state in use again and again. `scaled` and `plus` start afresh.
    _recent: dict[bytes, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        shapes = [list(np.shape(part)) for part in (self.fixed, self.left, self.right)]
        ports = self.multiport.port_count
        if len(shapes[0]) != 2 or shapes[1:] != [[count, ports] for count in shapes[0]]:
            raise InputError(
                f"fixed, left and right must be [M, K], [M, {ports}], [K, {ports}], not {shapes}"
            )
        self._check_table("added", self.added)

    def _check_table(self, name: str, table: np.ndarray | None) -> None:
        shape = [self.multiport.element_count, self.multiport.state_count, *np.shape(self.fixed)]
        if table is not None and list(np.shape(table)) != shape:
            raise InputError(f"{name} must be [N, L, M, K] = {shape}, not {list(np.shape(table))}")

    @cached_property
    def states_taken(self) -> np.ndarray:
        """[N, L]: the state that each element takes on each command."""
        taken = np.tile(np.arange(self.multiport.state_count), (self.multiport.element_count, 1))
        for element, state in self.stuck.items():
            taken[element] = state
        return taken

    def of(self, states: np.ndarray) -> np.ndarray:
        states = np.asarray(states)
        check_states(states, *self.states_taken.shape)
        rows = self.states_taken[np.arange(states.shape[-1]), states].reshape(-1, states.shape[-1])
        channels = np.array([self._solve(row) for row in rows]).reshape(*states.shape[:-1], *self.fixed.shape)
        return channels if self.added is None else channels + TableChannel(self.added).of(states)

    def _solve(self, states: np.ndarray) -> np.ndarray:
        key = states.tobytes()
        if (channel := self._recent.get(key)) is None:
            if len(self._recent) >= _REMEMBERED_STATES:
                self._recent.clear()
            currents = np.linalg.solve(self.multiport.loaded(states), self.right.T)
            channel = self._recent[key] = self.fixed + self.left @ currents
        return channel

    @cached_property
    def _table(self) -> np.ndarray:
        admittance, scattering = self.multiport.mean_field
        elements, _, size, _ = scattering.shape
        currents = admittance @ self.right.T
        towards = (self.left @ admittance).reshape(-1, elements, 1, size).transpose(1, 2, 0, 3)
        table = towards @ scattering @ currents.reshape(elements, 1, size, -1)
        table += (self.fixed + self.left @ currents) / elements
        table = table[np.arange(elements)[:, None], self.states_taken]
        return table if self.added is None else table + self.added

    @property
    def table(self) -> np.ndarray:
        """Each element's effect in each state, averaged over random states of the others."""
        return self._table

    def scaled(self, gain: complex | np.ndarray) -> "CoupledChannel":
        added = None if self.added is None else gain * self.added
        return replace(
            self, fixed=gain * self.fixed, right=np.reshape(gain, (-1, 1)) * self.right, added=added
        )

    def blended(self, share: float, table: np.ndarray) -> "CoupledChannel":
        """A `share` of this channel, and the sum over elements that makes `table` nearest to the whole."""
        check_number("the coupled share", share, 0, 1)
        self._check_table("table", table)
        if share == 1:
            return self
        part = replace(self, added=None).scaled(share)
        return replace(part, added=table - part.table)

    def plus(self, direct: np.ndarray) -> "CoupledChannel":
        return replace(self, fixed=self.fixed + direct)
