from pathlib import Path

import h5py
import numpy as np
import pytest

from pixris import load_element
from pixris.cli import main
from pixris.element.fitting import fit_warning
from pixris.element.fitting.scattered import fit_samples
from pixris.element.loading import fit_content, read_source
from pixris.element.reports.contents import describe_source
from pixris.element.responses import samples as sample_files
from pixris.element.responses.samples import ANGLES, Samples
from pixris.errors import InputError
from pixris.files import save_arrays

HEADER = "state,theta_in_deg,phi_in_deg,theta_out_deg,phi_out_deg,real,imag"


def truth(state, theta_in, phi_in, theta_out, phi_out):
    """Three point scatterers with a coupling that is not reciprocal; it uses none of the fit's functions."""
    places = np.array([0.9, -0.4 + 0.7j, -0.3 - 0.8j])
    coupling = np.random.default_rng(5).normal(size=(3, 3, 3, 2)) @ [0.3, 0.3j]

    def side(theta, phi):
        offsets = (np.exp(-1j * phi)[:, None] * places).real
        return np.cos(theta)[:, None] * np.exp(1j * np.sin(theta)[:, None] * offsets)

    return np.einsum("ja,jab,jb->j", side(theta_in, phi_in), coupling[state], side(theta_out, phi_out))


def draw(count, seed=0, shared=False):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * np.pi, (4, count if shared else 3 * count))
    angles[::2] = np.arccos(angles[::2] / (2 * np.pi))
    return at(np.repeat(np.arange(3), count), np.tile(angles, 3) if shared else angles)


def at(states, angles):
    return Samples(states, angles, truth(states, *angles), 3)


def grid(theta_in, phi_in, theta_out, phi_out):
    state, *degrees = np.reshape(
        np.meshgrid(range(3), theta_in, phi_in, theta_out, phi_out, indexing="ij"), (5, -1)
    )
    return at(state.astype(int), np.radians(degrees))


def true_nmse(model):
    fresh = draw(300, seed=99)
    predicted = model.response(*fresh.angles)[fresh.states, np.arange(len(fresh))]
    return np.sum(np.abs(predicted - fresh.values) ** 2) / np.sum(np.abs(fresh.values) ** 2)


def rows_of(samples):
    return np.column_stack(
        [samples.states, *np.degrees(samples.angles), samples.values.real, samples.values.imag]
    )


def write(folder, rows, header=HEADER):
    np.savetxt(folder / "samples.csv", rows, "%.12g", ",", header=header, comments="")
    return folder / "samples.csv"


def test_states_sampled_at_different_angles_give_the_element():
    model = fit_samples(draw(800))
    assert true_nmse(model) < 1e-6
    assert model.notes["fit"]["held_out_nmse"] < 1e-6
    assert fit_warning(model) is None


def test_noise_is_averaged_out_and_reported():
    samples = draw(1000)
    noise = np.random.default_rng(1).normal(size=(len(samples), 2)) @ [1, 1j]
    samples.values[:] += noise * np.sqrt(0.03 * np.mean(np.abs(samples.values) ** 2) / 2)
    model = fit_samples(samples)
    assert true_nmse(model) < 0.003
    assert model.notes["fit"]["held_out_nmse"] == pytest.approx(0.03, rel=0.3)
    assert "noisy" in fit_warning(model)


@pytest.mark.parametrize(
    "samples",
    [
        draw(12),
        grid([0], [0], range(0, 90, 10), range(0, 360, 30)),
        grid(range(0, 90, 10), [0], range(0, 90, 10), [0, 180]),
        grid([0] * 4, [0], [0] * 4, [0]),
        grid([0, 80], range(0, 360, 120), [0, 80], range(0, 360, 120)),
    ],
    ids=["few", "one incidence", "one plane", "one point", "coarse grid"],
)
def test_sparse_angles_get_a_warning(samples):
    assert "too sparse" in fit_warning(fit_content(samples))


def test_a_shuffled_csv_of_a_full_grid_is_fitted_as_a_table(tmp_path):
    axes = (range(0, 91, 15), range(-180, 181, 40))
    model = load_element(write(tmp_path, np.random.default_rng(0).permutation(rows_of(grid(*axes, *axes)))))
    assert "grid_nmse" in model.notes["fit"]
    assert true_nmse(model) < 1e-4


def test_grids_that_differ_between_the_sides_are_fitted_as_samples():
    model = fit_content(grid(range(0, 91, 30), range(0, 360, 45), range(0, 91, 10), range(0, 360, 20)))
    assert true_nmse(model) < 1e-5


def test_a_coarse_grid_does_not_swing_between_its_directions():
    model = fit_content(grid(range(0, 90, 20), range(0, 360, 60), range(5, 90, 16), range(10, 360, 40)))
    assert true_nmse(model) < 1e-2


