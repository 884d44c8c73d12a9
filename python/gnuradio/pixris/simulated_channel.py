"""Simulated RIS channel: a TR 38.901 room around a virtual surface."""

from bisect import bisect_right

import numpy as np
import pmt

from pixris.channel import Drop
from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link import Frame
from pixris.link.frame import Slot
from pixris.link.noise import block_noise
from pixris.scenario import Scenario
from pixris.standin.surface import BAD_STATE, SimulatedSurface

from ._block import check_users, rows, symbols
from ._framed import INVALID_TAG, FramedBlock


class simulated_channel(FramedBlock):
    """The "uplink" (K in, M out) or "downlink" (M in, K out) of one drop, with noise of power 1.

    Two of these with the same scenario and seed are the two directions of one channel. States come only from
    the virtual surface at `surface_endpoint`; each is awaited for `timeout_s` at most. `snr_db` overrides the
    scenario's.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame,
        surface_endpoint: str,
        direction: str = "uplink",
        seed: int = 0,
        timeout_s: float = 20.0,
        snr_db: float | None = None,
    ) -> None:
        check_users(scenario, frame)
        check_number("timeout_s", timeout_s, 0, 3600)
        if direction not in ("uplink", "downlink"):
            raise InputError(f"direction must be 'uplink' or 'downlink', not {direction!r}")
        self._is_uplink = direction == "uplink"
        widths = (scenario.users, scenario.antenna_count)[:: 1 if self._is_uplink else -1]
        length = frame.length if self._is_uplink else frame.downlink
        super().__init__("simulated_channel", length, symbols(widths[0]), symbols(widths[1]), ["truth"])
        self._scenario, self._frame, self._seed = scenario, frame, seed
        self._slots = frame.slots if self._is_uplink else (Slot(frame.chosen_label, 0, 0, length),)
        # What precedes the first slot is silent, so it may pass under that slot's state.
        self._slots = (self._slots[0]._replace(start=0), *self._slots[1:])
        self._starts = [slot.start for slot in self._slots]
        self._drop = Drop(scenario, seed)
        self.set_snr_db(scenario.snr_db if snr_db is None else snr_db)
        self._surface = SimulatedSurface(scenario, surface_endpoint, timeout_s)

    def set_snr_db(self, snr_db: float) -> None:
        """Change the SNR from the next block on."""
        check_number("snr_db", snr_db, -100, 100)
        self._gain = 10 ** ((snr_db - self._scenario.snr_db) / 20)

    def stop(self) -> bool:
        self._surface.close()
        return super().stop()

    def _process(self, block: int, position: int, given: np.ndarray, out: np.ndarray) -> int:
        given, out = rows(given), rows(out)
        if position == 0:
            self._channel, self._block_gain = self._drop.channel(block), self._gain
            self._noise = block_noise(self._seed, block, self._is_uplink, (self._length, out.shape[1]))
        at, stop = position, position + len(given)
        while at < stop:
            index = bisect_right(self._starts, at) - 1
            slot = self._slots[index]
            if at == slot.start:
                # What is done must leave before any wait: the chosen state is computed from it.
                is_due = self._surface.reach(block, slot.label, may_wait=at == position)
                if is_due is None:
                    break
                self._switch(block, slot, self.nitems_written(0) + at - position, is_due)
            until = min([stop, *self._starts[index + 1 : index + 2]])
            run = slice(at - position, until - position)
            # Unlike BLAS, einsum rounds the same way for every length of run.
            out[run] = np.einsum("si,io->so", given[run], self._matrix) + self._noise[at:until]
            at = until
        return at - position

    def _switch(self, block: int, slot: Slot, offset: int, is_due: bool) -> None:
        self._fault_total("bad_state", BAD_STATE, self._surface.bad_states)
        is_sounding = slot.label < self._frame.chosen_label
        if not is_due:
            self._fault("missed_state", f"block {block}, slot {slot.label}: the surface did not switch")
            if is_sounding:
                self.add_item_tag(0, offset, INVALID_TAG, pmt.from_uint64(slot.stop - slot.start))
        channel = self._block_gain * self._channel.of(self._surface.state)
        if is_sounding:
            channel = channel * self._drop.ramp(block, slot.label)
            burst = self._drop.interference(block, slot.label, slot.stop - slot.start)
            if burst is not None:
                self._noise[slot.start : slot.stop] += self._block_gain * burst
        self._matrix = channel.T if self._is_uplink else channel
        if not is_sounding:
            self._send("truth", channel, block=block, states=self._surface.state)
