"""The data link's message ports, for the GNU Radio blocks at its two ends."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from pixris.errors import InputError
from pixris.packets import MODES, Receiver, Refused, Sender

from ._block import Block
from ._native import view

_MOST_WAITING = 2**18
_DATA, _USER, _MARK, _SYSTEM = map(pmt.intern, ("data", "user", "mark", "system"))
_COUNTS = ("delivered", "delivered_bytes", "segments", "retries", "given_up")
_ADVICE = {"queue_full": ". Nothing holds a stock source back: slow it, or use a File Sender"}

_LOG = logging.getLogger("gnuradio.pixris")


def _number(meta: Any, key: Any, default: int) -> int | None:
    """A whole number in a PDU's metadata, or None if the key holds anything else."""
    value = pmt.dict_ref(meta, key, pmt.from_long(default))
    if pmt.is_integer(value):
        return int(pmt.to_long(value))
    if pmt.is_uint64(value):
        return int(pmt.to_uint64(value))
    return int(pmt.to_double(value)) if pmt.is_real(value) and pmt.to_double(value).is_integer() else None


class SendingPorts:
    """Gives a `block` the input `data`, which feeds the `sender`, and the output `queue`.

    A PDU that names no user is for `default_user`. The GNU Radio block no longer ends with its sources,
    since a source of packets ends long before they are sent.
    """

    def __init__(self, block: Block, sender: Sender, default_user: int = 0) -> None:
        self._block, self.sender, self._default_user = block, sender, default_user
        self._marks = [0] * len(sender.users)
        self._inputs: list[Block] = []
        self._has_listened = False
        block.message_port_register_out(pmt.intern("queue"))
        self.listen(block)

    def listen(self, block: Block) -> None:
        """Take packets from this GNU Radio block's port `data`."""
        block._listen_raw("data", self._on_data, _MOST_WAITING)
        self._inputs.append(block)

        def ignore_done(message: Any) -> None:
            pass

        setattr(block, ignore_done.__name__, ignore_done)
        block.set_msg_handler(_SYSTEM, ignore_done)

    def _on_data(self, message: Any) -> None:
        self._has_listened = True
        if not pmt.is_pdu(message):
            raise InputError("the message is not a PDU")
        meta, vector = pmt.car(message), pmt.cdr(message)
        if not (pmt.is_u8vector(vector) or pmt.is_s8vector(vector)):
            raise InputError("a data PDU must hold bytes")
        size, user = pmt.length(vector), _number(meta, _USER, self._default_user)
        try:
            # Only the size of an oversized PDU is looked at.
            packet = view(pmt.blob_data(vector) if size else None, np.dtype(np.uint8), size).data
            self.sender.put(pmt.dict_ref(meta, _USER, pmt.PMT_NIL) if user is None else user, packet)
        except Refused as refusal:
            self._block._fault(refusal.kind, f"refused a packet: {refusal}{_ADVICE.get(refusal.kind, '')}")
        if user is not None and user in range(len(self._marks)) and (mark := _number(meta, _MARK, 0)):
            self._marks[user] = mark % 2**31

    def report_stop(self) -> None:
        """Log the totals of what came in on `data` and is not known to have arrived."""
        counts = [link.counts for link in self.sender.users]
        queued = sum(count["accepted"] - count["delivered"] - count["given_up"] for count in counts)
        totals = {
            "still queued": queued * self._has_listened + sum(block.nmsgs(_DATA) for block in self._inputs),
            "refused": self.sender.refused.total(),
            "given up": sum(count["given_up"] for count in counts),
        }
        if text := ", ".join(f"{total:,} {name}" for name, total in totals.items() if total):
            _LOG.warning("%s: stopped with packets that no user acknowledged: %s", self._block.name(), text)

    def publish(self, block: int, block_s: float | None = None) -> None:
        """Send the state of the queues after a burst. `block_s` is the air time of a whole block."""
        links = self.sender.users
        text = "a user restarted, and packets that it may or may not have had were not sent again"
        self._block._fault_total("given_up", text, sum(link.counts["given_up"] for link in links))
        self._block._send(
            "queue",
            [link.queued for link in links],
            block=block,
            block_s=block_s,
            present=[link.is_present for link in links],
            mode=[-1 if link.mode is None else MODES.index(link.mode) for link in links],
            user_weights=self.sender.surface_weights,
            marks=self._marks,
            refused=self.sender.refused.total(),
            **{name: [float(link.counts[name]) for link in links] for name in _COUNTS},
        )


class PacketInput(Block):
    """An input for `ports` with a thread of its own, so that a flood of packets cannot hold up the bursts."""

    def __init__(self, ports: SendingPorts) -> None:
        super().__init__("packet_input")
        ports.listen(self)


class ReceivingPorts:
    """Gives a `block` the outputs `data`, `report` and `feedback`, for these `users`."""

    def __init__(self, block: Block, users: Sequence[int], seed: int | None = None) -> None:
        self._block, self._users = block, list(users)
        self.receivers = [Receiver(user, seed) for user in users]
        for port in ("data", "report", "feedback"):
            block.message_port_register_out(pmt.intern(port))

    def send_feedback(self, block: int) -> None:
        for receiver in self.receivers:
            data = np.frombuffer(receiver.feedback(), np.uint8)
            self._block._send("feedback", data, block=block, user=receiver.user)

    def receive(self, block: int, bursts: np.ndarray) -> None:
        """Decode the users' `bursts` [U, length]."""
        receptions = [receiver.receive(burst) for receiver, burst in zip(self.receivers, bursts, strict=True)]
        self.send_feedback(block)
        for user, reception in zip(self._users, receptions, strict=True):
            for packet in reception.packets:
                self._block._send("data", np.frombuffer(packet, np.uint8), block=block, user=user)
        abandoned = sum(receiver.counts["abandoned_bytes"] for receiver in self.receivers)
        text = "the base station restarted, and left some packets incomplete"
        self._block._fault_total("abandoned_bytes", text, abandoned)
        self._block._send(
            "report",
            np.stack([reception.symbols for reception in receptions]),
            block=block,
            users=self._users,
            sinr_db=10 * np.log10([reception.sinr for reception in receptions]),
            evm=[reception.evm for reception in receptions],
            bit_errors=[reception.bit_errors for reception in receptions],
            bits=max(reception.bits for reception in receptions),
            bits_checked=[reception.bits for reception in receptions],
            mode=[-1 if reception.mode is None else MODES.index(reception.mode) for reception in receptions],
            delivered_bytes=[float(receiver.counts["bytes"]) for receiver in self.receivers],
        )
