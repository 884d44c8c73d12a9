"""The room between the stand-in radios, advanced in steps of the base station's clock."""

import time

import numpy as np

from pixris.channel import Drop, channel_of
from pixris.checks import check_number
from pixris.link.bursts import Transmission, add_burst, check_radio_frame
from pixris.link.frame import Frame
from pixris.scenario import Scenario
from pixris.standin.impairments import Impairments
from pixris.standin.patience import SHORT_STEP_S, Patience
from pixris.standin.radio import RESTART_S, Radio, UserRadio
from pixris.standin.signals import MAX_STEP, kernels
from pixris.standin.surface import SimulatedSurface

COUPLING_SNR_DB = 48.0
"""Of a symbol of power 1 from a neighbouring antenna of the base station."""
INTERFERENCE_S = 0.002
_MAX_SLIP = 0.03  # samples that a user's clock may gain within one step
_MAX_BEHIND_S = 1.0


class Air:
    """A base station and K users around one drop. A symbol sent at `amplitude` has the scenario's SNR.

    Of the frame, the room and the radios know only the period, at which the channel may change.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame,
        surface_endpoint: str,
        samples_per_symbol: int,
        seed: int,
        amplitude: float,
        patience_s: float,
        impairments: Impairments,
        speed: float = 1.0,
    ) -> None:
        check_radio_frame(frame, samples_per_symbol)
        check_number("amplitude", amplitude, 1e-6, 1)
        check_number("patience_s", patience_s, 0, 3600)
        check_number("speed", speed, 1e-3, 1e6)
        self.drop = Drop(scenario, seed)
        self.sample_rate = frame.symbol_rate * samples_per_symbol * (1 + impairments.rate_error)
        self.frequency_hz, self.is_patient = scenario.frequency_hz, patience_s > 0
        self.period = frame.length * samples_per_symbol
        rng = np.random.default_rng([seed, 0, 6])
        self.base = Radio(scenario.antenna_count, self.sample_rate, impairments, rng)
        self.users = [
            UserRadio(self.sample_rate, self.period, samples_per_symbol, impairments, rng)
            for _ in range(scenario.users)
        ]
        self._gain = 1 / (amplitude * np.sqrt(samples_per_symbol))
        self._coupling = (self._gain * _coupling(scenario.antenna_count, rng)).astype(np.complex64)
        self.surface = SimulatedSurface(scenario, surface_endpoint)
        self.surface.keep_time(self.sample_rate, impairments.command_depth, rng)
        self.patience = Patience(frame, samples_per_symbol, patience_s, self.base, self.users, self.surface)
        self._impair(impairments)
        self._speed = speed
        self._earliest_step: float | None = None
        self._block, self._waits = -1, 0
        self.now = 0

    def _impair(self, impairments: Impairments) -> None:
        if impairments.carrier_offset_hz:
            for index, user in enumerate(self.users):
                user.error = (-1) ** index * impairments.carrier_offset_hz / self.frequency_hz
        if impairments.mirrored:
            radio = self.base if impairments.mirrored.startswith("base") else self.users[0]
            (radio.mirrors_transmit if impairments.mirrored.endswith("tx") else radio.mirrors_receive)[-1] = (
                True
            )
        self._phase_step_deg = impairments.phase_step_deg
        self._phase_step_at = impairments.phase_step_at_s * self.sample_rate

    def restart(self, radio: Radio) -> None:
        """Note that a radio's flowgraph was stopped and has started again."""
        radio.restart()
        self._earliest_step = None
        self.patience.excuse(self.now + round(RESTART_S * self.sample_rate) + self.period)

    def stop_waiting(self) -> None:
        """From now on the clock never stops, and late is late."""
        self.is_patient, self.patience.patience_s = False, 0.0

    def step(self) -> bool:
        """Advance a little, never faster than `speed` times real time. False while something is awaited."""
        self._keep_pace()
        self.surface.listen(self.now)
        stop = self.patience.limit(self.now)
        before = self.now
        self.advance(stop)
        # A long wait is looked at less often, since looking takes the CPU from whatever is awaited.
        self._waits = 0 if stop > before else self._waits + 1
        idle_s = SHORT_STEP_S * min(1 + self._waits // 8, 4)
        duration_s = (stop - before) / self.sample_rate / self._speed or idle_s
        self._earliest_step = (self._earliest_step or time.monotonic()) + duration_s
        return stop > before

    def _keep_pace(self) -> None:
        """A patient clock gives up the time that it lost. A real one catches up, or else loses samples."""
        self._earliest_step = self._earliest_step or time.monotonic()
        behind_s = time.monotonic() - self._earliest_step
        if behind_s < 0:
            time.sleep(-behind_s)
        elif self.is_patient or behind_s > _MAX_BEHIND_S:
            self._earliest_step += behind_s
            self.now += 0 if self.is_patient else round(behind_s * self.sample_rate)

    def advance(self, stop: int) -> None:
        """Carry everything that is sent up to sample `stop`, at once."""
        longest = int(min(MAX_STEP, _MAX_SLIP / max(1e-9, *(abs(user.error) for user in self.users))))
        while self.now < stop:
            if self.now // self.period != self._block:
                self._block = self.now // self.period
                self._channel = self.drop.channel(self._block)
                self._state: np.ndarray | None = None
                self._interference = self._draw_interference(self._block)
            if self.now >= self._phase_step_at:
                self.base.step_phase(-1, self._phase_step_deg)
                self._phase_step_at = np.inf
            until = min(stop, self.now + longest, (self._block + 1) * self.period)
            self._propagate(self.now, until)
            self.now = until

    def _propagate(self, start: int, stop: int) -> None:
        count = stop - start
        sent = self.base.transmitted(start, stop)
        bursts = [user.transmitted(start, stop) for user in self.users]
        heard = np.zeros((self.base.channels, count), np.complex64) if sent is None else self._coupling @ sent
        downlink = np.zeros((len(self.users), count), np.complex64)
        carriers = self._carriers(start, count)
        senders = [user for user, burst in enumerate(bursts) if burst is not None]
        if senders:
            uplink = carriers[senders] * np.concatenate([burst for burst in bursts if burst is not None])
        for run, state in self.surface.runs(start, stop):
            if senders and uplink[:, run].any():
                heard[:, run] += self._matrix(state)[:, senders] @ uplink[:, run]
            if sent is not None:
                np.matmul(self._matrix(state).T, sent[:, run], out=downlink[:, run])
        for interference in self._interference:
            add_burst(heard, start, interference)
        self.base.receive(start, heard)
        downlink *= np.conjugate(carriers, out=carriers)
        for user, signal in zip(self.users, downlink, strict=True):
            user.receive(start, signal[None])

    def _draw_interference(self, block: int) -> list[Transmission]:
        """The scenario's bursts, at the base station, at times that know nothing of the slots."""
        length = max(round(INTERFERENCE_S * self.sample_rate), 1)
        hits = np.flatnonzero(self.drop.bursts(block, self.period // length)).tolist()
        bursts = [(cell, self.drop.interference(block, cell, length)) for cell in hits]
        return [Transmission(block * self.period + cell * length, b.T) for cell, b in bursts if b is not None]

    def _matrix(self, state: np.ndarray) -> np.ndarray:
        """The channel [M, K] under a state, which mostly lasts for many steps."""
        if state is not self._state:
            self._state = state
            self._held = (self._gain * channel_of(self._channel, state)).astype(np.complex64)
        return self._held

    def _carriers(self, start: int, count: int) -> np.ndarray:
        """Each user's oscillator against the base station's, [K, count]; 0 for a user that is blocked."""
        carriers, reference = np.empty((len(self.users), 2 * count), np.float32), self.base.oscillator(count)
        for row, user in zip(carriers, self.users, strict=True):
            cycles = self.frequency_hz / self.sample_rate * user.error
            kernels().beat(user.oscillator(count), reference, cycles * start % 1, cycles, row)
            if user.is_blocked:
                row[:] = 0
        return carriers.view(np.complex64)

    def close(self) -> None:
        self.surface.close()


def _coupling(antennas: int, rng: np.random.Generator) -> np.ndarray:
    """A symmetric matrix [M, M] that weakens with distance along the array."""
    distance = abs(np.subtract.outer(range(antennas), range(antennas)))
    phases = np.triu(rng.random((antennas, antennas)))
    return 10 ** (COUPLING_SNR_DB / 20) / np.maximum(distance, 1) * np.exp(2j * np.pi * (phases + phases.T))
