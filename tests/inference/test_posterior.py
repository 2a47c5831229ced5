import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import spde_fenicsx as spde
from spde_fenicsx import noise
from spde_fenicsx.fractional import costs, iterated, sparse_form
from spde_fenicsx.fractional.covariance import Covariance
from spde_fenicsx.inference.systems import gram
from tests import reference
from tests.distributed import covariance_of, domain_of
from tests.inference import dense

CLOSE = {"rtol": 2e-6, "atol": 2e-7}


def setting(name, beta, count=14, **options):
    """A field whose mean variance is 1, its dense covariance, and sites with their basis."""
    theirs = {"dirichlet": options.get("boundary") == "dirichlet", "lumping": "full", **options}
    theirs.pop("boundary", None)
    exact = dense.covariance(name, beta, 6, **theirs)
    tau = np.sqrt(np.diag(exact).mean())
    field = spde.Field(domain_of(name), beta=beta, kappa=6, tau=tau, tol=1e-8, **options)
    return field, exact / tau**2, *dense.sites_on(name, count)


def draws(*shape):
    return np.random.default_rng(1).standard_normal(shape)


def require_match(posterior, kriging, name, design_at=lambda points: np.empty((len(points), 0))):
    domain, points = domain_of(name), reference.mesh(name)[0]
    assert_allclose(posterior.log_likelihood, kriging.log_likelihood, **CLOSE)
    assert_allclose(posterior.coefficients, kriging.coefficients, **CLOSE)
    at, basis = dense.sites_on(name, 5, seed=2)
    mean, covariance = kriging.predict(basis, design_at(at))
    assert_allclose(posterior.mean(at).ravel(), mean.ravel(), **CLOSE)
    assert_allclose(posterior.variance(at).ravel(), np.diag(covariance), **CLOSE)
    mean, covariance = kriging.predict(np.eye(len(points)), design_at(points))
    assert_allclose(domain.gather(posterior.mean()).ravel(), mean.ravel(), **CLOSE)
    assert_allclose(domain.gather(posterior.variance()).ravel(), np.diag(covariance), **CLOSE)
    mean, variance = posterior.leave_one_out()
    assert_allclose([mean.ravel(), variance.ravel()], kriging.leave_one_out(), **CLOSE)


def linear(points):
    return np.c_[np.ones(len(points)), points[:, 0]]


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("name", "beta"),
    [("line", 0.4), ("star", 0.7), ("square", 0.8), ("cube", 1.1), ("ellipsoid", 1.7), ("book", 1)],
)
def test_each_kind_of_domain_matches_dense_algebra(name, beta, strategy):
    field, exact, at, basis = setting(name, beta)
    values, noise_sd = draws(len(at)), np.linspace(0, 0.5, len(at))
    noise_sd[[3, 4]] = 0, 1e-7
    posterior = field.condition(
        at, values, noise_sd=noise_sd, mean="constant", covariates=lambda x: x[0]
    )
    require_match(
        posterior, dense.Kriging(exact, basis, values, noise_sd, linear(at)), name, linear
    )


@pytest.mark.parametrize("noise_sd", [0, 1e-9, 1e-3, 0.02, 30])
@pytest.mark.parametrize("beta", [0.7, 1.25])
def test_any_noise(noise_sd, beta, strategy):
    field, exact, at, basis = setting("square", beta)
    values = draws(len(at))
    kriging = dense.Kriging(exact, basis, values, noise_sd, np.empty((len(at), 0)))
    require_match(field.condition(at, values, noise_sd=noise_sd), kriging, "square")


@pytest.mark.parametrize("beta", [0.3, 0.5, 0.9, 1.5])
@pytest.mark.parametrize("options", [{"lumping": "none"}, {"boundary": "dirichlet"}])
def test_other_discretisations(beta, options, strategy):
    field, exact, at, basis = setting("star", beta, **options)
    values = draws(len(at))
    kriging = dense.Kriging(exact, basis, values, 0.2, np.empty((len(at), 0)))
    require_match(field.condition(at, values, noise_sd=0.2), kriging, "star")


