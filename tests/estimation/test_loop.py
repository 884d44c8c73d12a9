from dataclasses import replace

import numpy as np
import pytest

import pixris
from pixris import InputError, Loop, Scenario
from pixris.channel import Drop


@pytest.mark.parametrize("estimator", ["bayes", "paper"])
def test_every_call_works_from_the_start_and_with_any_count(estimator):
    loop, rng = pixris.Loop("b210", estimator), np.random.default_rng(0)
    for count in (0, 1, 2, 9):
        states = loop.ask(count)
        loop.tell(states, rng.normal(size=(count, 2, 2)))
        assert loop.best_state().shape == (64,)
        assert np.isfinite(loop.predict(loop.ask(3))).all()
        assert loop.report().memory.shape == (2,)
    assert (loop.report().blocks, loop.report().soundings) == (3, 12)


def test_soundings_of_another_shape_are_refused():
    loop = Loop(Scenario())
    with pytest.raises(InputError, match="2 antennas"):
        loop.tell(loop.ask(4), np.ones((4, 2, 1)))
    with pytest.raises(InputError, match="64 elements"):
        loop.tell(np.zeros((4, 5), int), np.ones(4))


@pytest.mark.parametrize("seed", range(6))
def test_odd_soundings_on_tiny_surfaces_give_finite_answers(seed):
    """Stuck and repeated states, silent users, no noise, and steps of gain, in any order."""
    rng = np.random.default_rng(seed)
    users, element = 1 + seed % 2, ["reference", "phase:2", "phase:3"][seed % 3]
    scenario = Scenario(
        rows=1, columns=1 + seed // 2, users=users, antennas=(users, 1), element_source=element
    )
    loop, drop, gain = (
        Loop(scenario),
        Drop(replace(scenario, still=True), seed),
        10.0 ** rng.integers(-12, 12),
    )
    for block in range(10):
        states = loop.ask(int(rng.choice([1, 1, 2, 5, 40]))) * rng.choice([0, 1, 1])
        gain *= rng.choice([1, 1, 1, 1, 30, 1e-6])
        y = gain * drop.sound(block, states, rng.choice([0.0, 1.0])) * (rng.random(users) < 0.8)
        loop.tell(states, y, gain**2 if seed > 3 else None)
        estimate = loop.estimate()
        assert np.isfinite(estimate.table).all() and np.isfinite(estimate.error_power).all()
        assert np.all(estimate.error_power >= 0) and 0 < estimate.noise_power < np.inf
        assert 1 <= loop.soundings_wanted <= 16 and loop.report().left_out <= loop.report().soundings
