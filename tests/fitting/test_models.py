"""Fits of the further models end at the maximum of their dense likelihoods."""

import math
import pickle

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import optimize, stats

import spde_fenicsx as spde
from tests import reference
from tests.distributed import domain_of
from tests.inference import dense

NU = 0.7
OPTIONS = {"nu": NU, "tol": 1e-6, "mean": 0.5}

pytestmark = pytest.mark.usefixtures("few_messages")


def matern(name, range, sigma, H=1.0):
    points, cells = reference.mesh(name)
    half, kappa = (cells.shape[1] - 1) / 2, math.sqrt(8 * NU) / range
    variance = math.gamma(NU) / math.gamma(NU + half) / (4 * math.pi) ** half / kappa ** (2 * NU)
    model = reference.DenseModel(points, cells, kappa, H)
    return model.covariance(lambda x: x ** (-NU - half)) * sigma**2 / variance


def drawn(covariance, noise_sd, n=None):
    noisy = covariance + noise_sd**2 * np.eye(len(covariance))
    return 0.5 + np.random.default_rng(3).multivariate_normal(
        np.zeros(len(noisy)), noisy, n, method="cholesky"
    )


def normal(values, covariance, noise_sd):
    noisy = covariance + noise_sd**2 * np.eye(len(covariance))
    return np.sum(stats.multivariate_normal(cov=noisy).logpdf(values - 0.5))


def require_maximum(fit, names, log_likelihood, log_prior=lambda **_: 0):
    """Newton's method gains nothing there, and the curvature gives the standard errors."""
    found = np.array([fit.parameters[name] for name in names])
    errors = np.array([fit.standard_errors[name] for name in names])

    def criterion(steps):
        values = dict(zip(names, found + errors * steps, strict=True))
        return log_likelihood(**values) + log_prior(**values)

    assert fit.converged
    assert abs(fit.log_likelihood - log_likelihood(**dict(zip(names, found, strict=True)))) < 2e-3
    steps = 0.02 * np.eye(len(names))
    slope = np.array([criterion(a) - criterion(-a) for a in steps]) / 0.04
    ahead = np.array([[criterion(a + b) - criterion(a - b) for a in steps] for b in steps])
    behind = np.array([[criterion(b - a) - criterion(-a - b) for a in steps] for b in steps])
    covariance = np.linalg.inv(behind - ahead) * 0.04**2
    assert 0 <= slope @ covariance @ slope / 2 < 0.01
    assert_allclose(np.sqrt(np.diag(covariance)), 1, rtol=0.15)


@pytest.mark.mpi
@pytest.mark.quick("True")
@pytest.mark.parametrize("has_priors", [False, True])
def test_counts_with_a_size_of_their_own(has_priors):
    at, basis = dense.sites_on("square", 90)
    means = np.exp(1 + drawn(basis @ matern("square", 0.5, 1) @ basis.T, 0.5))
    counts = np.random.default_rng(1).poisson(means)
    priors = {"range": (0.4, 0.1), "sigma": (1, 0.05)} if has_priors else None
    options = {"family": "negative_binomial", "offset": np.ones(90), "priors": priors}
    fit = spde.fit(domain_of("square"), at, counts, **options, **OPTIONS)

    def log_likelihood(range, sigma, size):
        def law(x):
            return stats.nbinom.logpmf(counts, size, size / (size + np.exp(x)))

        covariance = matern("square", range, sigma)
        return dense.Laplace(covariance, basis, law, 1.5, np.empty((90, 0))).log_likelihood

    def log_prior(range, sigma, size):
        """In two dimensions 1 / range is exponential. The densities are of the logarithms."""
        scaled = np.array([-math.log(0.1) * 0.4 / range, -math.log(0.05) * sigma])
        return has_priors * np.sum(stats.expon.logpdf(scaled) + np.log(scaled))

    require_maximum(fit, ["range", "sigma", "size"], log_likelihood, log_prior)
    assert fit.noise_sd is None
    assert fit.aic == pytest.approx(6 - 2 * fit.log_likelihood)