@pytest.mark.mpi
@pytest.mark.parametrize("by_solves", [False, True])
def test_a_larger_mesh_with_points_by_solves_or_by_inversion(by_solves, strategy, monkeypatch):
    monkeypatch.setattr(Covariance, "prefers_products", lambda *_: by_solves)
    monkeypatch.setattr(costs, "selected_inversion", lambda *_: 1e9 * by_solves)
    monkeypatch.setattr(gram, "_MOST_KEPT_VALUES", 0)
    field, exact, at, basis = setting("fine square", 1, count=40)
    values, noise_sd = draws(len(at)), np.resize([0, 0.3], len(at))
    kriging = dense.Kriging(exact, basis, values, noise_sd, np.empty((len(at), 0)))
    require_match(field.condition(at, values, noise_sd=noise_sd), kriging, "fine square")


@pytest.mark.parametrize("noise_sd", [0.3, 3e-3])
def test_far_more_observations_than_nodes(noise_sd):
    field, exact, at, basis = setting("line", 0.7, count=20_000)
    values = np.sin(5 * at[:, 0]) + noise_sd * draws(len(at))
    posterior = field.condition(at, values, noise_sd=noise_sd)
    precision = np.linalg.inv(exact) + basis.T @ basis / noise_sd**2
    mean = np.linalg.solve(precision, basis.T @ values / noise_sd**2)
    assert_allclose(posterior.mean(), mean, **CLOSE)
    assert_allclose(posterior.variance(), np.diag(np.linalg.inv(precision)), rtol=1e-6)
    twice = np.linalg.slogdet(precision @ exact)[1] + len(at) * np.log(2 * np.pi * noise_sd**2)
    twice += values @ (values - basis @ mean) / noise_sd**2
    assert_allclose(posterior.log_likelihood, -twice / 2, rtol=1e-7)
    assert_allclose(posterior.leave_one_out().rmse, noise_sd, rtol=0.05)


@pytest.mark.parametrize("strategy", ["sparse"], indirect=True)
@pytest.mark.parametrize(
    ("beta", "count", "iterates"), [(0.5, 300, True), (1, 300, True), (1.5, 9, False)]
)
def test_a_mean_alone_is_iterated_where_that_converges(
    beta, count, iterates, strategy, monkeypatch
):
    monkeypatch.setattr(sparse_form, "_LEAST_SECONDS_TO_ITERATE", 0)
    monkeypatch.setattr(iterated, "_SECONDS_PER_ENTRY", 1e-9 if iterates else 1e-7)
    exact, (at, basis) = (
        dense.covariance("square", beta, 6, 6 ** (1 - 2 * beta) / 4),
        dense.sites_on("square", count),
    )
    with warnings.catch_warnings(action="ignore", category=spde.ModelWarning):  # of beta = 1/2
        field = spde.Field(domain_of("square"), beta=beta, kappa=6, tau=6 ** (1 - 2 * beta) / 4)
    posterior = field.condition(at, draws(count), noise_sd=0.3, mean="constant")
    kriging = dense.Kriging(exact, basis, draws(count), 0.3, np.ones((count, 1)))
    mean = kriging.predict(np.eye(64), np.ones((64, 1)))[0][0]
    assert_allclose(posterior.mean(), mean, atol=1e-9)
    assert ("_factors" not in vars(posterior._regression.parts[0][1])) == iterates
    assert_allclose(posterior.log_likelihood, kriging.log_likelihood, rtol=1e-9)


@pytest.mark.parametrize("faint", [1e-3, 1e-4, 1e-5])
def test_precise_observations_beside_a_crowd(faint, strategy):
    field, exact, at, basis = setting("square", 0.8, count=40)
    rows = np.r_[np.arange(40), np.repeat([1, 2, 3], 13)]
    noise_sd = np.where(rows == 3, 0.3, faint)
    values = draws(40)[rows] + noise_sd * draws(len(rows))
    mean, variance = field.condition(at[rows], values, noise_sd=noise_sd).leave_one_out()
    kriging = dense.Kriging(exact, basis[rows], values, noise_sd, np.empty((len(rows), 0)))
    assert_allclose([mean, variance], kriging.leave_one_out(), rtol=1e-4)
    with pytest.raises(spde.SolverError, match="determine others to within rounding"):
        field.condition(at[rows], values, noise_sd=1e-9)


