import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import spde_fenicsx as spde
from spde_fenicsx.linalg.multifrontal.dissection import Analyses
from spde_fenicsx.support import progress
from tests import reference
from tests.inference import dense

NAMES = ("range", "sigma", "nu", "noise_sd")
TRUTH = {"range": 0.3, "sigma": 2.0, "nu": 0.7, "noise_sd": 0.3}


class Experiment:
    """Replicates of a field on a small graph, and their likelihood by dense algebra."""

    def __init__(self, name="star", count=40, replicates=6):
        self.mesh = reference.mesh(name)
        self.at, self.basis = dense.sites_on(name, count)
        self.laplace = reference.DenseModel(*self.mesh, kappa=0.0)
        rng = np.random.default_rng(5)
        gram = self.gram(**TRUTH)
        self.values = 10 + rng.standard_normal((replicates, count)) @ np.linalg.cholesky(gram).T

    def gram(self, range, sigma, nu, noise_sd):
        half, kappa = (self.mesh[1].shape[1] - 1) / 2, math.sqrt(8 * nu) / range
        scale = math.gamma(nu + half) * (4 * math.pi) ** half * kappa ** (2 * nu) / math.gamma(nu)
        nodal = self.laplace.covariance(lambda x: scale * (kappa**2 + x) ** -(nu + half))
        return sigma**2 * self.basis @ nodal @ self.basis.T + noise_sd**2 * np.eye(len(self.at))

    def log_likelihood(self, **parameters):
        inverse = np.linalg.inv(self.gram(**parameters))
        residuals = self.values - (self.values @ inverse).mean(axis=0).sum() / inverse.sum()
        each = np.linalg.slogdet(inverse / (2 * np.pi))[1]
        return (len(residuals) * each - ((residuals @ inverse) * residuals).sum()) / 2

    def maximum(self, fixed, **start):
        """The free parameters, their standard errors, and the log-likelihood."""
        free = [name for name in NAMES if name not in fixed]

        def loss(x):
            return -self.log_likelihood(**fixed, **dict(zip(free, np.exp(x), strict=True)))

        best = optimize.minimize(loss, np.log([{**TRUTH, **start}[name] for name in free]))
        steps = 1e-3 * np.eye(len(free))
        corners = [[loss(best.x + a + b) - loss(best.x + a - b) for a in steps] for b in steps]
        others = [[loss(best.x - a - b) - loss(best.x - a + b) for a in steps] for b in steps]
        errors = np.exp(best.x) * np.sqrt(np.diag(np.linalg.inv(np.add(corners, others) / 4e-6)))
        return dict(zip(free, zip(np.exp(best.x), errors, strict=True), strict=True)), -best.fun


@pytest.fixture(scope="module")
def experiment():
    return Experiment()


def require_the_dense_maximum(experiment, fixed_names):
    fixed = {name: TRUTH[name] for name in fixed_names}
    domain = spde.domains.from_arrays(*experiment.mesh)
    fit = spde.fit(domain, experiment.at, experiment.values, **fixed, tol=1e-5)
    free, log_likelihood = experiment.maximum(fixed)
    assert fit.converged
    assert abs(fit.log_likelihood - log_likelihood) < 2e-3
    assert fit.standard_errors.keys() == {*free, "coefficients"}
    for name, (value, error) in free.items():
        assert abs(getattr(fit, name) - value) < 0.05 * error
        assert_allclose(fit.standard_errors[name], error, rtol=0.05)
    assert {name: getattr(fit, name) for name in fixed} == fixed
    return fit


def test_a_fit_is_the_maximum_of_the_dense_likelihood(experiment, strategy):
    fit = require_the_dense_maximum(experiment, [])
    for name, value in TRUTH.items():
        assert abs(getattr(fit, name) - value) < 3 * fit.standard_errors[name]
    inverse = np.linalg.inv(experiment.gram(**{name: getattr(fit, name) for name in NAMES}))
    assert_allclose(fit.standard_errors["coefficients"], (6 * inverse.sum()) ** -0.5, rtol=1e-4)
    assert f"{fit.log_likelihood:.3f}, converged" in str(fit)
    assert f"{fit.nu:.5g}" in str(fit)


@pytest.mark.mpi
def test_a_fit_of_the_smoothness_alone(experiment, strategy):
    require_the_dense_maximum(experiment, ["range", "sigma", "noise_sd"])


@pytest.mark.parametrize("fixed", [["nu"], ["nu", "sigma"], ["nu", "noise_sd"], ["range", "nu"]])
def test_any_parameters_can_be_fixed(experiment, fixed):
    assert str(require_the_dense_maximum(experiment, fixed)).count("fixed") == len(fixed)


@pytest.mark.parametrize(("noise_sd", "count"), [(0.002, 100), (0.2, 30_000)])
def test_faint_noise_and_very_many_observations(noise_sd, count):
    """Against the likelihood of the nodal values' least-squares estimate, which is sufficient."""
    experiment = Experiment("line", count=1)
    at, basis = dense.sites_on("line", count)
    domain, rng = spde.domains.from_arrays(*experiment.mesh), np.random.default_rng(2)
    values = basis @ spde.matern(domain, range=0.3, nu=1).sample(rng=3)
    values += noise_sd * rng.standard_normal(count)
    directions, experiment.basis = np.linalg.qr(basis)
    experiment.at, seen = range(30), directions.T @ values
    rest = values @ values - seen @ seen

    def log_likelihood(**parameters):
        noise = parameters["noise_sd"] ** 2
        scatter = (count - 30) * np.log(2 * np.pi * noise) + rest / noise
        return (
            stats.multivariate_normal(cov=experiment.gram(**parameters)).logpdf(seen) - scatter / 2
        )

    experiment.log_likelihood = log_likelihood
    free, most = experiment.maximum({"nu": 1}, noise_sd=noise_sd)
    fit = spde.fit(domain, at, values, nu=1, mean=0, tol=1e-5)
    assert fit.converged
    assert abs(fit.log_likelihood - most) < 5e-3
    for name, (_, error) in free.items():
        assert_allclose(fit.standard_errors[name], error, rtol=0.05)


