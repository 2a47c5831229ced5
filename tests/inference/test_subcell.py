"""The variance inside cells, against dense algebra on the mesh's field and e together."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import spde_fenicsx as spde
from spde_fenicsx import noise
from spde_fenicsx.inference import matern
from spde_fenicsx.inference.posterior import regression_of
from tests import reference
from tests.distributed import domain_of
from tests.fitting import continuous
from tests.inference import dense

CLOSE = {"rtol": 2e-5, "atol": 2e-6}
SITES, TARGETS = 24, 12


class Crowded:
    """Sites and targets in four cells, for unknowns that are the nodes and then e at all points."""

    def __init__(self, name, nu, stretch=None, range=0.6, sigma=1.5, repeats=0):
        points, cells = reference.mesh(name)
        rng, count = np.random.default_rng(3), SITES + TARGETS
        owners = rng.choice(len(cells), 8, replace=False)[
            np.r_[rng.integers(4, size=count - 4), 4:8]
        ]
        owners[[1, 2]] = owners[-1], owners[-2]  # these two sites are alone in their cells
        weights = rng.dirichlet(np.full(cells.shape[1], 2), count)
        weights[0] = np.eye(cells.shape[1])[0]
        again = slice(SITES - repeats, SITES)
        owners[again], weights[again] = (x[np.arange(repeats) % 4] for x in (owners, weights))
        basis = np.zeros((count, len(points)))
        np.put_along_axis(basis, cells[owners], weights, axis=1)
        self.at, self.targets = np.split(basis @ points, [SITES])

        options = {} if stretch is None else {"H": stretch @ stretch.T}
        self.field = spde.matern(
            domain_of(name), range=range, nu=nu, sigma=sigma, tol=1e-8, **options
        )
        model = reference.DenseModel(points, cells, self.field.kappa, **options)
        nodal = model.covariance(lambda x: x ** (-2 * self.field.beta), self.field.tau)
        whitened = points if stretch is None else np.linalg.solve(stretch, points.T).T
        inside = np.zeros((count, count))
        for cell in np.unique(owners):
            x, v = (basis @ whitened)[owners == cell], whitened[cells[cell]]
            xx, xv, vv = (
                continuous.matern(*pair, range, nu, sigma) for pair in [(x, x), (x, v), (v, v)]
            )
            inside[np.ix_(owners == cell, owners == cell)] = xx - xv @ np.linalg.solve(vv, xv.T)
        self.covariance = linalg.block_diag(nodal, inside)
        self.of_sites, self.of_targets = np.split(np.c_[basis, np.eye(count)], [SITES])
        self.of_nodes = np.eye(len(points), len(self.covariance))

    def both(self, values, noise_sd):
        """Our posterior and the dense one, with a linear trend."""
        posterior = self.field.condition(
            self.at,
            values,
            noise_sd=noise_sd,
            mean="constant",
            covariates=lambda x: x[0],
            subcell=True,
        )
        return posterior, dense.Kriging(
            self.covariance, self.of_sites, values, noise_sd, linear(self.at)
        )


def linear(points):
    return np.c_[np.ones(len(points)), points[:, 0]]


def draws(*shape):
    return np.random.default_rng(1).standard_normal(shape)


def require_match(case, values, noise_sd):
    posterior, kriging = case.both(values, noise_sd)
    assert_allclose(posterior.log_likelihood, kriging.log_likelihood, **CLOSE)
    assert_allclose(posterior.coefficients, kriging.coefficients, **CLOSE)
    mean, covariance = kriging.predict(case.of_targets, linear(case.targets))
    assert_allclose(posterior.mean(case.targets).ravel(), mean.ravel(), **CLOSE)
    assert_allclose(posterior.variance(case.targets).ravel(), np.diag(covariance), **CLOSE)
    shape, first = (-1, TARGETS, TARGETS), covariance[:TARGETS, :TARGETS]
    assert_allclose(posterior.covariance(case.targets).reshape(shape)[0], first, **CLOSE)
    some = posterior.covariance(case.targets[:5], case.targets)
    assert_allclose(some.reshape(-1, 5, TARGETS)[0], first[:5], **CLOSE)
    domain = case.field.domain
    mean, covariance = kriging.predict(case.of_nodes, linear(domain.gather(domain.points.T).T))
    assert_allclose(domain.gather(posterior.mean()).ravel(), mean.ravel(), **CLOSE)
    assert_allclose(domain.gather(posterior.variance()).ravel(), np.diag(covariance), **CLOSE)
    mean, variance = posterior.leave_one_out()
    assert_allclose([mean.ravel(), variance.ravel()], kriging.leave_one_out(), **CLOSE)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("name", "nu"),
    [("line", 0.3), ("star", 0.7), ("square", 0.5), ("cube", 0.8), ("ellipsoid", 1.2)],
)
def test_each_kind_of_domain_matches_dense_algebra(name, nu, strategy):
    require_match(Crowded(name, nu), draws(SITES), np.resize([0, 0, 0.05, 0.3], SITES))


@pytest.mark.parametrize(("name", "dim"), [("square", 2), ("cube", 3)])
def test_distances_are_those_of_an_anisotropic_field(name, dim):
    stretch = np.array([[2, 0.5, 0], [-0.3, 0.6, 0.2], [0, 0.1, 1]])[:dim, :dim]
    require_match(Crowded(name, 0.8, stretch), draws(SITES), 0.02)


def test_replicates_with_missing_values(strategy):
    values = draws(3, SITES)
    values[0, 3] = values[2, [5, 7]] = np.nan
    with pytest.warns(spde.ModelWarning, match="3 of 72"):
        require_match(Crowded("square", 2), values, 0.05)


@pytest.mark.mpi
def test_repeated_sites_match_dense_algebra(strategy):
    values = draws(2, SITES)
    values[0, [1, 20]] = np.nan
    with pytest.warns(spde.ModelWarning, match="2 of 48"):
        require_match(
            Crowded("square", 0.7, repeats=10), values, np.resize([0.02, 0.1, 0.3], SITES)
        )


@pytest.mark.mpi
@pytest.mark.parametrize("repeats", [9, 0])
def test_samples_at_points_have_the_posterior_covariance(strategy, repeats, monkeypatch):
    """With unit vectors for noise, the samples are the columns of the covariance's root."""
    case = Crowded("square", 0.6, repeats=repeats)
    words = case.field.domain.num_nodes + SITES + TARGETS

    def units(key, samples, span, room=None):
        return (np.array(samples)[:, None] - 2**62 == np.arange(*span)).astype(float)

    monkeypatch.setattr(noise, "standard_normal", units)
    posterior, kriging = case.both(draws(SITES), np.resize([0.01 * repeats, 0.2, 0.1], SITES))
    mean, covariance = kriging.predict(case.of_targets, linear(case.targets))
    root = posterior.sample(words, at=case.targets) - mean
    assert_allclose(root.T @ root, covariance, **CLOSE)