@pytest.mark.mpi
@pytest.mark.quick("square", "star", on_ranks=["star"])
@pytest.mark.parametrize("name", ["square", "ellipsoid", "star"])
def test_point_patterns(name):
    points, cells = reference.mesh(name)
    at, basis = dense.sites_on(name, 400)
    eta = basis @ drawn(matern(name, 0.6, 1), 1e-4)
    is_kept = np.random.default_rng(1).random(400) < np.exp(eta - np.quantile(eta, 0.9))
    masses, count = reference.mass_and_stiffness(points, cells)[0], is_kept.sum()
    level, nodes = math.log(count / masses.sum()), np.eye(len(points))
    sizes = np.array(
        [reference.mass_and_stiffness(points[x], np.argsort([x]))[0].sum() for x in cells]
    )
    rule = np.vstack([nodes, nodes[cells].mean(axis=1)])
    weights = np.r_[masses, cells.shape[1] * sizes] / (cells.shape[1] + 1)
    assert_allclose(
        rule.T * weights @ rule, reference.assemble(points, cells, lumping="none")[0], atol=1e-12
    )
    fit = spde.fit_intensity(domain_of(name), at[is_kept], **OPTIONS | {"mean": level})

    def log_likelihood(range, sigma):
        def law(x):
            return np.r_[basis[is_kept].sum(axis=0), 0 * sizes] * x - weights * np.exp(x)

        covariance = matern(name, range, sigma)
        return dense.Laplace(covariance, rule, law, level, rule[:, :0]).log_likelihood

    require_maximum(fit, ["range", "sigma"], log_likelihood)
    assert f"{count} events" in str(fit)


@pytest.mark.exhaustive
@pytest.mark.parametrize("buffer", [0, 0.3])
def test_the_range_of_a_continuous_intensity_is_recovered(buffer):
    domain = spde.domains.polygon(shapely.box(0, 0, 1, 1), h=0.05, buffer=buffer)
    field, ranges = spde.matern(domain.refine(2), range=0.3, nu=1), []
    for rng in map(np.random.default_rng, range(12)):
        eta = 7 + field.sample(rng=rng)
        points = rng.random((rng.poisson(math.exp(eta.max())), 2))
        is_kept = rng.random(len(points)) < np.exp(field.domain.evaluate(eta, points) - eta.max())
        ranges.append(spde.fit_intensity(domain, points[is_kept], nu=1).range)
    assert stats.gmean(ranges) == pytest.approx(0.3, rel=0.15)


@pytest.mark.mpi
@pytest.mark.quick(on_ranks=[])
def test_events_are_spread_over_the_window_and_not_its_buffer():
    window = shapely.Polygon([(0, 0), (2, 0), (2, 0.3), (0.5, 1)])
    points = np.random.default_rng(1).random((600, 2)) * [2, 1]
    events = points[shapely.contains_xy(window, *points.T)]
    domain = spde.domains.polygon(window, h=0.1, buffer=1)
    faint = {"range": 1, "sigma": 1e-4, "nu": NU}
    fit = spde.fit_intensity(domain, events, **faint)
    assert_allclose(fit.posterior.response(events[:2]).mean, len(events) / window.area, rtol=3e-3)
    with pytest.raises(spde.InputError, match="lie in the buffer"):
        spde.fit_intensity(domain, [*events, (-0.2, 0.5)], **faint)


