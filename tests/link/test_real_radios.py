"""The announced link on stand-in radios at their worst, without a flowgraph."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixris import Scenario
from pixris.channel import channel_of
from pixris.link.acquisition import locate, search
from pixris.link.bursts import BEACON_SEED, Transmission, add_burst, known_sequence, transmission, user_part
from pixris.link.layout import announced_frame
from pixris.link.noise import complex_noise
from pixris.link.pulse import matched
from pixris.link.tracking import Clock
from pixris.link.uplink_receiver import UplinkReceiver
from pixris.standin.bench import Bench

ROOM = Scenario(users=2, antennas=(3, 1), rows=4, columns=4, snr_db=5, still=True, equal_users=True)
WORST = {"delay_s": 1e-3, "skew_samples": 3, "carrier_offset_hz": 30e3}


def bench(*profile, room=ROOM, **options):
    pytest.importorskip("gnuradio.fec")  # the announcement's decoder
    return Bench(room, *profile, block_s=0.17, **options)


def faults(part):
    return {finding.kind: finding.text for finding in part.findings if finding.is_fault}


@pytest.fixture(scope="module")
def worst():
    return bench("b210", slots=3, **WORST).run(11)


def test_all_impairments_together_cost_under_two_decibels(worst):
    clean = bench(ppm=0, delay_symbols=0).run(11).recent_sinr_db(3)
    assert clean.min() > 15
    assert (worst.recent_sinr_db(3) > clean - 2).all() and not faults(worst)


def test_delays_and_skew_are_measured_as_they_are(worst):
    base = worst.air.base
    np.testing.assert_allclose(
        worst.receiver.skew, base.receive_delays - base.receive_delays.mean(), atol=0.06
    )
    np.testing.assert_allclose(
        worst.bursts.skew, base.transmit_delays - base.transmit_delays.mean(), atol=0.08
    )
    for user, radio in enumerate(worst.air.users):
        both = sum(end.transmit_delays.mean() + end.receive_delays.mean() for end in (base, radio))
        late = worst.receiver.advances[user] + worst.receiver.offsets[user].delay.value
        assert both > 750 and late == pytest.approx(both, abs=0.3)
        assert abs(worst.terminals[user].frequency * 60e3) == pytest.approx(30e3, abs=5)


def test_each_slot_is_heard_under_its_own_state(worst):
    piece, states = worst.sounded[9]
    truth = channel_of(worst.air.drop.channel(9), states) * worst.air.base.receive_chains
    fitted = truth * np.sum(truth.conj() * piece.channels, (0, 1)) / np.sum(abs(truth) ** 2, (0, 1))
    assert piece.labels.tolist() == [0, 1, 2, 3]
    assert (np.sum(abs(piece.channels - fitted) ** 2, (1, 2)) < 0.02 * np.sum(abs(fitted) ** 2, (1, 2))).all()


def test_a_phase_step_is_named_and_calibrated_within_four_blocks():
    link = bench("x310", phase_step_deg=-70, phase_step_at_s=1.7).run(10)
    before = link.recent_sinr_db(2)
    assert link.run(6).calibrator.steps == 1 and (link.recent_sinr_db(2) > before - 1).all()
    [text] = [finding.text for finding in link.findings if finding.kind == "phase_step"]
    assert "channel 2" in text and int(text.split("by ")[1].split("°")[0]) == pytest.approx(70, abs=3)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("base_rx", "receive channel 2"),
        ("base_tx", "transmit channel 2"),
        ("user_rx", "the beacon comes"),
        ("user_tx", "user 0 arrives"),
    ],
)
def test_a_mirrored_spectrum_is_named(where, words):
    link = bench("b210", mirrored=where).run(4 if where.startswith("base") else 7)
    assert any(finding.kind == "mirrored" and words in finding.text for finding in link.findings)


def test_two_users_with_one_number_are_told_and_so_is_one_too_many():
    link = bench("b210", numbers=[1, 1]).run(12)
    assert link.receiver.twins.tolist() == [False, True]
    assert [list(faults(terminal)) for terminal in link.terminals] == [["twins"], ["twins"]]
    link = bench(numbers=[0, 7]).run(3)
    assert [list(faults(terminal)) for terminal in link.terminals] == [[], ["user_number"]]


def test_no_sounding_that_met_interference_is_kept():
    link = bench(room=replace(ROOM, interference_share=0.1), slots=12).run(10)
    assert link.receiver.events["interference"] >= 3
    for block in range(7, 10):
        piece, states = link.sounded[block]
        truth = channel_of(link.air.drop.channel(block), states[piece.labels]) * link.air.base.receive_chains
        errors = abs(piece.channels) / np.linalg.norm(piece.channels) - abs(truth) / np.linalg.norm(truth)
        assert len(piece.labels) > 6 and abs(errors).max() < 0.03


def heard(amplitude=0.02, noise=0.004, frequency=0.0, joins=False):
    """A receiver after a few blocks in which only user 0 sends, clipped and rounded as UHD's 16 bits are."""
    frame, rng = announced_frame(2, 2, 60e3, 3000), np.random.default_rng(0)
    receiver = UplinkReceiver(frame, 2, 4)
    start, symbols = user_part(frame, 0, None if joins else 0)
    for block in range(4 if joins else 2):
        air = noise * complex_noise(rng, (2, 12000))
        first, samples = transmission(0.1 * symbols[None], 4 * start, 4, frequency)
        add_burst(air, 0, Transmission(first, 10 * amplitude * np.array([[1], [1j]]) * samples))
        parts = np.round(air.view(np.float32).clip(-1, 1) * 2**15) / 2**15
        receiver.plan(block, frame)
        receiver.feed(block * 12000, parts.view(np.complex64).T)
    return receiver


