from dataclasses import replace

import numpy as np
import pytest

from pixris import Loop, Scenario
from pixris.beamforming import sum_rate
from pixris.channel import Drop
from pixris.element.multiport import Multiport
from pixris.estimation.coupled import held

ROOM = Scenario(
    rows=4, columns=4, users=2, antennas=(2, 1), multiport_source="reference", still=True, snr_db=15
)
PROBES = np.random.default_rng(9).integers(16, size=(60, 16))


def sounded(room, told=None, blocks=12, noise_power=1.0):
    drop, loop = Drop(room, seed=2), Loop(told or room)
    for block in range(blocks):
        loop.tell(states := loop.ask(16), drop.sound(block, states), noise_power)
    return loop, drop.channel(blocks - 1)


def centred_error(loop, truth):
    channels = truth.of(PROBES)
    return (loop.predict(PROBES) - channels).var(axis=0).sum() / channels.var(axis=0).sum()


def stored(folder, multiport):
    multiport.save(folder / "surface.npz")
    return replace(ROOM, multiport_source=str(folder / "surface.npz"))


@pytest.fixture(scope="module")
def uncoupled():
    return sounded(ROOM, replace(ROOM, multiport_source=""))


def test_the_multiport_predicts_what_no_sum_over_elements_can(uncoupled):
    loop, truth = sounded(ROOM)
    assert centred_error(loop, truth) < min(0.01, centred_error(*uncoupled) / 10)
    true_error = np.mean(abs(loop.predict(PROBES) - truth.of(PROBES)) ** 2, axis=(0, 1))
    assert np.allclose(np.log(loop.estimate().error_power / true_error), 0, atol=np.log(2))
    assert sum_rate(truth.of(loop.best_state())) > sum_rate(truth.of(uncoupled[0].best_state()))
    assert np.linalg.norm(loop.estimate().table - truth.table) < 0.1 * np.linalg.norm(truth.table)
    assert not loop.report().warnings


def test_it_needs_no_patterns_and_no_noise_power_and_takes_one_sweep(tmp_path):
    loop, drop = Loop(stored(tmp_path, Multiport(ROOM.multiport.z, ROOM.multiport.loads))), Drop(ROOM, seed=2)
    loop.tell(states := loop.ask(256), 1e-6 * drop.sound(0, states))
    assert centred_error(loop, drop.channel(0).scaled(1e-6)) < 0.02
    assert loop.estimate().noise_power == pytest.approx(1e-12, rel=0.5, abs=0)


def test_it_survives_bursts_wandering_phases_and_a_user_who_is_moved():
    room = replace(ROOM, interference_share=0.05, phase_wander_deg=60, moved_at_block=8)
    loop, truth = sounded(room, blocks=16)
    assert centred_error(loop, truth) < 0.02 and loop.report().left_out > 5


def test_a_wrong_multiport_is_named_and_does_no_harm(tmp_path, uncoupled, monkeypatch):
    right = ROOM.multiport
    wrong = stored(tmp_path, replace(right, loads=np.random.default_rng(0).permutation(right.loads)))
    loop, truth = sounded(ROOM, wrong)
    assert loop.estimate().coupled is None and centred_error(loop, truth) < 1.02 * centred_error(*uncoupled)
    assert "order of its ports" in loop.report().warnings["multiport"]
    monkeypatch.setattr("pixris.estimation.coupled.contest._LOST_BY", np.inf)  # As if it had only tied.
    monkeypatch.setattr("pixris.estimation.memory.learner._LASTING_MISFIT", 16)
    assert list(uncoupled[0].report().warnings) == ["not_additive"]
    assert list(loop.report().warnings) == ["multiport"]


def test_the_state_in_use_does_not_crowd_out_what_was_learned(monkeypatch):
    monkeypatch.setattr(held, "MOST_SOUNDINGS", 128)
    loop, truth = sounded(ROOM, blocks=7)
    before, in_use = centred_error(loop, truth), np.tile(loop.best_state(), (16, 1))
    for block in range(7, 19):
        loop.tell(in_use, Drop(ROOM, seed=2).sound(block, in_use), 1.0)
    assert centred_error(loop, truth) < 1.5 * before and len(loop._learner._held.y) == 128