@pytest.mark.mpi
@pytest.mark.quick(on_ranks=[])
@pytest.mark.parametrize("kind", ["function", "nodal"])
def test_a_covariate_of_events_gets_the_slope_of_a_poisson_process(kind):
    domain, x = spde.domains.interval(0, 1, h=0.005), np.random.default_rng(1).random(200) ** 0.5
    covariates = {"east": (lambda x: x[0]) if kind == "function" else domain.points[:, 0]}
    fit = spde.fit_intensity(domain, x[:, None], covariates=covariates, range=1, sigma=1e-4, nu=NU)
    slope = optimize.brentq(lambda b: -1 / math.expm1(-b) - 1 / b - x.mean(), 0.1, 10)
    expected = [math.log(200 * slope / math.expm1(slope)), slope]
    assert_allclose(fit.coefficients, expected, atol=1e-3)


@pytest.mark.quick("square", on_ranks=[])
@pytest.mark.parametrize("name", [pytest.param("square", marks=pytest.mark.mpi), "cube"])
def test_anisotropy(name):
    def covariance(sigma, major_range, minor_range, angle, middle_range=None, **tilt):
        ranges = np.array([x for x in (major_range, middle_range, minor_range) if x])
        factors = ranges / (range := stats.gmean(ranges))
        H = spde.anisotropy(
            *factors[:2], angle=angle, **tilt, vertical=factors[2] if tilt else None
        )
        return basis @ matern(name, range, sigma, H) @ basis.T

    at, basis = dense.sites_on(name, 50)
    truth = {"sigma": 1, "major_range": 1.6, "minor_range": 0.5, "angle": 2.2}
    truth |= {"middle_range": 0.9, "dip": 0.4, "roll": -0.5} if name == "cube" else {}
    values = drawn(covariance(**truth), 0.1, 40)
    fit = spde.fit(domain_of(name), at, values, anisotropy=True, noise_sd=0.1, **OPTIONS)
    require_maximum(fit, [*truth], lambda **x: normal(values, covariance(**x), 0.1))
    assert abs(fit.parameters["angle"] - 2.2) < 0.3
    assert fit.aic == pytest.approx(2 * len(truth) - 2 * fit.log_likelihood)
    again = spde.fit(
        domain_of(name), at, values, anisotropy=True, noise_sd=0.1, start=fit, **OPTIONS
    )
    assert abs(again.log_likelihood - fit.log_likelihood) < 0.01


@pytest.mark.mpi
@pytest.mark.quick(on_ranks=[])
def test_two_scales():
    def covariance(range, sigma, long_range, long_sigma):
        both = matern("star", range, sigma) + matern("star", long_range, long_sigma)
        return basis @ both @ basis.T

    at, basis = dense.sites_on("star", 60)
    truth = {"range": 0.2, "sigma": 1, "long_range": 2, "long_sigma": 2}
    values = drawn(covariance(**truth), 0.1, 100)
    fit = spde.fit(domain_of("star"), at, values, scales=2, noise_sd=0.1, **OPTIONS)
    require_maximum(fit, [*truth], lambda **x: normal(values, covariance(**x), 0.1))
    assert len(fit.field.parts) == 2


@pytest.mark.mpi
@pytest.mark.quick("True", on_ranks=[])
@pytest.mark.parametrize("is_long", [False, True])
def test_time(is_long):
    def covariance(range, sigma, time_range):
        lags = np.abs(np.subtract.outer(times, times))
        return np.kron(
            np.exp(-2 * lags / time_range), basis @ matern("square", range, sigma) @ basis.T
        )

    (at, basis), times = dense.sites_on("square", 16), np.cumsum(np.arange(12) % 3 + 0.5)
    values = drawn(covariance(0.6, 1, 6), 0.3)
    order = np.random.default_rng(1).permutation(192)
    rows = np.tile(at, (12, 1))[order], values[order], np.repeat(times, 16)[order]
    sites, given, moments = rows if is_long else (at, values.reshape(12, 16), times)
    fit = spde.fit(domain_of("square"), sites, given, times=moments, **OPTIONS)
    names = ["range", "sigma", "time_range", "noise_sd"]
    require_maximum(fit, names, lambda noise_sd, **x: normal(values, covariance(**x), noise_sd))
    assert_allclose(fit.posterior.times, times)


