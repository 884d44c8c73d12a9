import numpy as np
import pytest

from pixris import Loop, Scenario
from pixris.channel import Drop, channel_of
from pixris.estimation import Estimate, Soundings
from pixris.estimation.inspection import silent_elements
from pixris.estimation.plain_sum import with_leftover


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


def greedy_search(rng, table, count, noise):
    """States [count, N] that each change one element of the best so far, and their soundings."""
    elements, options = table.shape[:2]
    states = [best := np.zeros(elements, int)]
    for step in range(count - 1):
        states.append((best + (np.arange(elements) == step % elements) * rng.integers(1, options)) % options)
        best = max(best, states[-1], key=lambda tried: abs(channel_of(table, tried).item()))
    return np.array(states), channel_of(table, np.array(states)) + noise * normal(rng, count, 1, 1)


def errors(rng, loop, table):
    """The true and the stated error under random states, over the channel's variance."""
    unseen = rng.integers(table.shape[1], size=(200, len(table)))
    truth = channel_of(table, unseen)
    error = np.mean(abs(loop.predict(unseen) - truth) ** 2)
    return error / truth.var(), loop.estimate().error_power[0] / truth.var()


def test_the_error_after_a_noisy_greedy_search_counts_how_far_it_stayed_from_other_states():
    rng, stated, true = np.random.default_rng(0), 0, 0
    for _ in range(20):
        table = (normal(rng, 36, 1) * [1, -1]).reshape(36, 2, 1, 1)
        states, y = greedy_search(rng, table, 50, 0.1)
        fitted = with_leftover(Estimate(0 * table, np.ones(1), np.inf), Soundings(y, states))
        missed = fitted.table - table
        stated += fitted.error_power.item()
        true += missed.var(axis=1).sum() + abs(missed.mean(axis=1).sum()) ** 2
    assert 0.7 < stated / true < 1.4


@pytest.mark.parametrize("calls", [1, 10])
def test_a_loop_learns_from_a_greedy_search_told_whole_or_in_parts(calls):
    rng = np.random.default_rng(2)
    table = (normal(rng, 36, 1) * [1, -1]).reshape(36, 2, 1, 1)
    states, y = greedy_search(rng, table, 50, 0.03)
    loop = Loop(Scenario(rows=6, columns=6, element_source="phase:2"))
    for rows in np.split(np.arange(50), calls):
        loop.tell(states[rows], y[rows])
    error, stated = errors(rng, loop, table)
    assert error < 0.02 and error < 4 * stated
    assert abs(channel_of(table, loop.best_state())) > 0.98 * abs(y).max()


def test_a_search_that_leaves_most_states_untried_keeps_the_rays_and_admits_its_error():
    rng, scenario = np.random.default_rng(0), Scenario(rows=6, columns=6, still=True)
    table, loop = Drop(scenario, 0).table(0), Loop(scenario)
    loop.tell(*greedy_search(rng, table, 120, 0.03 * np.sqrt(table.var(axis=1).sum())))
    stated = errors(rng, loop, table)[1]
    missed = np.var(loop.estimate().table - table, axis=1).sum() / np.var(table, axis=1).sum()
    assert missed < 0.6 and missed < 2 * stated  # four fifths of the table were never sounded


def board(rng, responses, stuck=()):
    """A table [16, L, 1, 1] near the mirror direction, in a network analyser's units."""
    shares = 1e-4 * (1 + 0.3 * normal(rng, 16))
    shares[list(stuck)] = 0
    return (np.outer(shares, responses) + 1e-4)[:, :, None, None]


@pytest.mark.parametrize("noise_power", [None, 1e-14])
def test_one_element_at_a_time_gives_a_mirroring_board_its_states_and_its_stuck_elements(noise_power):
    rng, responses = np.random.default_rng(0), np.array([1, -0.8j, -1, 0.8j])  # the model turns the other way
    table, loop = board(rng, responses, (3, 9)), Loop(Scenario(rows=4, columns=4, element_source="phase:4"))
    # The last element is never switched, so nothing shows that it is stuck.
    states = np.vstack([np.zeros(16, int), *(state * np.eye(16, dtype=int)[:15] for state in (1, 2, 3))])
    loop.tell(states, channel_of(table, states) + 1e-7 * normal(rng, len(states), 1, 1), noise_power)
    table[15] = table[15, 0]
    assert errors(rng, loop, table)[0] < 0.1
    measured = loop.report().state_gains * 1j ** np.arange(4)
    assert measured / measured[0] == pytest.approx(responses, abs=0.02)
    assert loop.report().stuck_elements == (3, 9)


def test_a_rooms_own_nulls_are_seldom_called_stuck():
    rng = np.random.default_rng(0)
    rooms = normal(rng, 300, 64, 1, 1, 1) * normal(rng, 300, 64, 1, 1, 1) * [[[1]], [[-1]]]
    assert np.mean([silent_elements(table, np.ones(64, bool)).size > 0 for table in rooms]) < 0.05


def test_the_few_loud_beams_of_a_codebook_are_not_left_out_as_bursts():
    rng, places = np.random.default_rng(0), np.array(np.divmod(np.arange(64), 8))
    table = np.outer(np.exp(1j * np.array([0.5, -0.9]) @ places), 1j ** np.arange(4))[..., None, None] / 8
    beams = places.T @ places // 2 % 4
    loop = Loop(Scenario(rows=8, columns=8, element_source="phase:4"))
    loop.tell(beams, channel_of(table, beams) + 0.03 * normal(rng, 64, 1, 1))
    assert loop.report().left_out == 0 and abs(channel_of(table, loop.best_state())) ** 2 > 45
