import numpy as np
import pytest

from pixris import Loop, Scenario
from pixris.channel import channel_of
from pixris.estimation import Estimate, Soundings
from pixris.estimation.sweep import with_leftover


def normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize("count", [70, 400])
def test_a_missed_part_is_fitted_with_its_noise_and_error(count):
    rng = np.random.default_rng(0)
    table, (states, unseen) = normal(rng, 20, 4, 4, 2), rng.integers(4, size=(2, count, 20))
    sweep = Soundings(channel_of(table, states) + 0.01 * normal(rng, count, 4, 2), states)
    better = with_leftover(Estimate(table + 0.1 * normal(rng, *table.shape), np.ones(2), 0.2), sweep)
    error = np.mean(abs(channel_of(better.table - table, unseen)) ** 2)
    assert error < 0.002 and better.error_power == pytest.approx(error, rel=0.4)
    assert better.noise_power == pytest.approx(1e-4, rel=0.3)


def test_noise_bursts_and_drift_are_left_to_the_learner():
    rng = np.random.default_rng(1)
    table, states = normal(rng, 20, 2, 1, 1), rng.integers(2, size=(200, 20))
    y = channel_of(table, states) + 0.1 * normal(rng, 200, 1, 1)
    estimate, rows = Estimate(table, np.ones(1), 0.01), np.arange(200)[:, None, None]
    for spoiled in y, y + 30 * (rows % 20 == 0), y * np.exp(0.005j * (rows - 199)):
        assert with_leftover(estimate, Soundings(spoiled, states)) is estimate


@pytest.mark.parametrize("calls", [1, 37])
def test_a_loop_learns_from_a_greedy_search_told_whole_or_row_by_row(calls):
    rng = np.random.default_rng(2)
    table, states = normal(rng, 36, 1) * [1, -1], [state := np.zeros(36, int)]
    table = table.reshape(36, 2, 1, 1)
    for flip in np.eye(36, dtype=int):
        states.append(state ^ flip)
        state = max(state, states[-1], key=lambda tried: abs(channel_of(table, tried).item()))
    y = channel_of(table, np.array(states)) + 0.03 * normal(rng, 37, 1, 1)
    loop = Loop(Scenario(rows=6, columns=6, element_source="phase:2"))
    for rows in np.split(np.arange(37), calls):
        loop.tell(np.array(states)[rows], y[rows])
    unseen = rng.integers(2, size=(100, 36))
    error = np.mean(abs(loop.predict(unseen) - channel_of(table, unseen)) ** 2)
    assert error < 0.1 * np.var(channel_of(table, unseen)) and error < 2 * loop.estimate().error_power
    assert abs(channel_of(table, loop.best_state())) > 0.98 * abs(y).max()
    assert not loop.report().stuck_elements