@pytest.mark.parametrize("beta", [0.8, 1, 1.3])
def test_a_fixed_order_conditions_the_field_that_it_samples(beta, strategy):
    field, _, at, basis = setting("square", beta, lumping="none")
    field, values = field.replace(method=spde.methods.Rational(order=1)), draws(len(at))
    kriging = dense.Kriging(covariance_of(field), basis, values, 0.2, np.empty((len(at), 0)))
    require_match(field.condition(at, values, noise_sd=0.2), kriging, "square")


def test_data_frames_and_no_points():
    pandas = pytest.importorskip("pandas")
    field, _, at, _ = setting("square", 1, count=6)
    table = pandas.DataFrame({"x": pandas.array(at[:, 0], "Float64"), "is_high": at[:, 1] > 0.5})
    framed = field.condition(at, draws(6), noise_sd=0.1, covariates=table)
    called = field.condition(at, draws(6), noise_sd=0.1, covariates=lambda x: [x[0], x[1] > 0.5])
    assert_allclose(framed.coefficients, called.coefficients)
    assert called.mean(at[:0]).shape == called.variance(at[:0]).shape == (0,)


def test_the_default_tol_holds_for_small_posterior_variances(strategy):
    field, exact, at, basis = setting("line", 1.15, count=25)
    posterior = field.replace(tol=1e-3).condition(at, draws(25), noise_sd=0.02)
    kriging = dense.Kriging(exact, basis, draws(25), 0.02, np.empty((25, 0)))
    variances = np.diag(kriging.predict(np.eye(30), np.empty((30, 0)))[1])
    assert variances.min() < 1e-3
    assert_allclose(posterior.variance(), variances, rtol=1e-3)


@pytest.mark.mpi
def test_replicates_with_missing_values_share_the_trend(strategy):
    field, exact, at, basis = setting("square", 0.8, count=8)
    values = draws(3, len(at))
    values[1, 2] = values[:, 5] = np.nan
    placed = at.copy()
    placed[5] = 99  # a site without values need not be in the domain
    with pytest.warns(spde.ModelWarning, match="4 of 24 observations are left out"):
        posterior = field.condition(
            placed, values, noise_sd=0.3, mean="constant", covariates=lambda x: x[0]
        )
    assert posterior.mean(at).shape == posterior.variance(at).shape == (3, 8)
    require_match(posterior, dense.Kriging(exact, basis, values, 0.3, linear(at)), "square", linear)


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["star", "square", "cube", "ellipsoid"])
def test_samples_have_the_posterior_mean_and_covariance(name, strategy, monkeypatch):
    """With unit vectors for noise, the samples are the columns of the covariance's root."""
    field, exact, at, basis = setting(name, 0.85, count=6)
    values, noise_sd, nodes = draws(2, 6), np.array([0, 0.1, 0.2, 0.3, 0, 1]), len(exact)
    words = nodes + len(at)

    def units(key, samples, span, room=None):
        draw, replicate = np.divmod(np.array(samples)[:, None] - 2**62, 2)
        return (draw == replicate * words + np.arange(*span)).astype(float)

    monkeypatch.setattr(noise, "standard_normal", units)
    posterior = field.condition(at, values, noise_sd=noise_sd, mean="constant")
    samples = field.domain.gather(posterior.sample(2 * words + 1))
    kriging = dense.Kriging(exact, basis, values, noise_sd, np.ones((6, 1)))
    mean, covariance = kriging.predict(np.eye(nodes), np.ones((nodes, 1)))
    assert_allclose(samples[:, -1], mean, **CLOSE)
    root = np.hstack(samples - mean[:, None])
    assert_allclose(root.T @ root, covariance, **CLOSE)


@pytest.mark.mpi
def test_samples_follow_the_seed_and_honour_exact_values():
    from mpi4py import MPI

    field, _, at, _ = setting("square", 0.8)
    alone = spde.domains.from_arrays(*reference.mesh("square"), comm=MPI.COMM_SELF)
    values, noise_sd = draws(len(at)), np.resize([0, 0.3], len(at))
    ours, serial = (
        prior.condition(at, values, noise_sd=noise_sd, mean=2.0)
        for prior in (field, field.replace(domain=alone))
    )
    samples = field.domain.gather(ours.sample(20, rng=4))
    assert_allclose(samples, serial.sample(20, rng=4), atol=1e-8)
    assert_allclose(samples[0], serial.sample(rng=4), atol=1e-6)
    assert_allclose(alone.evaluate(samples, at[::2]), np.tile(values[::2], (20, 1)), atol=1e-8)


