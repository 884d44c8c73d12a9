from dataclasses import replace

import numpy as np
import pytest

from pixris import Loop, Scenario
from pixris.beamforming import optimize_states, sum_rate
from pixris.channel import CoupledChannel, Drop
from pixris.element.multiport import Multiport
from pixris.estimation import Estimate
from pixris.estimation.additivity import Additivity
from pixris.estimation.coupled import held
from pixris.estimation.coupled.contest import Contest

ROOM = Scenario(
    rows=3, columns=3, users=2, antennas=(2, 1), multiport_source="reference", still=True, snr_db=15
)
PROBES = np.random.default_rng(9).integers(16, size=(60, 9))


def sounded(room, told=None, blocks=4, count=32):
    drop, loop = Drop(room, seed=2), Loop(told or room)
    for block in range(blocks):
        loop.tell(states := loop.ask(count), drop.sound(block, states), 1.0)
    return loop, drop.channel(blocks - 1)


def uncoupled(loop):
    """The default learner, which hears the same soundings without the multiport."""
    return loop._learner._default


def centred_error(learner, truth):
    channels = truth.of(PROBES)
    return (learner.estimate().channel.of(PROBES) - channels).var(axis=0).sum() / channels.var(axis=0).sum()


def is_honest(loop, truth):
    true_error = np.mean(abs(loop.predict(PROBES) - truth.of(PROBES)) ** 2, axis=(0, 1))
    return np.allclose(np.log(loop.estimate().error_power / true_error), 0, atol=np.log(2))


def stored(folder, multiport):
    multiport.save(folder / "surface.npz")
    return replace(ROOM, multiport_source=str(folder / "surface.npz"))


def test_the_multiport_predicts_what_no_sum_over_elements_can_and_keeps_it(monkeypatch):
    monkeypatch.setattr(held, "MOST_SOUNDINGS", 128)
    loop, truth = sounded(ROOM)
    before, best, plain = centred_error(loop, truth), loop.best_state(), uncoupled(loop).estimate()
    assert before < min(0.01, centred_error(uncoupled(loop), truth) / 10) and is_honest(loop, truth)
    rival = optimize_states(plain.table, error_power=plain.error_power)
    assert sum_rate(truth.of(best)) > sum_rate(truth.of(rival))
    assert np.linalg.norm(loop.estimate().table - truth.table) < 0.1 * np.linalg.norm(truth.table)
    assert not loop.report().warnings

    # The state in use does not crowd out what was learned.
    drop, in_use = Drop(ROOM, seed=2), np.tile(best, (32, 1))
    for block in range(4, 9):
        loop.tell(in_use, drop.sound(block, in_use), 1.0)
    assert centred_error(loop, truth) < 1.5 * before and len(loop._learner._held.y) == 128


def test_it_needs_no_patterns_and_no_noise_power_and_takes_one_sweep(tmp_path):
    loop, drop = Loop(stored(tmp_path, Multiport(ROOM.multiport.z, ROOM.multiport.loads))), Drop(ROOM, seed=2)
    loop.tell(states := loop.ask(160), 1e-6 * drop.sound(0, states))
    assert centred_error(loop, drop.channel(0).scaled(1e-6)) < 0.02
    assert loop.estimate().noise_power == pytest.approx(1e-12, rel=0.5, abs=0)


def test_it_survives_bursts_wandering_phases_and_a_user_who_is_moved():
    room = replace(ROOM, interference_share=0.05, phase_wander_deg=60, moved_at_block=6)
    loop, truth = sounded(room, blocks=12, count=16)
    assert centred_error(loop, truth) < 0.02 and loop.report().left_out > 5


def test_a_wrong_multiport_is_named_and_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setattr("pixris.estimation.additivity._SPAN", 32)
    right = ROOM.multiport
    wrong = stored(tmp_path, replace(right, loads=np.random.default_rng(0).permutation(right.loads)))
    loop, truth = sounded(ROOM, wrong, blocks=5)
    assert loop.estimate().coupled is None
    assert centred_error(loop, truth) == centred_error(uncoupled(loop), truth)
    assert "order of its ports" in loop.report().warnings["multiport"]
    monkeypatch.setattr("pixris.estimation.coupled.contest._LOST_BY", np.inf)  # As if it had only tied.
    assert list(uncoupled(loop).report().warnings) == ["not_additive"]
    assert list(loop.report().warnings) == ["multiport"]


def test_in_a_fading_room_each_block_is_fitted_through_the_multiport():
    loop, truth = sounded(replace(ROOM, still=False), blocks=7, count=16)
    assert centred_error(loop, truth) < centred_error(uncoupled(loop), truth) / 2 and is_honest(loop, truth)
    assert not loop.report().warnings and loop.report().memory.tolist() == [1, 1]


def test_a_fading_room_says_that_it_needs_the_patterns(tmp_path):
    bare = stored(tmp_path, Multiport(ROOM.multiport.z, ROOM.multiport.loads))
    loop, _ = sounded(replace(ROOM, still=False), bare, blocks=4, count=32)
    assert loop.estimate().coupled is None and "'patterns'" in loop.report().warnings["multiport"]


@pytest.mark.parametrize(("alike", "share", "error"), [(0, 3 / 4, 3 / 4), (-0.25, 0.706, 0.578)])
def test_two_predictions_are_weighed_by_their_errors_which_may_cancel(alike, share, error):
    # Errors of power 1 and 3 with the covariance c give (3 − c) / (4 − 2c) and (3 − c²) / (4 − 2c).
    rng, contest, one = np.random.default_rng(0), Contest(1), np.ones(1)
    truth, ours, theirs, noise = rng.standard_normal((4, 4000, 1, 1))
    theirs = alike * ours + (1 - alike**2) ** 0.5 * theirs
    contest.add(
        9 * truth + noise, 9 * truth + ours, 9 * truth + 3**0.5 * theirs, np.ones((4000, 1)), 2 * one, one
    )
    channel = CoupledChannel(ROOM.multiport, np.ones((1, 1)), *np.zeros((2, 1, 36)))
    blend = contest.blend(channel, one, Estimate(np.zeros((9, 16, 1, 1)), 3 * one, 1.0))
    found = blend.coupled_share, blend.error_power[0], blend.channel.of(PROBES[0]).item()
    assert found == pytest.approx((share, error, share), rel=0.1)


def warned(misfits, weights, noise=0.01):
    additivity, seen = Additivity(), ""
    for misfit, weight in zip(*np.broadcast_arrays(misfits, weights), strict=True):
        additivity.add(32, misfit, noise)
        additivity.judge(weight)
        seen += ".W"[bool(additivity.warnings())]
    return seen


def test_the_warning_of_a_misfit_waits_and_then_holds_steady():
    assert warned([0.1] * 7 + [0, 0.03, 0.1] + [0] * 6, [1, 0.1] * 8) == "....." + "W" * 10 + "."
    assert "W" not in warned([0.9] * 5 + [0] * 9, 1), "a young fit"
    assert "W" not in warned([0.3] * 12, [0.1, 0.1, 0.7] * 4), "a fading room"
    assert "W" not in warned([0.1] * 12, 1, noise=1), "a noise power that is a little off"
