"""A user's status line."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from pixris.link.findings import decibels
from pixris.packets import MODES
from pixris.station.status import Remark, Status

from ._monitor import LEAST_SINR_DB, RECENT_BLOCKS, Monitor, remarks_of
from .beacon_receiver import beacon_receiver
from .pdu import Message
from .user_transmitter import user_transmitter

_JOIN_BLOCKS = 16
_LOUD_BEACON_DB = 10.0


class TerminalStatus(Monitor):
    """Takes the User Receiver's `report`."""

    def __init__(self, user: int, beacon: beacon_receiver, uplink: user_transmitter) -> None:
        super().__init__(beacon, uplink)
        self._terminal, self._user = beacon.terminal, user
        # A fair precoder may leave a user out of some blocks.
        self._recent: deque[tuple[float, int]] = deque(maxlen=RECENT_BLOCKS)
        self._unanswered = self._joined_for = 0
        self._listen("report", self._on_report)

    def _on_report(self, message: Message) -> None:
        self._recent.append((float(message.meta["sinr_db"][0]), int(message.meta["mode"][0])))
        self._unanswered = self._unanswered + 1 if self._terminal.advance is None else 0
        self._joined_for = 0 if self._unanswered else self._joined_for + 1

    def describe(self) -> tuple[int, Status]:
        terminal = self._terminal
        remarks = list(self._radio_remarks(terminal.block or 0, "timing"))
        remarks += remarks_of("timing" if terminal.is_locked else "beacon", terminal.findings)
        served = [report for report in self._recent.copy() if report[0] >= LEAST_SINR_DB]
        sinr_db, mode = served[-1] if served else (0, -1)
        delivery = f"{sinr_db:.0f} dB of SINR, {MODES[mode] if mode >= 0 else 'idle'}"
        status = self._summarise(terminal.block or 0, [*remarks, *self._progress(bool(served))], delivery)
        return terminal.block or 0, status._replace(text=f"user {self._user} {status.text}")

    def _progress(self, is_served: bool) -> Iterator[Remark]:
        terminal = self._terminal
        beacon_db = decibels(terminal.snr)
        if not terminal.is_locked or terminal.announcement is None:
            text = "searching for the beacon; is the base station running, on this carrier and sample rate?"
            yield Remark("beacon", "searching", text, "waiting")
        elif terminal.advance is None:
            text = f"the beacon is heard at {beacon_db:.0f} dB"
            if self._unanswered <= _JOIN_BLOCKS + terminal.announcement.run.users:
                yield Remark("timing", "joining", text + "; asking to join", "waiting")
            elif not terminal.findings:
                text += ", but the base station does not hear this user; if its status names no other cause, "
                yield Remark("timing", "unheard", text + "raise this user's transmit gain by 10 dB")
        elif not is_served:
            text = "joined, but not served now; see the base station's status"
            # A user that has only just joined is not served yet, whatever the gain.
            if beacon_db < _LOUD_BEACON_DB and self._joined_for > _JOIN_BLOCKS:
                lack_db = np.ceil(_LOUD_BEACON_DB - beacon_db)
                text += f", or raise its transmit gain by {lack_db:.0f} dB"
            yield Remark("data", "unserved", text, "waiting")
