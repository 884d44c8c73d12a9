"""The base station's end of the data link: who is served in a block, and with what."""

import random
import threading
from collections import Counter
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pixris.beamforming import precode, sinr
from pixris.beamforming.checks import checked_matrices, checked_per_user, checked_users, checked_weights
from pixris.beamforming.fairness import ProportionalFair
from pixris.beamforming.precoding import checked_precoder
from pixris.checks import check_number
from pixris.errors import InputError
from pixris.link.frame import Frame
from pixris.link.modulation import ORDERS
from pixris.packets.burst import layout_for
from pixris.packets.formats import FEEDBACK_BYTES, MAX_PACKET_BYTES, parse_feedback
from pixris.packets.short import short_length
from pixris.packets.stream import QUEUE_BYTES
from pixris.packets.user_link import UserLink

# A SINR too low for any mode counts for this much of its rate, so that the user's turn comes in full.
_UNUSABLE_CREDIT = 0.25


def air_time_s(frame: Frame) -> float:
    """The length of a block. Where the frame has no slots for the feedback, their time is added."""
    feedback = 0 if frame.feedback else frame.users * short_length(FEEDBACK_BYTES)
    return (frame.length + feedback) / frame.symbol_rate


class Refused(InputError):
    """`kind` is "unknown_user", "empty_packet", "oversized_packet" or "queue_full"."""

    def __init__(self, kind: str, text: str) -> None:
        super().__init__(text)
        self.kind = kind


class Transmission(NamedTuple):
    """Send `precoder` [M, K] @ `symbols` [K, length]. The users counted by `weights` [K]."""

    precoder: np.ndarray
    symbols: np.ndarray
    weights: np.ndarray


