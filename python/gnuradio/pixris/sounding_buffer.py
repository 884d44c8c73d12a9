"""Sounding buffer: pairs soundings with the states that the controller acknowledged."""

from pixris.errors import InputError
from pixris.link import Frame
from pixris.link.despreader import Measurement
from pixris.link.layout import symbol_frame
from pixris.link.pairing import SoundingPairer
from pixris.scenario import Scenario

from ._block import MAX_BACKLOG, Block
from .pdu import Message


class sounding_buffer(Block):
    """Sends a block's soundings [S, M, K] on with their `states` [S, N], leaving out the unconfirmed."""

    def __init__(self, scenario: Scenario, frame: Frame) -> None:
        super().__init__("sounding_buffer", sends=["paired"])
        frame = symbol_frame(frame)
        self._scenario, self._frame = scenario, frame
        self._state_count = scenario.state_count
        self._pairer = SoundingPairer(frame)
        self._listen("soundings", self._on_soundings)
        self._listen("acks", self._on_ack, backlog=MAX_BACKLOG * len(frame.slots))

    def _on_soundings(self, message: Message) -> None:
        y = message.array(None, self._scenario.antenna_count, self._scenario.users)
        slots = message.array(len(y), key="slots")
        if not set(slots.tolist()) <= set(range(self._frame.chosen_label)):
            raise InputError(f"slots must be from 0 to {self._frame.chosen_label - 1}")
        noise_power, repeats = message.power("noise_power"), message.integer("repeats", 1)
        self._pairer.add_measurement(Measurement(message.block, slots, y, noise_power, repeats))
        self._release(message.block)

    def _on_ack(self, message: Message) -> None:
        if "block" not in message.meta or "slot" not in message.meta:
            return  # a state sent by hand sounds nothing
        states = message.states(self._state_count, self._scenario.element_count)
        self._pairer.add_ack(message.block, message.integer("slot"), message.meta.get("status"), states)
        self._release(message.block)

    def _release(self, block: int) -> None:
        ready = self._pairer.pop(block)
        unconfirmed, abandoned = self._pairer.unconfirmed, self._pairer.abandoned
        self._fault_total("unconfirmed", "left out soundings whose state was not confirmed", unconfirmed)
        self._fault_total("abandoned", "gave up a block whose acknowledgements never came", abandoned)
        if ready is not None and len(ready[1]):
            (_, slots, y, noise_power, repeats, _), states = ready
            self._send(
                "paired", y, block=block, states=states, slots=slots, noise_power=noise_power, repeats=repeats
            )
