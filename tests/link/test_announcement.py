import numpy as np
import pytest

from pixris import InputError, Scenario
from pixris.link.announcement import LONGEST, Announcement, read_announcement, unpack_announcement
from pixris.link.layout import REPEATS, SETTLES, Layout, station_frame
from pixris.link.noise import complex_noise


def random_announcement(rng):
    users = int(rng.integers(1, 9))
    rate = float(rng.choice([240e3, 1e6]))
    run = station_frame(Scenario(users=users, antennas=(users, int(rng.integers(1, 4)))), sample_rate=rate)
    now, then = (
        Layout(int(rng.integers(9)), SETTLES[rng.integers(80)], int(rng.choice(REPEATS)), rng.random() < 0.5)
        for _ in range(2)
    )
    advance = None if rng.random() < 0.2 else int(rng.integers(-4000, 4000))
    block, session, user = (int(rng.integers(top)) for top in (2**24, 1024, users))
    return Announcement(block, session, run, now, then, user, advance, rng.random() < 0.5)


def test_a_user_who_knows_only_the_symbol_rate_gets_the_base_stations_layouts():
    rng = np.random.default_rng(0)
    for _ in range(50):
        sent = random_announcement(rng)
        got = unpack_announcement(sent.pack(), sent.run.symbol_rate)
        assert (got.frame, got.next_frame) == (sent.frame, sent.next_frame)
        assert got.frame.length == got.next_frame.length == sent.run.length
        for name in ("block", "session", "user", "advance", "is_twin"):
            assert getattr(got, name) == getattr(sent, name)


def test_any_bytes_give_a_usable_frame_or_nothing():
    rng = np.random.default_rng(1)
    found = [unpack_announcement(rng.bytes(size), 60e3) for size in [16] * 500 + [0, 1, 15, 17, 100]]
    assert any(found) and not any(found[500:])
    assert all(one.frame.length == one.next_frame.length for one in found if one)


@pytest.mark.parametrize(("repeats", "snr_db"), [(2, 3), (16, -5)])
def test_its_length_is_found_by_trying(repeats, snr_db):
    pytest.importorskip("gnuradio.fec")
    rng, run = np.random.default_rng(2), station_frame(Scenario())
    sent = Announcement(7, 3, run, Layout(repeats=repeats), Layout(4, 24))
    heard = complex_noise(rng, (LONGEST,))
    assert read_announcement(heard) is None
    heard[: sent.frame.announcement] += 1j * 10 ** (snr_db / 20) * sent.symbols()
    assert read_announcement(heard).next_frame == sent.next_frame


@pytest.mark.parametrize("users", [1, 2, 4, 16])
def test_data_has_four_fifths_of_a_learned_block_and_seven_tenths_if_stepped(users):
    scenario = Scenario(users=users, antennas=(2, users))
    for switching, share in (("timed", 0.8), ("stepped", 0.7)):
        frame = station_frame(scenario, switching)
        assert frame.downlink > share * frame.length


def test_a_block_too_short_for_its_users_is_refused():
    with pytest.raises(InputError, match="block_s must be from"):
        station_frame(Scenario(), block_s=0.01)


def test_the_bytes_of_version_1_keep_their_meaning():
    stored = bytes.fromhex("40445c201020303e8286aa1bf02ffdb8")
    got = unpack_announcement(stored, 60e3)
    assert (got.block, got.session, got.run.users, got.run.length) == (70_000, 513, 3, 16_000)
    assert (got.layout, got.next_layout) == (Layout(5, 13, 4), Layout(20, 62, 16, True))
    assert (got.user, got.advance, got.is_twin) == (2, -37, True)
    assert got.pack() == stored
