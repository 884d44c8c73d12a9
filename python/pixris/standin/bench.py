"""The link's signal processing around the stand-in's radios, one block at a time, without a flowgraph."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pixris.beamforming import optimize_states
from pixris.link.announcement import Announcement
from pixris.link.base_bursts import BaseBursts
from pixris.link.bursts import transmission, user_part
from pixris.link.calibration import Calibrator
from pixris.link.findings import Finding
from pixris.link.layout import Layout, announceable_settle, station_frame
from pixris.link.piece import Piece
from pixris.link.reciprocity import MAX_ERROR
from pixris.link.terminal import Terminal, Timing
from pixris.link.uplink_receiver import UplinkReceiver
from pixris.packets import Receiver, Sender
from pixris.scenario import Scenario
from pixris.standin.air import Air
from pixris.standin.impairments import impairments_of
from pixris.standin.radio import Radio
from pixris.station.herald import Herald

_AMPLITUDE = 0.2


class Sounded(NamedTuple):
    """A block's final `piece`, and the `states` [slots + 1, N] that were due in its slots."""

    piece: Piece
    states: np.ndarray


class Bench:
    """A base station whose surface is already at its best, and its users, whose `numbers` may be wrong.

    Each block also sounds `slots` random states. `sinr_db` holds each user's by block.
    """

    def __init__(
        self,
        scenario: Scenario,
        profile: str | None = None,
        *,
        sample_rate: float = 240e3,
        samples_per_symbol: int = 4,
        block_s: float = 0.0,
        slots: int = 0,
        numbers: Sequence[int] | None = None,
        calibration_level: float = 0.1,
        seed: int = 0,
        **impairments: Any,
    ) -> None:
        step, antennas = samples_per_symbol, scenario.antenna_count
        self._run = run = station_frame(scenario, "timed", sample_rate, step, block_s)
        self._layout = Layout(slots, announceable_settle(run.delay + 2))
        self.frame, self._step, self._scenario = self._layout.of(run), step, scenario
        limits = impairments_of(profile, **{"overflows_per_s": 0, **impairments})
        self.air = Air(scenario, run, "", step, seed, _AMPLITUDE, 0, limits)
        self.receiver, self.calibrator = UplinkReceiver(run, antennas, step), Calibrator(run, antennas, step)
        self.bursts = BaseBursts(antennas, step, _AMPLITUDE, calibration_level)
        self._sender = Sender(scenario.users, "rzf")
        self._numbers = numbers or range(scenario.users)
        self.terminals = [Terminal(None, step, run.symbol_rate, number) for number in self._numbers]
        self._decoders = [Receiver(number, seed) for number in self._numbers]
        self._best = self.air.surface.state = optimize_states(self.air.drop.channel(0))
        self._rng = np.random.default_rng(seed)
        self._channel = np.zeros((antennas, scenario.users), complex)
        self._herald = Herald(scenario.users, seed)
        self._states: dict[int, np.ndarray] = {}
        self.sounded: dict[int, Sounded] = {}
        self.sinr_db: list[dict[int, float]] = [{} for _ in self._numbers]
        for radio in (self.air.base, *self.air.users):
            radio.is_listening = True

    @property
    def block(self) -> int:
        return self.air.now // self.air.period

    @property
    def findings(self) -> list[Finding]:
        """Those of both ends."""
        at_users = [finding for terminal in self.terminals for finding in terminal.findings]
        return self.calibrator.findings + self.receiver.findings + at_users

    def run(self, blocks: int) -> "Bench":
        for _ in range(4 * blocks):
            self.air.advance(self.air.now + self.air.period // 4)
            for first, samples in _taken(self.air.base):
                self._hear_base(first, samples.T)
            for user, radio in enumerate(self.air.users):
                for first, samples in _taken(radio):
                    self._hear_user(user, first, samples[0])
        return self

    def recent_sinr_db(self, blocks: int) -> np.ndarray:
        """Each user's mean [K] over the last finished blocks. One that it missed counts as −10 dB."""
        last = range(self.block - 1 - blocks, self.block - 1)
        return np.array([np.mean([heard.get(block, -10.0) for block in last]) for heard in self.sinr_db])

    def _hear_base(self, first: int, samples: np.ndarray) -> None:
        for _, result in self.calibrator.feed(first, samples):
            if result.error <= MAX_ERROR and result.skew is not None:
                self.bursts.ratios, self.bursts.skew = result.ratios, result.skew
        for piece in self.receiver.feed(first, samples):
            if piece.block in self._states:
                self.sounded[piece.block] = Sounded(piece, self._states.pop(piece.block))
            self.calibrator.receive_skew = self.receiver.skew if self.receiver.skew.any() else None
            self._prepare(piece.block + 1, piece)

    def _prepare(self, block: int, heard: Piece) -> None:
        frame, air, scenario = self.frame, self.air, self._scenario
        self.receiver.plan(block, frame)
        self.calibrator.plan(block, frame)
        trials = self._rng.integers(scenario.state_count, size=(frame.soundings, scenario.element_count))
        self._states[block] = np.array([*trials, self._best])
        for slot, state in zip(frame.slots, self._states[block], strict=True):
            air.surface.switch(
                state, air.now, (block * frame.length + slot.start) * self._step / air.sample_rate
            )
        user, layouts = block % frame.users, (self._layout, self._layout)
        advance, is_twin = self.receiver.advances[user], bool(self.receiver.twins[user])
        words = Announcement(block, 0, self._run, *layouts, user, advance, is_twin)
        if frame.chosen_label in heard.labels:
            self._channel = heard.channels[-1].astype(complex)
        phases = self._herald.aim(self._channel, heard.noise_power or 1)
        air.base.submit(self.bursts.opening(block, frame, words.symbols(), phases))
        if self._channel.any():
            sent = self._sender.transmit(self._channel, heard.noise_power or 1, frame.downlink)
            air.base.submit(self.bursts.downlink(block, frame, sent.symbols, sent.precoder))

    def _hear_user(self, user: int, first: int, samples: np.ndarray) -> None:
        for found in self.terminals[user].feed(first, samples):
            if isinstance(found, Timing):
                variant = int(self._rng.integers(2))
                start, symbols = user_part(self.frame, self._numbers[user], found.advance, variant)
                position = found.delay + start * self._step * (1 + found.stretch)
                timing = found.frequency, found.origin, found.stretch
                self.air.users[user].submit(
                    transmission(_AMPLITUDE * symbols[None], position, self._step, *timing)
                )
            else:
                sinr = self._decoders[user].receive(found.symbols).sinr
                self.sinr_db[user][found.block] = 10 * np.log10(max(sinr, 0.1))


def _taken(radio: Radio) -> list[tuple[int, np.ndarray]]:
    return list(iter(lambda: radio.take(2**30, 0), None))
