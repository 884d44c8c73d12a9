"""Live view: keeps the newest of what the loop reports, for a Qt widget to draw."""

from typing import Any

import numpy as np

from pixris.checks import check_number
from pixris.errors import InputError
from pixris.packets import MODES
from pixris.scenario import Scenario

from ._block import Block
from ._view.readings import STATUSES, Delivery, Readings
from .pdu import Message


class live_view(Block):
    """Stores the last `history` blocks; `widget()` draws them every `refresh_s`. Every port is optional."""

    def __init__(self, scenario: Scenario, history: int = 200, refresh_s: float = 0.2) -> None:
        check_number("history", history, 2, 10_000, whole=True)
        check_number("refresh_s", refresh_s, 0.02, 60)
        super().__init__("live_view")
        self._scenario, self._refresh_s = scenario, refresh_s
        self._readings = Readings(scenario.users, history)
        self._widget: Any = None
        self._listen("state", self._on_state)
        self._listen("directions", self._on_directions)
        self._listen("rates", self._on_rates)
        self._listen("report", self._on_report)
        self._listen("queue", self._on_queue)
        self._listen("acks", self._on_ack, backlog=4096)

    def widget(self) -> Any:
        """The QWidget. Call this on Qt's thread, once there is a QApplication."""
        if self._widget is None:
            from ._view.window import Dashboard

            self._widget = Dashboard(self._scenario, self._readings, self._refresh_s)
        return self._widget

    def _on_state(self, message: Message) -> None:
        state = message.states(self._scenario.state_count, self._scenario.element_count)
        self._readings.state = message.block, state

    def _on_directions(self, message: Message) -> None:
        rows = message.array(None, 3).real
        sides = message.array(len(rows), key="sides")
        method = str(message.meta.get("method", "unnamed"))[:40]
        self._readings.directions = message.block, method, sides, rows

    def _on_rates(self, message: Message) -> None:
        chosen, sounded = message.array(2, self._scenario.users).real.sum(axis=1)
        self._readings.predicted.append((message.block, chosen, sounded))

    def _on_report(self, message: Message) -> None:
        block, symbols = message.block, message.array(None, None)
        users = message.array(len(symbols), key="users")
        if not np.isin(users, range(self._scenario.users)).all():
            raise InputError(f"users must be from 0 to {self._scenario.users - 1}")
        sinr_db = message.array(len(symbols), key="sinr_db").real
        for user, row, level in zip(users.real.astype(int), symbols, sinr_db, strict=True):
            self._readings.add_reception(block, int(user), row, float(level))

    def _on_queue(self, message: Message) -> None:
        users, block_s = self._scenario.users, message.power("block_s")
        if block_s is None:
            raise InputError("the metadata has no 'block_s'")
        present, modes = (message.array(users, key=key).real.astype(int) for key in ("present", "mode"))
        counts = [message.array(users, key=key).real for key in ("delivered_bytes", "segments", "retries")]
        for user, row in enumerate(zip(*counts, strict=True)):
            mode = str(MODES[modes[user]]) if 0 <= modes[user] < len(MODES) else "no data yet"
            delivery = Delivery(message.block * block_s, mode if present[user] else "not heard", *row)
            self._readings.add_delivery(user, delivery)

    def _on_ack(self, message: Message) -> None:
        status = str(message.meta.get("status"))
        if status not in STATUSES:
            raise InputError(f"status must be one of {', '.join(STATUSES)}")
        round_trip_s = message.meta.get("round_trip_s")
        if round_trip_s is not None:
            check_number("round_trip_s", round_trip_s, 0, 1e9)
        self._readings.add_ack(status, round_trip_s)
