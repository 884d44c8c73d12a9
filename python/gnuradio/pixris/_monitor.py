"""A GNU Radio block that watches the parts of one end of the link, and sends its status line."""

import threading
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator

from pixris.link.findings import Finding
from pixris.station.status import Recovery, Remark, Status, summarise

from ._block import Block
from ._burst_output import BurstOutput
from ._radio import LATE_EVENTS, TimedInput

_POLL_S, _REPEAT_S, _SILENCE_S = 0.2, 10.0, 3.0
RECENT_BLOCKS = 10
LEAST_SINR_DB = -5.0
"""Below it, a user was given no power."""
_MISSED_BURSTS = (*LATE_EVENTS, "seq_error", "seq_error_in_burst", "late_burst")


def remarks_of(stage: str, findings: Iterable[Finding]) -> list[Remark]:
    return [Remark(stage, kind, text, "stuck" if is_fault else "note") for kind, text, is_fault in findings]


class Monitor(Block):
    """Sends `status` when its cause changes, and every ten seconds. `status` also holds the last one.

    It has a thread of its own, because a radio that gives no samples must be reported too.
    """

    def __init__(self, source: TimedInput, sink: BurstOutput) -> None:
        super().__init__("status", sends=["status"])
        self._source, self._sink = source, sink
        self._totals: deque[tuple[int, Counter[str]]] = deque([(0, Counter())], maxlen=RECENT_BLOCKS)
        self._sample, self._moved_at = source._next_sample, 0.0
        self._stopping = threading.Event()
        self._recovery, self._detail = Recovery(), None
        self.status: Status | None = None

    def describe(self) -> tuple[int, Status]:
        """The newest block's number, and the status."""
        raise NotImplementedError

    def _summarise(self, block: int, remarks: list[Remark], delivery: str) -> Status:
        return summarise([*self._recovery.remarks(block, remarks), *remarks], delivery)

    def start(self) -> bool:
        # `unlock` leaves each GNU Radio block its detail, and a new start makes another.
        self._recovery.note_start(is_unlock=self.detail() is self._detail)
        self._detail = self.detail()
        self._stopping, self._moved_at = threading.Event(), time.monotonic()
        threading.Thread(target=self._watch, args=[self._stopping], daemon=True).start()
        return super().start()

    def stop(self) -> bool:
        self._stopping.set()
        return super().stop()

    def _watch(self, stopping: threading.Event) -> None:
        sent, sent_at = None, 0.0
        while not stopping.wait(_POLL_S):
            try:
                block, status = self.describe()
            except Exception as error:  # the parts change as they are read
                self._fault("failure", f"could not tell the status: {error!r}")
                continue
            self.status, gist = status, (*status[:3], status.text.count(". "))
            if gist != sent or time.monotonic() - sent_at > _REPEAT_S:
                sent, sent_at = gist, time.monotonic()
                self._send("status", [], block=block, **status._asdict())

    def _radio_remarks(self, block: int, stage: str, if_late: str = "") -> Iterator[Remark]:
        """What is wrong with the radio's streams. Bursts that are not sent hold up this `stage`."""
        source, now = self._source, time.monotonic()
        if source._next_sample != self._sample:
            self._sample, self._moved_at = source._next_sample, now
        if source._next_sample is None and source.faults["no_time"]:
            yield Remark("beacon", "no_time", "the samples have no rx_time tag; take them from a USRP source")
        elif not source._rate_is_right:
            text = f"the radio does not run at {source._nominal_rate:.0f} S/s; set its master clock rate"
            yield Remark("beacon", "wrong_rate", text + ", or the sample_rate given here")
        elif now - self._moved_at > _SILENCE_S and not source._is_simulated:
            yield Remark("beacon", "no_samples", "the radio gives no samples")
        totals = Counter(dict(source.faults)) + Counter(dict(self._sink.faults))
        if block != self._totals[-1][0]:
            self._totals.append((block, totals))
        recent = totals - self._totals[0][1]
        if sum(recent[kind] for kind in _MISSED_BURSTS) > RECENT_BLOCKS / 2:
            text = "bursts reach the radio too late; free the computer, or raise the base station's block_s"
            yield Remark(stage, "late_bursts", text + if_late)
        if recent["overflow"] > RECENT_BLOCKS / 2:
            text = "the radio keeps overflowing; free the computer, or lower the sample rate"
            yield Remark("beacon", "overflow", text)