def test_a_fit_on_a_surface():
    require_the_dense_maximum(Experiment("ellipsoid", count=90, replicates=4), ["nu"])


def test_with_all_fixed_only_the_trend_is_left(experiment):
    domain = spde.domains.from_arrays(*experiment.mesh)
    fit = spde.fit(domain, experiment.at, experiment.values, **TRUTH, tol=1e-7)
    assert fit.converged
    assert_allclose(fit.log_likelihood, experiment.log_likelihood(**TRUTH), rtol=1e-7)


def test_without_noise_sigma_has_its_closed_form():
    domain, at = spde.domains.interval(0, 1, h=0.02), np.linspace(0, 1, 20)
    unit = spde.matern(domain, range=0.3, nu=0.5, tol=1e-9)
    values = domain.evaluate(unit.sample(rng=1), at)
    fit = spde.fit(domain, at, values, range=0.3, nu=0.5, noise_sd=0, mean=0)
    sigma = np.sqrt(values @ np.linalg.solve(unit.covariance(at), values) / 20)
    assert_allclose([fit.sigma, fit.standard_errors["sigma"]], [sigma, sigma / 40**0.5], rtol=1e-3)


@pytest.mark.parametrize("whole", [1, 2, 3])
def test_the_likelihood_is_smooth_across_whole_powers(experiment, whole, strategy):
    domain = spde.domains.from_arrays(*experiment.mesh)
    offsets = np.array([-0.02, -1e-3, -1e-7, 0, 1e-7, 1e-3, 0.02])
    errors = [
        spde.matern(domain, range=0.3, sigma=2, nu=nu)
        .condition(experiment.at, experiment.values, noise_sd=0.3, mean="constant")
        .log_likelihood
        - experiment.log_likelihood(**{**TRUTH, "nu": nu})
        for nu in whole - 0.5 + offsets
    ]
    # The error vanishes at the whole power, with a slope far below the likelihood's own.
    assert (np.abs(errors) < 0.2 * np.abs(offsets) + 2e-5).all()


@pytest.mark.parametrize("strategy", ["sparse"], indirect=True)
def test_factorisations_reuse_their_analysis_and_progress_is_told(
    experiment, strategy, monkeypatch
):
    analysis, used, told = Analyses.of, [], []
    monkeypatch.setattr(Analyses, "of", lambda *a: used.append(analysis(*a)) or used[-1])
    domain = spde.domains.from_arrays(*experiment.mesh)
    with progress.reported_to(lambda *report: told.append(report)):
        spde.fit(domain, experiment.at, experiment.values, nu=0.7)
    assert len(used) > 50
    assert len(set(used)) <= 2
    assert 0.3 < sum(share for activity, share in told if activity == "fitting") <= 1


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.full(60, 7.5), {}, "trend alone fits"),
        (np.zeros(60), {"noise_sd": 0.1}, "trend alone fits"),
        (np.resize([1, -1], 60), {"noise_sd": 5, "nu": 0.5}, "Independent noise explains"),
        (np.random.default_rng(0).standard_normal(60), {}, "range ran to its lower bound"),
        (
            np.random.default_rng(1).standard_normal(60),
            {"range": 0.5, "nu": 2, "noise_sd": 0.01},
            "far better",
        ),
        (np.random.default_rng(1).standard_normal(60), {"nu": 0.5}, "Independent noise explains"),
        (np.sin(np.linspace(0, 6, 60)) + np.resize([0.01, -0.01], 60), {}, "nu ran to its upper"),
    ],
)
def test_hopeless_data_gives_a_report(values, options, message):
    domain = spde.domains.interval(-0.5, 1.5, h=0.02)
    with pytest.warns(spde.ModelWarning, match=message):
        fit = spde.fit(domain, np.linspace(0, 1, 60), values, **options)
    assert not fit.converged
    assert "NOT converged" in str(fit)
    assert message in str(fit)
    assert np.isfinite(fit.posterior.mean()).all()


def test_bad_arguments():
    domain = spde.domains.interval(0, 1, h=0.1)
    with pytest.raises(spde.InputError, match="3 observations are too few to estimate 5"):
        spde.fit(domain, [0.1, 0.2, 0.3], [1, 2, 3])
    with pytest.raises(spde.InputError, match="nu must be greater than zero"):
        spde.fit(domain, [0.1], [1], nu=0)
    with pytest.raises(spde.InputError, match="nu cannot be fitted"):
        spde.fit(domain, [0.1], [1], method=spde.methods.Bura(order=2))
    with pytest.raises(spde.InputError, match="range must be one number in a fit"):
        spde.fit(domain, [0.1], [1], range=lambda x: 1 + x[0])
    with pytest.raises(spde.InputError, match="range must be a finite number"):
        spde.fit(domain, [0.1], [1], range=[1, [2]])
    with pytest.raises(TypeError, match="'kappa'"):
        spde.fit(domain, [0.1], [1], kappa=2)
