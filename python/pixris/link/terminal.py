"""A user's receiver: finds the frame from the beacon, follows it, and takes out the downlink's symbols."""

from typing import NamedTuple

import numpy as np

from pixris.checks import check_number
from pixris.link.acquisition import MARGIN, Fix
from pixris.link.announcement import BLOCK_NUMBERS, LONGEST, Announcement, read_announcement
from pixris.link.beacon import MAX_MISSES, BeaconFollower
from pixris.link.findings import decibels, overload_db
from pixris.link.frame import Frame
from pixris.link.layout import announced_frame
from pixris.link.spurs import without_leakage
from pixris.link.tracking import Clock

_DC_STEP = 0.2
_LONGEST_GAP_S = 10.0
_ANNOUNCEMENT_DB = -6.0  # the SNR that its longest code needs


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


class Terminal(BeaconFollower):
    """Searches until a beacon is found, then looks only where the next is due.

    Without a `frame` it goes by the announcements, as `user`, at `symbol_rate`. It runs on through
    MAX_MISSES − 1 missed beacons. `events` counts "missed_beacon", "missed_announcement", "lost_frame" and
    "missing_samples".
    """

    def __init__(
        self, frame: Frame | None, samples_per_symbol: int, symbol_rate: float = 60e3, user: int = 0
    ) -> None:
        check_number("user", user, 0, 255, whole=True)
        super().__init__(frame or announced_frame(1, 1, symbol_rate), samples_per_symbol)
        self._user = user
        self._layout: Frame | None = None
        self._misses = self._unread = 0
        self.announcement: Announcement | None = None
        self.advance: int | None = None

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
            self._jump(first_sample)
        for at in range(0, len(samples), self._chunk):
            self._window.write(first_sample + at, samples[None, at : at + self._chunk])
            while self.samples_wanted <= 0:
                if self._clock is None:
                    self._layout = None
                    self._search()
                else:
                    found += (
                        self._open(self._clock)
                        if self._layout is None
                        else self._close(self._clock, self._layout)
                    )
        return found

    def _jump(self, sample: int) -> None:
        """Go on at `sample`. The radio's clock runs through an overflow, so a known frame needs no search."""
        frame, clock = self._frame, self._clock
        gap_s = (sample - self._window.stop) / (frame.symbol_rate * self._step)
        if clock is None or self.block is None or not 0 < gap_s < _LONGEST_GAP_S:
            self._clock, self._searched = None, sample
            return
        self.block -= self._layout is not None  # the clock is still at that block
        while self._sample(clock, frame.beacon_start - MARGIN - self._slack) < sample:
            clock.advance(frame.length * self._step)
            self.block += 1
        # If the time was set instead, the first beacon is missed, and that starts the search.
        self._layout, self._misses = None, MAX_MISSES - 1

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
        # One beacon does not give the clocks' rates, which matter over a block of many symbols.
        if not may_send or (is_first and clock.spread(period) > 1):
            return []
        stretch = self._stretch(clock)
        start = clock.origin + period, clock.delay + period * stretch
        return [Timing(self.block + 1, *start, self.frequency, stretch, words, self.advance)]

    def _hear_announcement(self, clock: Clock, fix: Fix | None) -> Announcement | None:
        frame = self._frame
        symbols = self._symbols(clock, frame.beacon_start, frame.beacon + LONGEST)
        words = read_announcement(symbols[frame.beacon :], frame.symbol_rate)
        if words is None:
            self.events["missed_announcement"] += 1
            if fix:
                self._carrier.update(fix.frequency, fix.frequency_variance)
                self._unread += 1
                if self._unread > 1:  # once may be interference
                    self._note("announcement", _unreadable(decibels(fix.snr)))
            return None
        self._unread = 0
        if fix:
            self._follow_carrier(fix, symbols, words.symbols())
        if (
            self.announcement is None
            or words.session != self.announcement.session
            or words.run != self._frame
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

    def _close(self, clock: Clock, layout: Frame) -> list[Downlink]:
        # A long burst of data averages to the DC offset better than a short silence does.
        start, stop = layout.turnaround_start + 2 * MARGIN, layout.downlink_start - 2 * MARGIN
        if layout.announcement:
            start, stop = layout.downlink_start, layout.length
        samples = self._read(clock, start, stop)[0]
        level = complex(samples.mean())
        self._downlink_overload_db = overload_db(self._read(clock, layout.length - 64, layout.length))
        if np.isfinite(level):
            self._dc = level if self._dc is None else self._dc + _DC_STEP * (level - self._dc)
            if layout.announcement:
                self._image.learn(samples[::2] - np.complex64(level))
        symbols = self._symbols(clock, layout.downlink_start, layout.downlink)
        if layout.announcement:
            symbols = without_leakage(symbols)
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
