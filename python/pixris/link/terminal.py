"""A user's receiver: finds the frame from the beacon, follows it, and takes out the downlink's symbols."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from pixris.checks import check_number
from pixris.link.acquisition import MARGIN, Fix, locate, search
from pixris.link.announcement import BLOCK_NUMBERS, LONGEST, Announcement, read_announcement
from pixris.link.bursts import BEACON_SEED, check_radio_frame, known_sequence
from pixris.link.findings import Finding, decibels, overload_db
from pixris.link.frame import Frame
from pixris.link.layout import announced_frame
from pixris.link.pulse import matched, rotation
from pixris.link.samples import SampleWindow
from pixris.link.tracking import MAX_CLOCK_ERROR, Clock, Offset

MAX_MISSES = 3
MAX_OFFSET_HZ = 36e3
_SEARCH_SYMBOLS = 2048
_WANDER_HZ = 0.5  # of the carrier, in a block
_DC_STEP = 0.2
_ANNOUNCEMENT_DB = -6.0  # the SNR that its longest code needs
_TURN_S = 0.37  # in step with no block's length
_MEMORY_S = 3.0  # of what a search came across


class Timing(NamedTuple):
    """`block` starts at sample `origin` + `delay` of this radio, whose carrier is `frequency` too low.

    The frequency is in cycles a symbol, and a sample of the base station's lasts 1 + `stretch` of ours. An
    `announcement`'s next frame is this block's, and `advance` the one that this user was given. Without
    announcements, blocks are counted on this radio's own clock.
    """

    block: int
    origin: int
    delay: float
    frequency: float
    stretch: float = 0.0
    announcement: Announcement | None = None
    advance: int | None = None


class Downlink(NamedTuple):
    """A block's downlink `symbols`. In an announced frame, those that the radio lost are NaN."""

    block: int
    symbols: np.ndarray


