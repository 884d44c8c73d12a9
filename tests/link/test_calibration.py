"""The base station's calibration, against chains and delays that are known."""

import numpy as np
import pytest

from pixris.link.base_bursts import BaseBursts
from pixris.link.bursts import Transmission, add_burst
from pixris.link.calibration import Calibrator
from pixris.link.layout import announced_frame
from pixris.link.noise import complex_noise
from pixris.link.pulse import matched
from pixris.link.reciprocity import mismatch_form, solve_ratios, transmit_skew

COUPLING = np.exp(1j * np.add.outer(range(3), range(3))) * (1 - np.eye(3))
TRANSMIT, RECEIVE = np.array([1, 0.6j, -1.3]), np.array([0.8, 1 + 1j, 0.7j])


class Loopback:
    """A calibrator that hears its own bursts through `paths` [hearer, sender], `lag` samples late."""

    def __init__(self, paths=COUPLING, level=0.1, lag=0):
        self.paths, self._rng = paths.copy(), np.random.default_rng(0)
        self._lags = np.broadcast_to(lag, len(paths))
        self._frame = announced_frame(2, len(paths), 60e3, 3000)
        self._bursts = BaseBursts(len(paths), 4, 0.2, level)
        self.calibrator, self.results, self._block = Calibrator(self._frame, len(paths), 4), [], 0

    def run(self, blocks=4):
        for block in range(self._block, self._block + blocks):
            air = 0.004 * complex_noise(self._rng, (len(self.paths), 12000))
            first, samples = self._bursts.opening(block, self._frame)
            add_burst(air, block * 12000, Transmission(first, 2 * self.paths @ samples))
            air = np.stack([np.roll(row, lag) for row, lag in zip(air, self._lags, strict=True)])
            self.calibrator.plan(block, self._frame)
            clipped = air.view(np.float32).clip(-1, 1).view(np.complex64)
            self.results += [result for _, result in self.calibrator.feed(block * 12000, clipped.T)]
        self._block += blocks
        return self

    @property
    def findings(self):
        return {finding.kind: finding.text for finding in self.calibrator.findings}


def spread(ratios, truth):
    """How far the ratios are from the truth, up to one factor."""
    return np.std(ratios / truth) / abs(np.mean(ratios / truth))


def test_the_form_is_the_sum_of_the_pairs_mismatches():
    rng = np.random.default_rng(0)
    y, c = complex_noise(rng, (4, 4)), complex_noise(rng, (4,))
    total = sum(abs(y[i, j] * c[j] - y[j, i] * c[i]) ** 2 for i in range(4) for j in range(i))
    assert c.conj() @ mismatch_form(y) @ c == pytest.approx(total, rel=1e-5)


def test_the_error_is_the_share_that_the_ratios_leave_unexplained():
    y = np.outer(TRANSMIT, RECEIVE) * COUPLING
    exact = solve_ratios(mismatch_form(y))
    assert spread(exact.ratios, TRANSMIT / RECEIVE) < 1e-9 and exact.error < 1e-12
    assert np.mean(abs(exact.ratios) ** 2) == pytest.approx(1)
    y[0, 1] *= 1.3j
    result = solve_ratios(mismatch_form(y))
    ways = y * result.ratios
    assert result.error == pytest.approx(np.sum(abs(ways - ways.T) ** 2) / 2 / np.sum(abs(ways) ** 2))


@pytest.mark.parametrize(("antennas", "is_ranged"), [(2, True), (4, True), (4, False)])
def test_the_transmit_skew_is_told_from_the_receive_skew(antennas, is_ranged):
    transmit, receive = np.random.default_rng(antennas).uniform(0, 3, (2, antennas))
    weights, known = 1e4 * (1 - np.eye(antennas)), receive - receive.mean() if is_ranged else None
    skew = transmit_skew(40 + np.add.outer(transmit, receive), weights, known)
    np.testing.assert_allclose(skew, transmit - transmit.mean(), atol=0.01)