class Sender:
    """Queues packets for `users`, and makes a burst for each block. Any thread may call it.

    Power goes to the users who have data waiting, by `precoder` under `priorities` [K]; `fair` divides those
    by each user's average rate. `modulation` fixes that, and leaves only the code rate to adapt.
    `seed` makes a simulation repeat. Leave it out on the air, where it would hide a restart.
    """

    def __init__(
        self,
        users: int,
        precoder: str = "wmmse",
        fair: bool = True,
        priorities: ArrayLike | None = None,
        modulation: str | None = None,
        seed: int | None = None,
    ) -> None:
        if modulation is not None and modulation not in ORDERS:
            raise InputError(f"modulation {modulation!r} is not one of {', '.join(ORDERS)}")
        self.refused: Counter[str] = Counter()
        source = random.Random(seed)
        self.users = [UserLink(user, modulation, source) for user in range(checked_users(users))]
        self.precoder = checked_precoder(precoder)
        self._priorities = checked_weights(priorities, users)
        self._fair = ProportionalFair(users, priorities) if fair else None
        self._lock = threading.Lock()

    def put(self, user: int, packet: bytes | memoryview) -> None:
        """Queue a packet, or count it in `refused` and raise `Refused`."""
        with self._lock:
            if refusal := self._refusal(user, len(packet)):
                self.refused[refusal.kind] += 1
                raise refusal
            self.users[user].put(bytes(packet))

    def _refusal(self, user: int, size: int) -> Refused | None:
        if isinstance(user, bool) or not isinstance(user, Integral) or not 0 <= int(user) < len(self.users):
            return Refused(
                "unknown_user", f"user {user!s:.40} is not a number from 0 to {len(self.users) - 1}"
            )
        if not 0 < size <= MAX_PACKET_BYTES:
            kind = "oversized_packet" if size else "empty_packet"
            return Refused(kind, f"a packet holds 1 to {MAX_PACKET_BYTES:,} bytes, not {size:,}")
        if self.users[user].queued + size > QUEUE_BYTES:
            return Refused("queue_full", f"user {user}'s queue of {QUEUE_BYTES:,} bytes is full")
        return None

    def feedback(self, user: int, data: bytes) -> None:
        """Take a user's `Receiver.feedback`, once it has passed the uplink's check."""
        check_number("user", user, 0, len(self.users) - 1, whole=True)
        feedback = parse_feedback(bytes(data))
        if feedback is None:
            raise InputError(f"feedback has {FEEDBACK_BYTES} bytes, not {len(data)}")
        with self._lock:
            self.users[user].hear(feedback)

    @property
    def surface_weights(self) -> np.ndarray:
        """How much each user [K] should count in the search for the surface's state.

        An absent user with data counts a little, since it may be the state in use that hides it.
        """
        weights, present = self._weights(), np.array([link.is_present for link in self.users])
        if (weights * present).any():
            weights = np.where(present, weights, np.minimum(weights, weights[present & (weights > 0)].min()))
        else:
            weights = self._priorities
        waiting = weights * [link.queued > 0 for link in self.users]
        weights = waiting if waiting.any() else weights
        return weights / weights.mean()

    def _weights(self) -> np.ndarray:
        return self._priorities if self._fair is None else self._fair.weights

    def transmit(self, channel: ArrayLike, noise_power: float, length: int) -> Transmission:
        """One block's downlink over `channel` [M, K], in which a user who is not heard has a column of zeros.

        While nobody has data, all get a test pattern, so their reports go on.
        """
        channel = checked_matrices(channel, "channel")
        if channel.shape[1:] != (len(self.users),):
            raise InputError(
                f"channel must have shape [antennas, {len(self.users)}], not {list(channel.shape)}"
            )
        with self._lock:
            weights = self._weights()
            served = channel.any(axis=0) & (weights > 0)
            waiting = served & [link.can_send for link in self.users]
            served = waiting if waiting.any() else served
            precoder = np.zeros_like(channel)
            if served.any():
                share = served.mean()  # Those served get the others' power too.
                beams = precode(channel[:, served], noise_power * share, self.precoder, weights[served])
                precoder[:, served] = beams / np.sqrt(share)
            expected = sinr(channel, precoder, noise_power)
            symbols, has_data = self._burst(length, expected)
            if self._fair is not None:
                credit = np.where(waiting & ~has_data, _UNUSABLE_CREDIT, 1.0)
                self._fair.update(credit * np.log2(1 + expected), served)
        return Transmission(precoder, symbols, weights * served if served.any() else weights)

    def burst(self, length: int, sinr: ArrayLike | None = None) -> np.ndarray:
        """The users' next symbols [K, length], for a caller with its own precoder.

        `sinr` [K] is what it expects them to hear, as power ratios.
        """
        with self._lock:
            return self._burst(
                length, None if sinr is None else checked_per_user(sinr, "sinr", len(self.users))
            )[0]

    def _burst(self, length: int, expected: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        layout = layout_for(length)
        levels = (
            [None] * len(self.users) if expected is None else 10 * np.log10(np.clip(expected, 1e-10, 1e10))
        )
        bursts = [link.burst(layout, level) for link, level in zip(self.users, levels, strict=True)]
        return np.stack([symbols for symbols, _ in bursts]), np.array([has_data for _, has_data in bursts])

    def describe(self) -> str:
        """A few words on each user, for a status line."""
        parts = [f"user {user} {_describe(link)}" for user, link in enumerate(self.users)]
        refused = self.refused.copy()
        return "; ".join(parts + [f"{n:,} refused ({kind.replace('_', ' ')})" for kind, n in refused.items()])


def _describe(link: UserLink) -> str:
    queued = f", {link.queued:,} bytes queued" if link.queued else ""
    if not link.is_present:
        return "sends no feedback" + queued
    level = "has not decoded a burst" if link.sinr_db is None else f"at {link.sinr_db:.0f} dB"
    mode = "" if link.mode is None else f", {link.mode}, {link.counts['delivered_bytes']:,} bytes delivered"
    given_up = f", {link.counts['given_up']:,} packets given up" if link.counts["given_up"] else ""
    return level + mode + queued + given_up
