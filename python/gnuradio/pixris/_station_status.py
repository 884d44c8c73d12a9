"""The base station's status line."""

from collections.abc import Iterator

import numpy as np

from pixris.link.findings import Finding
from pixris.station.status import Remark, Status

from ._monitor import LEAST_SINR_DB, Monitor, remarks_of
from .channel_estimator import MAX_UNTOLD, channel_estimator
from .link_scheduler import link_scheduler
from .radio_receiver import radio_receiver
from .radio_transmitter import radio_transmitter
from .reciprocity_calibrator import reciprocity_calibrator

_PATIENCE_BLOCKS = 16
_MOST_LATE = 0.3
_WEAK_BLOCKS = 4
_FULL_QUEUE = '. A B210 also holds them up while it times GPIO pins; then use switching="stepped"'


def _users(numbers: np.ndarray) -> str:
    return f"user {numbers[0]} is" if len(numbers) == 1 else f"users {', '.join(map(str, numbers))} are"


class StationStatus(Monitor):
    def __init__(
        self,
        receiver: radio_receiver,
        transmitter: radio_transmitter,
        calibrator: reciprocity_calibrator,
        scheduler: link_scheduler,
        estimator: channel_estimator,
        endpoint: str,
    ) -> None:
        super().__init__(receiver, transmitter)
        self._receiver, self._calibrator = receiver, calibrator
        self._scheduler, self._estimator, self._endpoint = scheduler, estimator, endpoint
        self._strong_at = self._reporting_at = self._served_at = 0

    def describe(self) -> tuple[int, Status]:
        block = self._scheduler.block
        if_late = _FULL_QUEUE if self._endpoint and self._scheduler.board.is_timed else ""
        remarks = [*self._radio_remarks(block, "beacon", if_late), *self._timing(), *self._calibration()]
        remarks += [*self._surface(), *self._data()]
        return block, self._summarise(block, remarks, self._delivery())

    @property
    def _level(self) -> str:
        """For what takes a few blocks to come at the start."""
        return "stuck" if self._scheduler.counts["blocks"] > _PATIENCE_BLOCKS else "waiting"

    def _timing(self) -> Iterator[Remark]:
        if not self._scheduler.counts["blocks"]:
            yield Remark("beacon", "starting", "waiting for the radio's time", "waiting")
            return
        yield from remarks_of("timing", self._uplink_findings())
        missing = np.flatnonzero(self._scheduler.planner.roll.is_missing)
        if len(missing) == len(self._scheduler.sender.users):
            text = "the beacon is on the air, but no user is heard; start one, and read its own status"
            yield Remark("timing", "no_users", text, "waiting")
        elif len(missing):
            yield Remark("timing", "user_absent", f"{_users(missing)} not heard", "note")

    def _uplink_findings(self) -> Iterator[Finding]:
        """A weak user is told of only if that lasts, and is a fault only while some user's reports fail."""
        scheduler, findings = self._scheduler, self._receiver.findings
        if all(finding.kind != "weak" for finding in findings):
            self._strong_at = scheduler.block
        if (scheduler.planner.roll.is_missing | [link.is_present for link in scheduler.sender.users]).all():
            self._reporting_at = scheduler.block
        for finding in findings:
            if finding.kind != "weak":
                yield finding
            elif scheduler.block - self._strong_at >= _WEAK_BLOCKS:
                yield finding._replace(is_fault=scheduler.block - self._reporting_at >= _WEAK_BLOCKS)

    def _calibration(self) -> Iterator[Remark]:
        # Tones that were never sent are no gain's fault.
        excused = "weak" if self._scheduler.planner.lead.was_late else None
        yield from remarks_of("calibration", (f for f in self._calibrator.findings if f.kind != excused))
        if not self._scheduler.is_calibrated and self._scheduler.planner.channel.shape[0] > 1:
            yield Remark("calibration", "calibrating", "listening to the antennas' own tones", "waiting")

    def _surface(self) -> Iterator[Remark]:
        board, planner, estimator = self._scheduler.board, self._scheduler.planner, self._estimator
        if not self._endpoint:
            yield Remark("surface", "no_controller", "no controller was named, so the surface stays", "note")
        elif board.refusal:
            text = f"the controller refuses the states ({board.refusal})"
            advice = '; serial, TCP and SPI boards need switching="stepped"'
            yield Remark(
                "surface", "refused", text + advice * (board.is_timed and "schedule" in board.refusal)
            )
        elif not board.is_answering:
            text = f"the controller at {self._endpoint} latches no states; start it, and check its board. "
            yield Remark("surface", "no_controller", text + "Data goes on meanwhile", self._level)
        elif planner.is_cramped:
            milliseconds = 1e3 * board.settle / self._scheduler.frame.symbol_rate
            text = (
                f"a state takes {milliseconds:.0f} ms, which leaves a block no time to sound; raise block_s"
            )
            yield Remark("surface", "slow_board", text)
        elif board.late_share > _MOST_LATE:
            yield Remark("surface", "late_states", "many states are confirmed too late; free the computer")
        elif estimator.failures_in_a_row > 1:
            yield Remark("surface", "learning_failed", "the estimator keeps failing; see the log")
        elif planner.surface == "search" and not planner.is_searched:
            yield Remark("surface", "learning", "learning the room, under the best sounded state", "waiting")
        if estimator.is_behind:
            text = f"the estimator is over {MAX_UNTOLD} blocks behind, so the state is old; free the computer"
            yield Remark("surface", "slow_estimator", text, "note")
        if planner.waits and planner.mode == "auto" and board.is_answering:
            text = "the room changes from block to block, so each block sounds and searches before it sends"
            yield Remark("surface", "fading", text, "note")
        for kind, text in estimator.report.warnings.items() if estimator.report else ():
            yield Remark("surface", kind, text.rstrip("."), "note")

    def _data(self) -> Iterator[Remark]:
        is_heard = ~self._scheduler.planner.roll.is_missing
        links = self._scheduler.sender.users
        sinrs_db = [link.sinr_db for link in links if link.is_present and link.sinr_db is not None]
        if not sinrs_db or max(sinrs_db) >= LEAST_SINR_DB or self._scheduler.planner.lead.was_late:
            self._served_at = self._scheduler.block
        if not sinrs_db:
            yield Remark("data", "no_feedback", "waiting for the users' reports", "waiting")
        elif self._scheduler.block - self._served_at > _PATIENCE_BLOCKS:
            text = f"no user hears its downlink above {LEAST_SINR_DB:.0f} dB; "
            yield Remark("data", "unserved", text + "raise the transmit gain by 10 dB")
        for user, link in enumerate(links):
            is_stranded = is_heard[user] and link.is_present and link.queued and link.mode is None
            if is_stranded and link.sinr_db is not None and (lack_db := np.ceil(3 - link.sinr_db)) > 0:
                text = f"user {user} has data waiting, but hears only {link.sinr_db:.0f} dB; "
                yield Remark("data", "weak", text + f"raise the transmit gain by {lack_db:.0f} dB", "note")
        if refused := self._scheduler.sender.refused.total():
            yield Remark("data", "refused_packets", f"{refused:,} packets were refused", "note")

    def _delivery(self) -> str:
        # Only what takes few values: GNU Radio never frees a text that has been sent.
        return "; ".join(
            f"user {user} at {link.sinr_db:.0f} dB, {link.mode if link.queued and link.mode else 'idle'}"
            if link.sinr_db >= LEAST_SINR_DB
            else f"user {user} had no power in its last block"
            for user, link in enumerate(self._scheduler.sender.users)
            if link.is_present and link.sinr_db is not None
        )
