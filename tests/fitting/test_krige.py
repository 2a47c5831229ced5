"""`krige` chooses the mesh, so its answers are held to those of the continuous Matérn field."""

import io
import json
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import spde_fenicsx as spde
from spde_fenicsx.fitting import free_space, profile, search
from spde_fenicsx.fitting.meshes import sizes
from spde_fenicsx.support import bars
from tests.fitting import continuous

# Here the advice on the mesh would show a fault of `krige`.
pytestmark = pytest.mark.filterwarnings("error:The range does not suit", "error:The mesh is too")

KINDS = ["uniform", "clustered", "tracks", "gridded", "pairs"]
NAMES = ("range", "sigma", "nu", "noise_sd")


def require_agreement(at, targets, model, true=np.asarray, **options):
    values = 5 + continuous.simulated(true(at), np.random.default_rng(1), **model)
    mean, sd = continuous.ordinary_kriging(true(at), values, true(targets), **model)
    fit = spde.krige(at, values, **{"sigma": 1, **model}, **options)
    ratios = np.sqrt(fit.posterior.variance(targets)) / sd
    assert 0.95 < np.median(ratios) < 1.1
    assert np.quantile(ratios, 0.05) > 0.85
    assert np.sqrt(np.mean(((fit.posterior.mean(targets) - mean) / sd) ** 2)) < 0.2
    return fit


def require_agreement_on(kind, count, dim, nu, range, noise_sd, seed=0):
    rng = np.random.default_rng(seed)
    at = continuous.design(kind, count, dim, rng)
    model = {"range": range, "nu": nu, "noise_sd": noise_sd}
    require_agreement(at, continuous.among(at, 300, rng), model)


@pytest.mark.mpi
@pytest.mark.parametrize(
    "case",
    [
        ("clustered", 60, 1, 2, 0.2, 0),
        ("pairs", 240, 2, 0.5, 0.5, 0),
        ("uniform", 30, 3, 0.5, 2, 0.1),
    ],
    ids=str,
)
def test_it_agrees_with_the_continuous_field(case):
    require_agreement_on(*case)


def test_a_long_range_with_faint_noise():
    require_agreement_on("uniform", 400, 2, 0.5, 3, 0.005)


@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_it_agrees_over_designs(kind, dim):
    cases = [(0.3, 0), (0.5, 0.005), (1, 0), (1, 1), (1.4, 0.05), (2, 0), (2, 0.3)]
    shift = KINDS.index(kind)
    for k, (nu, noise_sd) in enumerate(cases[shift::4] if dim == 3 else cases):
        range = (0.2, 0.5, 2)[(k + shift) % 3] * (2 if dim == 3 else 1)
        require_agreement_on(kind, (100, 240, 64)[dim - 1], dim, nu, range, noise_sd, seed=k)


def on_the_globe(kind, count, rng):
    east, north = continuous.design(kind, count, 2, rng).clip(0.001, 0.999).T
    return np.c_[360 * east - 180, np.degrees(np.arcsin(2 * north - 1))]


@pytest.mark.parametrize(
    ("kind", "nu", "noise_sd"),
    [
        ("uniform", 1, 0.05),
        *(
            pytest.param(*case, marks=pytest.mark.exhaustive)
            for case in [
                ("clustered", 0.3, 0),
                ("tracks", 1.5, 0.01),
                ("gridded", 2, 0.5),
                ("pairs", 2, 0),
            ]
        ),
    ],
)
def test_it_agrees_on_the_globe(kind, nu, noise_sd):
    rng, model = np.random.default_rng(2), {"range": 2500, "nu": nu, "noise_sd": noise_sd}
    at = on_the_globe(kind, 200, rng)
    targets = np.r_[on_the_globe("uniform", 150, rng), at[:50] + rng.uniform(-1, 1, (50, 2))]
    fit = require_agreement(
        at,
        targets.clip([-180, -90], [180, 90]),
        model,
        continuous.geocentric,
        crs="EPSG:4326",
        unit="km",
    )
    assert fit.field.domain.measure == pytest.approx(5.1e8, rel=0.01)


