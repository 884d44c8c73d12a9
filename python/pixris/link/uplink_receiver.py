"""The base station's receiver: raw samples of unsynchronised users in, the slots' channels out."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from pixris.link.acquisition import MARGIN
from pixris.link.bursts import check_radio_frame
from pixris.link.delays import LEAD, deskew
from pixris.link.findings import FULL_SCALE, Finding, decibels, overload_db
from pixris.link.frame import Frame, Slot
from pixris.link.piece import Piece
from pixris.link.pulse import matched, rotation
from pixris.link.ranging import MAX_DELAY, Ranging, latest_arrival
from pixris.link.samples import Plans, SampleWindow, filled
from pixris.link.slots import Interference, fit_slots, quiet_levels

_QUIET_REACH = 32 + MARGIN
_QUIET_STEP = 0.2
_STEPPED_SETTLE_S = 0.002  # a frame that settles for longer is not switched on the radio's clock
# One step of UHD's 16-bit samples. A USRP's decimation leaves the noise far below its converter's own steps.
_LEAST_NOISE = 2.0**-30


class UplinkReceiver(Ranging):
    """Block t starts at sample t × frame.length × samples_per_symbol of the radio's clock.

    The ranging gives each user's delay and carrier offset, and each antenna's skew. A slot is then fitted
    with the pilots as they really arrive. Every block ends in one final piece; for an announced frame it
    holds all the slots, and none without a `plan`. The soundings come earlier too, if a gap follows them.
    `events` counts "clipping", "missing_samples", "interference", "user_absent" and "late_users".
    """

    def __init__(self, frame: Frame, antenna_count: int, samples_per_symbol: int) -> None:
        check_radio_frame(frame, samples_per_symbol)
        super().__init__(frame, antenna_count, samples_per_symbol)
        self._frame, self._period = frame, frame.length * samples_per_symbol
        self._window = SampleWindow(antenna_count, 2 * self._period)
        self._plans = Plans(frame)
        self._block: int | None = None
        self._stage = self._shift = 0
        self._dc = np.zeros((antenna_count, 1), np.complex64)
        self._interference, self._slot_overload_db = Interference(), 0.0
        self.noise_power: float | None = None
        self.events: Counter[str] = Counter()

    def plan(self, block: int, frame: Frame) -> None:
        """Take a coming block's own layout."""
        self._plans.add(block, frame)

    def feed(self, first_sample: int, samples: np.ndarray) -> list[Piece]:
        """Take samples [n, M] from sample number `first_sample`; give what they complete."""
        pieces = []
        for at in range(0, len(samples), self._period):
            first = first_sample + at
            if self._block is None or not 0 <= first - self._window.stop < self._period:
                # A fixed frame starts at a turnaround, which gives the noise and the DC offset.
                self._block = -((self._frame.turnaround_start * self._step - first) // self._period)
                self._stage = 0 if self._frame.announcement else 3
                self._newcomers = np.ones(self._frame.users, bool)
            self._window.write(first, samples[at : at + self._period].T)
            while self.samples_wanted <= 0:
                stages = self._stages()
                piece = stages[self._stage][1]()
                pieces += [piece] if piece else []
                self._stage = (self._stage + 1) % len(stages)
                self._block += self._stage == 0
        return pieces

    def pass_over(self, first_sample: int, count: int) -> int:
        """Take, without seeing them, as many of these samples as no block needs. Says how many."""
        if self._block is None or not self._frame.announcement:
            return 0
        return self._window.pass_over(first_sample, count, self._sample(0))

    @property
    def samples_wanted(self) -> int:
        """How many more samples it takes before `feed` can complete anything."""
        return 1 if self._block is None else self._sample(self._stages()[self._stage][0]) - self._window.stop

    @property
    def findings(self) -> list[Finding]:
        found = super().findings
        if self._slot_overload_db and not self._overload_db.any():
            text = f"the pilots clip; lower the receive gain by {self._slot_overload_db:.0f} dB or more"
            found.append(Finding("clipping", text))
        if self._is_too_late:
            text = f"the radios' delays make the users {self._shift} symbols late, so they miss the "
            text += "surface's slots; Base Station and User Terminal correct that"
            found.append(Finding("late_users", text))
        if self.noise_power and self.noise_power * self._step < _LEAST_NOISE and not self.present.all():
            lack_db = np.ceil(decibels(10 * _LEAST_NOISE / self._step / self.noise_power))
            text = f"the noise is below the samples' steps; raise the receive gain by {lack_db:.0f} dB"
            found.append(Finding("low_gain", text))
        return sorted(found, key=lambda finding: not finding.is_fault)

    @property
    def _layout(self) -> Frame | None:
        return self._plans.get(self._block or 0)

    @property
    def _is_too_late(self) -> bool:
        frame = self._frame
        return self._shift > frame.guard and frame.settle < _STEPPED_SETTLE_S * frame.symbol_rate

    def _stages(self) -> list[tuple[int, Callable[[], Piece | None]]]:
        """The block's steps, each with the symbol by which its samples have come."""
        frame, late = self._layout or self._frame, max(self._shift, 0)
        if frame.announcement:
            return [
                (frame.gap_start if frame.gap else frame.turnaround_start, self._open),
                (frame.turnaround_start, self._close),
            ]
        return [
            (frame.slots_start + latest_arrival(frame), self._greet),
            (frame.gap_start + late, self._sound),
            (frame.turnaround_start + late, self._confirm),
            (frame.length, self._track),
        ]

    def _sample(self, symbol: int) -> int:
        return (self._block or 0) * self._period + symbol * self._step

    def _raw(self, start: int, stop: int) -> np.ndarray:
        return self._window.read(self._sample(start), self._sample(stop))

    def _read(self, start: int, stop: int) -> np.ndarray:
        return self._raw(start, stop) - self._dc

    def _listen(self, start: int, stop: int) -> None:
        if levels := quiet_levels(self._raw(start, stop), self._step):
            # A level that is far off is a new gain setting, or the end of what was taken for noise.
            weight = _QUIET_STEP if 0.25 < levels[1] / (self.noise_power or np.inf) < 4 else 1.0
            self._dc += weight * (levels[0] - self._dc)
            self.noise_power = (1 - weight) * (self.noise_power or 0) + weight * levels[1] or None

    def _open(self) -> Piece | None:
        frame = self._layout
        if frame is None:
            self.present[:] = False
            return None
        self._listen(frame.join_start - MARGIN, frame.slots_start)
        self.hear_announced(self._read, frame)
        self.events["user_absent"] += int(np.sum(~self.present))
        return self._piece(frame, frame.sounding_slots, is_final=False) if frame.gap else None

    def _close(self) -> Piece:
        frame = self._layout
        piece = self._piece(frame or self._frame, frame.slots if frame else (), is_final=True)
        return piece._replace(feedback=[self._feedback(user) for user in range(self._frame.users)])

    def _feedback(self, user: int) -> np.ndarray | None:
        frame, offsets = self._layout, self.offsets[user]
        if frame is None or not frame.feedback or not self.present[user]:
            return None
        start, lead = frame.ranging_start(user) + frame.ranging, LEAD + MAX_DELAY
        samples = deskew(filled(self._read(start - lead, start + frame.feedback + lead)), self.skew)
        samples *= rotation(-offsets.frequency.value / self._step, 0, samples.shape[1])
        delay = np.clip(offsets.delay.value, -2 * MAX_DELAY * self._step, 2 * MAX_DELAY * self._step)
        return matched(samples, self._step, lead * self._step + delay, frame.feedback).T

    def _greet(self) -> None:
        """Range at once those who were not heard last time."""
        self._newcomers = ~self.present
        self._range(self._newcomers)

    def _track(self) -> None:
        """Measure the noise, and range the others for the next block, when nothing waits for us."""
        middle = self._frame.turnaround_start + self._frame.turnaround // 2
        self._listen(middle - _QUIET_REACH, middle + _QUIET_REACH)
        self._range(~self._newcomers)

    def _range(self, users: np.ndarray) -> None:
        self.hear_fixed(self._read, self._frame, users)
        self.events["user_absent"] += int(np.sum(users & ~self.present))
        if self.present.any():
            # With no timing advance, the slots are read where the users really arrive.
            delays = np.array([offsets.delay.value for offsets in self.offsets])[self.present] / self._step
            self._shift = round((delays.min() + delays.max()) / 2) if abs(delays).max() > MAX_DELAY else 0

    def _sound(self) -> Piece:
        frame = self._frame
        if self._is_too_late:
            self.events["late_users"] += 1
            piece = self._piece(frame, (), is_final=False)._replace(invalid=list(frame.sounding_slots))
        else:
            piece = self._piece(frame, frame.sounding_slots, is_final=False)
        return piece.with_symbols(frame, 0, frame.gap_start)

    def _confirm(self) -> Piece:
        frame = self._frame
        piece = self._piece(frame, frame.slots[frame.chosen_label :], is_final=True)
        return piece.with_symbols(frame, frame.gap_start, frame.length)

    def _piece(self, frame: Frame, slots: Sequence[Slot], is_final: bool) -> Piece:
        antennas, reach = len(self._dc), (self._shift - frame.guard, self._shift + frame.guard)
        raw = {slot: self._raw(slot.pilots + reach[0], slot.stop + reach[1]) for slot in slots}
        peaks = {slot: abs(samples.view(np.float32)).max() for slot, samples in raw.items()}
        usable = [slot for slot in slots if peaks[slot] < FULL_SCALE]
        if is_final or not frame.announcement:
            clipped = [raw[slot] for slot in slots if peaks[slot] >= FULL_SCALE]
            self.events.update(clipping=len(clipped), missing_samples=len(slots) - len(usable) - len(clipped))
            self._slot_overload_db = max(map(overload_db, clipped), default=0.0)
        delays = np.array([offsets.delay.value for offsets in self.offsets]) - self._shift * self._step
        frequencies = np.array([offsets.frequency.value for offsets in self.offsets])
        channels = np.zeros((len(usable), antennas, frame.users), np.complex64)
        left = np.zeros(len(usable))
        for length in {slot.stop - slot.pilots for slot in usable}:
            alike = [index for index, slot in enumerate(usable) if slot.stop - slot.pilots == length]
            samples = deskew(np.stack([raw[usable[index]] for index in alike]) - self._dc, self.skew)
            starts = [usable[index].pilots for index in alike]
            channels[alike], left[alike] = fit_slots(samples, frame, starts, delays, frequencies, self._step)
        if frame.announcement:
            is_hit = self._interference.hits(channels, left)
            self.events["interference"] += int(is_hit.sum()) * is_final
            channels, usable = channels[~is_hit], list(compress(usable, ~is_hit))
            channels[..., ~self.present] = 0
        labels = np.array([slot.label for slot in usable], int)
        invalid = [slot for slot in slots if slot not in usable]
        no_symbols = np.zeros((0, antennas), np.complex64)
        return Piece(
            self._block or 0, 0, no_symbols, invalid, self.noise_power, labels, channels, [], is_final
        )