@pytest.mark.mpi
def test_exact_values_are_met_and_variances_are_estimated_within_their_errors():
    case = Crowded("square", 0.6)
    posterior, _ = case.both(draws(SITES), 0)
    assert_allclose(posterior.sample(2, at=case.at, rng=1), [draws(SITES)] * 2, atol=1e-3)
    assert_allclose(posterior.variance(case.at), 0, atol=1e-7)
    estimate, error = posterior.estimate_variance(200, case.targets, rng=1)
    assert_allclose(error, 0.1 * estimate)
    assert (np.abs(estimate - posterior.variance(case.targets)) < 4 * error).all()


@pytest.mark.mpi
def test_a_curve_has_the_bridge_of_its_arc_length():
    """For ν = 1/2 a quarter circle in one cell leaves tanh(κ arc / 2) σ² at its middle."""
    angles = np.linspace(0, np.pi / 2, 201)
    curve = spde.domains.graph([np.c_[np.cos(angles), np.sin(angles)]], h=2)
    field = spde.matern(curve, range=4, nu=0.5, sigma=3, H=4)
    ends, middle = [(1, 0), (0, 1)], spde.domains.EdgePoints(0, curve.measure / 2)
    posterior = field.condition(ends, [0, 0], noise_sd=0, subcell=True)
    assert_allclose(posterior.variance(middle), 9 * np.tanh(0.25 * curve.measure / 2), rtol=1e-6)


