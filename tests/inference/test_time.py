"""Fields over time, against the Kronecker product of their dense covariances."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats

import spde_fenicsx as spde
from tests.inference import dense
from tests.inference.test_posterior import CLOSE, draws, linear, setting
from tests.inference.test_sums import two_scales

TIMES = np.array([0, 0.5, 2, 2.1])


def correlation(times):
    return np.exp(-2 * np.abs(np.subtract.outer(times, times)) / 3)


def gappy(values):
    values[0, 1] = values[3, 4:9] = values[1] = np.nan
    return values


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["square", "star", "sum"])
@pytest.mark.parametrize("noise_sd", [0.3, np.linspace(0, 0.5, 14)], ids=["noisy", "mixed"])
def test_conditioning_and_forecasts_match_dense_algebra(name, noise_sd, strategy):
    field, exact, at, basis = two_scales("square") if name == "sum" else setting(name, 0.8)
    values, trend = gappy(draws(4, 14)), {"mean": "constant", "covariates": lambda x: x[0]}
    posterior = field.over_time(TIMES, range=3).condition(at, values, noise_sd=noise_sd, **trend)

    others = np.array([-1, 2, 2.05, 4])
    choice, covariance = np.eye(8), np.kron(correlation(np.r_[TIMES, others]), exact)
    noises, design = np.resize(noise_sd, 56), np.tile(linear(at), (4, 1))
    kriging = dense.Kriging(covariance, np.kron(choice[:4], basis), values.ravel(), noises, design)
    assert_allclose(posterior.log_likelihood, kriging.log_likelihood, **CLOSE)
    assert_allclose(posterior.coefficients, kriging.coefficients, **CLOSE)
    mean, variance = posterior.leave_one_out()
    assert_allclose([mean.ravel(), variance.ravel()], kriging.leave_one_out(), **CLOSE)

    gather = field.domain.gather
    points, rows = dense.sites_on(name.replace("sum", "square"), 5, seed=2)
    nodes = gather(field.domain.points.T).T
    for each, layers in [(posterior, choice[:4]), (posterior.at_times(others), choice[4:])]:
        mean, joint = kriging.predict(np.kron(layers, rows), np.tile(linear(points), (4, 1)))
        assert_allclose(each.mean(points), mean.reshape(4, 5), **CLOSE)
        assert_allclose(each.variance(points), np.diag(joint).reshape(4, 5), **CLOSE)
        assert_allclose(each.covariance(points), joint.reshape(4, 5, 4, 5), **CLOSE)
        mean, joint = kriging.predict(
            np.kron(layers, np.eye(len(nodes))), np.tile(linear(nodes), (4, 1))
        )
        assert_allclose(gather(each.mean()), mean.reshape(4, -1), **CLOSE)
        assert_allclose(gather(each.variance()), np.diag(joint).reshape(4, -1), **CLOSE)
    assert_allclose(posterior.at_times(others).times, others)


@pytest.mark.mpi
@pytest.mark.quick(on_ranks=[])
def test_counts_match_dense_algebra(strategy):
    field, exact, at, basis = setting("square", 0.8)
    values = gappy(np.random.default_rng(1).poisson(2, (4, 14)).astype(float))
    offset = 0.2 * draws(4, 14)
    options = {"family": "poisson", "mean": "constant", "offset": offset}
    posterior = field.over_time(TIMES, range=3).condition(at, values, **options)
    seen, rows = ~np.isnan(values), np.kron(np.eye(5), basis)
    expected = dense.Laplace(
        np.kron(correlation(np.r_[TIMES, 3]), exact),
        rows[:56][seen.ravel()],
        lambda x: stats.poisson.logpmf(values[seen], np.exp(x)),
        offset[seen],
        np.ones((seen.sum(), 1)),
    )
    assert_allclose(posterior.log_likelihood, expected.log_likelihood, atol=2e-5)
    later = posterior.at_times([*TIMES, 3])
    found = [later.mean(at).ravel(), later.variance(at).ravel()]
    assert_allclose(found, expected.predict(rows, np.ones((70, 1))), atol=2e-4)


def test_samples_have_the_separable_covariance_and_stream():
    field, exact, _, _ = setting("line", 0.7)
    moving, expected = field.over_time(TIMES, range=3), np.kron(correlation(TIMES), exact)
    samples = moving.sample(5000, rng=1)
    found = np.cov(field.domain.gather(samples.reshape(20_000, -1)).reshape(5000, -1).T)
    assert np.abs(found - expected).max() < 0.07 * expected.max()
    assert_allclose(list(moving.iter_times(rng=1, first=7)), samples[7], atol=1e-6)
    assert_allclose(moving.sample(rng=1), samples[0], atol=1e-6)


def test_conditional_samples_and_averages_follow_the_covariance(strategy):
    field, _, at, _ = setting("square", 0.8)
    posterior = field.over_time(TIMES, range=3).condition(at, gappy(draws(4, 14)), noise_sd=0.3)
    later, points = posterior.at_times([2.1, 3]), np.array([[0.3, 0.3], [0.4, 0.35]])
    samples, expected = later.sample(3000, at=points, rng=1), later.covariance(points).reshape(4, 4)
    assert np.abs(np.cov(samples.reshape(3000, 4).T) - expected).max() < 0.08 * expected.max()
    assert np.abs(samples.mean(axis=0) - later.mean(points)).max() < 0.07
    nodal = later.sample(2, rng=1).reshape(4, -1)
    assert_allclose(
        field.domain.gather(nodal) @ field.domain.basis(points).T,
        samples[:2].reshape(4, 2),
        atol=1e-6,
    )
    mean, variance = later.average([shapely.Point(x).buffer(1e-5) for x in points])
    assert_allclose([mean, variance], [later.mean(points), later.variance(points)], atol=1e-4)


def test_dates_are_days():
    field = setting("line", 0.7)[0]
    dates = field.over_time(["1970-01-02", "1970-01-03T12:00"], range=3)
    assert_allclose(dates.times, [1, 2.5])
    assert_allclose(dates.sample(rng=1), field.over_time([5, 6.5], range=3).sample(rng=1))


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("times", "range", "message"),
    [
        ([0, 2, 1], 1, "times"),
        ([0, 0], 1, "times"),
        ([0, np.nan], 1, "times"),
        ([], 1, "times"),
        (["monday"], 1, "times"),
        ([0, 1], 0, "range"),
        ([0, 1e-12], 1, "cannot tell them apart"),
    ],
)
def test_bad_times_are_refused(times, range, message):
    with pytest.raises(spde.InputError, match=message):
        setting("line", 0.7)[0].over_time(times, range=range)


def test_values_need_a_row_for_each_time():
    field, _, at, _ = setting("line", 0.7)
    for values in (draws(14), draws(3, 14)):
        with pytest.raises(spde.InputError, match="times"):
            field.over_time(TIMES, range=3).condition(at, values, noise_sd=1)
