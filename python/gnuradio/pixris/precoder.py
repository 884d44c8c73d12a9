"""MU-MISO precoder: sends one downlink burst for each confirmation."""

from collections import deque
from collections.abc import Sequence

import gnuradio.gr as gr
import numpy as np
import pmt

from pixris.beamforming import precode
from pixris.beamforming.checks import checked_weights
from pixris.beamforming.precoding import checked_precoder
from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link import Frame
from pixris.link.confirmation import combine, is_heard
from pixris.link.downlink import downlink_burst
from pixris.packets import Sender
from pixris.packets.burst import layout_for
from pixris.packets.sender import air_time_s
from pixris.scenario import Scenario

from ._block import Block, check_users, rows, symbols
from ._data import SendingPorts
from ._framed import BLOCK_TAG
from .pdu import Message

MAX_WAITING = 64
_PREDICTION, _FEEDBACK = pmt.intern("prediction"), pmt.intern("feedback")


class precoder(Block):
    """Precodes the users' test patterns by `method`, at total power K, one vector of M a symbol.

    The channel is the `confirmation` [M, K], combined with that block's `prediction` if one came.
    `noise_power` is the users', in the soundings' units; 0 takes the uplink's from each message.
    WMMSE uses the prediction's `user_weights` [K], or else those given here.

    With `data` the bursts carry the packets from that port instead, and a `pixris.packets.Sender` shares out
    the power, under `user_weights`, `fair`, `modulation` and `seed`. It needs the users' `feedback`, reports
    on `queue`, and ends only at a message on `stop`.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame,
        noise_power: float = 0.0,
        method: str = "rzf",
        user_weights: Sequence[float] | None = None,
        data: bool = False,
        fair: bool = True,
        modulation: str | None = None,
        seed: int | None = None,
    ) -> None:
        check_users(scenario, frame)
        check_number("noise_power", noise_power, 0, 1e30)
        self._method = checked_precoder(method)
        self._user_weights = checked_weights(user_weights, scenario.users)
        super().__init__("precoder", outputs=[symbols(scenario.antenna_count)], sends=["weights"])
        self._shape = (scenario.antenna_count, scenario.users)
        self._noise_power = noise_power
        self._burst = downlink_burst(frame).symbols.T
        self._unsent = self._burst[:0]
        self._predictions: deque[tuple[int, np.ndarray, np.ndarray, np.ndarray]] = deque(maxlen=MAX_WAITING)
        self._confirmations: deque[tuple[int, np.ndarray, float, int]] = deque(maxlen=MAX_WAITING)
        self._listen("prediction", self._on_prediction)
        self._listen("confirmation", self._on_confirmation)
        self._frame, self._is_over = frame, False
        self.sender = Sender(scenario.users, method, fair, user_weights, modulation, seed) if data else None
        if self.sender is not None:
            layout_for(frame.downlink)  # Refuses a burst that is too short.
            self._data = SendingPorts(self, self.sender)
            self._listen("feedback", self._on_feedback)
            self._listen_raw("stop", lambda message: setattr(self, "_is_over", True))

    def _on_feedback(self, message: Message) -> None:
        assert self.sender is not None
        self.sender.feedback(message.integer("user"), message.array(None).tobytes())

    def stop(self) -> bool:
        if self.sender is not None:
            self._data.report_stop()
        return super().stop()

    def _restart(self) -> None:
        self._unsent = self._unsent[:0]

    def _on_prediction(self, message: Message) -> None:
        channel, error_power = message.array(*self._shape), np.zeros(self._shape[1])
        if "error_power" in message.meta:
            error_power = abs(message.array(self._shape[1], key="error_power"))
        user_weights = self._user_weights
        if "user_weights" in message.meta:
            user_weights = checked_weights(message.array(self._shape[1], key="user_weights"), self._shape[1])
        self._predictions.append((message.block, channel, error_power, user_weights))

    def _on_confirmation(self, message: Message) -> None:
        channel = message.array(*self._shape).astype(complex)
        repeats = message.integer("repeats", 1)
        if repeats == 0:
            raise InputError("repeats must be at least 1")
        entry = (message.block, channel, message.power("noise_power") or 1.0, repeats)
        if len(self._confirmations) == MAX_WAITING:
            self._fault("backlog", "the downlink is not keeping up; skipped a burst")
        self._confirmations.append(entry)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not len(self._unsent):
            if self._is_over and not self._confirmations:
                self._is_over = False
                return int(gr.WORK_DONE)
            if not self._confirmations or self.nmsgs(_PREDICTION) or (self.sender and self.nmsgs(_FEEDBACK)):
                return 0
            self._begin(*self._confirmations.popleft())
        count = min(len(self._unsent), len(output_items[0]))
        rows(output_items[0])[:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count

    def _begin(self, block: int, channel: np.ndarray, uplink_noise: float, repeats: int) -> None:
        prediction = next((entry[1:] for entry in reversed(self._predictions) if entry[0] == block), None)
        user_weights, heard = self._user_weights, is_heard(channel, uplink_noise / repeats)
        if prediction is not None:
            predicted, error_power, user_weights = prediction
            channel = combine(channel, uplink_noise / repeats, predicted, error_power)
        channel, noise_power, burst = channel * heard, self._noise_power or uplink_noise, self._burst
        if self.sender is None:
            weights = precode(channel, noise_power, self._method, user_weights)
        else:
            weights, bursts, user_weights = self.sender.transmit(channel, noise_power, len(burst))
            burst = bursts.T
            self._data.publish(block, air_time_s(self._frame))
        self._send("weights", weights, block=block, user_weights=user_weights)
        self.add_item_tag(0, self.nitems_written(0), BLOCK_TAG, pmt.from_uint64(block))
        self._unsent = burst @ weights.T