@pytest.mark.mpi
def test_varying_coefficients_count_with_their_mean_in_the_cell():
    line = spde.domains.interval(0, 2, h=1)
    field = spde.matern(line, range=lambda x: 2 / (1 + x[0]), nu=0.5, sigma=lambda x: 1 + 2 * x[0])
    posterior = field.condition([0, 1, 2], [0, 0, 0], noise_sd=0, subcell=True)
    expected = np.array([2, 4]) ** 2 * np.tanh(np.array([1.5, 2.5]) / 2)
    assert_allclose(posterior.variance([0.5, 1.5]), expected, rtol=1e-6)


@pytest.mark.parametrize("nu", [0.05, 0.5, 1, 2.5, 10])
def test_the_variogram_is_that_of_the_bessel_function(nu):
    distances = np.geomspace(1e-3, 200, 300)[:, None]
    expected = 1 - continuous.matern(distances, [[0]], np.sqrt(8 * nu), nu)
    assert_allclose(matern.variogram(nu, distances**2), expected, atol=1e-9)


def test_the_variogram_keeps_its_digits_at_tiny_distances():
    r = np.geomspace(1e-9, 1e-4, 50)
    assert_allclose(matern.variogram(1.5, r**2), r**2 / 2 - r**3 / 3 + r**4 / 8, rtol=1e-9)


@pytest.mark.mpi
@pytest.mark.filterwarnings("error:The mesh is too coarse")
def test_a_coarse_mesh_is_told_and_the_variance_inside_cells_mends_the_coverage():
    rng, model = np.random.default_rng(0), {"range": 3, "nu": 0.5}
    points = rng.random((900, 2))
    truth = continuous.simulated(points, rng, **model, noise_sd=0)
    at, targets = points[:400], points[400:]
    field = spde.matern(spde.domains.rectangle((-0.2, -0.2), (1.2, 1.2), h=0.04), **model, tol=0.01)

    def coverage(**options):
        posterior = field.condition(at, truth[:400], noise_sd=0.005, **options)
        errors = (posterior.mean(targets) - truth[400:]) / posterior.variance(targets) ** 0.5
        return np.mean(np.abs(errors) < 1.96)

    with pytest.warns(spde.ModelWarning, match=r"leaves out \d\d% .* subcell=True"):
        assert coverage() < 0.7
    assert 0.93 < coverage(subcell=True) < 0.99
    field.condition(at, truth[:400], noise_sd=0.5)  # under loud noise it does not matter


def test_a_crowd_of_precise_sites_needs_few_constraints():
    rng, square = np.random.default_rng(0), spde.domains.rectangle((0, 0), (1, 1), h=0.05)
    field, at = spde.matern(square, range=2, nu=1), rng.random((2600, 2))
    basis = square.basis(at).toarray()
    values = basis @ field.sample(rng=1) + 1e-4 * draws(len(at))
    posterior = field.condition(at, values, noise_sd=1e-4)
    precision = field.precision()[0].toarray() + basis.T @ basis / 1e-8
    assert_allclose(
        posterior.mean(), np.linalg.solve(precision, basis.T @ values / 1e-8), atol=1e-7
    )
    assert_allclose(posterior.variance(), np.diag(np.linalg.inv(precision)), rtol=1e-5)
    assert_allclose(posterior.leave_one_out().rmse, 1e-4, rtol=0.5)
    assert regression_of(posterior).parts[0][1]._is_exact.sum() < 100


def test_bad_arguments():
    line = spde.domains.interval(0, 1, h=0.1)
    with pytest.raises(spde.InputError, match="subcell must be True or False"):
        spde.matern(line, range=1, nu=1).condition([0.5], [1], noise_sd=1, subcell="yes")
    with warnings.catch_warnings(action="ignore"):
        rough = spde.Field(line, beta=0.2, kappa=1)
    with pytest.raises(spde.InputError, match="finite variance"):
        rough.condition([0.5], [1], noise_sd=1, subcell=True)
