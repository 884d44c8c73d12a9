"""The default estimator's formulas against the same ones written out with dense matrices."""

from types import SimpleNamespace

import numpy as np
import pytest

from pixris import Scenario
from pixris.estimation import Soundings
from pixris.estimation.batch import stack_blocks
from pixris.estimation.bayes.aperture import Aperture
from pixris.estimation.bayes.posterior import FEED, MODEL_ERROR, USERS, Belief, Centred, refine
from pixris.estimation.bayes.prior import Prior, moments
from pixris.estimation.bayes.sight import Sighting
from pixris.estimation.memory import alignment
from pixris.estimation.memory.calibration import Calibration
from pixris.estimation.memory.fit import Fit
from pixris.estimation.memory.fleeting import Fleeting
from pixris.estimation.memory.learner import SUSPICION
from pixris.estimation.memory.likelihood import Archive, Descent, Likelihood, sounded
from pixris.estimation.memory.side import Side

TINY_SURFACE = Scenario(rows=2, columns=2)


@pytest.fixture(scope="module")
def aperture():
    return Aperture(TINY_SURFACE)


@pytest.fixture
def normal():
    rng = np.random.default_rng(0)
    return lambda *shape: (rng.normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def likelihood_of(states, y, sizes, recency=1.0, looseness=0.0, archive=None):
    by_block = np.ones((len(sizes), 1, 1), np.float32)
    trust = np.ones((len(y), 1, 1), np.float32)
    recency = by_block * np.reshape(recency, (-1, 1, 1))
    return Likelihood(
        states.astype(np.int32), y, np.array(sizes), trust, recency, looseness * by_block, archive
    )


def test_one_blocks_refinement_is_ridge_regression(aperture, normal):
    states, size, noise = np.random.default_rng(0).integers(16, size=(9, 4)), aperture.field_size, 0.3
    batch = stack_blocks([Soundings(normal(9, 1, 1), states)], TINY_SURFACE)
    rank, weights = aperture.rank, aperture.weights[FEED]
    modes = normal(3, size) / 4
    prior = Prior(np.zeros((1, size), np.complex64), modes[None, None], np.zeros((1, rank, rank)))
    user, feed = Belief.before(prior, np.full((1, 1), 1.5)), Belief.before(prior, np.ones((1, 1)))
    feed.field, feed_error, user_field, user_error = normal(4, 1, 1, size) / 4
    feed.known, feed.error, user.known, user.error = (
        moments(field, rank) for field in (feed.field, feed_error, user_field, user_error)
    )
    refine(USERS, Centred.of(batch, aperture, np.eye(1)), prior, user, feed, noise)

    def table(incident, outgoing):
        return np.einsum("in,lij,pjn->lnp", incident.reshape(-1, 4), weights, outgoing.reshape(-1, rank, 4))

    def power(incident, outgoing):
        """Averaged over the states, and over which element of one field meets which of the other."""
        pairs = np.einsum("in,lij,jm->lnm", incident.reshape(-1, 4), weights, outgoing.reshape(-1, 4))
        return np.sum(abs(pairs) ** 2) / (16 * 4)

    design = table(feed.field, modes)[states, np.arange(4)].sum(axis=1)
    design -= design.mean(axis=0)
    floor = noise + power(feed_error, user_error) + MODEL_ERROR * power(feed.field, user_field)
    noisy = floor + power(feed_error, user_field)
    leak = np.einsum("in,lij,pjm->lnmp", feed_error.reshape(-1, 4), weights, modes.reshape(3, rank, 4))
    leak, gram = leak.reshape(-1, 3) / 8, design.conj().T @ design
    shrinkage = 8 * leak.conj().T @ leak / (noisy + power(feed.field, user_error))
    gains = np.linalg.solve(
        gram / floor + np.eye(3) / 1.5 + shrinkage, design.conj().T @ batch.y.ravel() / floor
    )
    covariance = np.linalg.inv(gram / noisy + np.eye(3) / 1.5)
    assert np.allclose(user.field.ravel(), gains @ modes, atol=1e-4)
    assert np.allclose(
        user.error, moments(np.linalg.cholesky(covariance).T @ modes, rank).sum(axis=0), atol=1e-4
    )


@pytest.mark.parametrize("looseness", [0.0, 0.6])
def test_descent_solves_the_weighted_least_squares_with_offsets(looseness, normal):
    states, y = np.random.default_rng(0).integers(2, size=(12, 3)), normal(12, 1, 1)
    recency = np.array([0.25, 0.5, 1])
    descent = Descent(likelihood_of(states, y, [4] * 3, recency, looseness), np.zeros((2, 3, 1, 1)))
    descent.solve(
        lift=lambda x: x.reshape(2, 3, 1, 1),
        lower=lambda pull: pull.reshape(1, -1),
        penalty=lambda x: 0.7 * x,
        precondition=lambda x: x,
        prior_pull=np.zeros((1, 6)),
        steps=4,
    )
    marks = np.hstack([states == 0, states == 1, np.ones((12, 1)), np.eye(3).repeat(4, axis=0)])
    deviations = 4 * recency * (1 / max(looseness, 1e-9) - 1)
    weighted = marks.T * recency.repeat(4)
    best = np.linalg.solve(weighted @ marks + np.diag([*[0.7] * 6, 0, *deviations]), weighted @ y.ravel())
    assert np.allclose(descent.table.ravel(), best[:6], atol=1e-3)


def test_the_archive_pulls_each_element_towards_its_measurement_but_for_a_constant(normal):
    measured, table, counts = normal(3, 2, 1, 1), normal(3, 2, 1, 1), np.arange(1.0, 7).reshape(3, 2, 1, 1)
    apart = measured - table
    expected = counts * (apart - np.average(apart, axis=0, weights=counts))
    assert np.allclose(Archive(counts * measured, counts).pull(table), expected, atol=1e-4)


def test_a_sides_error_is_the_trace_of_its_posterior(aperture):
    size = aperture.field_size
    side = Side(aperture, USERS, np.zeros((1, size)), np.array([3.0]))
    covariance = side.operator(lambda variances: variances)(np.eye(size)[:, None])[:, 0]
    assert covariance.trace() == pytest.approx(3, rel=1e-3)
    posterior = np.linalg.inv(np.linalg.inv(covariance) + 5 * np.eye(size))
    assert side.error(np.array([5.0])).item() == pytest.approx(posterior.trace().real, rel=1e-3)


def test_the_memorys_fields_make_the_table_and_its_error(aperture, normal):
    size, states = aperture.field_size, np.random.default_rng(0).integers(16, size=(5, 4), dtype=np.int32)
    fit = Fit(aperture, normal(size), np.ones((2, 2)), 0.5)
    fit.sides[FEED].field, fit.sides[USERS].field = normal(2, 2, size)
    fit.elements.gains = normal(4)
    feed, users = (side.field.reshape(2, -1, 4) for side in fit.sides)
    table = np.einsum("n,min,lij,kjn->lnmk", fit.elements.gains, feed, aperture.weights[FEED], users)
    pull = normal(*table.shape)
    for index, side in enumerate(fit.sides):
        assert np.allclose(fit.lift(index, side.field), table, atol=1e-2)
        assert np.vdot(side.field, fit.lower(index, pull)) == pytest.approx(np.vdot(table, pull), rel=1e-3)
    rows = fit.user_rows(states) @ fit.sides[USERS].field.T
    assert np.allclose(rows.reshape(5, 2, 2), sounded(table, states), atol=1e-2)

    fit.table, turn = table.astype(np.complex64), np.linalg.qr(normal(2, 2))[0]
    fit.turn(turn)
    fit.steer(np.array([2, -3]), normal(size))
    fit.sides[FEED].rescale(0.5)
    fit.sides[USERS].rescale(2)
    assert np.allclose(fit.table, turn @ table, atol=1e-2)
    assert np.allclose(fit.lift(FEED, fit.sides[FEED].field), fit.table, atol=1e-2)

    fit.count[:] = 20
    for _ in range(10):
        fit.weigh()
    (feed_error, user_error), (feed_reach, user_reach) = fit.errors, fit.reaches
    floor = 0.5 + fit.misfit + np.outer(feed_error, user_error)
    total = floor + np.outer(feed_error, user_reach) + np.outer(feed_reach, user_error)
    assert np.allclose(fit.floor, floor, rtol=1e-3) and np.allclose(fit.total, total, rtol=1e-3)
    feed, users = (side.error(tau, candid=True) for side, tau in zip(fit.sides, fit.precisions, strict=True))
    candid = np.outer(feed + feed_reach, users + user_reach) - np.outer(feed_reach, user_reach)
    assert np.allclose(fit.error, candid, rtol=1e-2)
    assert np.allclose(fit.precisions[USERS], feed_reach @ (20 / total), rtol=1e-2)


def test_a_blocks_phase_and_slope_are_measured_with_their_precision(normal):
    predicted, places, total = normal(8, 1, 1), np.arange(8) - 3.5, np.full((1, 1), 0.5)
    power, states = np.abs(predicted.ravel()) ** 2, np.zeros((8, 1))
    phase = alignment.measure_phases(likelihood_of(states, predicted * np.exp(0.8j), [8]), predicted, total)
    assert phase.item() == pytest.approx(4 * power.sum() * np.exp(0.8j), rel=1e-3)
    turning = likelihood_of(states, predicted * np.exp(0.01j * places)[:, None, None], [8])
    slope, precision = alignment.measure_slopes(turning, predicted, total, places)
    assert (slope.item(), precision.item()) == pytest.approx((0.01, 4 * power @ places**2), rel=1e-2)


@pytest.mark.parametrize(("fading", "low", "high"), [(0.0, 0, 0.05), (0.13, 0.95, 1)])
def test_an_excess_under_the_noise_tells_a_fading_room_from_a_still_one(fading, low, high):
    signal, rng, fleeting = np.outer([1, 0.1], [1, 0.5]), np.random.default_rng(0), Fleeting(2)
    error = 0.03 * signal
    fit = SimpleNamespace(signal=signal, error=error, total=1 + error, noise=1.0, variety=1.0)
    fit.kept = lambda count: np.full(2, np.exp(-count / 2000))
    assert fleeting.judge(0)[0] == 0
    for _ in range(200):
        fleeting.add(fit, (1 + error + fading * signal) * rng.gamma(15, 1 / 15, (2, 2)), np.full(2, 15))
    assert low <= fleeting.judge(1)[0] <= high
    # Random phases raise the chance, but cannot invent an excess.
    chance, excess = fleeting.judge(0)
    assert chance > fleeting.judge(1)[0] and (chance * excess.mean() > SUSPICION) == bool(fading)
    fleeting.forget(np.ones(2, bool))
    assert fleeting.judge(0)[0] == 0


def test_a_sighting_is_each_rays_least_squares_fit_and_believes_only_a_real_one(aperture, normal):
    states, count = np.random.default_rng(0).integers(16, size=(12, 8, 4)), aperture.direction_count
    line, *rays = aperture.radiate(FEED, np.eye(count)[70]), *aperture.radiate(USERS, np.eye(count))
    fields = np.reshape([line, *rays], (-1, aperture.rank, 4))
    responses = np.einsum("in,tbnij,djn->tbd", fields[0], aperture.weights[FEED][states], fields[1:])
    y = normal(12, 8, 2, 2) / np.sqrt(2)
    y[:, :, 0, 0] += 2 * np.exp(1j * np.arange(12))[:, None] * responses[..., 55]
    batch = stack_blocks([*map(Soundings, y, states)], Scenario(rows=2, columns=2, users=2, antennas=(2, 1)))
    sighting = Sighting.of(aperture, Centred.of(batch, aperture, batch.scale * np.eye(2)), line)

    centred = responses[..., 55] - responses[..., 55].mean(axis=1, keepdims=True)
    fitted = np.abs(np.einsum("tb,tbk->tk", centred.conj(), y[:, :, 0])) ** 2
    fitted /= np.sum(np.abs(centred) ** 2, axis=1, keepdims=True)
    assert sighting.matched[:, 55] == pytest.approx(fitted.sum(axis=0), rel=0.02)
    trust, powers = sighting.verdict(np.ones((2, 1)), np.ones(count))
    assert trust[0] > 0.99 and powers[0].argmax() == 55 and powers[0].sum() == pytest.approx(4, rel=0.4)
    assert trust[1] < 0.05 and powers[1].sum() < 0.01


@pytest.mark.parametrize(("stated", "truth"), [(0.01, 1), (3.0, 2)])
def test_the_calibration_finds_the_factor_and_is_not_biased_by_noise(stated, truth):
    users, rng = 200, np.random.default_rng(0)
    fit, calibration = SimpleNamespace(noise=1.0, kept=lambda count: np.exp(-count / 500)), Calibration(users)
    for _ in range(60):
        power = (1 + truth * stated) * rng.gamma(15, 1 / 15, (2, users))
        calibration.update(fit, power, np.full((2, users), stated), np.full(users, 15))
    assert calibration.factor.mean() == pytest.approx(truth, rel=0.1 if truth > 1 else 0.015)


def test_a_drift_too_slow_to_show_in_a_few_blocks_is_followed():
    true = np.linspace(0, 0.17, 200)[:, None]
    measured = 800 * np.exp(1j * (true + np.random.default_rng(0).normal(0, 800**-0.5, true.shape)))
    assert np.std(alignment.smooth_phases(measured)[0] - true) < 0.25 * np.std(true)
