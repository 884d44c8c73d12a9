"""The announced frame: what is fixed for a run, and what the base station chooses for each block."""

import math
from bisect import bisect_left
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link.frame import PAUSE, Frame
from pixris.packets import FEEDBACK_BYTES, short_length
from pixris.scenario import Scenario

ANNOUNCEMENT_BYTES = 16
REPEATS = (2, 4, 8, 16)
"""Of the announcement's code. The first is read from about 0.5 dB of SNR, and each next 3 dB lower."""
SETTLES = tuple(accumulate(range(255), lambda settle, _: settle + max(1, settle // 24), initial=0))
"""The settling times that can be announced, in symbols: steps of 4%."""
MAX_SLOTS = 24
LENGTH_UNIT = 16
TONE_SYMBOLS = 32
MAX_DELAY_S = 1e-3
"""By which one radio's transmitter, or its receiver, may be late."""
STEPPED_SLOT_S = 0.012
GAP_S, TURNAROUND_S = 0.05, 0.04
"""For estimating and searching, and for precoding, in a block that waits for them."""

_BLOCK_S = 0.25
_OVERHEAD_SHARE = 1 / 7


class Layout(NamedTuple):
    """One block's sounding `slots`, their `settle` in symbols, and the `repeats` of its announcement.

    A block that `waits` sounds, computes and then sends, as the paper does.
    """

    slots: int = 0
    settle: int = 0
    repeats: int = REPEATS[0]
    waits: bool = False

    def of(self, frame: Frame) -> Frame:
        """This layout within a run's `frame`. Raises InputError if it does not fit."""
        return _varied(frame, self)


@lru_cache(maxsize=256)
def _varied(frame: Frame, layout: Layout) -> Frame:
    pauses = [round(layout.waits * seconds * frame.symbol_rate) for seconds in (GAP_S, TURNAROUND_S)]
    return frame.varied(
        layout.slots, layout.settle, short_length(ANNOUNCEMENT_BYTES, layout.repeats), *pauses
    )


def announceable_settle(symbols: float) -> int:
    """The shortest of SETTLES that is at least `symbols`, or else the longest."""
    return SETTLES[min(bisect_left(SETTLES, symbols), len(SETTLES) - 1)]


@lru_cache(maxsize=16)
def announced_frame(users: int, antenna_count: int, symbol_rate: float, length: int | None = None) -> Frame:
    """The frame that both ends derive from these numbers. Without a `length` it has next to no downlink."""
    repeats = max(64 // users, 16)
    frame = Frame(
        users=users,
        soundings=0,
        settle=0,
        pilot_repeats=repeats,
        gap=0,
        confirmation_repeats=repeats,
        turnaround=2 * PAUSE,
        downlink=64,
        symbol_rate=symbol_rate,
        guard=3,
        pilots_turn=True,
        beacon=256,
        calibration=TONE_SYMBOLS * antenna_count,
        ranging=64,
        announcement=short_length(ANNOUNCEMENT_BYTES, REPEATS[0]),
        feedback=short_length(FEEDBACK_BYTES),
        delay=math.ceil(MAX_DELAY_S * symbol_rate),
    )
    return frame if length is None else replace(frame, downlink=length - frame.downlink_start)


def station_frame(
    scenario: Scenario,
    switching: str = "timed",
    sample_rate: float = 240e3,
    samples_per_symbol: int = 4,
    block_s: float = 0.0,
) -> Frame:
    """The frame of a base station with these settings, laid out as a block with one sounding slot.

    With `block_s` 0 a block lasts 250 ms, or longer if many users would leave data under six sevenths of it.
    """
    if switching not in ("timed", "stepped"):
        raise InputError(f"switching must be 'timed' or 'stepped', not {switching!r}")
    check_number("samples_per_symbol", samples_per_symbol, 2, 64, whole=True)
    check_number("sample_rate", sample_rate, 1e4 * samples_per_symbol, 1e6 * samples_per_symbol)
    check_number("block_s", block_s, 0, 4)
    sizes = scenario.users, scenario.antenna_count, sample_rate / samples_per_symbol
    bare = announced_frame(*sizes)
    symbols = block_s * bare.symbol_rate or max(_BLOCK_S * bare.symbol_rate, bare.length / _OVERHEAD_SHARE)
    shortest = 2 * Layout(repeats=REPEATS[-1]).of(announced_frame(*sizes, 2**20)).downlink_start
    if not shortest <= symbols < LENGTH_UNIT * 2**16:
        low, high = (length / bare.symbol_rate for length in (shortest, LENGTH_UNIT * 2**16))
        raise InputError(f"block_s must be from {low:.3f} to {high:.3f} for these users and this sample rate")
    frame = announced_frame(*sizes, LENGTH_UNIT * int(symbols // LENGTH_UNIT))
    settle = frame.delay + 2 if switching == "timed" else STEPPED_SLOT_S * frame.symbol_rate
    return Layout(1, announceable_settle(settle)).of(frame)


def symbol_frame(frame: Frame) -> Frame:
    """The layout of the symbol stream that a receiver makes of `frame`.

    An announced frame differs from block to block, so its stream has room for the most slots, and then for
    the pilots under the state in use. It leaves out all pauses.
    """
    if not frame.announcement:
        return frame
    return Frame(
        users=frame.users,
        soundings=MAX_SLOTS + 1,
        settle=0,
        pilot_repeats=frame.pilot_repeats,
        gap=0,
        confirmation_repeats=frame.confirmation_repeats,
        turnaround=0,
        downlink=64,
        symbol_rate=frame.symbol_rate,
        reference_every=MAX_SLOTS + 1,
    )