@pytest.mark.mpi
def test_it_agrees_in_a_region_across_the_date_line():
    import shapely

    rng, model = np.random.default_rng(3), {"range": 200, "nu": 1, "noise_sd": 0.05}
    at, targets = rng.uniform([177, 60], [183, 63], (2, 60, 2))
    at[:, 0] = (at[:, 0] + 180) % 360 - 180
    options = {"region": shapely.box(176, 59.5, 184, 63.5), "crs": "EPSG:4326", "unit": "km"}
    domain = require_agreement(at, targets, model, continuous.geocentric, **options).field.domain
    assert 0.3 < domain.gather(domain.inside).mean() < 0.95


def test_an_anisotropic_field():
    rng, model = np.random.default_rng(4), {"range": 0.3, "nu": 1, "noise_sd": 0.1}
    at = rng.random((60, 2))
    require_agreement(
        at, continuous.among(at, 100, rng), model, lambda x: x / [2, 1], H=np.diag([4, 1])
    )


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2])
def test_a_far_target_changes_no_other_and_gets_the_prior(dim):
    rng, model = np.random.default_rng(5), {"range": 0.3, "nu": 1, "noise_sd": 0.1}
    at, far = rng.random((50, dim)), np.full((1, dim), 50.0)
    targets, values = continuous.among(at, 40, rng), continuous.simulated(at, rng, **model)
    alone, beside = (
        spde.krige(at, values, region=x, sigma=1, **model) for x in (targets, np.r_[targets, far])
    )
    assert_allclose(
        beside.posterior.variance(targets), alone.posterior.variance(targets), rtol=0.01
    )
    assert_allclose(beside.posterior.mean(targets), alone.posterior.mean(targets), atol=0.005)
    mean, sd = continuous.ordinary_kriging(at, values, far, **model)
    assert_allclose(beside.posterior.mean(far), mean, atol=0.02)
    assert_allclose(beside.posterior.variance(far) ** 0.5, sd, rtol=0.04)


@pytest.fixture(scope="module")
def survey():
    """Sites, values, and the maximum of the continuous likelihood with its standard errors."""
    rng = np.random.default_rng(6)
    at = rng.random((120, 2))
    values = 3 + continuous.simulated(at, rng, range=0.4, nu=1, noise_sd=0.2, sigma=2)

    def loss(x):
        range, sigma, noise_sd = np.exp(x)
        return -continuous.log_likelihood(at, values, range, 1, noise_sd, sigma)

    best, steps = optimize.minimize(loss, np.log([0.4, 2, 0.2])).x, 1e-3 * np.eye(3)
    hessian = [
        [
            loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b)
            for a in steps
        ]
        for b in steps
    ]
    return at, values, np.exp(best), np.sqrt(np.diag(np.linalg.inv(hessian)) * 4e-6)


def estimates(fit):
    return np.array([fit.range, fit.sigma, fit.noise_sd])


@pytest.mark.mpi
@pytest.mark.parametrize(("most_dense", "margin"), [(600, 0.05), (0, 0.25)])
def test_the_estimates_maximise_the_continuous_likelihood(survey, most_dense, margin, monkeypatch):
    monkeypatch.setattr(free_space, "_MOST_DENSE_SITES", most_dense)
    at, values, best, relative_errors = survey
    fit = spde.krige(at, values, nu=1)
    assert fit.converged
    assert (np.abs(np.log(estimates(fit) / best)) < margin * relative_errors).all()
    intervals = np.array([fit.intervals[name] for name in ("range", "sigma", "noise_sd")])
    assert_allclose(
        np.log(intervals / estimates(fit)[:, None]),
        np.outer(relative_errors, [-1.96, 1.96]),
        rtol=margin,
    )
    assert fit.log_likelihood == pytest.approx(
        continuous.log_likelihood(at, values, fit.range, 1, fit.noise_sd, fit.sigma), abs=1
    )
    assert f"leaves {fit.unresolved_variance:.2%} of the variance unresolved" in str(fit)
    assert 0 < fit.unresolved_variance < 0.01


