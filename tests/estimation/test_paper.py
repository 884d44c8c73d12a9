import numpy as np
import pytest
from scipy.linalg import dft

from pixris import geometry
from pixris.channel import Drop, channel_of, room
from pixris.estimation import centred_nmse, make_estimator, nmse
from pixris.estimation.grid import DirectionGrid
from pixris.estimation.paper.directions import _pursue
from pixris.scenario import Scenario

SCENARIO = Scenario(users=2, rows=6, columns=8, antennas=(2, 2))


def pair_table(scenario, incident, outgoing):
    """[N, L, I, J] straight from the element's response."""
    response = scenario.element.response(*geometry.angles(incident[:, None]), *geometry.angles(outgoing))
    phases = geometry.steering(scenario.positions, incident[:, None] + outgoing, scenario.frequency_hz)
    return np.einsum("lij,ijn->nlij", response, phases)


def test_algorithm_1_equals_the_papers_equations_written_out(sound):
    drop = Drop(SCENARIO, 4)
    history = [sound(drop.table(block), 48, 0.01) for block in range(6)]
    model = make_estimator("paper", SCENARIO).learn(history)
    block = sound(drop.table(6), 48)
    assert len(model.incident.vectors) > 1 and model.outgoing_counts.max() > 1
    users = range(SCENARIO.users)
    pairs = [
        pair_table(SCENARIO, model.incident.vectors, model.outgoing.vectors[k, : model.outgoing_counts[k]])
        for k in users
    ]
    f = [channel_of(table, block.states) for table in pairs]
    y = [block.y[:, :, k] for k in users]
    beams = np.kron(dft(2, "sqrtn"), dft(2, "sqrtn"))

    d0 = [np.vdot(f[k][:, 0, 0], y[k] @ beams[:, 0].conj()) / np.sum(abs(f[k][:, 0, 0]) ** 2) for k in users]
    design = np.vstack([d0[k] * f[k][:, :, 0] for k in users])
    a = np.linalg.lstsq(design, np.vstack(y) @ beams.conj(), rcond=None)[0]
    for k in users:
        v = np.einsum("im,bij,am->baj", a, f[k], beams)
        d = np.linalg.lstsq(v.reshape(y[k].size, -1), y[k].ravel(), rcond=None)[0]
        expected = np.einsum("im,j,nlij,am->nla", a, d, pairs[k], beams)
        assert np.allclose(model.estimate(block).table[..., k], expected, atol=1e-3 * abs(expected).max())


def test_algorithm_2_finds_planted_rays(sound):
    grid, rng = DirectionGrid(SCENARIO).vectors, np.random.default_rng(0)

    def nearest(*points):
        return grid[[np.linalg.norm(grid[:, :2] - point, axis=1).argmin() for point in points]]

    incident = np.vstack([room.base_station_vector(SCENARIO), nearest((0.2, -0.4))])
    outgoing = [nearest((-0.3, -0.3), (0.3, 0.5)), nearest((0.1, 0.3), (-0.6, -0.1))]
    pairs = np.stack([pair_table(SCENARIO, incident, rays) for rays in outgoing])

    def draw_table():
        a = np.vstack([np.ones(4), 0.3 * np.exp(2j * np.pi * rng.random(4))])
        d = [1, 0.3] * np.exp(2j * np.pi * rng.random((2, 2)))
        return np.einsum("im,kj,knlij->nlmk", a, d, pairs)

    model = make_estimator("paper", SCENARIO).learn([sound(draw_table(), 32, 0.01) for _ in range(20)])
    assert np.allclose(model.incident.vectors[:2], incident)
    assert np.allclose(model.outgoing.vectors[:, :2], outgoing)
    truth = draw_table()
    assert centred_nmse(model.estimate(sound(truth, 32, 0.01)).table, truth) < 0.01


def test_noise_alone_keeps_one_ray_a_side(sound):
    model = make_estimator("paper", SCENARIO).learn([sound(np.zeros((48, 16, 4, 2))) for _ in range(10)])
    assert len(model.incident.vectors) == 1
    assert model.outgoing_counts.tolist() == [1, 1]
    # Least squares takes in 1 / (B K) of the noise for an incident ray, and 1 / (B M) for an outgoing one.
    assert model.error_power == pytest.approx(1 / 32 + 1 / 64, abs=0.2)


def test_the_pursuit_picks_by_explained_energy_however_loud_the_atom():
    rng = np.random.default_rng(0)
    atoms = (rng.normal(size=(3, 12, 30, 2)) @ [1, 1j] * np.logspace(-1, 1, 30)).astype(np.complex64)
    target = rng.normal(size=(3, 12, 2)) @ [1, 1j]
    explained = abs(np.einsum("tzd,tz->td", atoms.conj(), target)) ** 2 / np.sum(abs(atoms) ** 2, axis=1)
    assert _pursue(atoms, target[:, None, :, None], 1).item() == explained.sum(axis=0).argmax()


@pytest.mark.parametrize(("kind", "yardstick"), [("setup1_snr-20", 0.182), ("setup2_snr-5", 0.053)])
def test_drops_from_another_simulator(shared_drops, kind, yardstick):
    assert shared_drops("paper", kind, nmse) < 1.1 * yardstick