def test_scores_are_those_of_their_definitions():
    field, _, at, _ = setting("line", 0.6, count=6)
    values = draws(6)
    scores = field.condition(at, values, noise_sd=0.4).leave_one_out()

    def crps(mean, variance, value):
        cdf = stats.norm(mean, np.sqrt(variance)).cdf
        below, above = np.linspace(value - 12, value, 4001), np.linspace(value, value + 12, 4001)
        return integrate.simpson(cdf(below) ** 2 + (1 - cdf(above)) ** 2, dx=0.003)

    assert_allclose(scores.crps, np.mean(list(map(crps, *scores, values))), rtol=1e-7)
    assert_allclose(scores.rmse, np.sqrt(np.mean((scores.mean - values) ** 2)))


@pytest.mark.mpi
def test_all_spellings_of_a_trend_agree():
    field, _, at, _ = setting("square", 1)
    domain, values = field.domain, draws(len(at))
    x, plain = domain.points[:, 0], field.condition(at, values - 3 * at[:, 0], noise_sd=0.2)
    for mean in (lambda x: 3 * x[0], 3 * x):
        posterior = field.condition(at, values, noise_sd=0.2, mean=mean)
        assert_allclose(posterior.mean(), plain.mean() + 3 * x, atol=1e-9)
        assert_allclose(posterior.mean(at), plain.mean(at) + 3 * at[:, 0], atol=1e-9)

    options = {"noise_sd": 0.2, "mean": "constant"}
    called = field.condition(at, values, **options, covariates=lambda x: x[:2])
    # Like the coordinates of a map, far from the origin.
    tabled = field.condition(at, values, **options, covariates=at + 5e6)
    assert_allclose(tabled.coefficients[1:], called.coefficients[1:], rtol=1e-6)
    assert_allclose(tabled.variance(at, covariates=at + 5e6), called.variance(at), rtol=1e-6)
    for covariates in (domain.points + 5e6, domain.points.T + 5e6):
        assert_allclose(tabled.mean(covariates=covariates), called.mean(), atol=1e-6)
    with pytest.raises(spde.InputError, match="give their values at these points"):
        tabled.mean(at)
    with pytest.raises(spde.InputError, match="1 covariates, but the trend has 2"):
        tabled.mean(at, covariates=at[:, 0])
    with pytest.raises(spde.InputError, match="Leave it out"):
        called.mean(at, covariates=at)


def test_repeated_sites_count_as_their_mean_and_exact_ones_once(strategy):
    field, _, at, _ = setting("square", 0.8, count=6)
    values, twice = draws(6), np.vstack([at, at])
    noisy = field.condition(twice, np.r_[values + 1, values - 1], noise_sd=0.2 * np.sqrt(2))
    assert_allclose(noisy.mean(), field.condition(at, values, noise_sd=0.2).mean(), **CLOSE)

    once = field.condition(at, values, noise_sd=0)
    echoed = field.condition(twice[:8], np.r_[values, values[:2]], noise_sd=0)
    assert_allclose(echoed.mean(), once.mean(), **CLOSE)
    assert_allclose(echoed.log_likelihood, once.log_likelihood)
    mean, variance = echoed.leave_one_out()
    assert_allclose([mean[[0, 1, 6, 7]], variance[[0, 1, 6, 7]]], [[*values[:2]] * 2, [0] * 4])
    assert_allclose(mean[2:6], once.leave_one_out().mean[2:], **CLOSE)


