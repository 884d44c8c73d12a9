"""A user's hold on the base station's time and carrier: searching for the beacon, and following it."""

from collections import Counter

import numpy as np

from pixris.link.acquisition import MARGIN, Fix, locate, search
from pixris.link.announcement import LONGEST
from pixris.link.bursts import BEACON_SEED, check_radio_frame, known_sequence
from pixris.link.findings import Finding, overload_db
from pixris.link.frame import Frame
from pixris.link.pulse import matched, rotation
from pixris.link.samples import SampleWindow, filled
from pixris.link.spurs import Image
from pixris.link.tracking import MAX_CLOCK_ERROR, Clock, Offset

MAX_MISSES = 3
MAX_OFFSET_HZ = 36e3
_SEARCH_SYMBOLS = 2048
_CACHED_SYMBOLS = 6144  # whose samples stay in the cache from one step to the next
_WANDER_HZ = 0.5  # of the carrier, in a block
_TURN_S = 0.37  # in step with no block's length
_LOST_S = 10.0
_MEMORY_S = 3.0  # of what a search came across


class BeaconFollower:
    """The part of a terminal that needs no announcement. `snr` is the beacon's, and `block` None at first."""

    def __init__(self, frame: Frame, samples_per_symbol: int) -> None:
        check_radio_frame(frame, samples_per_symbol)
        self._frame, self._step = frame, samples_per_symbol
        self._beacon = known_sequence(BEACON_SEED, frame.beacon)
        self._chunk = _SEARCH_SYMBOLS * samples_per_symbol
        self._window = SampleWindow(1, self._capacity())
        self._clock: Clock | None = None
        self._carrier = Offset(0)
        self._searched, self._just_lost = 0, range(0)
        self._dc: complex | None = None
        self._image = Image()
        self._downlink_overload_db = 0.0
        self._noted: dict[str, tuple[int, Finding]] = {}
        self.block: int | None = None
        self.snr = 0.0
        self.events: Counter[str] = Counter()

    @property
    def is_locked(self) -> bool:
        return self._clock is not None

    @property
    def frequency(self) -> float:
        """By how much this radio's carrier is too low, in cycles a symbol."""
        return self._carrier.value

    @property
    def findings(self) -> list[Finding]:
        span = (
            max(_MEMORY_S * self._frame.symbol_rate, (self._frame.users + 1) * self._frame.length)
            * self._step
        )
        return [finding for at, finding in list(self._noted.values()) if 0 <= self._window.stop - at < span]

    @property
    def _overlap(self) -> int:
        return (self._frame.beacon + 2 * MARGIN) * self._step

    @property
    def _slack(self) -> int:
        """Symbols by which the next beacon may be early or late."""
        return 2 + int(MAX_CLOCK_ERROR * self._frame.length * MAX_MISSES)

    def _capacity(self) -> int:
        return (2 * self._frame.length + LONGEST) * self._step + 3 * self._chunk

    def _sample(self, clock: Clock, symbol: int) -> int:
        return clock.origin + symbol * self._step

    def _read(self, clock: Clock, start: int, stop: int) -> np.ndarray:
        return self._window.read(self._sample(clock, start), self._sample(clock, stop))

    def _note(self, kind: str, text: str | None) -> None:
        if text is None:
            self._noted.pop(kind, None)
        else:
            self._noted[kind] = self._window.stop, Finding(kind, text)

    def _search(self) -> None:
        self._searched = max(self._searched, self._window.start)
        samples = self._window.read(self._searched, self._searched + self._chunk + self._overlap)[0]
        samples = filled(samples - filled(samples).mean())
        turn = self._searched // round(_TURN_S * self._frame.symbol_rate * self._step)
        reach, around = MAX_OFFSET_HZ / self._frame.symbol_rate, 0.0
        # Looking for a mirrored beacon doubles the work, so it is done only a third of the time.
        kinds = 1 + (turn % 3 == 2)
        # A beacon that was lost mostly comes back on its carrier, where it is much cheaper to look.
        if kinds == 1 and self._searched in self._just_lost:
            reach, around = 0.0, self.frequency
        heard = search(
            samples, np.stack([self._beacon, self._beacon.conj()])[:kinds], self._step, reach, around
        )
        if heard and heard[0]:
            text = "this receiver, or the base station's transmitter, swaps I and Q; restart that radio"
            self._note("mirrored", f"the beacon comes with a mirrored spectrum: {text}")
        elif heard:
            origin = self._searched + round(heard[1].position) - self._frame.beacon_start * self._step
            self._clock, self.block = Clock(origin, self._step), None
            self._carrier = Offset(_WANDER_HZ / self._frame.symbol_rate)
            self._carrier.value = heard[1].frequency
            self._note("mirrored", None)
        self._searched += self._chunk

    def _symbols(self, clock: Clock, start: int, count: int) -> np.ndarray:
        """`count` symbols from `start` in this block, following the base station's clock through them."""
        lead, most, stretch = MARGIN + self._slack, self._slack * self._step, self._stretch(clock)
        turn, parts = -self.frequency / self._step, []
        for at in range(0, count, _CACHED_SYMBOLS):
            first, size = start + at, min(count - at, _CACHED_SYMBOLS)
            samples = self._read(clock, first - lead, first + size + lead)[0]
            samples -= np.complex64(self._dc or 0)
            samples = self._image.remove(samples)
            samples *= rotation(turn, at * self._step, samples.size)
            late = min(max(clock.delay + first * self._step * stretch, -most), most)
            parts.append(matched(samples, self._step, lead * self._step + late, size, stretch))
        return np.concatenate(parts)

    def _stretch(self, clock: Clock) -> float:
        return float(np.clip(clock.stretch, -MAX_CLOCK_ERROR, MAX_CLOCK_ERROR))

    def _give_up(self, clock: Clock) -> None:
        self._searched = first = self._sample(clock, self._frame.announcement_start)
        if self.block is not None:
            self._just_lost = range(first, first + round(_LOST_S * self._frame.symbol_rate * self._step))
        self._clock, self.block = None, None

    def _hear_beacon(self, clock: Clock) -> Fix | None:
        frame, reach = self._frame, MARGIN + self._slack
        samples = self._read(clock, frame.beacon_start - reach, frame.announcement_start + reach)
        excess_db = max(overload_db(samples), self._downlink_overload_db)
        text = f"the base station's signal clips; lower the receive gain by {excess_db:.0f} dB or more"
        self._note("clipping", text if excess_db else None)
        if self._dc is None or self.block is None:
            self._dc = complex(np.nan_to_num(samples).mean())
        fix = locate(
            samples - np.complex64(self._dc), self._beacon, self._step, self.frequency, 1 / frame.beacon, 1e-3
        )
        if fix is None:
            self.events["missed_beacon"] += 1
        else:
            # The fix is that of the beacon's middle.
            middle = (frame.beacon_start + frame.beacon / 2) * self._step
            clock.update(fix.position - reach * self._step - middle * clock.stretch, fix.position_variance)
            self.snr = fix.snr
        return fix

    def _follow_carrier(self, fix: Fix, symbols: np.ndarray, words: np.ndarray) -> None:
        """Once read, the announcement lengthens the beacon: a frequency's variance falls as length cubed."""
        known = np.concatenate([self._beacon, words[: 2 * len(self._beacon)]])
        tone = symbols[: len(known)] * known.conj() * rotation(self.frequency - fix.frequency, 0, len(known))
        half = len(known) // 2
        turn = np.angle(tone[half:].sum() * tone[:half].sum().conj()) / (np.pi * len(known))
        if np.isfinite(turn):
            shrink = 4 / 3 * (len(self._beacon) / len(known)) ** 3
            self._carrier.update(fix.frequency + float(turn), shrink * fix.frequency_variance)
