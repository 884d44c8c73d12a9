"""Where the compiled search cannot be had, the search is slower and no worse."""

import itertools
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from pixris.beamforming import optimize_states, search, sum_rate
from pixris.beamforming.annealing import Objective
from pixris.channel import channel_of


def gaussian(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


def refuses(users, precoder):
    raise RuntimeError("LLVM cannot select this instruction\nand much more")


FAULTS = {
    "its imports are gone": None,
    "it does not compile": SimpleNamespace(compiled_search=refuses),
    "it compiles wrongly": SimpleNamespace(compiled_search=lambda *_: lambda *_: None),
}


@pytest.fixture
def break_kernel(monkeypatch):
    def apply(fault):
        monkeypatch.setitem(sys.modules, "pixris.beamforming.kernel", FAULTS[fault])
        search._kernel.cache_clear()

    yield apply
    search._kernel.cache_clear()


@pytest.mark.parametrize(
    ("fault", "aim"), list(zip(FAULTS, [{}, {"weights": [1, 4]}, {"precoder": "wmmse"}], strict=True))
)
def test_it_says_so_once_and_still_equals_exhaustive_search(fault, aim, break_kernel, caplog):
    break_kernel(fault)
    every = np.array(list(itertools.product(range(3), repeat=6)))
    for table in gaussian(0, 2, 6, 3, 3, 2):
        found = sum_rate(channel_of(table, optimize_states(table, **aim)), **aim)
        assert found == pytest.approx(sum_rate(channel_of(table, every), **aim).max(), rel=1e-3)
    assert ["runs slowly" in record.message for record in caplog.records] == [True]


def test_it_matches_the_compiled_search_on_an_estimated_table(break_kernel, caplog):
    table = 0.3 * gaussian(1, 64, 8, 3, 2)
    estimate = table + 0.1 * gaussian(2, 64, 8, 3, 2)

    def rate():
        return sum_rate(channel_of(table, optimize_states(estimate, error_power=[1.3, 1.3])))

    compiled = rate()
    assert not caplog.records
    break_kernel("its imports are gone")
    assert rate() > 0.97 * compiled


def test_the_plain_objective_is_the_weighted_rzf_rate():
    channels, weights = gaussian(3, 2, 5, 4, 3), np.array([0.5, 1, 1.5])
    objective = Objective(channels, 0.3, "rzf", weights, np.zeros(3), np.random.default_rng(0))
    rates, _ = objective(channels, np.ones((2, 3)), 0)
    np.testing.assert_allclose(rates / np.log(2), sum_rate(channels, 0.3, weights=weights))
