from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixris.errors import InputError
from pixris.link.noise import complex_noise
from pixris.packets import MODES, Receiver, Refused, Sender, formats
from pixris.packets.stream import Incoming, Outgoing


class Link:
    """A sender and its users over `channel` [M, K], with feedback `delay` blocks late."""

    def __init__(self, channel, delay=2, seed=0, precoder="rzf", **options):
        self.channel, self.rng = np.asarray(channel, complex), np.random.default_rng(seed)
        users = self.channel.shape[1]
        self.sender, self.receivers = (
            Sender(users, precoder, seed=seed, **options),
            [Receiver(user, seed) for user in range(users)],
        )
        self.sent, self.got = [[] for _ in range(users)], [[] for _ in range(users)]
        self.returning = deque([[None] * users] * delay)
        self.loss, self.away, self.symbols = 0.0, set(), 0

    def put(self, user, count, size=None):
        for _ in range(count):
            packet = len(self.sent[user]).to_bytes(3) + self.rng.bytes(
                (size or self.rng.integers(3, 1501)) - 3
            )
            self.sender.put(user, packet)
            self.sent[user].append(packet)

    def run(self, blocks, length=2000, impair=lambda heard: heard):
        for _ in range(blocks):
            self.last = self.sender.transmit(self.channel, 1.0, length)
            heard = self.channel.T @ self.last.precoder @ self.last.symbols
            heard = impair(heard + complex_noise(self.rng, heard.shape))
            self.symbols += length
            feedback = [None] * len(heard)
            for user, receiver in enumerate(self.receivers):
                if user not in self.away:
                    if self.rng.random() >= self.loss:
                        self.reception = receiver.receive(heard[user])
                        self.got[user] += self.reception.packets
                    if self.rng.random() >= self.loss:
                        feedback[user] = receiver.feedback()
            self.returning.append(feedback)
            for user, data in enumerate(self.returning.popleft()):
                if data:
                    self.sender.feedback(user, data)

    def goodput(self, user):
        return 8 * sum(map(len, self.got[user])) / self.symbols


def apart(*snr_db):
    return np.diag(10 ** (np.array(snr_db) / 20))


def test_packets_arrive_whole_once_and_in_order_through_loss_and_changing_lengths():
    link = Link(apart(22, 12))
    link.loss = 0.25
    link.put(0, 40), link.put(1, 20)
    for length in link.rng.integers(256, 6000, 150):
        link.run(1, int(length))
    assert link.got == link.sent
    for user, sent in zip(link.sender.users, link.sent, strict=True):
        assert user.queued == 0 and user.counts["retries"] > 0 and user.counts["given_up"] == 0
        assert user.counts["delivered_bytes"] == sum(map(len, sent))


@pytest.mark.parametrize(("snr_db", "modulation"), [(0, "bpsk"), (6, "qpsk"), (13, "16qam"), (20, "64qam")])
def test_the_mode_follows_the_sinr(snr_db, modulation):
    link = Link(apart(snr_db))
    link.put(0, 400, 500)
    link.run(24, 8000)
    assert link.sender.users[0].mode.modulation == modulation
    assert link.sender.users[0].sinr_db == pytest.approx(snr_db, abs=0.7)
    assert link.goodput(0) > (0.45 if snr_db > 10 else 0.15) * np.log2(1 + 10 ** (snr_db / 10))


def test_256_qam_holds_through_phase_noise_a_frequency_error_and_a_gap():
    link = Link(apart(29))

    def impair(heard):
        # Both ends of the stand-in together, with five times their line width.
        steps = link.rng.normal(2 * np.pi * 300 / 60e3, np.sqrt(2 * np.pi * 1.0 / 60e3), heard.shape)
        return 1e-3 * heard * np.exp(1j * (np.cumsum(steps) + link.rng.normal(0, 0.012, heard.shape)))

    link.put(0, 200, 1500)
    link.run(12, 18_000, impair)
    user = link.sender.users[0]
    assert user.mode == MODES[-1] and user.counts["retries"] <= 0.05 * user.counts["segments"]
    before = link.receivers[0].counts["bad_segments"]
    link.run(1, 18_000, lambda heard: np.where(abs(np.arange(18_000) - 5000) < 90, np.nan, impair(heard)))
    assert 1 <= link.receivers[0].counts["bad_segments"] - before <= 4


def test_reports_correct_a_base_station_that_expects_too_much():
    link = Link(apart(30))
    link.put(0, 100, 1500)
    link.run(20, 4000, lambda heard: heard + 8 * complex_noise(link.rng, heard.shape))
    assert link.sender.users[0].mode.modulation == "16qam" and link.goodput(0) > 1.2


def test_the_outer_loop_backs_off_from_losses_that_the_sinr_hides():
    link = Link(apart(27))
    # Clipping of a few symbols in each segment, none of them a pilot.
    hit = np.arange(4000) % 48 == 7
    link.put(0, 300, 1500)
    link.run(40, 4000, lambda heard: np.where(hit, -heard, heard))
    assert link.got[0] == link.sent[0][: len(link.got[0])] and link.goodput(0) > 1.5
    assert link.sender.users[0].mode.bits < 6


