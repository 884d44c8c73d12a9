"""The power meter takes nothing from before the surface has settled."""

import numpy as np
import pytest

from pixris.link.power_meter import PowerMeter

RATE, LATENCY, SETTLE = 250e3, 0.004, 0.003


def first_reading(acknowledged, arrival, skipped=(), bandwidth_hz=50e3):
    """The tone is at −6 dBFS until the surface has settled, and then at −40. A packet lasts 1 ms."""
    meter, asked = PowerMeter(RATE, 0.002, LATENCY + SETTLE, 60e3, bandwidth_hz), False
    for packet in range(400):
        times = (250 * packet + np.arange(250)) / RATE
        host = arrival(times[-1] + LATENCY)
        if host >= acknowledged and not asked:
            meter.expect(acknowledged)
            asked = True
        tone = np.where(times < acknowledged + SETTLE, 0.5, 0.01) * np.exp(2j * np.pi * 71.3e3 * times)
        if packet not in skipped and (result := meter.push(250 * packet + 10**12, tone + 0.05, host)):
            return result[0], packet
    return None


@pytest.mark.parametrize("bandwidth_hz", [50e3, 0])
def test_a_reading_comes_soon_after_the_settling(bandwidth_hz):
    power, packet = first_reading(0.1, lambda time: time, bandwidth_hz=bandwidth_hz)
    assert power == pytest.approx(-40, abs=0.05) and packet < 110


@pytest.mark.parametrize("stalled_from", [0, 0.02, 0.099])
def test_samples_that_queued_are_not_taken_for_new(stalled_from):
    power, _ = first_reading(0.1, lambda time: 0.15 + time / 100 if stalled_from < time < 0.1515 else time)
    assert power == pytest.approx(-40, abs=0.05)


def test_a_queue_that_drains_across_the_acknowledgement():
    power, _ = first_reading(0.1, lambda time: max(time, 0.099 + time / 20))
    assert power == pytest.approx(-40, abs=0.05)


def test_a_first_packet_that_was_late_does_not_set_the_clock():
    power, _ = first_reading(0.04, lambda time: 0.039 if time < 0.005 else max(time, 0.099 + time / 100))
    assert power == pytest.approx(-40, abs=0.05)


def test_an_overflow_starts_the_reading_again():
    assert first_reading(0.1, lambda time: time, range(105, 120)) == (pytest.approx(-40, abs=0.05), 121)


def test_clipping_is_reported():
    meter = PowerMeter(RATE, 0.002, 0, 60e3, 50e3)
    meter.expect(0)
    tone = np.exp(1.5j * np.arange(25_000))
    meter.push(0, tone, 0.1)
    assert meter.push(25_000, tone, 1.2)[1]
