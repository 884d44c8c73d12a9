"""A log whose patterns are not random gives only states that it supports, and says what it cannot show."""

import numpy as np
import pytest

from pixris import Scenario
from pixris.cli import main
from pixris.estimation.evidence import Evidence
from pixris.estimation.power import fit_power
from pixris.estimation.ties import Ties

ROW, COLUMN = np.divmod(np.arange(36), 6)
GROUPS = {"columns": COLUMN, "rows": ROW, "groups": ROW // 2 * 3 + COLUMN // 2}
GAINS = np.exp(0.4j * COLUMN + 0.3j * ROW) + 0.6 * np.exp(2.1j * COLUMN - 1.1j * ROW + 1j)
SCENARIO = Scenario(rows=6, columns=6, element_source="phase:2")


def channel(states):
    return 25j + (1 - 2 * np.asarray(states, int)) @ GAINS


def power_dbm(states):
    return 20 * np.log10(abs(channel(states))) - 80


def tied(group, count=40, levels=2):
    return np.random.default_rng(0).integers(levels, size=(count, group.max() + 1))[:, group]


def best_of(group):
    every = np.arange(2 ** (group.max() + 1))[:, None] >> group & 1
    return power_dbm(every).max()


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text('[surface]\nrows = 6\ncolumns = 6\nelement = "phase:2"\n')

    def run(*options, **arrays):
        np.savez("log.npz", **arrays)
        assert main(["solve", "s.toml", "log.npz", "-o", "out.npz", *options]) == 0
        return dict(np.load("out.npz")), "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("shape", GROUPS)
def test_power_read_in_groups_gives_the_best_state_of_those_groups(solve, shape):
    states = tied(GROUPS[shape], 30)
    np.save("p.npy", [states[0], np.arange(36) % 5 == 0])
    result, text = solve("--predict", "p.npy", states=states, power_dbm=power_dbm(states))
    assert power_dbm(result["best_state"]) == pytest.approx(best_of(GROUPS[shape]), abs=0.1)
    assert result["best_power_dbm"] == pytest.approx(power_dbm(result["best_state"]), abs=0.3)
    assert f"36 elements always switched together, in {GROUPS[shape].max() + 1} {shape}" in text
    assert "1 of the 2 states to predict" in text


@pytest.mark.parametrize("blocks", [(), (3,)])
def test_soundings_in_columns_keep_the_columns_together(solve, blocks):
    states = tied(COLUMN, 48).reshape(*blocks, -1, 36)
    y = channel(states) + np.random.default_rng(1).normal(0, 0.05, (*states.shape[:-1], 2)) @ [1, 1j]
    result, text = solve("--history", "2", states=states, y=y)
    best = result["best_state"][-1]
    assert (best.reshape(6, 6) == best[:6]).all() and "in 6 columns" in text
    assert power_dbm(best) > best_of(COLUMN) - 0.3


def test_rows_and_columns_in_one_log_promise_no_more_than_was_read(solve):
    states = np.vstack([tied(COLUMN, 25), tied(ROW, 25)])
    result, text = solve(states=states, power_dbm=power_dbm(states))
    assert power_dbm(result["best_state"]) >= power_dbm(states).max() - 1e-9
    assert result["best_power_dbm"] == pytest.approx(power_dbm(result["best_state"]), abs=0.3)
    assert "only 11 independent ways" in text


def test_a_greedy_search_is_tested_on_its_later_rows():
    # The elements have nothing in common, so earlier rows say nothing of later ones.
    gains = np.random.default_rng(3).normal(size=(36, 2)) @ [1, 1j]
    states = np.tri(37, 36, -1, dtype=int)
    power = 20 * np.log10(abs(40 + (1 - 2 * states) @ gains))
    evidence = Evidence(states, 2)
    assert evidence.rows_are_alike
    assert np.flatnonzero(next(evidence.folds(np.random.default_rng(0)))).tolist() == list(range(27, 37))
    model = fit_power(SCENARIO, states, power)
    assert model.held_out_correlation < 0.6 and np.array_equal(model.best_state(), states[power.argmax()])


def test_changes_made_one_at_a_time_are_combined(solve):
    base = tied(np.arange(36))[0]
    states = base ^ np.eye(37, 36, -1, dtype=int)
    result, _ = solve(states=states, power_dbm=power_dbm(states))
    assert np.array_equal(result["best_state"] ^ base, power_dbm(states[1:]) > power_dbm(states[0]))
    assert power_dbm(result["best_state"]) > max(power_dbm(states).max() + 1, result["best_power_dbm"] - 0.5)


def test_what_never_changed_is_left_alone():
    states = tied(np.arange(36), 40, levels=3)
    states[:, [4, 9]] = 1, 2
    states[:, 7] = states[:, 6]
    ties = Ties(states, 4)
    assert ties.allows(states).all()
    options = np.random.default_rng(1).integers(4, size=(50, len(ties.leaders)))
    chosen = np.array([ties.expand(option) for option in options])
    assert (chosen[:, [4, 9]] == [1, 2]).all() and (chosen[:, 6] == chosen[:, 7]).all() and chosen.max() == 2
    table = np.random.default_rng(2).normal(size=(36, 4))
    summed = ties.reduce(table)[np.arange(len(ties.leaders)), options].sum(axis=1)
    assert summed == pytest.approx(table[np.arange(36), chosen].sum(axis=1))
    assert "never changed state (4, 9)" in ties.describe(6)[1] and "state 3" in ties.describe(6)[2]


def test_elements_that_are_always_opposite_are_tied():
    assert len(Ties(tied(COLUMN) ^ (ROW % 2), 2).leaders) == 6


@pytest.mark.parametrize(
    ("count", "elements", "levels"), [(2, 64, 16), (5, 64, 2), (16, 256, 2), (300, 16, 256)]
)
def test_random_patterns_rule_nothing_out(count, elements, levels):
    for seed in range(10):
        assert Evidence(np.random.default_rng(seed).integers(levels, size=(count, elements)), levels).is_free