@pytest.mark.parametrize(("kind", "amplitude", "sign"), [("weak", 1.3e-3, 1), ("clipping", 3, -1)])
def test_the_decibels_that_are_asked_of_a_user_mend_it(kind, amplitude, sign):
    text = faults(heard(amplitude))[kind]
    change_db = float(text.split("by ")[1].split()[0])
    mended = heard(amplitude * 10 ** (sign * (change_db + 0.5) / 20))
    assert text.startswith("user 0") and change_db < 20 and mended.present[0] and not faults(mended)


def test_only_noise_that_is_lost_in_the_samples_steps_is_blamed_on_the_receive_gain():
    assert not faults(heard(0, 1e-4))  # −80 dBFS, which decimation makes usual
    change_db = float(faults(heard(0, 2e-5))["low_gain"].split("by ")[1].split()[0])
    assert change_db < 20 and not faults(heard(0, 2e-5 * 10 ** (change_db / 20)))


@pytest.mark.parametrize("offset_khz", [-30, 2.5, 0])
def test_a_user_that_sends_and_receives_on_different_frequencies_is_named(offset_khz):
    receiver = heard(frequency=offset_khz / 60, joins=True)
    assert (receiver.advances[0] is None) == bool(offset_khz)
    assert list(faults(receiver)) == ["off_carrier"] * bool(offset_khz)
    assert all(f"user 0 arrives {offset_khz:+.1f} kHz" in text for text in faults(receiver).values())


@settings(max_examples=15)
@given(position=st.floats(40, 4000), frequency=st.floats(-0.55, 0.55), mirrored=st.booleans())
def test_a_weak_beacon_is_found_far_off_the_carrier(position, frequency, mirrored):
    beacon = known_sequence(BEACON_SEED, 256)
    sequences, air = (
        np.stack([beacon, beacon.conj()]),
        0.2 * complex_noise(np.random.default_rng(0), (1, 5200)),
    )
    add_burst(air, 0, transmission(0.1 * sequences[int(mirrored)][None], position, 4, frequency))
    which, fix = search(air[0], sequences, 4, 0.6)
    assert which == mirrored and abs(fix.position - position) < 0.5 and abs(fix.frequency - frequency) < 5e-4


def test_a_strong_stranger_neither_hides_a_sequence_nor_passes_for_it():
    rng, wanted = np.random.default_rng(1), known_sequence(1, 64)
    air = 1e-3 * complex_noise(rng, (4, 1200))
    add_burst(air, 0, transmission(0.2 * complex_noise(rng, (4, 1)) * known_sequence(2, 280), 30, 4))
    assert locate(air, wanted, 4, reach=0) is None
    add_burst(air, 0, transmission(0.005 * complex_noise(rng, (4, 1)) * wanted, 500, 4))
    assert locate(air, wanted, 4, reach=0).position == pytest.approx(500, abs=1.5)


def test_a_fast_clock_is_learned_and_followed_through_a_long_burst():
    clock, period, stretch = Clock(0, 4), 240_000, 12.5e-6
    for block in range(4):
        clock.update(block * period * (1 + stretch) - clock.origin, 1e-4)
        clock.advance(period)
    assert clock.stretch == pytest.approx(stretch, rel=0.01)
    sent = known_sequence(3, 60_000)
    first, samples = transmission(0.5 * sent[None], 0.0, 4, stretch=stretch)
    errors = [
        abs(matched(samples[0], 4, -first, len(sent), s) - 0.5 * sent).max() for s in (clock.stretch, 0)
    ]
    assert errors[0] < 0.02 < 0.3 < errors[1]


@pytest.mark.parametrize("part", [0, 0.3, 0.7])
def test_a_user_keeps_the_frame_through_a_long_overflow(part, monkeypatch):
    link = bench("b210").run(6)
    radio, period = link.air.users[0], link.air.period
    radio.overflow(int(radio.clock(link.air.now + (0.1 + part) * period)), round(2.2 * period))
    monkeypatch.setattr(link.terminals[0], "_search", lambda: pytest.fail("it searched again"))
    link.run(8)
    assert link.terminals[0].block == link.terminals[1].block and link.recent_sinr_db(2).min() > 10


def test_passing_over_the_downlink_changes_nothing_that_is_heard():
    whole, sparing = bench("b210", slots=2), bench("b210", slots=2)
    passed = []
    for part in (sparing.receiver, sparing.calibrator):

        def feed(first, samples, part=part, feed=part.feed):
            passed.append(part.pass_over(first, len(samples)))
            return feed(first + passed[-1], samples[passed[-1] :])

        part.feed = feed
    whole.run(8), sparing.run(8)
    assert sum(passed) > 2 * 3 * sparing.air.period and whole.sounded[7].piece.channels.all()
    np.testing.assert_allclose(sparing.bursts.ratios, whole.bursts.ratios, atol=1e-3)
    np.testing.assert_allclose(sparing.sounded[7].piece.channels, whole.sounded[7].piece.channels, atol=1e-4)