@pytest.mark.mpi
def test_a_cheaper_model_may_lead_the_search_on_a_mesh(survey, monkeypatch):
    at, values, *_ = survey
    square = spde.domains.rectangle((-0.4, -0.4), (1.4, 1.4), h=0.1)
    direct = spde.fit(square, at, values, nu=0.7, subcell=True)
    monkeypatch.setattr(search, "_COSTLY_SECONDS", 0)
    monkeypatch.setattr("spde_fenicsx.inference.systems.solvers.prefers_dense", lambda *_: False)
    led = spde.fit(square, at, values, nu=0.7, subcell=True)
    assert led.converged
    assert led.log_likelihood == pytest.approx(direct.log_likelihood, abs=0.01)
    for name in ("range", "sigma", "noise_sd"):
        assert led.standard_errors[name] == pytest.approx(direct.standard_errors[name], rel=0.15)


def test_a_start_shortens_the_search(survey, monkeypatch):
    at, values, *_ = survey
    square = spde.domains.rectangle((-0.4, -0.4), (1.4, 1.4), h=0.1)
    options, computed, counts = {"nu": 1, "subcell": True}, profile.Profile._computed, [0]

    def counted(*arguments):
        counts[-1] += 1
        return computed(*arguments)

    monkeypatch.setattr(profile.Profile, "_computed", counted)
    first = spde.fit(square, at, values, **options)
    for start in (first, {"range": 3, "noise_sd": 0}):
        counts.append(0)
        assert_allclose(
            estimates(spde.fit(square, at, values, start=start, **options)),
            estimates(first),
            rtol=0.03,
        )
    assert 3 * counts[1] < counts[0]


@pytest.mark.mpi
def test_many_values_at_each_site_act_through_their_means():
    """Their likelihood is that of the means, times that of the deviations from them."""
    rng, repeats = np.random.default_rng(9), 600
    at = rng.random((40, 2))
    truth = continuous.simulated(at, rng, range=0.5, nu=1, noise_sd=0)
    values = truth + rng.standard_normal((repeats, 40))
    fit = spde.krige(np.tile(at, (repeats, 1)), values.ravel(), nu=1)
    means, noise_sd = values.mean(axis=0), values.var(axis=0, ddof=1).mean() ** 0.5
    assert fit.noise_sd == pytest.approx(noise_sd, rel=1e-3)

    def loss(x):
        range, sigma = np.exp(x)
        return -continuous.log_likelihood(at, means, range, 1, noise_sd / repeats**0.5, sigma)

    assert_allclose([fit.range, fit.sigma], np.exp(optimize.minimize(loss, [0, 0]).x), rtol=0.02)
    targets = continuous.among(at, 50, rng)
    model = (fit.range, 1, noise_sd / repeats**0.5, fit.sigma)
    mean, sd = continuous.ordinary_kriging(at, means, targets, *model)
    assert_allclose(fit.posterior.variance(targets) ** 0.5, sd, rtol=0.15)
    assert np.abs((fit.posterior.mean(targets) - mean) / sd).max() < 0.4


def test_replicates_with_scattered_gaps_are_fitted_as_their_likelihood_says():
    rng, model = np.random.default_rng(10), {"range": 0.4, "nu": 1, "noise_sd": 0.3}
    at = rng.random((70, 2))
    values = np.array([continuous.simulated(at, rng, **model) for _ in range(120)])
    values[rng.random(values.shape) < 0.1] = np.nan
    with pytest.warns(spde.ModelWarning, match="are left out"):
        fit = spde.krige(at, values, nu=1, h=0.05)
    for name, truth in {"range": 0.4, "sigma": 1, "noise_sd": 0.3}.items():
        assert abs(getattr(fit, name) - truth) < 3 * fit.standard_errors[name] < 0.15 * truth


