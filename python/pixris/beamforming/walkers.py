"""Chains of states that change one element at a time, on a table or on a coupled surface."""

from typing import Protocol

import numpy as np

from pixris.channel.coupled import CoupledChannel

_GROUP_PORTS = 32  # Enough for a fast matrix product, and few enough to update at every change.


class Walker(Protocol):
    """C chains, each with its `states` [C, N]."""

    states: np.ndarray

    def candidates(self, element: int) -> np.ndarray:
        """The channels [C, L, M, K] with this element in each of its states."""

    def choose(self, element: int, states: np.ndarray) -> None:
        """Put the element of the last call to `candidates` in `states` [C]."""

    def keep(self, chains: np.ndarray) -> None:
        """Go on with only these chains."""


class TableWalker:
    """On a table [N, L, M, K], a change is one subtraction and one addition."""

    def __init__(self, table: np.ndarray, states: np.ndarray) -> None:
        self._table, self.states = table, states.copy()
        self._channels = table[np.arange(len(table)), states].sum(axis=1)

    def candidates(self, element: int) -> np.ndarray:
        return (self._channels - self._table[element, self.states[:, element]])[:, None] + self._table[
            element
        ]

    def choose(self, element: int, states: np.ndarray) -> None:
        self._channels += self._table[element, states] - self._table[element, self.states[:, element]]
        self.states[:, element] = states

    def keep(self, chains: np.ndarray) -> None:
        self._channels, self.states = self._channels[chains], self.states[chains]


class CoupledWalker:
    """On a coupled surface, a change is an update of the rank of an element's Q ports.

    With G = (Z + diag(loads(s)))⁻¹, each chain keeps W = [[G, G rightᵀ], [left G, H]]. When the loads at the
    ports p change by the diagonal matrix Δ, Woodbury's identity gives

        W ← W − W[:, p] (I + Δ W[p, p])⁻¹ Δ W[p, :].

    That holds for any rows and columns of W alone. So each change updates only those of a group of
    neighbouring elements and of H, and the whole of W follows in one product when the group is left.
    """

    _near: np.ndarray  # The group's part of W, for each chain.
    _entered: np.ndarray  # The group's states, as the whole of W still has them.

    def __init__(self, channel: CoupledChannel, states: np.ndarray) -> None:
        multiport, self.states = channel.multiport, states.copy()
        self._loads = multiport.loads[channel.states_taken]  # [N, L, Q]
        self._size, self._ports = multiport.ports_per_element, multiport.port_count
        self._group_size = max(1, _GROUP_PORTS // self._size)
        self._whole = []
        for chain in channel.states_taken[np.arange(multiport.element_count), states]:
            admittance = np.linalg.inv(multiport.loaded(chain))
            top = np.hstack([admittance, admittance @ channel.right.T])
            self._whole.append(np.vstack([top, channel.left @ top]))
            self._whole[-1][self._ports :, self._ports :] += channel.fixed
        self._added = None if channel.added is None else TableWalker(channel.added, states)
        self._enter(0)

    def candidates(self, element: int) -> np.ndarray:
        if element not in self._group:
            self._leave()
            self._enter(element)
        own, outer = self._own_ports(element), len(self._group) * self._size
        near = self._near[:, None]
        changes = self._loads[element] - self._loads[element, self.states[:, element], None]
        self._responses = _response(near[..., own, own], changes)
        change = near[..., outer:, own] @ self._responses @ near[..., own, outer:]
        return near[..., outer:, outer:] - change + (self._added.candidates(element) if self._added else 0)

    def choose(self, element: int, states: np.ndarray) -> None:
        own, responses = self._own_ports(element), self._responses[np.arange(len(states)), states]
        self._near -= self._near[:, :, own] @ responses @ self._near[:, own]
        self.states[:, element] = states
        if self._added:
            self._added.choose(element, states)

    def keep(self, chains: np.ndarray) -> None:
        if self._added:
            self._added.keep(chains)
        self._whole = [self._whole[chain] for chain in chains]
        self._near, self._entered, self.states = (
            self._near[chains],
            self._entered[chains],
            self.states[chains],
        )

    def _own_ports(self, element: int) -> slice:
        return slice((element - self._group[0]) * self._size, (element + 1 - self._group[0]) * self._size)

    def _enter(self, element: int) -> None:
        self._group = range(element, min(element + self._group_size, len(self._loads)))
        ports = np.arange(self._group.start * self._size, self._group.stop * self._size)
        near = np.ix_(*(np.append(ports, np.arange(self._ports, size)) for size in self._whole[0].shape))
        self._near = np.array([whole[near] for whole in self._whole])
        self._entered = self.states[:, self._group]

    def _leave(self) -> None:
        from scipy.linalg.blas import zgemm

        group = np.array(self._group)
        changes = self._loads[group, self.states[:, group]] - self._loads[group, self._entered]
        for whole, change in zip(self._whole, changes.reshape(len(changes), -1), strict=True):
            ports = group[0] * self._size + np.flatnonzero(change)
            if len(ports):
                rows = whole[ports]
                columns = whole[:, ports] @ _response(rows[:, ports], change[change != 0])
                # In place: a temporary of W's size would cost more than the product.
                zgemm(-1, rows.T, columns.T, 1, whole.T, overwrite_c=True)


def _response(admittance: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """(I + Δ G)⁻¹ Δ [..., Q, Q], for G [..., Q, Q] and the diagonal of Δ [..., Q]."""
    return np.linalg.inv(np.eye(changes.shape[-1]) + changes[..., None] * admittance) * changes[..., None, :]
