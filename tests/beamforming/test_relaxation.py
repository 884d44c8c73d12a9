"""The paper's relaxation, against its equations written out afresh."""

import numpy as np
import pytest

from pixris.beamforming import optimize_states
from pixris.beamforming.relaxation import climb, uplink_rate

torch = pytest.importorskip("torch")
TABLE = np.random.default_rng(4).standard_normal((3, 3, 3, 2, 2)).view(complex)[..., 0]


def papers_rate(logits):
    """Squared softmax, RZF with its power factor γ, and the sum of the users' rates."""
    shares = (np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)) ** 2
    h = np.einsum("nl,nlmk->mk", shares, TABLE)
    w = h.conj() @ np.linalg.inv(h.T @ h.conj() + np.eye(2))
    power = abs(h.T @ w) ** 2 * 2 / np.linalg.norm(w) ** 2
    return np.log2(1 + power.diagonal() / (power.sum(axis=1) - power.diagonal() + 1)).sum()


def test_it_takes_200_adam_steps_of_one_tenth_on_the_papers_objective():
    logits, first, second = climb(TABLE[None], 0, steps=0)[0].astype(float), 0, 0
    nudges = 1e-6 * np.eye(9).reshape(9, 3, 3)
    for step in range(1, 201):
        slope = np.reshape([papers_rate(logits + d) - papers_rate(logits - d) for d in nudges], (3, 3)) / 2e-6
        first, second = 0.9 * first + 0.1 * slope, 0.999 * second + 0.001 * slope**2
        logits = logits + 0.1 * first / (1 - 0.9**step) / np.sqrt(second / (1 - 0.999**step))
    np.testing.assert_allclose(climb(TABLE[None], 0)[0], logits, atol=0.01)
    assert optimize_states(2 * TABLE, 4.0, method="paper").tolist() == logits.argmax(axis=1).tolist()


def test_for_wmmse_it_climbs_the_rates_of_mmse_receivers():
    (one, other), weights = TABLE[0, 0].T, np.array([1.0, 3.0])
    ratios = [
        a.conj() @ np.linalg.solve(np.eye(3) + np.outer(b, b.conj()), a)
        for a, b in [(one, other), (other, one)]
    ]
    rate = uplink_rate(torch.from_numpy(TABLE[0, 0]), torch.eye(2), torch.from_numpy(weights))
    assert float(rate) == pytest.approx(np.log1p(np.real(ratios)) @ weights)