def test_a_weak_user_is_served_again_after_a_spell_of_losses():
    link = Link(apart(4))
    link.put(0, 300, 100)
    link.run(3, 1000)
    link.sender.users[0]._adaptation.margin_db = 8
    link.run(40, 1000)
    assert len(link.got[0]) > 5


def test_power_goes_to_those_with_data_and_fairness_starves_nobody():
    channel = np.array([[30, 3], [3, 0.6]])  # Nearly in line, so they do best in turns.
    fair, greedy = Link(channel, precoder="wmmse"), Link(channel, precoder="wmmse", fair=False)
    for link in (fair, greedy):
        link.put(0, 200, 1000), link.put(1, 200, 200)
        link.run(50)
    assert fair.goodput(1) > 0.4 and fair.goodput(0) > 1.5 and greedy.goodput(1) < 0.1
    alone = Link(channel)
    alone.put(1, 100)
    alone.run(6)
    assert np.sum(abs(alone.last.precoder) ** 2, axis=0) == pytest.approx([0, 2])
    assert alone.sender.surface_weights == pytest.approx([0, 2])


def test_a_user_that_leaves_stalls_nobody_and_loses_nothing():
    link = Link(apart(20, 20))
    link.put(0, 60), link.put(1, 300)
    link.run(10)
    link.away = {0}
    link.run(15)
    assert "user 0 sends no feedback" in link.sender.describe() and not link.last.precoder[:, 0].any()
    assert link.sender.surface_weights[0] > 0
    link.away = set()
    link.run(90)
    assert link.got[0] == link.sent[0] and len(link.got[1]) > 100


@pytest.mark.parametrize("seed", range(2))
def test_restarts_of_either_end_never_repeat_a_packet_and_what_is_missing_is_reported(seed):
    link = Link(apart(20), seed=seed)
    link.loss = 0.1
    link.put(0, 600, 100)
    for _ in range(6):
        link.run(link.rng.integers(1, 10))
        link.receivers[0] = Receiver(0)
    link.run(90)
    counts = link.sender.users[0].counts
    assert counts["delivered"] + counts["given_up"] == 600 and counts["restarts"] > 1
    assert 0 < 600 - len(link.got[0]) <= counts["given_up"]
    link.put(0, 100, 1400)
    link.run(10)
    link.sender, link.loss = Sender(1), 0
    link.put(0, 10, 100)
    link.run(15)
    numbers = [int.from_bytes(packet[:3]) for packet in link.got[0]]
    assert numbers == sorted(set(numbers)) and link.got[0] == [link.sent[0][number] for number in numbers]
    assert link.got[0][-10:] == link.sent[0][-10:] and link.receivers[0].counts["abandoned_bytes"] > 0


def test_another_users_burst_and_broken_samples_deliver_nothing():
    link = Link(apart(30, 30))
    link.put(0, 50)
    link.run(6)
    stranger = link.receivers[1]
    for burst in (link.last.symbols[0], np.zeros(300), np.full(300, np.nan), np.full(300, 1e300 + 0j)):
        reception = stranger.receive(burst)
        assert not reception.packets and reception.sinr < 1 and len(stranger.feedback()) == 14


def test_bad_packets_are_refused_by_name_and_the_queue_holds_a_megabyte():
    sender = Sender(2)
    for user, size, cause in [
        (0, 0, "not 0"),
        (0, 1501, "not 1,501"),
        (2, 1, "user 2 is not"),
        (0.5, 1, "user 0.5 is not"),
    ]:
        with pytest.raises(InputError, match=cause):
            sender.put(user, bytes(size))
    with pytest.raises(Refused, match="full"):
        for _ in range(2000):
            sender.put(0, bytes(1500))
    assert sender.users[0].queued > 2**20
    sender.put(1, b"room")
    assert "2 refused (unknown user)" in sender.describe() and sender.refused.total() == 5


def test_offsets_wrap():
    outgoing, incoming, packet = Outgoing(), Incoming(), bytes(range(250)) * 6
    while incoming.offset < 1.05 * formats.OFFSETS:
        for _ in range(100):
            outgoing.put(packet)
        for offset, data in reversed(outgoing.take(200_000)):
            incoming.add(offset % formats.OFFSETS, data)
        assert incoming.packets() == [packet] * 100
        assert outgoing.acknowledge(incoming.offset % formats.OFFSETS) == (100, 150_000)


@settings(derandomize=True, deadline=None, max_examples=8, database=None)
@given(st.lists(st.tuples(st.integers(5, 13), st.integers(0, 255)), min_size=12, max_size=12))
def test_feedback_with_wrong_fields_never_gives_a_wrong_packet(changes):
    link = Link(apart(25), delay=0)
    link.put(0, 30, 300)
    for place, value in changes:
        link.run(1, 600)
        data = bytearray(link.receivers[0].feedback())
        data[place] = value
        link.sender.feedback(0, bytes(data))
    assert link.got[0] == link.sent[0][: len(link.got[0])]
