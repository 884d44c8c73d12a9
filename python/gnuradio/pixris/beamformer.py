"""Beamformer: chooses the surface's state for each block."""

from collections.abc import Sequence

import numpy as np
import pmt

from pixris.beamforming import best_sounding, optimize_states, user_rates, warm_up
from pixris.beamforming.checks import checked_weights
from pixris.beamforming.fairness import Policy
from pixris.channel import Channel, CoupledChannel, TableChannel
from pixris.checks import check_number
from pixris.link import Frame
from pixris.scenario import Scenario

from ._block import Block
from ._soundings import read_soundings
from .pdu import Message


class beamformer(Block):
    """From a table [N, L, M, K] it searches all states; from soundings it picks the best that was sounded.

    It sends the `state` [N], and with a table also the `prediction` [M, K] of the channel under it.
    `noise_power` is the users', in the soundings' units; 0 takes the uplink's from each message.
    It aims at the rate under `precoder` and `user_weights` [K]. With `fair` it divides those by the running
    averages of the rates it predicted. Weights travel to the precoder with the prediction, which is then sent
    for a sounded state too. `rates` compares the chosen state with the best sounded one, both on the table.
    Once the precoder's `queue` speaks, its weights replace these.
    """

    def __init__(
        self,
        scenario: Scenario,
        frame: Frame,
        method: str = "search",
        noise_power: float = 0.0,
        precoder: str = "rzf",
        user_weights: Sequence[float] | None = None,
        fair: bool = False,
    ) -> None:
        check_number("noise_power", noise_power, 0, 1e30)
        self._policy = Policy(scenario.users, precoder, user_weights, fair)
        super().__init__("beamformer", sends=["state", "prediction", "rates"])
        self._scenario, self._slot, self._noise_power = scenario, frame.chosen_label, noise_power
        self._shape = (scenario.element_count, scenario.state_count, scenario.antenna_count, scenario.users)
        self._multiport = scenario.multiport
        self.set_method(method)
        self._listen("estimate", self._on_estimate, backlog=8)
        self._queue_weights: np.ndarray | None = None
        self._listen("queue", self._on_queue)

    def set_method(self, method: str) -> None:
        """Change the search. It is compiled or imported first, so no block waits for that."""
        warm_up(method, self._scenario.users, self._policy.precoder)
        self._method = method

    def _on_queue(self, message: Message) -> None:
        users = self._scenario.users
        self._queue_weights = checked_weights(message.array(users, key="user_weights"), users)

    def _on_estimate(self, message: Message) -> None:
        block = message.block
        noise_power = self._noise_power or message.power("noise_power") or 1.0
        precoder = self._policy.precoder
        weights = self._policy.weights if self._queue_weights is None else self._queue_weights
        sounded = message.data.ndim == 3
        if sounded:
            soundings = read_soundings(message, self._scenario)
            state = best_sounding(
                soundings.y, soundings.states, noise_power, precoder=precoder, weights=weights
            )
            channel = soundings.y[(soundings.states == state).all(1).argmax()]
            error_power = np.full(self._scenario.users, soundings.noise_power or noise_power)
        else:
            estimated, error_power = self._read_channel(message), np.zeros(self._scenario.users)
            if "error_power" in message.meta:
                error_power = abs(message.array(self._scenario.users, key="error_power")).astype(float)
            state = optimize_states(
                estimated,
                noise_power,
                method=self._method,
                precoder=precoder,
                weights=weights,
                error_power=error_power,
            )
            channel = estimated.of(state)
        if not sounded or weights is not None:
            # The prediction goes first, so that it reaches the precoder before the confirmation can.
            self._send("prediction", channel, block=block, error_power=error_power, user_weights=weights)
        self._send("state", state, block=block, slot=self._slot)
        if self._policy.is_fair:
            self._policy.serve(channel, noise_power)
        is_watched = not pmt.is_null(self.message_subscribers(pmt.intern("rates")))
        if is_watched and not sounded and "states" in message.meta:
            self._send_rates(message, estimated, state, noise_power, weights)

    def _read_channel(self, message: Message) -> Channel:
        """The coupled channel if the message has one, and otherwise its table."""
        table, multiport = message.array(*self._shape), self._multiport
        if multiport is None or "left" not in message.meta:
            return TableChannel(table)
        (antennas, users), ports = self._shape[2:], multiport.port_count
        shapes = {"fixed": (antennas, users), "left": (antennas, ports), "right": (users, ports)}
        fixed, left, right = (message.array(*shape, key=key) for key, shape in shapes.items())
        share = message.power("coupled_share") or 1.0
        return CoupledChannel(multiport, fixed, left, right).blended(share, table)

    def _send_rates(
        self,
        message: Message,
        estimated: Channel,
        chosen: np.ndarray,
        noise_power: float,
        weights: np.ndarray | None,
    ) -> None:
        count = np.size(message.meta["states"]) // len(chosen)
        sounded = message.states(self._scenario.state_count, count, len(chosen), key="states")
        channels = estimated.of(np.vstack([chosen, sounded]))
        rates = user_rates(channels, noise_power, precoder=self._policy.precoder, weights=weights)
        best = 1 + np.argmax(rates[1:].sum(axis=1))
        self._send("rates", rates[[0, best]], block=message.block)
