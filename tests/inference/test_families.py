"""Observations that are not Gaussian, against Laplace's approximation on dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import spde_fenicsx as spde
from tests import reference
from tests.inference import dense
from tests.inference.test_posterior import draws, linear, setting

COUNTS = np.array([0, 3, 1, 0, 7, 2, 0, 0, 4, 1, 12, 0, 2, 5.0])
TRIALS = COUNTS + np.arange(14) % 4 + (COUNTS == 0)


def tweedie(y, mean, dispersion, power):
    """A Poisson number of gamma variables."""
    rate, shape = mean ** (2 - power) / dispersion / (2 - power), (2 - power) / (power - 1)
    scale, n = dispersion * (power - 1) * mean ** (power - 1), np.arange(1, 60)[:, None]
    terms = stats.poisson.pmf(n, rate) * stats.gamma.pdf(y + (y == 0), n * shape, scale=scale)
    return np.where(y == 0, -rate, np.log(terms.sum(axis=0)))


# The values, the options, and the log density as a function of the linear predictor.
LAWS = {
    "poisson": (COUNTS, {}, lambda y, x: stats.poisson.logpmf(y, np.exp(x))),
    "binomial": (COUNTS, {"trials": TRIALS}, lambda y, x: stats.binom.logpmf(y, TRIALS, expit(x))),
    "negative_binomial": (
        COUNTS,
        {"size": 3},
        lambda y, x: stats.nbinom.logpmf(y, 3, 3 / (3 + np.exp(x))),
    ),
    "gamma": (COUNTS + 0.3, {"shape": 2}, lambda y, x: stats.gamma.logpdf(y, 2, 0, np.exp(x) / 2)),
    "tweedie": (
        0.7 * COUNTS,
        {"dispersion": 1.3, "power": 1.4},
        lambda y, x: tweedie(y, np.exp(x), 1.3, 1.4),
    ),
}


def require_laplace(posterior, expected, name, design_at, close):
    points, gather = reference.mesh(name)[0], setting(name, 0.8)[0].domain.gather
    assert_allclose(posterior.log_likelihood, expected.log_likelihood, atol=2e-5)
    assert_allclose(posterior.coefficients, expected.coefficients, atol=close)
    at, basis = dense.sites_on(name, 5, seed=2)
    found = [posterior.mean(at), posterior.variance(at)]
    assert_allclose(found, expected.predict(basis, design_at(at)), atol=close)
    found = [gather(posterior.mean()), gather(posterior.variance())]
    assert_allclose(found, expected.predict(np.eye(len(points)), design_at(points)), atol=close)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("family", "name", "beta"),
    [
        ("poisson", "square", 0.8),
        ("binomial", "ellipsoid", 1.2),
        ("negative_binomial", "star", 0.7),
        ("gamma", "cube", 1.1),
        ("tweedie", "line", 0.4),
    ],
)
@pytest.mark.parametrize("has_trend", [False, True])
def test_each_family_matches_dense_algebra(family, name, beta, has_trend, strategy):
    field, exact, at, basis = setting(name, beta)
    (values, options, law), offset = LAWS[family], 0.3 * draws(14)
    trend = {"mean": "constant", "covariates": lambda x: x[0]} if has_trend else {}
    design_at = linear if has_trend else lambda points: np.empty((len(points), 0))
    posterior = field.condition(at, values, family=family, offset=offset, **options, **trend)
    expected = dense.Laplace(exact, basis, lambda x: law(values, x), offset, design_at(at))
    require_laplace(posterior, expected, name, design_at, 2e-4 if has_trend else 1e-5)


@pytest.mark.mpi
def test_replicates_are_independent_fields_with_one_trend(strategy):
    field, exact, at, basis = setting("square", 0.8)
    values = np.stack([COUNTS, COUNTS[::-1]])
    values[0, 2] = values[1, 5] = np.nan
    posterior = field.condition(at, values, family="poisson", mean="constant")
    seen, both = ~np.isnan(values.ravel()), np.kron(np.eye(2), basis)
    expected = dense.Laplace(
        np.kron(np.eye(2), exact),
        both[seen],
        lambda x: stats.poisson.logpmf(values.ravel()[seen], np.exp(x)),
        0,
        np.ones((seen.sum(), 1)),
    )
    assert_allclose(posterior.log_likelihood, expected.log_likelihood, atol=2e-5)
    found = [posterior.mean(at).ravel(), posterior.variance(at).ravel()]
    assert_allclose(found, expected.predict(both, np.ones((28, 1))), atol=2e-4)
    assert posterior.sample(3, at=at, rng=1).shape == (2, 3, 14)
    assert posterior.covariance(at).shape == (2, 14, 14)


@pytest.mark.mpi
def test_lognormal_values_are_gaussian_ones_with_a_jacobian(strategy):
    field, exact, at, basis = setting("square", 0.8)
    logarithms = draws(14)
    posterior = field.condition(at, np.exp(logarithms), family="lognormal", noise_sd=0.4)
    kriging = dense.Kriging(exact, basis, logarithms, 0.4, np.empty((14, 0)))
    assert_allclose(posterior.log_likelihood, kriging.log_likelihood - logarithms.sum())
    mean, covariance = kriging.predict(basis, np.empty((14, 0)))
    law = stats.lognorm(np.sqrt(np.diag(covariance) + 0.16), scale=np.exp(mean[0]))
    assert_allclose(posterior.response(at).mean, law.mean(), rtol=1e-6)


def test_an_offset_is_taken_from_gaussian_values(strategy):
    field, exact, at, basis = setting("square", 0.8)
    posterior = field.condition(at, draws(14), noise_sd=0.3, offset=COUNTS)
    kriging = dense.Kriging(exact, basis, draws(14) - COUNTS, 0.3, np.empty((14, 0)))
    assert_allclose(posterior.log_likelihood, kriging.log_likelihood, rtol=1e-6)
    assert_allclose(posterior.mean(at), kriging.predict(basis, np.empty((14, 0)))[0][0], atol=1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize(("family", "inverse"), [("poisson", np.exp), ("binomial", expit)])
def test_the_response_is_on_the_scale_of_the_data(family, inverse):
    field, _, at, _ = setting("square", 0.8)
    posterior = field.condition(at, COUNTS, family=family, **LAWS[family][1])
    law = stats.norm(posterior.mean(at), np.sqrt(posterior.variance(at)))
    mean, lower, upper = posterior.response(at, probability=0.9)
    assert_allclose([lower, upper], inverse(np.array(law.interval(0.9))), rtol=1e-9)
    quantiles = law.ppf((np.arange(20_000)[:, None] + 0.5) / 20_000)
    assert_allclose(mean, inverse(quantiles).mean(axis=0), rtol=5e-4)
    assert_allclose(posterior.exceedance(inverse(0.3), at), law.sf(0.3), atol=1e-9)


def test_conditional_samples_have_the_approximate_law(strategy):
    field, _, at, _ = setting("square", 0.8)
    posterior = field.condition(at, COUNTS, family="poisson", mean="constant")
    samples, variances = posterior.sample(4000, at=at, rng=1), posterior.variance(at)
    assert np.abs((samples.mean(axis=0) - posterior.mean(at)) / np.sqrt(variances)).max() < 0.07
    assert_allclose(samples.var(axis=0), variances, rtol=0.09)


@pytest.mark.parametrize("factor", [1e3, 1e7])
def test_huge_counts_are_followed_closely(factor):
    field, _, at, _ = setting("square", 0.8)
    counts = factor * (COUNTS + 1)
    posterior = field.condition(at, counts, family="poisson", mean="constant")
    assert_allclose(posterior.mean(at), np.log(counts), atol=300 / factor)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (COUNTS - 1, {"family": "poisson"}, "is negative"),
        (COUNTS / 2, {"family": "poisson"}, "no whole number"),
        (COUNTS, {"family": "binomial"}, "more successes than trials"),
        (COUNTS, {"family": "binomial", "trials": TRIALS + 0.5}, "trials"),
        (COUNTS, {"family": "gamma", "shape": 1}, "use the Tweedie"),
        (COUNTS, {"family": "lognormal", "noise_sd": 1}, "no logarithm"),
        (0 * COUNTS, {"family": "poisson", "mean": "constant"}, "All values are zero"),
        (TRIALS, {"family": "binomial", "trials": TRIALS, "mean": "constant"}, "Every trial"),
        (
            1.0 * (COUNTS > 1),
            {"family": "binomial", "mean": "constant", "covariates": {"dose": COUNTS}},
            "separated by 'dose'",
        ),
        (
            COUNTS,
            {"family": "poisson", "mean": "constant", "covariates": {"wet": 1.0 * (COUNTS == 0)}},
            "separated by 'wet'",
        ),
        (COUNTS, {"family": "poison"}, "poisson"),
        (COUNTS, {"family": "poisson", "noise_sd": 1}, "noise_sd"),
        (COUNTS, {"family": "poisson", "trials": TRIALS}, "trials"),
        (COUNTS, {"family": "poisson", "size": 2}, "belongs to family"),
        (COUNTS, {"family": "poisson", "offset": np.full(14, -np.inf)}, "offset"),
        (COUNTS, {"family": "negative_binomial"}, "needs size"),
        (COUNTS, {"family": "tweedie", "dispersion": 1, "power": 2}, "between 1 and 2"),
    ],
)
def test_refusals(values, options, message):
    field, _, at, _ = setting("square", 0.8)
    with pytest.raises(spde.InputError, match=message):
        field.condition(at, values, **options)


def test_what_counts_cannot_give_is_refused():
    field, _, at, _ = setting("square", 0.8)
    posterior = field.condition(at, COUNTS, family="poisson")
    with pytest.raises(spde.InputError, match="poisson"):
        posterior.leave_one_out()
    with pytest.raises(spde.InputError, match="level"):
        posterior.exceedance(-1)
    with pytest.raises(spde.InputError, match="has no time"):
        posterior.at_times([1])
