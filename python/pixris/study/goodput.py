"""Goodput: traffic that keeps the queues full and is checked on arrival, and the link without a flowgraph."""

import hashlib
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pixris.beamforming import sinr
from pixris.link import Frame
from pixris.link.noise import complex_noise
from pixris.packets import MAX_PACKET_BYTES, Receiver, Sender
from pixris.packets.sender import air_time_s

_FULL_BYTES = 300_000
_NUMBER_BYTES = 4


def packet_bytes_for(frame: Frame) -> int:
    """A size of test packet that a weak user completes within a few blocks."""
    return MAX_PACKET_BYTES if frame.downlink >= 4096 else 100


class Traffic:
    """Numbered packets for each user. `wrong` counts those that arrive changed, repeated or out of order."""

    def __init__(self, users: int, packet_bytes: int = MAX_PACKET_BYTES) -> None:
        self.wrong = 0
        self._size = packet_bytes
        self._made, self._last = [0] * users, [-1] * users

    def _packet(self, user: int, number: int) -> bytes:
        content = hashlib.shake_128(f"{user} {number}".encode()).digest(self._size - _NUMBER_BYTES)
        return number.to_bytes(_NUMBER_BYTES) + content

    def top_up(self, sender: Sender, level: int = _FULL_BYTES) -> None:
        """Fill each queue to `level` bytes."""
        for user, link in enumerate(sender.users):
            while link.queued < level:
                sender.put(user, self._packet(user, self._made[user]))
                self._made[user] += 1

    def take(self, user: int, packet: bytes) -> None:
        number = int.from_bytes(packet[:_NUMBER_BYTES])
        self.wrong += number <= self._last[user] or packet != self._packet(user, number)
        self._last[user] = number


class LinkResult(NamedTuple):
    """The users' `goodput` [K] over all air time, and their mean `rate` [K], log₂(1 + SINR), in bit/s/Hz."""

    goodput: np.ndarray
    rate: np.ndarray


def simulate_link(
    channels: Iterable[np.ndarray], frame: Frame, sender: Sender, seed: int = 0, delay: int = 0
) -> LinkResult:
    """Send full queues over one true channel [M, K] a block, at a noise power of 1.

    The precoder sees each channel through the frame's confirmation pilots. Feedback is `delay` blocks late.
    """
    rng, traffic = np.random.default_rng([seed, 5]), Traffic(frame.users, packet_bytes_for(frame))
    receivers = [Receiver(user, seed) for user in range(frame.users)]
    returning = deque([[receiver.feedback() for receiver in receivers]] * (delay + 1))
    rates = []
    for channel in channels:
        traffic.top_up(sender)
        for user, feedback in enumerate(returning.popleft()):
            sender.feedback(user, feedback)
        measured = channel + complex_noise(rng, channel.shape) / np.sqrt(frame.confirmation_repeats)
        precoder, symbols, _ = sender.transmit(measured, 1.0, frame.downlink)
        heard = channel.T @ precoder @ symbols + complex_noise(rng, symbols.shape)
        for receiver, burst in zip(receivers, heard, strict=True):
            receiver.receive(burst)
        returning.append([receiver.feedback() for receiver in receivers])
        rates.append(np.log2(1 + sinr(channel, precoder)))
    delivered = np.array([receiver.counts["bytes"] for receiver in receivers])
    return LinkResult(
        8 * delivered / (len(rates) * air_time_s(frame) * frame.symbol_rate), np.mean(rates, axis=0)
    )
