import itertools

import numpy as np
import pytest

from pixris.beamforming import group_opt, optimize_states, sum_rate
from pixris.beamforming.walkers import CoupledWalker
from pixris.channel import CoupledChannel
from pixris.element.multiport import Multiport

LOADS = np.array([[2, 2], [40 - 200j, 2], [2, np.inf], [40 - 200j, 40 - 200j]])


def coupled(seed, elements, antennas=3, users=2, stuck=None):
    """Strong coupling, and not reciprocal, so that a transpose in the wrong place shows."""
    rng, ports = np.random.default_rng(seed), 2 * elements
    shapes = [(ports, ports), (antennas, users), (antennas, ports), (users, ports)]
    mixing, fixed, left, right = (rng.standard_normal((*shape, 2)).view(complex)[..., 0] for shape in shapes)
    z = 20 * mixing @ mixing.conj().T / ports + 30j * (mixing + mixing.conj().T) / np.sqrt(ports)
    return CoupledChannel(Multiport(z, LOADS), fixed, 5 * left, 5 * right, stuck or {})


@pytest.mark.parametrize("share", [1, 0.6])
def test_updates_of_low_rank_agree_with_solving_afresh(share):
    rng = np.random.default_rng(0)
    channel = coupled(0, 37, stuck={20: 1}).blended(share, rng.standard_normal((37, 4, 3, 2)))
    walker = CoupledWalker(channel, rng.integers(4, size=(3, 37)))
    for visit in range(5 * 37):
        if visit == 100:
            walker.keep(np.array([2, 0]))
        element = visit % 37
        offered, states = walker.candidates(element), walker.states[-1].copy()
        states[element] = visit % 4
        assert np.allclose(offered[-1, visit % 4], channel.of(states), rtol=1e-5, atol=1e-5)
        walker.choose(element, rng.integers(4, size=len(offered)))


@pytest.mark.parametrize(
    ("links", "settings"),
    [
        ((3, 2), {}),
        ((1, 1), {}),
        ((3, 2), {"weights": [1, 6]}),
        ((2, 2), {"precoder": "wmmse", "weights": [3, 1]}),
    ],
)
def test_the_search_finds_what_exhaustive_search_finds(links, settings):
    states, shares, table_shares = np.array(list(itertools.product(range(4), repeat=5))), [], []
    for seed in range(4):
        channel = coupled(seed, 5, *links)
        best = sum_rate(channel.of(states), **settings).max()
        for results, given in ((shares, channel), (table_shares, channel.table)):
            results.append(sum_rate(channel.of(optimize_states(given, **settings)), **settings) / best)
    assert np.median(shares) > 0.9999 and min(shares) > 0.98
    assert np.mean(table_shares) < np.mean(shares) - 0.01


def test_the_search_repeats_and_is_never_worse_than_its_start():
    channel = coupled(1, 20)
    first = optimize_states(channel, seed=1)
    assert np.array_equal(first, optimize_states(channel, seed=1))
    assert sum_rate(channel.of(optimize_states(channel, start=first))) >= sum_rate(channel.of(first))


def test_group_opt_follows_the_coupled_channel():
    for channel in (coupled(seed, 6) for seed in range(8)):
        rates = [sum_rate(channel.of(np.full(6, state))) for state in range(4)]
        assert group_opt(channel).tolist() == [np.argmax(rates)] * 6
