"""The low-rank fit recovers known responses between the points of their tables."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixris.element import Element, load_element
from pixris.element.fitting import fit_table, fit_warning
from pixris.element.responses.table import ResponseTable
from pixris.geometry import unit_vectors

ENVELOPES = {
    "isotropic": lambda theta, phi: 1.0,
    "cosine": lambda theta, phi: np.cos(theta),
    "root cosine": lambda theta, phi: np.sqrt(np.cos(theta)),
    "over ground": lambda theta, phi: np.sin(1.2 * np.cos(theta)),
    "theta component": lambda theta, phi: np.cos(theta) * np.cos(phi),
    "phi component": lambda theta, phi: np.cos(theta) * np.sin(phi),
    "Ludwig 3": lambda theta, phi: np.cos(theta) * np.cos(phi) ** 2 + np.sin(phi) ** 2,
}


class Scatterers(Element):
    """Coupled points in a half-wave cell: a response that is known in closed form."""

    def __init__(self, envelope="cosine", reciprocal=True, seed=0, count=7):
        rng = np.random.default_rng(seed)
        self.state_count, self.frequency_hz = 3, 2.4e9
        self.envelope = ENVELOPES[envelope]
        self.incident = rng.uniform(-1.3, 1.3, (3, count)) * [[1], [1], [0]]
        self.outgoing = self.incident if reciprocal else self.incident[[1, 0, 2]]
        self.coupling = rng.normal(size=(3, count, count, 2)) @ [1, 1j]
        if reciprocal:
            self.coupling = self.coupling + self.coupling.transpose(0, 2, 1)

    def response(self, theta_in, phi_in, theta_out, phi_out):
        left = np.exp(1j * unit_vectors(theta_in, phi_in) @ self.incident)
        right = np.exp(1j * unit_vectors(theta_out, phi_out) @ self.outgoing)
        envelope = self.envelope(theta_in, phi_in) * self.envelope(theta_out, phi_out)
        return np.einsum("...a,lab,...b->l...", left, self.coupling, right) * envelope


def worst_nmse(model, truth, theta_max=np.pi / 2):
    rng = np.random.default_rng(1)
    theta, phi = rng.uniform(0, theta_max, (2, 500)), rng.uniform(-np.pi, np.pi, (2, 500))
    angles = theta[0], phi[0], theta[1], phi[1]
    expected = truth.response(*angles)
    return np.max(np.sum(abs(model.response(*angles) - expected) ** 2, 1) / np.sum(abs(expected) ** 2, 1))


@pytest.mark.parametrize("envelope", ENVELOPES)
def test_predicts_off_the_grid(envelope):
    truth = Scatterers(envelope)
    model = fit_table(ResponseTable.sample(truth, 10, 18))
    assert worst_nmse(model, truth) < 1e-7
    assert model.rank == 7
    assert fit_warning(model) is None


def test_factored_copes_with_a_non_reciprocal_element_and_is_kept():
    truth = Scatterers(reciprocal=False, count=4)
    assert worst_nmse(truth.factored(), truth) < 1e-8
    assert truth.factored() is truth.factored()


def test_noise_is_smoothed_away():
    truth = Scatterers()
    table = ResponseTable.sample(truth, 10, 18)
    noise = np.random.default_rng(2).normal(size=(*table.response.shape, 2)) @ [1, 1j]
    noisy = table.response + noise * np.sqrt(1e-3 / 2 * np.mean(abs(table.response) ** 2))
    model = fit_table(ResponseTable(noisy, table.theta, table.phi))
    assert worst_nmse(model, truth) < 1e-4
    assert model.rank < 12


def test_a_table_that_stops_at_60_degrees_stays_bounded_beyond():
    truth = Scatterers()
    theta, phi = np.radians(np.arange(0, 61, 7.5)), np.radians(np.arange(0, 360, 20))
    table = ResponseTable(truth.response(*np.ix_(theta, phi, theta, phi)), theta, phi)
    model = fit_table(table)
    assert worst_nmse(model, truth, theta[-1]) < 1e-7
    assert abs(model.response(1.5, phi, 1.5, 0)).max() < abs(table.response).max()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(2, 5), st.integers(3, 8), st.sampled_from(list(ENVELOPES)))
def test_coarse_grids_give_a_bounded_model_and_a_warning(theta_count, phi_count, envelope):
    truth = Scatterers(envelope)
    model = fit_table(ResponseTable.sample(truth, theta_count, phi_count))
    error = worst_nmse(model, truth)
    assert error < 4
    assert error < 0.05 or fit_warning(model)


def test_shared_table_is_predicted_on_a_ring_left_out(shared_data):
    path = shared_data / "captures" / "element.npz"
    with np.load(path) as file:
        response, theta, phi = file["response"], np.radians(file["theta_deg"]), np.radians(file["phi_deg"])

    def nmse(model, rows):
        predicted = model.response(*np.ix_(theta[rows], phi, theta[rows], phi))
        expected = response[:, rows][:, :, :, rows]
        axes = (1, 2, 3, 4)
        return np.max(np.sum(abs(predicted - expected) ** 2, axes) / np.sum(abs(expected) ** 2, axes))

    assert nmse(load_element(path), np.arange(10)) < 1e-10
    kept = np.delete(np.arange(10), 4)
    without_ring = ResponseTable(response[:, kept][:, :, :, kept], theta[kept], phi)
    assert nmse(fit_table(without_ring), [4]) < 1e-7
