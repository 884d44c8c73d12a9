"""The layout of one block of time, in symbols."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link.modulation import BITS_PER_SYMBOL

MAX_SYMBOLS = 2**22
PAUSE = 16
"""Silent symbols around the beacon, calibration and ranging: room for pulse tails and timing offsets."""


class Slot(NamedTuple):
    """Symbols from the start of the block: the surface switches at `start`, pilots fill `pilots` to `stop`.

    `label` names the state that is due: the sounding slots count from 0, and the chosen state follows.
    """

    label: int
    start: int
    pilots: int
    stop: int


@dataclass(frozen=True, kw_only=True)
class Frame:
    """B sounding slots, a gap for computing, confirmation pilots, a turnaround, then the downlink burst.

    Lengths are in symbols. A slot is `settle` silent symbols, then K pilot symbols sent `pilot_repeats`
    times, with `guard` silent symbols on each side. The confirmation slot sends the pilots
    `confirmation_repeats` times; with 0 the frame only sounds. With `reference_every`, the first state is
    sounded again after each run of that many others.

    For separate radios the block opens with the base station's `beacon` and `calibration`, and then
    `ranging` symbols from each user in turn.

    An announced frame has an `announcement` right after the beacon, `feedback` after each user's ranging,
    and pauses for radios that are up to `delay` symbols late in each direction. Its blocks are all of one
    length, but each has its own layout: see `varied`. With `pilots_turn`, each pass of the pilots that
    radios send is a quarter cycle on from the last, which keeps a mirror image out of the soundings.
    """

    users: int
    soundings: int = 16
    settle: int = 2
    pilot_repeats: int = 1
    gap: int = 600
    confirmation_repeats: int = 16
    turnaround: int = 300
    downlink: int = 1024
    modulation: str = "qpsk"
    symbol_rate: float = 60e3
    guard: int = 0
    reference_every: int = 0
    beacon: int = 0
    calibration: int = 0
    ranging: int = 0
    announcement: int = 0
    feedback: int = 0
    delay: int = 0
    pilots_turn: bool = False

    def __post_init__(self) -> None:
        check_number("users", self.users, 1, 256, whole=True)
        check_number("soundings", self.soundings, 0 if self.announcement else 1, 1024, whole=True)
        check_number("pilot_repeats", self.pilot_repeats, 1, 4096, whole=True)
        check_number("downlink", self.downlink, 64, MAX_SYMBOLS, whole=True)
        for name in ("confirmation_repeats", "guard", "reference_every", "beacon", "calibration", "ranging"):
            check_number(name, getattr(self, name), 0, 4096, whole=True)
        for name in ("settle", "gap", "turnaround", "announcement", "feedback", "delay"):
            check_number(name, getattr(self, name), 0, MAX_SYMBOLS, whole=True)
        check_number("symbol_rate", self.symbol_rate, 1, 1e9)
        check_number("the frame's length in symbols", self.length, 1, MAX_SYMBOLS)
        if self.modulation not in BITS_PER_SYMBOL:
            raise InputError(f"modulation {self.modulation!r} is not one of {', '.join(BITS_PER_SYMBOL)}")

    @property
    def beacon_start(self) -> int:
        return PAUSE

    @property
    def announcement_start(self) -> int:
        return self.beacon_start + self.beacon

    @property
    def calibration_start(self) -> int:
        return self.announcement_start + self.announcement + PAUSE if self.beacon else 0

    def ranging_start(self, user: int) -> int:
        """Where a user's ranging begins. Its feedback follows at once, and `user` K gives the end of all."""
        # The base station hears its own tones through both of its delays.
        first = self.calibration_start + _paused(self.calibration) + 2 * self.delay
        return first + user * _paused(self.ranging + self.feedback)

    @property
    def join_start(self) -> int:
        """Where the window for newcomers begins. With no timing advance, they are up to four delays late."""
        return self.ranging_start(self.users)

    @property
    def slots_start(self) -> int:
        return self.join_start + (4 * self.delay + self.ranging + 2 * PAUSE if self.announcement else 0)

    @cached_property
    def sounding_order(self) -> tuple[int, ...]:
        """Which of the B states each sounding slot holds."""
        order = [0] if self.soundings else []
        for state in range(1, self.soundings):
            order.append(state)
            if self.reference_every and (state % self.reference_every == 0 or state == self.soundings - 1):
                order.append(0)
        return tuple(order)

    @property
    def chosen_label(self) -> int:
        """The label of the chosen state, which is also the number of sounding slots."""
        return len(self.sounding_order)

    def _slot(self, label: int, start: int, repeats: int) -> Slot:
        pilots = start + self.settle + self.guard
        return Slot(label, start, pilots, pilots + repeats * self.users)

    @cached_property
    def sounding_slots(self) -> tuple[Slot, ...]:
        first = self.slots_start
        length = self.settle + 2 * self.guard + self.pilot_repeats * self.users
        return tuple(self._slot(b, first + b * length, self.pilot_repeats) for b in range(self.chosen_label))

    @property
    def gap_start(self) -> int:
        return self.sounding_slots[-1].stop + self.guard if self.soundings else self.slots_start

    @cached_property
    def confirmation_slot(self) -> Slot:
        return self._slot(self.chosen_label, self.gap_start + self.gap, self.confirmation_repeats)

    @property
    def slots(self) -> tuple[Slot, ...]:
        """The sounding slots, then the confirmation slot if it has pilots."""
        return self.sounding_slots + ((self.confirmation_slot,) if self.confirmation_repeats else ())

    @property
    def turnaround_start(self) -> int:
        return self.confirmation_slot.stop + self.guard

    @property
    def downlink_start(self) -> int:
        return self.turnaround_start + self.turnaround

    @cached_property
    def length(self) -> int:
        return self.downlink_start + self.downlink

    @property
    def duration_s(self) -> float:
        return self.length / self.symbol_rate

    def varied(
        self, slots: int, settle: int, announcement: int, gap: int = 0, turnaround: int = 0
    ) -> "Frame":
        """One block's layout, with this many sounding `slots`. The downlink takes the rest of the length."""
        layout = replace(
            self,
            soundings=slots,
            reference_every=0,
            settle=settle,
            announcement=announcement,
            gap=gap,
            turnaround=turnaround or self.turnaround,
        )
        return replace(layout, downlink=self.length - layout.downlink_start)


def _paused(length: int) -> int:
    return length + PAUSE if length else 0