def test_the_downlink_undoes_the_ratios_and_the_skew():
    frame, bursts = announced_frame(2, 3, 60e3), BaseBursts(3, 4, 0.1)
    bursts.ratios, bursts.skew = TRANSMIT / RECEIVE, np.array([-1.5, 0.25, 1.25])
    sent = np.exp(6j * np.random.default_rng(0).random((3, frame.downlink)))
    first, samples = bursts.downlink(0, frame, sent)
    for m in range(3):
        on_air = matched(TRANSMIT[m] * samples[m], 4, 4 * frame.downlink_start - first - bursts.skew[m], 64)
        np.testing.assert_allclose(on_air, 0.1 * RECEIVE[m] * sent[m], atol=0.004)


def test_the_ratios_improve_from_block_to_block():
    results = Loopback(np.outer(RECEIVE, TRANSMIT) * COUPLING, level=0.03).run(24).results
    jumps = [spread(a.ratios, b.ratios) for a, b in zip(results[-7:], results[-6:], strict=False)]
    assert spread(results[-1].ratios, TRANSMIT / RECEIVE) < 0.03 and np.mean(jumps) < 0.015


@pytest.mark.parametrize(
    ("change", "words"), [(np.exp(0.35j), "phase stepped by 20°"), (0.5, "gain stepped by 6.0")]
)
def test_a_step_is_named_and_followed_at_once(change, words):
    link = Loopback(level=1).run(3)
    assert not link.findings
    link.paths[1] *= change
    assert f"channel 1's {words}" in link.run(1).findings["phase_step"]
    assert spread(link.results[-1].ratios, np.array([1, 1 / change, 1])) < 0.005


@pytest.mark.parametrize(("level", "kind", "sign"), [(0.006, "weak", 1), (4, "clipping", -1)])
def test_the_decibels_that_the_calibrator_asks_for_mend_it(level, kind, sign):
    change_db = float(Loopback(level=level).run().findings[kind].split("by ")[1].split()[0])
    assert change_db < 20 and not Loopback(level=level * 10 ** (sign * change_db / 20)).run().findings


def test_a_dead_chain_separate_antennas_and_too_long_a_delay_are_not_blamed_on_gains():
    assert "transmit channel 1" in Loopback(COUPLING * [1, 0, 1]).run().findings["dead_chain"]
    assert list(Loopback(COUPLING * [[1, -1, 1], [1, 1, 1], [1, 1, 1]]).run().findings) == ["not_reciprocal"]
    assert "3.0 ms" in Loopback(lag=720).run().findings["delay"] and not Loopback(lag=480).run().findings


@pytest.mark.parametrize(("lag", "words"), [(4800, "20.0 ms late"), (-240, "1.0 ms early")])
def test_samples_that_are_far_from_their_timestamps_are_not_blamed_on_gains(lag, words):
    findings = Loopback(lag=lag).run(5).findings
    assert list(findings) == ["delay"] and words in findings["delay"]


def test_the_skew_is_in_samples():
    link = Loopback(level=1, lag=[40, 42, 43])
    link.calibrator.receive_skew = np.array([-5, 1, 4]) / 3
    np.testing.assert_allclose(link.run(2).results[-1].skew, 0, atol=0.05)


def test_the_beacon_is_steered_as_on_the_uplink():
    frame, bursts, phases = announced_frame(2, 3, 60e3), BaseBursts(3, 4, 0.1), np.array([1, 1j, -1])
    bursts.ratios = TRANSMIT / RECEIVE
    assert spread(TRANSMIT * bursts.opening(0, frame, phases=phases).samples[:, 100], RECEIVE * phases) < 1e-4


def test_two_antennas_that_hear_only_noise_are_not_calibrated():
    assert list(Loopback(np.zeros((2, 2))).run().findings) == ["weak"]


def test_a_lone_antenna_gives_its_delay_only_if_it_hears_itself():
    assert Loopback(np.ones((1, 1)), lag=300).run().results[-1].loop_delay == pytest.approx(300, abs=0.2)
    assert Loopback(np.zeros((1, 1)), lag=300).run().results[-1].loop_delay is None