class Terminal:
    """Searches until a beacon is found, then looks only where the next is due.

    Without a `frame` it goes by the announcements, as `user`, at `symbol_rate`. It runs on through
    MAX_MISSES − 1 missed beacons. `events` counts "missed_beacon", "missed_announcement", "lost_frame" and
    "missing_samples". `snr` is the beacon's, and `frequency` in cycles a symbol.
    """

    def __init__(
        self, frame: Frame | None, samples_per_symbol: int, symbol_rate: float = 60e3, user: int = 0
    ) -> None:
        check_number("user", user, 0, 255, whole=True)
        self._frame = frame or announced_frame(1, 1, symbol_rate)
        check_radio_frame(self._frame, samples_per_symbol)
        self._step, self._user = samples_per_symbol, user
        self._beacon = known_sequence(BEACON_SEED, self._frame.beacon)
        self._chunk = _SEARCH_SYMBOLS * samples_per_symbol
        self._window = SampleWindow(1, self._capacity())
        self._clock: Clock | None = None
        self._carrier = Offset(0)
        self._layout: Frame | None = None
        self._searched = self._misses = 0
        self._dc: complex | None = None
        self._noted: dict[str, tuple[int, Finding]] = {}
        self.announcement: Announcement | None = None
        self.advance: int | None = None
        self.block: int | None = None
        self.snr = 0.0
        self.events: Counter[str] = Counter()

    @property
    def is_locked(self) -> bool:
        return self._clock is not None

    @property
    def frequency(self) -> float:
        return self._carrier.value

    @property
    def findings(self) -> list[Finding]:
        span = (
            max(_MEMORY_S * self._frame.symbol_rate, (self._frame.users + 1) * self._frame.length)
            * self._step
        )
        return [finding for at, finding in list(self._noted.values()) if 0 <= self._window.stop - at < span]

    @property
    def samples_wanted(self) -> int:
        """How many more samples it takes before `feed` can do anything."""
        if self._clock is None:
            return self._searched + self._chunk + self._overlap - self._window.stop
        if self._layout is not None:
            return self._sample(self._clock, self._frame.length + MARGIN + self._slack) - self._window.stop
        words = LONGEST if self._frame.announcement else 0
        return (
            self._sample(self._clock, self._frame.announcement_start + words + self._slack + MARGIN)
            - self._window.stop
        )

    def feed(self, first_sample: int, samples: np.ndarray) -> list[Timing | Downlink]:
        """Take samples [n] from sample number `first_sample`; give the timings and bursts in them."""
        found: list[Timing | Downlink] = []
        if not 0 <= first_sample - self._window.stop < self._frame.length * self._step:
            self._clock, self._searched = None, first_sample
        for at in range(0, len(samples), self._chunk):
            self._window.write(first_sample + at, samples[None, at : at + self._chunk])
            while self.samples_wanted <= 0:
                if self._clock is None:
                    self._search()
                else:
                    found += (
                        self._open(self._clock)
                        if self._layout is None
                        else self._close(self._clock, self._layout)
                    )
        return found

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

    def _note(self, kind: str, text: str | None) -> None:
        if text is None:
            self._noted.pop(kind, None)
        else:
            self._noted[kind] = self._window.stop, Finding(kind, text)

    def _search(self) -> None:
        self._searched = max(self._searched, self._window.start)
        samples = self._window.read(self._searched, self._searched + self._chunk + self._overlap)[0]
        samples = np.nan_to_num(samples - np.nan_to_num(samples).mean())
        reach = MAX_OFFSET_HZ / self._frame.symbol_rate
        # Looking for a mirrored beacon doubles the work, so it is done only a third of the time.
        kinds = 1 + (self._searched // round(_TURN_S * self._frame.symbol_rate * self._step) % 3 == 2)
        heard = search(samples, np.stack([self._beacon, self._beacon.conj()])[:kinds], self._step, reach)
        if heard and heard[0]:
            text = "this receiver, or the base station's transmitter, swaps I and Q; restart that radio"
            self._note("mirrored", f"the beacon comes with a mirrored spectrum: {text}")
        elif heard:
            origin = self._searched + round(heard[1].position) - self._frame.beacon_start * self._step
            self._clock, self._layout, self._misses, self.block = Clock(origin, self._step), None, 0, None
            self._carrier = Offset(_WANDER_HZ / self._frame.symbol_rate)
            self._carrier.value = heard[1].frequency
            self._note("mirrored", None)
        self._searched += self._chunk

    def _symbols(self, clock: Clock, start: int, count: int) -> np.ndarray:
        """`count` symbols from `start` in this block, following the base station's clock through them."""
        lead = MARGIN + self._slack
        samples = self._window.read(
            self._sample(clock, start - lead), self._sample(clock, start + count + lead)
        )
        samples = (samples[0] - np.complex64(self._dc or 0)) * rotation(
            -self.frequency / self._step, 0, samples.size
        )
        late = np.clip(
            clock.delay + start * self._step * clock.stretch, *np.array([-1, 1]) * self._slack * self._step
        )
        return matched(samples, self._step, lead * self._step + late, count, self._stretch(clock))

    def _stretch(self, clock: Clock) -> float:
        return float(np.clip(clock.stretch, -MAX_CLOCK_ERROR, MAX_CLOCK_ERROR))

    def _open(self, clock: Clock) -> list[Timing]:
        """Take the block's beacon and announcement. They say when and what to send in the next block."""
        frame, is_first = self._frame, self.block is None
        fix, before = self._hear_beacon(clock), self.announcement
        self._misses = 0 if fix else self._misses + 1
        if self._misses == MAX_MISSES or (is_first and fix is None):
            self.events["lost_frame"] += not is_first
            self._give_up(clock)
            return []
        self.block = (
            max(clock.origin // (frame.length * self._step), 0) if self.block is None else self.block + 1
        )
        words = self._hear_announcement(clock, fix) if frame.announcement else None
        if words is not None:
            self._layout = words.frame
        elif not frame.announcement:
            self._layout = frame
            if fix:
                self._carrier.update(fix.frequency, fix.frequency_variance)
        elif is_first:
            self._give_up(clock)
        elif before is not None and (before.block + 1 - self.block) % BLOCK_NUMBERS == 0:
            self._layout = before.next_frame
        else:
            clock.advance(frame.length * self._step)
        period = self._frame.length * self._step
        may_send = not frame.announcement or (words is not None and self._user < words.run.users)
        if not may_send or clock.spread(period) > 1:
            return []
        stretch = self._stretch(clock)
        start = clock.origin + period, clock.delay + period * stretch
        return [Timing(self.block + 1, *start, self.frequency, stretch, words, self.advance)]

    def _give_up(self, clock: Clock) -> None:
        self._clock, self.block = None, None
        self._searched = self._sample(clock, self._frame.announcement_start)

    def _hear_beacon(self, clock: Clock) -> Fix | None:
        frame, reach = self._frame, MARGIN + self._slack
        samples = self._window.read(
            self._sample(clock, frame.beacon_start - reach),
            self._sample(clock, frame.announcement_start + reach),
        )
        excess_db = overload_db(samples)
        text = f"the beacon clips; lower the receive gain by {excess_db:.0f} dB or more"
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

    def _hear_announcement(self, clock: Clock, fix: Fix | None) -> Announcement | None:
        frame = self._frame
        symbols = self._symbols(clock, frame.beacon_start, frame.beacon + LONGEST)
        words = read_announcement(symbols[frame.beacon :], frame.symbol_rate)
        if words is None:
            self.events["missed_announcement"] += 1
            if fix:
                self._carrier.update(fix.frequency, fix.frequency_variance)
                self._note("announcement", _unreadable(decibels(fix.snr)))
            return None
        if fix:
            self._follow_carrier(fix, symbols, words.symbols())
        if self.announcement is None or (words.session, words.run) != (
            self.announcement.session,
            self._frame,
        ):
            self.advance = None
        self.announcement, self.block, self._frame = words, words.block, words.run
        self._window.reserve(self._capacity())
        self._note("announcement", None)
        text = f"this is user {self._user}, but the base station serves only users 0 to {words.run.users - 1}"
        self._note("user_number", text if self._user >= words.run.users else None)
        if words.user == self._user:
            self.advance = words.advance
            text = f"another user also sends as number {self._user}; give each its own number"
            self._note("twins", text if words.is_twin else None)
        return words

    def _follow_carrier(self, fix: Fix, symbols: np.ndarray, words: np.ndarray) -> None:
        """Once read, the announcement lengthens the beacon: a frequency's variance falls as length cubed."""
        known = np.concatenate([self._beacon, words[: 2 * len(self._beacon)]])
        tone = symbols[: len(known)] * known.conj() * rotation(self.frequency - fix.frequency, 0, len(known))
        half = len(known) // 2
        turn = np.angle(tone[half:].sum() * tone[:half].sum().conj()) / (np.pi * len(known))
        if np.isfinite(turn):
            shrink = 4 / 3 * (len(self._beacon) / len(known)) ** 3
            self._carrier.update(fix.frequency + float(turn), shrink * fix.frequency_variance)

    def _close(self, clock: Clock, layout: Frame) -> list[Downlink]:
        # A long burst of data averages to the DC offset better than a short silence does.
        start, stop = layout.turnaround_start + 2 * MARGIN, layout.downlink_start - 2 * MARGIN
        if layout.announcement:
            start, stop = layout.downlink_start, layout.length
        level = complex(self._window.read(self._sample(clock, start), self._sample(clock, stop)).mean())
        if np.isfinite(level):
            self._dc = level if self._dc is None else self._dc + _DC_STEP * (level - self._dc)
        symbols = self._symbols(clock, layout.downlink_start, layout.downlink)
        is_whole = np.isfinite(symbols).all()
        self.events["missing_samples"] += not is_whole
        self._layout = None
        clock.advance(layout.length * self._step)
        return [Downlink(self.block or 0, symbols)] if is_whole or layout.announcement else []


def _unreadable(snr_db: float) -> str:
    text = f"the beacon is heard at {round(snr_db)} dB, but its announcement cannot be read; "
    if snr_db > _ANNOUNCEMENT_DB + 9:
        return text + "is the base station a Base Station block, at this sample rate?"
    return text + f"raise the base station's transmit gain by {max(_ANNOUNCEMENT_DB + 6 - snr_db, 3):.0f} dB"
