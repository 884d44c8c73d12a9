import itertools
from dataclasses import replace

import numpy as np
import pytest

from pixris import InputError, Scenario, geometry, load_scenario
from pixris.channel import CoupledChannel, Drop, TableChannel
from pixris.element import LowRankElement
from pixris.element.models.angular import AngularFunctions
from pixris.element.multiport import Multiport

LOADS = np.array([[2, 2], [40 - 200j, 2], [2, 40 - 200j], [40 - 200j, np.inf]])
OWN = np.array([[50 - 20j, 10 + 30j], [10 + 30j, 30 + 60j]])


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def surface_z(elements, coupling):
    apart = abs(np.arange(elements) - np.arange(elements)[:, None])
    return np.kron(np.where(apart, coupling * np.exp(-2j * apart) / np.maximum(apart, 1), 1), OWN)


def scenario_with(folder, coupling, patterns=True, **settings):
    """A 2×3 surface of two-port elements, with an element model that is exact for one element alone."""
    rng, functions = np.random.default_rng(0), AngularFunctions("disc", 1, 1, 0, 1.0)
    mixing, loads = 5 * gaussian(rng, 3, 2), np.where(np.isinf(LOADS), 1e12, LOADS)
    weights = -np.eye(3) + mixing @ np.linalg.inv(OWN + loads[:, :, None] * np.eye(2)) @ mixing.T
    element = LowRankElement(functions, np.eye(3), weights, 2.4e9)
    element.save(folder / "element.npz")
    plain = Scenario(
        rows=2, columns=3, users=2, antennas=(3, 1), element_source=str(folder / "element.npz"), **settings
    )
    theta, phi = np.radians(np.arange(0, 91, 10)), np.radians(np.arange(0, 360, 15))
    steering = geometry.steering(plain.positions, geometry.unit_vectors(theta[:, None], phi), 2.4e9)
    voltages = 7j * np.einsum("tpn,tpq->nqtp", steering, element.basis(theta[:, None], phi) @ mixing)
    grid = (voltages.reshape(12, 10, 24), theta, phi) if patterns else ()
    Multiport(surface_z(6, coupling), LOADS, 2.4e9, *grid).save(folder / "surface.npz")
    return replace(plain, multiport_source=str(folder / "surface.npz"))


@pytest.fixture
def channel():
    rng = np.random.default_rng(1)
    return CoupledChannel(
        Multiport(surface_z(4, 0.35), LOADS), *(gaussian(rng, *s) for s in [(3, 2), (3, 8), (2, 8)])
    )


def test_the_channel_obeys_the_circuit(channel):
    """The port whose load is open carries no current, so it can be struck out."""
    z = surface_z(4, 0.35) + np.diag(LOADS[[1, 0, 2, 3]].ravel())
    expected = channel.fixed + channel.left[:, :7] @ np.linalg.inv(z[:7, :7]) @ channel.right[:, :7].T
    assert np.allclose(channel.of(np.array([1, 0, 2, 3])), expected, atol=1e-4)
    changed = channel.scaled(np.array([2, 1j])).plus(np.ones((3, 2)))
    assert np.allclose(changed.of(np.array([[1, 0, 2, 3]])), [expected * [2, 1j] + 1], atol=1e-4)


def test_a_blend_with_a_table_is_the_weighted_sum_of_the_two(channel):
    rng = np.random.default_rng(2)
    other, states = TableChannel(gaussian(rng, 4, 4, 3, 2)), rng.integers(4, size=(5, 4))
    blend = channel.blended(0.7, nearest := 0.7 * channel.table + 0.3 * other.table)
    expected = 0.7 * channel.of(states) + 0.3 * other.of(states)
    assert np.allclose(blend.table, nearest)
    assert np.allclose(blend.scaled(np.array([2, 1j])).of(states), expected * [2, 1j])
    with pytest.raises(InputError, match="coupled share"):
        channel.blended(70, nearest)
    with pytest.raises(InputError, match="table must be"):
        channel.blended(0.7, nearest[..., :1])  # It would broadcast.


def test_the_table_is_the_nearest_sum_over_elements(channel):
    states = np.array(list(itertools.product(range(4), repeat=4)))
    truth, design = channel.of(states).reshape(256, -1), np.eye(4)[states].reshape(256, -1)
    least = np.linalg.norm(truth - design @ np.linalg.lstsq(design, truth, rcond=None)[0])
    ours = np.linalg.norm(truth - TableChannel(channel.table).of(states).reshape(256, -1))
    assert least > 0.1 * np.linalg.norm(truth - truth.mean(0)) and ours < 1.02 * least


@pytest.mark.parametrize("patterns", [True, False])
def test_without_coupling_the_simulator_gives_the_elements_own_channel(patterns, tmp_path):
    errors = {
        "stuck_elements": 2,
        "element_phase_error_deg": 30,
        "base_station_distance_m": 1,
        "direct_path_db": 0,
    }
    scenario = scenario_with(tmp_path, 0, patterns, **errors)
    coupled, plain = Drop(scenario, 3).channel(2), Drop(replace(scenario, multiport_source=""), 3).channel(2)
    states = np.random.default_rng(0).integers(4, size=(20, 6))
    assert isinstance(coupled, CoupledChannel)
    for ours in (coupled, TableChannel(coupled.table)):
        assert np.linalg.norm(ours.of(states) - plain.of(states)) < 2e-3 * np.linalg.norm(plain.of(states))


def test_a_scenario_names_its_multiport_beside_itself(tmp_path):
    scenario_with(tmp_path, 0.3)
    text = '[surface]\nrows = {}\ncolumns = 3\nelement = "element.npz"\nmultiport = "surface.npz"\n'
    (tmp_path / "right.toml").write_text(text.format(2))
    (tmp_path / "wrong.toml").write_text(text.format(3))
    assert load_scenario(tmp_path / "right.toml").multiport.port_count == 12
    with pytest.raises(InputError, match=r"surface\.npz: 'z' has the wrong size"):
        Drop(load_scenario(tmp_path / "wrong.toml"))


def test_the_reference_multiport_needs_no_solver(monkeypatch):
    monkeypatch.setenv("PATH", "")
    scenario = Scenario(rows=3, columns=5, users=2, antennas=(2, 1), multiport_source="reference")
    states = np.random.default_rng(0).integers(16, size=(50, 15))
    coupled, plain = (
        Drop(s).channel(0).of(states) for s in (scenario, replace(scenario, multiport_source=""))
    )
    assert 0.05 < (coupled - plain).var(axis=0).sum() / plain.var(axis=0).sum() < 0.5
    for changes, cause in [({"pitch_m": 0.05}, "pitch"), ({"rows": 33, "columns": 32}, "limit of 4,096")]:
        with pytest.raises(InputError, match=cause):
            Drop(replace(scenario, **changes))
