"""Sums of fields, against the sum of their dense covariances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spde_fenicsx as spde
from tests.distributed import domain_of
from tests.inference import dense
from tests.inference.test_families import COUNTS, require_laplace
from tests.inference.test_posterior import CLOSE, draws, linear, require_match, setting


def two_scales(name, **options):
    short, exact, at, basis = setting(name, 0.8, **options)
    other = dense.covariance(name, 1.3, 2, dirichlet="boundary" in options)
    tau = np.sqrt(np.diag(other).mean() / 2)
    long = spde.Field(domain_of(name), beta=1.3, kappa=2, tau=tau, tol=1e-8, **options)
    return short + long, exact + other / tau**2, at, basis


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("name", "options"), [("square", {}), ("ellipsoid", {}), ("star", {"boundary": "dirichlet"})]
)
def test_conditioning_matches_dense_algebra(name, options, strategy):
    field, exact, at, basis = two_scales(name, **options)
    trend = {"mean": "constant", "covariates": lambda x: x[0]}
    posterior = field.condition(at, draws(14), noise_sd=0.2, **trend)
    require_match(posterior, dense.Kriging(exact, basis, draws(14), 0.2, linear(at)), name, linear)


@pytest.mark.mpi
@pytest.mark.quick(on_ranks=[])
def test_counts_match_dense_algebra(strategy):
    field, exact, at, basis = two_scales("square")
    posterior = field.condition(
        at, COUNTS, family="poisson", mean="constant", covariates=lambda x: x[0]
    )
    expected = dense.Laplace(
        exact, basis, lambda x: stats.poisson.logpmf(COUNTS, np.exp(x)), 0, linear(at)
    )
    require_laplace(posterior, expected, "square", linear, 2e-4)


def test_the_parts_have_noise_of_their_own():
    field, exact, at, basis = two_scales("square")
    gather = field.domain.gather
    assert_allclose(gather(field.variance()), np.diag(exact), **CLOSE)
    assert_allclose(field.covariance(at), basis @ exact @ basis.T, **CLOSE)
    assert_allclose(gather(field.apply_covariance(np.eye(len(exact)))), exact, **CLOSE)
    samples = field.sample(4000, rng=1)
    assert np.abs(np.cov(gather(samples).T) - exact).max() < 0.08 * exact.max()
    assert_allclose(list(field.iter_samples(20, rng=1, first=3)), samples[3:23], atol=1e-6)
    short = field.parts[0]
    ratios = gather((short + short).sample(4000, rng=1)).var(axis=0) / gather(short.variance())
    assert_allclose(ratios, 2, rtol=0.1)


def test_conditional_samples_have_the_posteriors_law(strategy):
    field, _, at, _ = two_scales("square")
    posterior, other = (
        field.condition(at, draws(14), noise_sd=0.3),
        dense.sites_on("square", 5, 2)[0],
    )
    covariance = posterior.covariance(other)
    found = np.cov(posterior.sample(4000, at=other, rng=1).T)
    assert np.abs(found - covariance).max() < 0.08 * covariance.max()


@pytest.mark.mpi
def test_sums_that_cannot_work_are_refused():
    field = setting("square", 0.8)[0]
    with pytest.raises(spde.InputError, match="one domain"):
        field + setting("ellipsoid", 0.8)[0]
    with pytest.raises(spde.InputError, match="same nodes"):
        field + field.replace(boundary="dirichlet")
    with pytest.raises(spde.InputError, match="over time cannot"):
        field + field.over_time([0, 1], range=1)
    with pytest.raises(TypeError):
        field + 1
    with pytest.raises(spde.InputError, match="over time cannot"):
        spde.FieldSum([field, field.over_time([0, 1], range=1)])
    for parts in ([], [field, 1], field):
        with pytest.raises(spde.InputError, match="must be a list of fields"):
            spde.FieldSum(parts)
    with pytest.raises(spde.InputError, match="must be a Field or a sum"):
        spde.SpaceTimeField(field.over_time([0, 1], range=1), [0, 1], 1)
    assert spde.FieldSum([field + field, field]).parts == (field,) * 3
