"""The channel through a surface whose elements couple."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pixris.channel.base import Channel, check_states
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
    """

    multiport: Multiport
    fixed: np.ndarray
    left: np.ndarray
    right: np.ndarray
    stuck: dict[int, int] = field(default_factory=dict)
    # A radio asks for the state in use again and again. `scaled` and `plus` start afresh.
    _recent: dict[bytes, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        shapes = [list(np.shape(part)) for part in (self.fixed, self.left, self.right)]
        ports = self.multiport.port_count
        if len(shapes[0]) != 2 or shapes[1:] != [[count, ports] for count in shapes[0]]:
            raise InputError(
                f"fixed, left and right must be [M, K], [M, {ports}], [K, {ports}], not {shapes}"
            )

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
        return np.array([self._solve(row) for row in rows]).reshape(*states.shape[:-1], *self.fixed.shape)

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
        return table[np.arange(elements)[:, None], self.states_taken]

    @property
    def table(self) -> np.ndarray:
        """Each element's effect in each state, averaged over random states of the others."""
        return self._table

    def scaled(self, gain: complex | np.ndarray) -> "CoupledChannel":
        return replace(self, fixed=gain * self.fixed, right=np.reshape(gain, (-1, 1)) * self.right)

    def plus(self, direct: np.ndarray) -> "CoupledChannel":
        return replace(self, fixed=self.fixed + direct)