@pytest.mark.quick("False")
@pytest.mark.parametrize("is_told", [False, True])
def test_a_short_range_keeps_its_variance_in_the_gaps(is_told, monkeypatch):
    """The budget alone would give cells as wide as the range, whose nodes vary too little."""
    monkeypatch.setitem(sizes._BUDGETS, 2, (1000 if is_told else 6000,) * 4)
    rng, model = np.random.default_rng(11), {"range": 0.03, "nu": 1, "noise_sd": 0.1}
    at = rng.random((20, 2))
    targets = continuous.among(at, 60, rng)
    if not is_told:
        require_agreement(at, targets, model)
        return
    with pytest.warns(spde.ModelWarning, match="too coarse"):
        require_agreement(at, targets, model, region=targets)


def test_a_far_site_without_a_value_is_covered_and_coarsens_nothing(survey):
    at, values, *_ = survey
    model, far = {"range": 0.4, "nu": 1, "sigma": 2, "noise_sd": 0.2, "mean": 3}, [(40, 30)]
    with pytest.warns(spde.ModelWarning, match="1 of 121"):
        wide = spde.krige(np.r_[at, far], np.r_[values, np.nan], **model).posterior
    assert_allclose(wide.variance(at), spde.krige(at, values, **model).posterior.variance(at), 0.01)
    assert_allclose(wide.variance(far), 4, rtol=0.06)


def test_a_domain_without_a_buffer_keeps_its_border():
    """The two arms of a U are close in free space, and far apart within it."""
    ring = [(0, 0), (1, 0), (1, 1), (0.55, 1), (0.55, 0.1), (0.45, 0.1), (0.45, 1), (0, 1)]
    lake, model = spde.domains.polygon(ring, h=0.1), {"range": 0.4, "nu": 1, "sigma": 1, "mean": 0}
    with pytest.warns(spde.ModelWarning, match="a buffer of 0 leaves"):
        fit = spde.krige([(0.44, 0.9)], [1], region=lake, noise_sd=0.1, **model)
    assert abs(fit.posterior.mean([(0.56, 0.9)])) < 0.01


def test_hourly_values_give_their_noise():
    """For ν = 1/2 the field is an autoregression."""
    from scipy.signal import lfilter

    rng, hours, factor = np.random.default_rng(7), np.arange(4000.0), np.exp(-2 / 24)
    field = lfilter([np.sqrt(1 - factor**2)], [1, -factor], rng.standard_normal(4000))
    values, is_kept = field + 0.2 * rng.standard_normal(4000), hours % 20 != 10
    fit = spde.krige(hours[is_kept], values[is_kept], nu=0.5)
    assert abs(fit.noise_sd - 0.2) < 3 * fit.standard_errors["noise_sd"] < 0.04
    left_out = hours[~is_kept]
    errors = (fit.posterior.mean(left_out) - field[~is_kept]) / fit.posterior.variance(
        left_out
    ) ** 0.5
    assert 0.92 < np.mean(np.abs(errors) < 1.96) < 0.99
    assert fit.field.domain.inside.mean() > 0.95


@pytest.mark.mpi
def test_a_network_is_cut_finer_where_the_sites_are(folder, comm):
    """A bent line is straight for the field, and its ends are far from the sites."""
    corners = [[0, 0], [10, 0], [12, 0], [12, 2], [12, 12]]
    lines = [corners[:2], corners[1:4], corners[3:]]
    if comm.rank == 0:
        (folder / "road.geojson").write_text(
            json.dumps({"type": "MultiLineString", "coordinates": lines})
        )
    comm.barrier()
    rng, model = np.random.default_rng(8), {"range": 2, "nu": 1.5, "noise_sd": 0.01}
    at, targets = (
        np.c_[s.clip(max=12), (s - 12).clip(min=0)] for s in rng.uniform(10.5, 13.5, (2, 50))
    )
    options = {"region": folder / "road.geojson", "crs": "planar"}
    fit = require_agreement(at, targets, model, lambda x: x.sum(axis=1, keepdims=True), **options)
    stations = fit.field.domain.gather(fit.field.domain.points.sum(axis=1))
    assert np.mean(np.abs(stations - 12) < 2) > 0.3  # a sixth of the length


