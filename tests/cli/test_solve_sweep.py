"""`pixris solve` on one sweep of a still room, and its predictions for any capture."""

import numpy as np
import pytest

from pixris.cli import main
from pixris.solving.holdout import error_in_a_long_sweep

STATES, UNSEEN = np.random.default_rng(0).integers(2, size=(2, 40, 16))
STEPS = np.exp(0.6j * np.arange(16))


def channel(states):
    return 2 + (1 - 2 * states) @ STEPS


@pytest.fixture
def solve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text('[surface]\nrows = 4\ncolumns = 4\nelement = "phase:2"\n')
    np.save("unseen.npy", UNSEEN.reshape(-1, 4, 4))
    return lambda *words: main(["solve", "s.toml", "--predict", "unseen.npy", "-o", "out.npz", *words])


def test_a_text_log_gives_each_elements_share_as_one_block(solve, tmp_path, capsys):
    rows = [
        f"{state.tolist()},{y.real:.3f},{y.imag:.3f}"
        for state, y in zip(STATES, channel(STATES), strict=True)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["pattern,real,imag", *rows]))
    assert solve("log.csv") == 0
    result = np.load("out.npz")
    assert result["table"].shape == (1, 16, 2, 1, 1) and result["predicted_channel"].shape == (1, 40, 1, 1)
    assert -np.diff(result["table"][0, :, :, 0, 0]).ravel() == pytest.approx(2 * STEPS, abs=2e-3)
    assert result["predicted_channel"].ravel() == pytest.approx(channel(UNSEEN), abs=5e-3)
    assert abs(channel(result["best_state"][0])) > abs(channel(STATES)).max()
    assert result["unseen_error"] < 1e-4 and "not yet seen" in capsys.readouterr().out


def test_soundings_unrelated_to_their_states_are_called_weak_even_if_rows_repeat(solve, capsys):
    y = np.random.default_rng(1).normal(size=(40, 2)) @ [1, 1j]
    np.savez("a.npz", states=STATES.repeat(3, axis=0), y=y.repeat(3))
    assert solve("a.npz") == 0
    assert np.load("out.npz")["unseen_error"] > 0.8 and "weak" in capsys.readouterr().out


def test_a_blocks_result_uses_no_later_block(solve):
    states = STATES.reshape(5, 8, 16)
    y = channel(states) + np.random.default_rng(1).normal(0, 0.3, (5, 8, 2)) @ [1, 1j]
    np.savez("all.npz", states=states, y=y)
    np.savez("start.npz", states=states[:3], y=y[:3])
    assert (
        solve("all.npz", "--history", "2") == solve("start.npz", "--history", "2", "-o", "start-out.npz") == 0
    )
    whole, start = np.load("out.npz"), np.load("start-out.npz")
    assert whole["predicted_channel"].shape == (3, 40, 1, 1)
    for name in ("table", "best_state", "error_power", "noise_power", "predicted_channel"):
        assert np.array_equal(whole[name][:1], start[name])


def test_only_an_earlier_result_is_replaced(solve, tmp_path, capsys):
    for name in ("day1.npz", "day2.npz"):
        np.savez(name, states=STATES, power_dbm=20 * np.log10(abs(channel(STATES))))
    kept = (tmp_path / "day2.npz").read_bytes()
    assert solve("day1.npz", "-o", "day2.npz") == 1 and "--force" in capsys.readouterr().err
    assert (tmp_path / "day2.npz").read_bytes() == kept
    assert solve("day1.npz", "-o", "day2.npz", "--force") == solve("day1.npz", "-o", "day2.npz") == 0


def test_a_greedy_sweep_gives_no_less_than_it_read(solve, capsys):
    gains = np.random.default_rng(2).normal(size=(16, 2)) @ [1, 1j]
    states = [state := np.zeros(16, int)]
    for flip in np.tile(np.eye(16, dtype=int), (2, 1)):
        states.append(state ^ flip)
        state = max(state, states[-1], key=lambda tried: abs((1 - 2 * tried) @ gains + 2))
    y = (1 - 2 * np.array(states)) @ gains + 2
    np.savez("a.npz", states=states, y=y)
    assert solve("a.npz") == 0
    result = np.load("out.npz")
    assert abs((1 - 2 * result["best_state"][0]) @ gains + 2) >= abs(y).max() - 1e-9
    assert -np.diff(result["table"][0, :, :, 0, 0]).ravel() == pytest.approx(2 * gains, abs=0.01)
    said = capsys.readouterr().out
    assert "the last quarter" in said and "tests a guess" not in said and "drifted" not in said


def test_a_long_sweep_gives_its_noise_power(solve):
    rng = np.random.default_rng(3)
    states = rng.integers(2, size=(400, 16))
    y = (1 - 2 * states) @ rng.normal(size=(16, 2)) + rng.normal(0, 0.05, (400, 2))
    np.savez("a.npz", states=states, y=y @ [1, 1j])
    assert solve("a.npz") == 0
    assert np.load("out.npz")["noise_power"] == pytest.approx(0.005, rel=0.4)


def test_a_builder_is_told_the_true_error_the_drift_the_bursts_and_the_stuck_element(solve, capsys):
    rng = np.random.default_rng(4)
    states, gains = rng.integers(2, size=(96, 16)), STEPS * (np.arange(16) != 5)
    y = (20 + (1 - 2 * states) @ gains) * np.exp(1j * np.radians(np.linspace(-12, 0, 96)))
    y += rng.normal(0, 0.2, (96, 2)) @ [1, 1j]
    y[40::11] += 40j
    np.savez("a.npz", states=states, y=1e-4 * y)
    assert solve("a.npz") == 0
    assert 0.5 < np.load("out.npz")["unseen_error"] / (0.08 / 15) < 3
    said = capsys.readouterr().out
    assert "drifted by 12°" in said and "Left out 6 of 96" in said and "Stuck elements: 5\n" in said
    assert "Two states cannot be measured" in said


def test_the_papers_estimator_warns_of_a_direct_path_that_it_takes_for_noise(solve, capsys):
    np.savez("a.npz", states=STATES, y=1e-4 * (50 + channel(STATES)))
    assert solve("a.npz", "--estimator", "paper") == 0
    said = capsys.readouterr()
    assert "The estimator has failed" in said.err and "noise may hide" not in said.out


@pytest.mark.parametrize("drift", [0, 1])
def test_patterns_that_are_read_several_times_neither_hide_a_drift_nor_invent_one(drift):
    rng = np.random.default_rng(0)
    truth, held = channel(STATES).repeat(10), (rng.permutation(40) < 10).repeat(10)
    predicted = truth + (rng.normal(0, 0.1, (40, 2)) @ [1, 1j]).repeat(10)
    y = truth * np.exp(1j * np.linspace(-drift, 0, 400))
    trial = error_in_a_long_sweep(y[:, None, None], predicted[:, None, None], held, 0)
    assert trial.error < 3 * 0.02 / 16 and trial.drift == pytest.approx(drift, rel=0.1)


def test_states_are_called_measured_only_if_they_were_sounded_and_heard(solve, tmp_path, capsys):
    (tmp_path / "s.toml").write_text('[surface]\nrows = 4\ncolumns = 4\nelement = "phase:4"\n')
    np.savez("a.npz", states=2 * STATES, y=channel(STATES))
    assert solve("a.npz") == 0 and capsys.readouterr().out.count("°, not sounded") == 2
    np.savez("a.npz", states=2 * STATES[:2], y=channel(STATES[:2]))
    assert solve("a.npz") == 0 and "Measured states" not in capsys.readouterr().out