@pytest.mark.parametrize("form", ["db", "linear", "radians", "cut", "long.npz", "wide.mat", "v73"])
def test_every_form_gives_the_same_samples(tmp_path, form):
    samples = draw(20, shared=True)
    rows, header, path = rows_of(samples), HEADER, tmp_path / form
    arrays = {f"{name}_deg": rows[:20, 1 + index] for index, name in enumerate(ANGLES)}
    if form == "long.npz":
        arrays = {name: np.tile(angles, 3) for name, angles in arrays.items()}
        save_arrays(path, state=samples.states, response=samples.values, **arrays)
    elif form == "wide.mat":
        save_arrays(path, response=samples.values.reshape(3, 20), **arrays)
    elif form == "v73":
        with h5py.File(path, "w", userblock_size=512) as file:
            parts = samples.values.view([("real", float), ("imag", float)])
            for name, array in {**arrays, "response": parts.reshape(3, 20)}.items():
                file.create_dataset(name, data=np.atleast_2d(array).T).attrs["MATLAB_class"] = np.bytes_(
                    "double"
                )
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    else:
        if form == "db":
            rows[:, 5], rows[:, 6] = 20 * np.log10(abs(samples.values)), np.angle(samples.values, deg=True)
            header = HEADER.replace("real,imag", "Mag (dB),Phase (deg)")
        elif form == "linear":
            rows[:, 5], rows[:, 6] = abs(samples.values), np.angle(samples.values)
            header = HEADER.replace("real,imag", "abs,phase_rad")
        elif form == "radians":
            rows[:, 1:5], header = samples.angles.T, HEADER.replace("_deg", "_rad")
        else:
            rows[:, 3], rows[:, 4] = -rows[:, 3], rows[:, 4] - 180
        path = write(tmp_path, rows, header)
    read = read_source(path)
    assert isinstance(read, Samples)
    np.testing.assert_array_equal(read.states, samples.states)
    np.testing.assert_allclose(read.angles, samples.angles, atol=1e-9)
    np.testing.assert_allclose(read.values, samples.values, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "header", "message"),
    [
        (lambda r: r[r[:, 0] != 1], HEADER, "state 1 is missing"),
        (lambda r: r + np.eye(7)[0], HEADER, "state 0 is missing; states count from 0"),
        (lambda r: r[:-5], HEADER, "state 2 stops after 15 of the 20 .* truncated"),
        (lambda r: r.reshape(3, 20, 7).swapaxes(0, 1).reshape(-1, 7)[:-1], HEADER, "truncated"),
        (lambda r: np.c_[r, 2.4 + (r[:, 0] == 2)], HEADER + ",freq_ghz", "line 42.*mixed frequencies"),
        (lambda r: np.c_[r[:, 0], np.radians(r[:, 1:5]), r[:, 5:]], HEADER, "looks like radians"),
        (lambda r: r, HEADER.replace("_deg", "_rad"), "degrees given as radians"),
        (lambda r: r * [1, 1, 1, 1, 1, 1, 3], HEADER.replace("real,imag", "db,phase"), "looks like radians"),
        (lambda r: r, HEADER.replace("real,imag", "magnitude,phase"), "if these are decibels"),
        (lambda r: r, HEADER.replace("real,imag", "mag_dbm,phase"), "unit of column 'mag_dbm'"),
        (lambda r: r[:, :-1], HEADER[:-5], "no column for imag"),
        (lambda r: r[::5], HEADER, "too sparse to fit: state 0 has 4 samples"),
    ],
)
def test_a_fault_is_named(tmp_path, change, header, message):
    with pytest.raises(InputError, match=message):
        load_element(write(tmp_path, change(rows_of(draw(20, shared=True))), header))


def test_a_number_cut_short_is_remarked_on(tmp_path):
    path = write(tmp_path, rows_of(draw(20)))
    path.write_text(path.read_text()[:-9])
    assert "may be truncated" in describe_source(str(path))


def test_too_many_samples_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sample_files, "MAX_SAMPLES", 50)
    with pytest.raises(InputError, match="limit of 50 samples"):
        read_source(write(tmp_path, rows_of(draw(20))))


def test_the_stored_csv_opens():
    samples = read_source(Path(__file__).parents[1] / "fixtures" / "samples_v1.csv")
    np.testing.assert_allclose(samples.values, truth(samples.states, *samples.angles), atol=1e-4)
    assert samples.frequency_hz == 2.4e9


@pytest.mark.parametrize(("options", "limit"), [([], 1e-5), (["--model", "legendre", "--degree", "3"], 1e-2)])
def test_the_command_writes_a_model_and_prints_its_held_out_error(tmp_path, capsys, options, limit):
    out = tmp_path / "model.npz"
    assert main(["element", "fit", str(write(tmp_path, rows_of(draw(800)))), "-o", str(out), *options]) == 0
    printed = float(capsys.readouterr().out.split("Held out")[1].split()[1])
    actual = true_nmse(load_element(out))
    assert actual < limit
    assert actual / 5 < printed < limit


def test_the_command_fits_a_table(tmp_path, capsys):
    theta, phi = np.arange(0, 91, 15), np.arange(0, 360, 40)
    response = grid(theta, phi, theta, phi).values.reshape(3, 7, 9, 7, 9)
    save_arrays(tmp_path / "table.mat", response=response, theta_deg=theta, phi_deg=phi)
    assert not isinstance(read_source(tmp_path / "table.mat"), Samples)
    assert main(["element", "fit", str(tmp_path / "table.mat"), "-o", str(tmp_path / "m.npz")]) == 0
    assert "rings of θ left out" in capsys.readouterr().out
    assert true_nmse(load_element(tmp_path / "m.npz")) < 1e-4


@pytest.mark.parametrize("scales", [(1, 0, 1), (1e-9, 1e-9, 1e-9)])
def test_a_silent_state_or_a_tiny_scale_is_fitted(scales):
    samples = draw(300)
    samples.values[:] *= np.take(scales, samples.states)
    assert fit_samples(samples).notes["fit"]["held_out_nmse"] < 1e-4


def test_the_command_keeps_its_input_and_checks_the_state_count(tmp_path, capsys):
    path = str(write(tmp_path, rows_of(draw(20))))
    assert main(["element", "fit", path, "-o", path]) == 1
    assert main(["element", "fit", path, "-o", str(tmp_path / "m.npz"), "--state-count", "4"]) == 1
    errors = capsys.readouterr().err
    assert "overwrite the input" in errors and "state 3 is missing" in errors
