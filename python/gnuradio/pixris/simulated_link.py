"""Simulated radio pair: one transmitter and one receiver in a still room, around a virtual surface."""

import time

import gnuradio.gr as gr
import numpy as np
import pmt

from pixris.channel import Drop, channel_of
from pixris.checks import check_number
from pixris.scenario import Scenario
from pixris.standin.surface import BAD_STATE, SimulatedSurface

from ._block import Block
from ._radio import RX_RATE, RX_TIME, sample_to_time

_AMPLITUDE, _NOISE, _DC = 0.2, 0.004, 0.01
_PACKET_S, _OVERFLOW_S, _BUFFER_S = 0.002, 0.003, 0.1
_LINEWIDTH_HZ = 10.0
_ANSWER_S = 1.0


class simulated_link(Block):
    """Takes what a USRP sink would, and gives what a USRP source would, in real time.

    The channel is the drop's first, from antenna 0 to user 0. A signal of amplitude 0.2 has the scenario's
    SNR. States come only from the virtual surface at `surface_endpoint`. A message on `stop` ends it.
    """

    def __init__(
        self,
        scenario: Scenario,
        surface_endpoint: str,
        sample_rate: float,
        seed: int = 0,
        offset_hz: float = 5e3,
        overflows_per_s: float = 0.2,
    ) -> None:
        check_number("sample_rate", sample_rate, 1e3, 1e7)
        check_number("offset_hz", offset_hz, -sample_rate / 2, sample_rate / 2)
        check_number("overflows_per_s", overflows_per_s, 0, 100)
        super().__init__("simulated_link", [np.complex64], [np.complex64])
        self._room, self._surface = (
            Drop(scenario, seed).channel(0),
            SimulatedSurface(scenario, surface_endpoint),
        )
        self._state: np.ndarray | None = None
        self._rate, self._offset_hz, self._overflows_per_s = sample_rate, offset_hz, overflows_per_s
        self._rng = np.random.default_rng(seed)
        self._started_s: float | None = None
        self._sample, self._phase = 0, 0.0
        self._needs_tag, self._is_over = True, False
        self._listen_raw("stop", lambda message: setattr(self, "_is_over", True))

    def start(self) -> bool:
        self._needs_tag = True
        return super().start()

    def stop(self) -> bool:
        self._surface.close()
        return super().stop()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self._is_over:
            return int(gr.WORK_DONE)
        count = min(len(input_items[0]), len(output_items[0]), self._samples_due())
        self._follow_surface()
        if self._needs_tag:
            self._needs_tag = False
            self.add_item_tag(0, self.nitems_written(0), RX_TIME, sample_to_time(self._sample, self._rate))
            self.add_item_tag(0, self.nitems_written(0), RX_RATE, pmt.from_double(self._rate))
        wander, real, imaginary = self._rng.standard_normal((3, count))
        steps = (
            2 * np.pi * self._offset_hz / self._rate
            + np.sqrt(2 * np.pi * _LINEWIDTH_HZ / self._rate) * wander
        )
        phases = self._phase + np.cumsum(steps)
        signal = input_items[0][:count] / _AMPLITUDE * self._channel * np.exp(1j * phases)
        received = _NOISE * (signal + (real + 1j * imaginary) / np.sqrt(2)) + _DC
        output_items[0][:count] = np.clip(received.view(float), -1, 1).view(complex)
        self._sample, self._phase = self._sample + count, phases[-1] % (2 * np.pi)
        if self._rng.random() < self._overflows_per_s * count / self._rate:
            self._sample, self._needs_tag = self._sample + round(_OVERFLOW_S * self._rate), True
        self.consume_each(count)
        return count

    def _samples_due(self) -> int:
        """Wait for a packet. As a radio does, skip what has waited too long."""
        self._started_s = self._started_s or time.monotonic()
        time.sleep(max(self._started_s + self._sample / self._rate + _PACKET_S - time.monotonic(), 0))
        now = int((time.monotonic() - self._started_s) * self._rate)
        if now - self._sample > _BUFFER_S * self._rate:
            self._sample, self._needs_tag = now - 1, True
        return max(now - self._sample, 1)

    def _follow_surface(self) -> None:
        # A real surface has switched before it acknowledges, however busy the computer is.
        self._surface.catch_up(_ANSWER_S)
        self._surface.listen(self._sample)
        self._fault_total("bad_state", BAD_STATE, self._surface.bad_states)
        _, state = self._surface.runs(self._sample, self._sample + 1)[-1]
        if state is not self._state:
            self._state, self._channel = state, complex(channel_of(self._room, state)[0, 0])
