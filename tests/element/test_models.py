"""The Legendre kernel, the trained DNN, and what every kind of model must do."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import mutually_broadcastable_shapes
from scipy.special import lpmv

from pixris import load_element
from pixris.channel import Drop, channel_of
from pixris.cli import main
from pixris.element import fit_legendre
from pixris.element.fitting.accuracy import nmse, random_pairs
from pixris.element.models.legendre import LegendreElement, harmonics
from pixris.element.models.products import bilinear_form
from pixris.errors import InputError
from pixris.estimation import Soundings, make_estimator
from pixris.scenario import load_scenario

FIXTURES = Path(__file__).parents[1] / "fixtures"
PAIRS = random_pairs(np.random.default_rng(7), 4000)


@pytest.fixture(scope="module")
def kernel_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "kernel.npz"
    angles = random_pairs(np.random.default_rng(0), 4000)
    fit_legendre(*angles, load_element("reference").response(*angles), 2.4e9).save(path)
    return path


@pytest.fixture(scope="module")
def dnn_form():
    return load_element("reference-dnn").factored()


@pytest.fixture(params=["kernel", "dnn"])
def source(request, kernel_path, monkeypatch):
    if request.param == "dnn":  # Each copy that is loaded would take seconds to fit the same form.
        form = request.getfixturevalue("dnn_form")
        monkeypatch.setattr("pixris.element.dnn.model.fit_table", lambda *_: form)
    return str(kernel_path) if request.param == "kernel" else "reference-dnn"


def test_harmonics_follow_the_papers_formula():
    theta, phi = PAIRS[:2, :50]
    values = harmonics(theta, phi, 7)
    for b in range(8):
        for r in range(-b, b + 1):
            m = abs(r)
            kappa = math.sqrt((2 * b + 1) / (4 * np.pi) * math.factorial(b - m) / math.factorial(b + m))
            turn = 1 if r == 0 else (-1) ** m * math.sqrt(2) * (np.cos if r > 0 else np.sin)(m * phi)
            assert np.allclose(values[:, b * b + b + r], kappa * turn * lpmv(m, b, np.cos(theta)))


def test_kernel_recovers_a_known_non_reciprocal_kernel():
    rng = np.random.default_rng(1)
    truth = LegendreElement(rng.normal(size=(2, 25, 25, 2)) @ [1, 1j])
    angles = random_pairs(rng, 3000)
    fitted = fit_legendre(*angles, truth.response(*angles))
    assert fitted.weights[0].size == 625
    assert nmse(fitted.response(*PAIRS), truth.response(*PAIRS))[0].max() < 1e-16


@pytest.mark.parametrize(
    ("angles", "values", "degree", "message"),
    [
        (PAIRS[:, :600], np.ones((1, 600)), 4, "at least 625 samples"),
        (PAIRS, np.ones(4000), 4, "values"),
        (PAIRS, np.full((1, 4000), np.nan), 4, "NaN"),
        (PAIRS, np.ones((1, 4000)), 30, "degree"),
        (np.full((4, 20), 3.0), np.ones((1, 20)), 1, "behind"),
    ],
)
def test_kernel_names_bad_input(angles, values, degree, message):
    with pytest.raises(InputError, match=message):
        fit_legendre(*angles, values, degree=degree)


def test_the_two_definitions_of_nmse():
    sums, paper = nmse(np.array([[2.0, 3.0, 0.0]]), np.array([[1.0, 3.0, 0.0]]))
    assert (sums[0], paper[0]) == (0.1, 0.5)


@given(mutually_broadcastable_shapes(num_shapes=2, max_dims=4, min_side=0, max_side=3))
def test_bilinear_form_broadcasts(shapes):
    rng = np.random.default_rng(0)
    left, right = (rng.normal(size=(*shape, 3, 2)) @ [1, 1j] for shape in shapes.input_shapes)
    weights = rng.normal(size=(2, 3, 3, 2)) @ [1, 1j]
    for side in (left, left.real):
        result = bilinear_form(side, weights, right)
        assert result.shape == (2, *shapes.result_shape)
        assert np.allclose(result, np.einsum("...i,lij,...j->l...", side, weights, right))


def test_model_matches_the_reference_and_its_own_low_rank_form(source):
    model = load_element(source)
    predicted = model.response(*PAIRS)
    assert model.frequency_hz == 2.4e9
    assert nmse(predicted, load_element("reference").response(*PAIRS))[0].max() < 2e-4
    assert nmse(model.factored().response(*PAIRS), predicted)[0].max() < 2e-4


def test_model_broadcasts_and_is_zero_behind(source):
    model = load_element(source)
    grid = model.response(PAIRS[0, :3, None], PAIRS[1, :3, None], PAIRS[2, :4], 0.3)
    assert grid.shape == (16, 3, 4)
    assert np.allclose(grid[:, 2, 1], model.response(*PAIRS[:2, 2], PAIRS[2, 1], 0.3), atol=1e-4)
    assert np.allclose(model.response(-0.4, 0.2, 0, 0), model.response(0.4, 0.2 + np.pi, 0, 0), atol=1e-4)
    assert not model.response([2.0, 0.0], 0.0, [0.0, 2.0], 0.0).any()
    assert model.response([], [], [], []).shape == (16, 0)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_model_survives_a_file(source, suffix, tmp_path):
    model = load_element(source)
    model.save(tmp_path / f"copy{suffix}")
    copy = load_element(tmp_path / f"copy{suffix}")
    assert np.array_equal(copy.response(*PAIRS[:, :9]), model.response(*PAIRS[:, :9]))


def test_model_runs_in_the_simulator_and_the_estimator(source, tmp_path):
    def scenario_with(element):
        path = tmp_path / "scenario.toml"
        path.write_text(f"[surface]\nrows = 4\ncolumns = 4\nelement = '{element}'\n")
        return load_scenario(path)

    scenario, rng = scenario_with(source), np.random.default_rng(0)
    drop, reference = Drop(scenario, 1), Drop(scenario_with("reference"), 1)

    def error(table, truth):
        return np.sum(abs(table - truth) ** 2) / np.sum(abs(truth) ** 2)

    def sound(table):
        states = rng.integers(16, size=(48, 16))
        y = channel_of(table, states)
        power = np.mean(abs(y) ** 2) / 1000
        return Soundings(y + rng.normal(0, np.sqrt(power / 2), (*y.shape, 2)) @ [1, 1j], states, power)

    assert 0 < error(drop.table(0), reference.table(0)) < 1e-3
    learned = make_estimator("paper", scenario).learn([sound(reference.table(block)) for block in range(6)])
    truth, unseen = reference.table(6), rng.integers(16, size=(100, 16))
    assert error(channel_of(learned.estimate(sound(truth)).table, unseen), channel_of(truth, unseen)) < 0.2


def test_inspect_names_the_model(source, capsys):
    assert main(["element", "inspect", source]) == 0
    text = capsys.readouterr().out
    assert ("DNN, 556 real" if source == "reference-dnn" else "Legendre kernel, 625 complex") in text
    assert "Low-rank form" in text


def test_trained_dnn_needs_no_torch():
    code = "import sys, pixris; pixris.load_element('reference-dnn').response(0, 0, 0, 0); "
    subprocess.run([sys.executable, "-c", code + "assert 'torch' not in sys.modules"], check=True, timeout=60)


@pytest.mark.parametrize("name", ["element_legendre_v1.npz", "element_dnn_v1.npz"])
def test_version_1_files_open(name):
    """Both hold states 0 and 1 of the reference element."""
    truth = load_element("reference").response(*PAIRS)[:2]
    assert nmse(load_element(FIXTURES / name).response(*PAIRS), truth)[0].max() < 1e-2


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("element_legendre_v1.npz", {"version": 2}, "version"),
        ("element_legendre_v1.npz", {"weights": np.ones((2, 5, 5))}, "shape"),
        ("element_dnn_v1.npz", {"version": 2}, "version"),
        ("element_dnn_v1.npz", {"parameters": np.ones((2, 550))}, "556"),
        ("element_dnn_v1.npz", {"parameters": np.full((2, 556), 1e300)}, "smaller"),
        ("element_dnn_v1.npz", {"inputs": "polar"}, "inputs"),
    ],
)
def test_damaged_files_are_named(name, change, message, tmp_path):
    with np.load(FIXTURES / name) as file:
        np.savez(tmp_path / "bad.npz", **{**file, **change})
    with pytest.raises(InputError, match=message):
        load_element(tmp_path / "bad.npz")
