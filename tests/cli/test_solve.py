import numpy as np
import pytest

from pixris.beamforming import sum_rate
from pixris.capture import Capture, save_capture
from pixris.channel import Drop, channel_of
from pixris.cli import main
from pixris.estimation import nmse
from pixris.files.arrays import load_arrays
from pixris.scenario import load_scenario

SCENARIO = """
users = 2
surface = { rows = 4, columns = 4 }
base_station = { antennas = [4, 1], direction_deg = [20, 30] }
simulation = { snr_db = 10, k_factor_db = 10 }
"""


@pytest.fixture
def recorded(tmp_path, monkeypatch):
    """Write scenario.toml and capture.npz in the working folder; give the true tables and the capture."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    drop, rng = Drop(load_scenario("scenario.toml"), 0), np.random.default_rng(0)
    tables = [drop.table(block) for block in range(8)]
    states = rng.integers(16, size=(8, 16, 16))
    y = np.array([channel_of(*pair) for pair in zip(tables, states, strict=True)])
    capture = Capture(y + rng.normal(0, np.sqrt(0.5), (*y.shape, 2)) @ [1, 1j], states, 1.0)
    save_capture("capture.npz", capture)
    return tables, capture


def solve(*options):
    return main(["solve", "scenario.toml", "capture.npz", "--history", "6", "-o", "out.npz", *options])


def test_tables_are_close_and_states_beat_the_sounded_ones(recorded):
    truths, capture = recorded
    assert solve("--estimator", "paper") == 0
    result = np.load("out.npz")
    assert result["table"].shape == (2, 16, 16, 4, 2) and result["best_state"].shape == (2, 16)
    for block, table, states in zip((6, 7), result["table"], result["best_state"], strict=True):
        truth = truths[block]
        assert nmse(table, truth) < 0.1
        sounded = sum_rate(channel_of(truth, capture.states[block]), 1.0)
        assert sum_rate(channel_of(truth, states), 1.0) > sounded.max()


def test_receiver_units_without_noise_power_and_with_a_gap(recorded, capsys):
    truths, capture = recorded
    y = 1e-5 * capture.y
    y[6, 3] = np.nan
    save_capture("capture.npz", Capture(y, capture.states))
    assert solve("-o", "out.mat") == 0
    result = load_arrays("out.mat")
    assert nmse(result["table"][0] / 1e-5, truths[6]) < 0.1
    assert result["noise_power"] / 1e-10 == pytest.approx(1, rel=0.5)
    assert "estimated" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--history", "8"], "has 8"),
        (["--history", "0"], "at least 1"),
        (["--estimator", "magic"], "choose from"),
        (["--beamformer", "magic"], "choose from"),
        (["-o", "./capture.npz"], "overwrite"),
    ],
)
def test_bad_options_leave_the_files_alone(recorded, tmp_path, capsys, options, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert solve(*options) == 1
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_states_counted_from_one_are_refused(recorded, capsys):
    _, capture = recorded
    save_capture("capture.npz", Capture(capture.y, capture.states + 1))
    assert solve() == 1
    assert "block 0: states run from 1 to 16, but the element has states 0 to 15" in capsys.readouterr().err


def test_a_missing_base_station_direction_is_pointed_out(recorded, tmp_path, capsys):
    (tmp_path / "scenario.toml").write_text(SCENARIO.replace(", direction_deg = [20, 30]", ""))
    assert solve("--estimator", "paper") == 0
    assert "direction_deg" in capsys.readouterr().err


def test_weights_and_fairness_steer_the_rates(recorded, capsys):
    for favoured, weights in enumerate(["1,0", "0, 1"]):
        assert solve("--precoder", "wmmse", "--weights", weights) == 0
        rates = load_arrays("out.npz")["predicted_rates"]
        assert (rates[:, favoured] > 1).all() and (rates[:, 1 - favoured] < 1e-3).all()
    assert solve("--fair") == 0
    result = load_arrays("out.npz")
    inverse = 1 / result["predicted_rates"][0]
    np.testing.assert_allclose(result["user_weights"], [[1, 1], inverse / inverse.mean()])
    for options, cause in [(["--weights", "1;2"], "commas"), (["--weights", "1"], "each of 2 users")]:
        assert solve(*options) != 0
        assert cause in capsys.readouterr().err
