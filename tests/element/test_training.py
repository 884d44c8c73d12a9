"""Training the DNN, and the command that compares the models."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from pixris import load_element
from pixris.cli import main
from pixris.element import train_dnn
from pixris.element.dnn import network
from pixris.element.fitting.accuracy import nmse, random_pairs
from pixris.element.loading import read_source
from pixris.element.models.legendre import LegendreElement
from pixris.element.reports.compare import make_trial
from pixris.element.responses.samples import Samples
from pixris.element.responses.table import ResponseTable
from pixris.errors import InputError

torch = pytest.importorskip("torch")

FIXTURES = Path(__file__).parents[1] / "fixtures"
PAIRS = random_pairs(np.random.default_rng(7), 2000)
# Two states, not reciprocal, and far from unit power.
TRUTH = LegendreElement(30 * np.exp(1j * np.arange(32.0) ** 2).reshape(2, 4, 4), 5e9)
QUICK = {"pairs": 400, "adam_steps": 30}


def test_normal_equations_match_autograd():
    from pixris.element.dnn.optimizers import Batch, normal_equations

    rng = np.random.default_rng(0)
    shapes = [(2, network.PARAMETER_COUNT), (2, 3, 9), (2, 2, 9), (2, 1, 9)]
    parameters, *data = (torch.from_numpy(rng.normal(0, 0.5, shape)) for shape in shapes)
    batch = Batch(*data)
    jacobian = torch.autograd.functional.jacobian(batch.residual, parameters)[1, :, :, 1].flatten(0, 1)
    curvature, gradient, _ = normal_equations(parameters, batch)
    assert np.allclose(curvature[1], jacobian.T @ jacobian)
    assert np.allclose(gradient[1], jacobian.T @ batch.residual(parameters)[1].flatten())
    in_numpy = network.forward(np, parameters.numpy(), batch.psi.numpy())
    assert np.allclose(in_numpy, network.forward(torch, parameters, batch.psi))


def test_training_learns_and_resumes_to_the_same_weights(tmp_path):
    whole = train_dnn(TRUTH, steps=30, **QUICK)
    assert nmse(whole.response(*PAIRS), TRUTH.response(*PAIRS))[0].max() < 2e-3
    assert whole.frequency_hz == 5e9

    def interrupt(line):
        if line.startswith("Step 10/30"):
            raise KeyboardInterrupt

    options = {"steps": 30, "checkpoint": tmp_path / "run.npz", **QUICK}
    with pytest.raises(KeyboardInterrupt):
        train_dnn(TRUTH, progress=interrupt, **options)
    lines = []
    resumed = train_dnn(TRUTH, resume=True, progress=lines.append, **options)
    assert [line[:10] for line in lines] == ["Step 20/30", "Step 30/30"]
    assert np.array_equal(resumed.parameters, whole.parameters)


def test_version_1_checkpoint_resumes_only_its_own_run(tmp_path):
    """It is step 10 of a run on `phase:1`."""
    path = shutil.copy(FIXTURES / "dnn_checkpoint_v1.npz", tmp_path)
    element, options = load_element("phase:1"), {"checkpoint": path, "resume": True, **QUICK}
    for other, change, message in [
        (TRUTH, {}, "another element"),
        (element, {"seed": 1}, "seed 0, not 1"),
        (element, {"steps": 5}, "past the 5"),
        (element, {"checkpoint": FIXTURES / "element_dnn_v1.npz"}, "not a training checkpoint"),
        (element, {"pairs": 0}, "pairs must be"),
    ]:
        with pytest.raises(InputError, match=message):
            train_dnn(other, **{**options, **change})
    assert train_dnn(element, steps=11, **options).response(0.3, 1, 0.5, 2) == pytest.approx(1, abs=0.01)


def test_train_command_keeps_an_earlier_run(tmp_path, capsys):
    out = tmp_path / "net.npz"
    command = ["element", "train", "phase:2", "-o", str(out), "--steps", "8", "--pairs", "400"]
    command += ["--adam-steps", "30", "--inputs", "paper"]
    assert main(command) == 0
    assert "Step 8/8" in capsys.readouterr().err
    assert load_element(out).response(0.3, 1, 0.5, 2) == pytest.approx([1, -1], abs=0.05)
    assert main(command) == 1
    assert "--resume" in capsys.readouterr().err
    assert main([*command, "--resume"]) == 0
    assert main(["element", "train", str(out), "-o", str(out)]) == 1
    assert "different files" in capsys.readouterr().err


def test_compare_prints_both_tables(capsys):
    kernel, dnn = (str(FIXTURES / f"element_{kind}_v1.npz") for kind in ("legendre", "dnn"))
    assert main(["element", "compare", kernel, "--dnn", dnn, "--degree", "1"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[2].split() == ["State", *["Kernel", "DNN", "Low-rank"] * 2]
    printed = np.array([line.split()[1:] for line in lines[3:5]], dtype=float)
    expected = nmse(load_element(dnn).response(*PAIRS), load_element(kernel).response(*PAIRS))[0]
    assert printed[:, 1] == pytest.approx(expected, rel=0.3)
    assert (printed[:, 0] > 1e-2).all()
    assert (printed[:, 2] < 1e-9).all()
    assert any("16 complex" in line and "556 real" in line for line in lines)
    for wrong, message in [(kernel, "not a DNN"), ("reference-dnn", "16 states")]:
        assert main(["element", "compare", "phase:2", "--dnn", wrong, "--degree", "0"]) == 1
        assert message in capsys.readouterr().err


def test_a_tables_test_data_never_reaches_the_models():
    table = ResponseTable.sample(TRUTH, 7, 8)
    clean = make_trial(table)
    assert clean.errors(clean.kernel(1)).max() < 1e-9
    table.response[:, 3] *= -1
    spoiled = make_trial(table)
    assert np.array_equal(spoiled.teacher.weights, clean.teacher.weights)
    assert spoiled.errors(spoiled.low_rank).min() > 1


def test_scattered_samples_are_compared_state_by_state():
    states = np.arange(2000) % 2
    trial = make_trial(Samples(states, PAIRS, TRUTH.response(*PAIRS)[states, np.arange(2000)], 2))
    assert trial.errors(TRUTH).max() < 1e-20
    assert trial.errors(trial.low_rank)[0].max() < 1e-4


def test_low_rank_model_predicts_the_shared_table_in_every_state(shared_data):
    trial = make_trial(read_source(shared_data / "captures" / "element.npz"))
    assert trial.errors(trial.low_rank)[0].max() < 1e-7