def test_a_mesh_is_used_as_it_is_and_a_width_overrules(survey):
    at, values, *_ = survey
    model = {"range": 0.4, "nu": 1, "sigma": 2, "noise_sd": 0.2}
    shape = spde.domains.rectangle((0, 0), (1, 1), h=0.1)
    mesh = spde.domains.from_arrays(shape.points, shape.cells)
    assert spde.krige(at, values, region=mesh, **model).field.domain is mesh
    assert spde.krige(at, values, region=shape, **model).field.domain.num_nodes > 1000
    even = spde.krige(at, values, h=0.05, buffer=0.5, **model).field.domain
    assert even.inside.sum() == pytest.approx(0.92 / 0.05**2, rel=0.1)
    pinned = spde.krige(
        at, values, region=[(0, 0), (1, 0), (1, 1), (0, 1)], h=0.05, boundary="dirichlet", **model
    )
    assert pinned.field.variance([(0.5, 0)]) < 0.5


def test_a_mesh_beyond_the_budget_is_coarsened_and_says_so(survey, monkeypatch):
    at, values, *_ = survey
    monkeypatch.setitem(sizes._BUDGETS, 2, (900,) * 4)
    fit = spde.krige(at, values, range=0.6, nu=2, sigma=2, noise_sd=0.001)
    assert fit.field.domain.num_nodes < 3000
    assert "times as wide as" in str(fit)


def test_a_stray_site_is_named_and_changes_nothing(survey):
    at, values, *_ = survey
    model = {"range": 0.4, "nu": 1, "sigma": 2, "noise_sd": 0.2, "mean": 3}
    at, middle = at + 30, [(30.5, 30.5)]
    with pytest.warns(spde.ModelWarning, match="The site in row 120 lies"):
        stray = spde.krige(np.r_[at, [(0, 0)]], np.r_[values, 3], **model).posterior
    usual = spde.krige(at, values, **model).posterior
    assert_allclose(stray.variance(middle), usual.variance(middle), rtol=0.05)


def test_progress_is_shown_in_a_notebook_and_not_in_a_log(survey, monkeypatch):
    at, values, *_ = survey
    monkeypatch.setattr(bars, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    spde.krige(at, values, nu=1, h=0.1)
    assert stream.getvalue() == ""
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    spde.krige(at, values, nu=1, h=0.1)
    assert "fitting" in stream.getvalue()


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": {"kappa": 1}}, "'kappa', which is not available"),
        ({"start": {"nu": 1}, "nu": 1}, "nu is fixed"),
        ({"start": 3}, "must be a Fit or a dict"),
        ({"h": 0}, "h must be greater than zero"),
        ({"buffer": -1}, "buffer must not be negative"),
        ({"unit": "km"}, "needs a coordinate system"),
        ({"region": np.ones((4, 3))}, "region has the shape"),
        ({"region": "missing.geojson"}, "no such file"),
    ],
)
def test_bad_arguments(survey, options, message):
    with pytest.raises(spde.InputError, match=message):
        spde.krige(*survey[:2], **options)


def test_sites_in_one_place():
    with pytest.raises(spde.InputError, match="one place"):
        spde.krige([(1, 1)] * 9, np.arange(9))
    fit = spde.krige([(1, 1)] * 4, [1, 2, 3, 6], range=1, nu=1, sigma=1, noise_sd=2, mean=0)
    assert_allclose(
        [fit.posterior.mean([(1, 1)]), fit.posterior.variance([(1, 1)])], [[1.5], [0.5]], rtol=0.03
    )
    with pytest.raises(TypeError, match="'kappa'"):
        spde.krige([(1, 1)], [1], kappa=2)