def test_sites_on_the_edges_of_a_graph():
    domain = spde.domains.graph([[(0, 0), (1, 0)], [(1, 0), (1, 1)], [(1, 0), (2, 0)]], h=0.1)
    field = spde.matern(domain, range=1, nu=0.7)
    on_edges = spde.domains.EdgePoints([0, 1, 2, 2], [0.25, 0.5, 0, 0.9])
    options = {"values": [1, 2, 0, 4], "noise_sd": 0.1, "covariates": lambda x: x[0]}
    by_place = field.condition([(0.25, 0), (1, 0.5), (1, 0), (1.9, 0)], **options)
    assert_allclose(field.condition(on_edges, **options).mean(), by_place.mean())


LINE = [0.1, 0.5, 0.9]


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("at", "values", "options", "message"),
    [
        (LINE, [1, 2], {}, r"values has the shape \(2,\)"),
        (LINE, np.ones((3, 2)), {}, "Transpose"),
        (LINE, [1, np.inf, 2], {}, "infinite.* row 1"),
        (LINE, [np.nan] * 3, {}, "no observation"),
        (LINE, [[1, 2, 3], [np.nan] * 3], {}, "Replicate 1 has no observation"),
        (LINE, [1, 2, 3], {"noise_sd": -1}, "noise_sd is -1"),
        (LINE, [1, 2, 3], {"noise_sd": [1, 1]}, "each of the 3 sites"),
        (LINE, [1, 2, 3], {"noise_sd": [1, np.nan, -1]}, "rows 1 and 2"),
        (LINE, [1, 2, 3], {"mean": "linear"}, "'constant' to estimate"),
        (LINE, [1, 2, 3], {"mean": None}, "mean must be a finite number"),
        (LINE, [1, 2, 3], {"mean": lambda x: np.where(x[0] > 0.7, np.nan, 0)}, "finite.* row 2"),
        (LINE, [1, 2, 3], {"covariates": [1, 2]}, "a row for each of the 3"),
        (LINE, [1, 2, 3], {"covariates": [4, 4, 4], "mean": "constant"}, "told apart"),
        ([0.2, 0.5, 7, 0.3, 8], [np.nan, 1, 2, 3, 4], {}, r"in rows 2 and 4 .* in row 2, \[7.0\]"),
        ([0.33, 0.5, 0.33], [1, 2, 3], {"noise_sd": 0}, "rows 0 and 2 share a site.*1, 3"),
        ([0.51, 0.2, 0.52, 0.53], [1, 2, 3, 4], {"noise_sd": 0}, "rows 0, 2 and 3 values of"),
        ([0.5, 1], [1, 2], {"noise_sd": 0}, "row 1 values of their own"),
    ],
)
def test_bad_observations_are_refused_with_their_rows(at, values, options, message):
    domain = spde.domains.interval(0, 1, h=0.1)
    field = spde.matern(domain, range=0.5, nu=0.8, boundary="dirichlet")
    with pytest.raises(spde.InputError, match=message):
        field.condition(at, values, **{"noise_sd": 0.1, **options})


def test_missing_coordinates_and_covariates_and_near_misses():
    field = spde.matern(spde.domains.interval(0, 1, h=0.1), range=0.5, nu=0.8)
    clean = field.condition([0.2, 1], [1, 4], noise_sd=0.1, covariates=[1, 2])
    with pytest.warns(spde.ModelWarning, match="2 of 4"):
        rough = field.condition(
            [0.2, np.nan, 0.5, 1.01],
            [1, 2, 3, 4],
            noise_sd=0.1,
            covariates=[1, 1, np.nan, 2],
            max_distance=0.02,
        )
    assert_allclose(rough.log_likelihood, clean.log_likelihood)
    assert np.isnan(rough.leave_one_out().mean).tolist() == [False, True, True, False]
    with pytest.raises(spde.InputError, match="row 0 the trend cannot be estimated"):
        field.condition([0.2], [1], noise_sd=0.1, mean="constant").leave_one_out()


@pytest.mark.mpi_only
def test_observations_must_agree_between_ranks(comm):
    field = spde.matern(domain_of("line"), range=0.5, nu=0.8)
    with pytest.raises(spde.InputError, match="values differs between rank 0 and rank 1"):
        field.condition(LINE, [1, 2, comm.rank], noise_sd=0.1)
    posterior = field.condition(LINE, [1, 2, 3], noise_sd=0.1)
    if comm.rank == 0:
        assert posterior.log_likelihood < 0