COUNTS = np.random.default_rng(1).poisson(3, (3, 30))
FIXED = {"range": 0.6, "sigma": 1, "nu": NU}


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("values", "options"),
    [
        (COUNTS[0], {"family": "binomial", "trials": 12, "offset": COUNTS[1] / 9}),
        (COUNTS, {"family": "tweedie", "dispersion": 2, "power": 1.3}),
        (COUNTS + 1, {"family": "lognormal", "noise_sd": 0.3}),
        (COUNTS[0], {"scales": 2, "long_range": 2, "long_sigma": 1, "noise_sd": 1}),
        (COUNTS, {"times": [0, 1, 3], "time_range": 2, "noise_sd": 1, "subcell": True}),
        (COUNTS[0], {"times": COUNTS[1], "time_range": 2, "family": "poisson"}),
        (None, {}),
    ],
    ids=["binomial", "replicates", "lognormal", "sum", "time", "counts in time", "cox"],
)
def test_saving_and_pickling_keep_each_model(values, options, folder, comm):
    at, domain = dense.sites_on("square", 30)[0], domain_of("square")
    given = (domain, at) if values is None else (domain, at, values)
    fit = (spde.fit_intensity if values is None else spde.fit)(*given, **FIXED, **options)
    spde.save(folder / "fit.npz", fit)
    spde.save(folder / "field.npz", fit.field)
    for other in [
        spde.load(folder / "fit.npz"),
        *([pickle.loads(pickle.dumps(fit))] if comm.size == 1 else []),
    ]:
        assert str(other) == str(fit)
        assert_allclose(other.posterior.response(at), fit.posterior.response(at), rtol=1e-7)
        samples = (x.posterior.sample(at=at, rng=1) for x in (fit, other))
        assert_allclose(*samples, atol=1e-6)
    samples = (
        x.domain.gather(x.sample(rng=1)) for x in (fit.field, spde.load(folder / "field.npz"))
    )
    assert_allclose(*samples, atol=1e-7)
    if fit.posterior.times is not None:
        spde.save(folder / "later.npz", later := fit.posterior.at_times([20, 21]))
        assert_allclose(spde.load(folder / "later.npz").mean(at), later.mean(at), rtol=1e-7)
    if fit.noise_sd is not None:
        spde.plot_diagnostics(fit, path=folder / "diagnostics.png")


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("star", {"anisotropy": True}, "a line or a network has none"),
        ("ellipsoid", {"anisotropy": True}, "a surface in space has none"),
        ("square", {"anisotropy": True, "H": 2}, "given already"),
        ("square", {"scales": 3}, "takes 1 or 2"),
        ("square", {"long_range": 3}, "without scales=2"),
        ("square", {"time_range": 3}, "without times"),
        ("square", {"times": np.zeros(30)}, "time"),
        ("square", {"times": np.arange(29)}, "times"),
        ("square", {"range": 1, "priors": {"range": (1, 0.5)}}, "takes no prior"),
        ("square", {"priors": {"range": (0.05, 10)}}, "between 0 and 1"),
        ("square", {"priors": {"nu": (1, 0.5)}}, "A key of priors"),
    ],
)
def test_combinations_that_cannot_work_are_refused_by_name(name, options, message):
    with pytest.raises(spde.InputError, match=message):
        spde.fit(domain_of(name), dense.sites_on(name, 30)[0], COUNTS[0], **options)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [1]}, "times does not apply"),
        ({"covariates": np.ones((30, 1))}, "all over the window"),
        ({"quadrature": ([[0.5, 0.5]], [-1])}, "finite weight"),
    ],
)
def test_refusals_for_events(options, message):
    with pytest.raises(spde.InputError, match=message):
        spde.fit_intensity(domain_of("square"), dense.sites_on("square", 30)[0], **options)
