"""The stand-in's radios do to a signal what their impairments say."""

import numpy as np
import pytest

from pixris import InputError, Scenario
from pixris.link.bursts import Transmission
from pixris.standin.impairments import impairments_of
from pixris.standin.radio import NOISE_RMS, Radio
from pixris.standin.surface import SimulatedSurface

RATE, COUNT = 240e3, 4000
TIMES = np.arange(COUNT)


def radio(profile, **changes):
    limits = impairments_of(profile, overflows_per_s=0, chain_db=0, **changes)
    made = Radio(2, RATE, limits, np.random.default_rng(0))
    made.is_listening = True
    return made


def level(samples, cycles):
    return np.mean((samples * np.exp(-2j * np.pi * cycles * TIMES))[:, 1000:3000], axis=1)


def looped(made, sent):
    made.submit(Transmission(0, np.tile(sent, (2, 1)).astype(np.complex64)))
    on_air = made.transmitted(0, COUNT)
    made.receive(0, on_air / NOISE_RMS)
    return on_air, made.take(COUNT, 0).samples


@pytest.mark.parametrize(("profile", "low", "high"), [("b210", 35, 47), ("x310", 40, 56)])
def test_a_tone_comes_back_late_by_the_filters_with_its_image_and_the_carrier(profile, low, high):
    made = radio(profile)
    on_air, heard = looped(made, 0.5 * np.exp(2j * np.pi * 0.01 * TIMES))
    delays = -np.angle(level(heard, 0.01)) % (2 * np.pi) / (2 * np.pi * 0.01)
    np.testing.assert_allclose(delays, made.transmit_delays + made.receive_delays, atol=0.02)
    assert low < delays.min() < delays.max() < high
    np.testing.assert_allclose(20 * np.log10(abs(level(on_air, -0.01)) / 0.5), -35, atol=0.1)
    np.testing.assert_allclose(20 * np.log10(abs(level(on_air, 0))), -50, atol=0.1)


def test_a_bursts_tail_is_cut_and_the_extremes_are_reached():
    made = radio("b210", delay_s=1e-3, skew_samples=3)
    on_air, _ = looped(made, np.full(500, 0.5))
    assert np.sum(abs(on_air) > 0.25, axis=1).tolist() == [482, 482]
    assert np.ptp(made.transmit_delays) == pytest.approx(3) and 192 <= made.receive_delays.min() <= 240


def test_a_mirrored_chain_turns_a_tone_around():
    made = radio("b210")
    made.mirrors_receive[1] = True
    _, heard = looped(made, 0.5 * np.exp(2j * np.pi * 0.05 * TIMES))
    np.testing.assert_allclose(abs(level(heard, -0.05)), [0, 0.5], atol=0.03)


@pytest.mark.parametrize(("depth", "fourth"), [(0, 1030), (3, 1120)])
def test_a_full_command_queue_makes_a_switch_late(depth, fourth):
    surface = SimulatedSurface(Scenario(rows=1, columns=2), "")
    surface.keep_time(RATE, depth, np.random.default_rng(0))
    for index in range(4):
        surface.switch(np.array([index, 15]), 0, (1000 + 10 * index) / RATE)
    run, state = surface.runs(0, 2000)[-1]
    assert (run.start - 5, state.tolist()) == (fourth, [3, 15])


def test_a_wrong_profile_or_impairment_is_named():
    for profile, changes, words in [
        ("b200", {}, "b210, x310"),
        ("b210", {"skew": 1}, "skew_samples"),
        (None, {"mirrored": "yes"}, "base_rx"),
        (None, {"delay_s": 1}, "delay_s"),
    ]:
        with pytest.raises(InputError, match=words):
            impairments_of(profile, **changes)
