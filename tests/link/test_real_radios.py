"""The announced link on stand-in radios at their worst, without a flowgraph."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixris import Scenario
from pixris.channel import channel_of
from pixris.link.acquisition import locate, search
from pixris.link.base_bursts import BaseBursts
from pixris.link.bursts import BEACON_SEED, Transmission, add_burst, known_sequence, transmission
from pixris.link.calibration import Calibrator
from pixris.link.layout import announced_frame
from pixris.link.noise import complex_noise
from pixris.link.pulse import matched
from pixris.link.tracking import Clock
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
    link = bench("b210", mirrored=where).run(7)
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


def calibrated(level, antennas=3, lag=0, dead=None):
    frame, rng = announced_frame(2, antennas, 60e3, 6000), np.random.default_rng(0)
    calibrator, bursts = Calibrator(frame, antennas, 4), BaseBursts(antennas, 4, 0.2, level)
    coupling = np.exp(1j * np.add.outer(range(antennas), range(antennas))) * (
        1 - np.eye(antennas) * (antennas > 1)
    )
    coupling[:, dead or []] = 0
    for block in range(4):
        first, samples = bursts.opening(block, frame)
        air = 0.004 * complex_noise(rng, (antennas, 8000))
        add_burst(air, block * 24000 - lag, Transmission(first, 2 * coupling @ samples))
        calibrator.plan(block, frame)
        results = calibrator.feed(block * 24000, air.view(np.float32).clip(-1, 1).view(np.complex64).T)
    return faults(calibrator) if antennas > 1 else results[-1][1]


@pytest.mark.parametrize(("level", "kind", "sign"), [(0.006, "weak", 1), (4, "clipping", -1)])
def test_the_decibels_that_the_calibrator_asks_for_mend_it(level, kind, sign):
    change_db = float(calibrated(level)[kind].split("by ")[1].split()[0])
    assert change_db < 20 and not calibrated(level * 10 ** (sign * change_db / 20))


def test_a_dead_chain_and_too_long_a_delay_are_not_blamed_on_gains():
    assert "transmit channel 1" in calibrated(0.1, dead=[1])["dead_chain"]
    assert "3.0 ms" in calibrated(0.1, lag=720)["delay"] and not calibrated(0.1, lag=480)


def test_a_lone_antenna_gives_its_delay_only_if_it_hears_itself():
    assert calibrated(0.1, 1, lag=300).loop_delay == pytest.approx(300, abs=0.2)
    assert calibrated(0.1, 1, lag=300, dead=[0]).loop_delay is None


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
