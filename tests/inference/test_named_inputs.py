"""Frames, geometries and factors give what the same numbers give as arrays."""

from functools import cache

import dolfinx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import spde_fenicsx as spde
from tests import reference
from tests.fitting import continuous
from tests.inference import dense

pd, gpd, shapely = map(pytest.importorskip, ("pandas", "geopandas", "shapely"))

GIVEN = {"range": 0.6, "nu": 1, "sigma": 1}
RNG = np.random.default_rng(3)
XY, TARGETS = RNG.random((30, 2)), RNG.uniform(0.3, 0.7, (4, 2))
SOIL = np.resize(["sand", "clay", "peat"], 30)
FRAME = pd.DataFrame(
    {"zinc": RNG.normal(size=30), "Y (km)": XY[:, 1], "soil": SOIL, "x_coord": XY[:, 0]}
).assign(dist=RNG.random(30), sd=RNG.uniform(0.1, 0.3, 30))


@cache
def field():
    return spde.matern(spde.domains.rectangle([0, 0], [1, 1], h=0.1), **GIVEN)


def conditioned(at=FRAME, values="zinc", **options):
    return field().condition(at, values, **{"noise_sd": 0.5, "mean": "constant", **options})


def least_squares(at, values, **options):
    """Beside this much noise the field is nothing."""
    return spde.fit(field().domain, at, values, **GIVEN, noise_sd=1e5, **options)


@pytest.mark.mpi
def test_columns_and_a_factor_agree_with_dense_kriging():
    at, basis = dense.sites_on("square", 12)
    domain = spde.domains.from_arrays(*reference.mesh("square"))
    prior = spde.Field(domain, beta=1, kappa=3.0, tol=1e-6)
    frame = FRAME[:12].assign(x_coord=at[:, 0], **{"Y (km)": at[:, 1]})
    posterior = prior.condition(
        frame, "zinc", noise_sd="sd", mean="constant", covariates=["dist", "soil"]
    )
    design = np.c_[np.ones(12), frame.dist, SOIL[:12] == "peat", SOIL[:12] == "sand"]
    exact = dense.Kriging(dense.covariance("square", 1, 3.0), basis, frame.zinc, frame.sd, design)
    mean, covariance = exact.predict(basis, design)
    assert_allclose(posterior.coefficients, exact.coefficients, atol=1e-5)
    turned = frame[frame.columns[::-1]]
    assert_allclose(posterior.mean(turned), mean[0], atol=1e-5)
    assert_allclose(posterior.covariance(turned), covariance, atol=1e-5)
    for covariates in (turned[["soil", "dist"]], {"soil": list(SOIL[:12]), "DIST": frame.dist}):
        assert_allclose(posterior.mean(at, covariates=covariates), mean[0], atol=1e-5)
    with pytest.raises(spde.InputError, match="level 'loam', at which nothing"):
        posterior.mean(frame.assign(soil="loam"))
    with pytest.raises(spde.InputError, match="lacks 'dist'"):
        posterior.mean(frame.drop(columns="dist"))


@pytest.mark.parametrize(
    "points",
    [
        pd.DataFrame({"id": list("abcd"), "north": TARGETS[:, 1], "east": TARGETS[:, 0]}),
        pd.DataFrame(TARGETS, columns=["b", "a"]),
        list(shapely.points(TARGETS)),
        gpd.GeoSeries(shapely.points(TARGETS), crs=32632),
        gpd.GeoDataFrame({"x": [9] * 4, "y": [9] * 4}, geometry=shapely.points(TARGETS)),
    ],
)
def test_each_form_of_points(points):
    assert_allclose(field().domain.basis(points).toarray(), field().domain.basis(TARGETS).toarray())
    assert_allclose(field().covariance(points), field().covariance(TARGETS))
    assert_allclose(least_squares(points, [1, 2, 3, 6]).coefficients, 3)


def test_the_names_of_the_sites_columns_are_remembered():
    posterior = conditioned(pd.DataFrame(XY, columns=["u", "v"]), FRAME.zinc)
    targets = pd.DataFrame(TARGETS, columns=["u", "v"])[["v", "u"]]
    assert_allclose(posterior.mean(targets), posterior.mean(TARGETS))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": "lead"}, "'lead', which is no column of at. Its columns are 'zinc'"),
        ({"values": "soil"}, "column 'soil' must hold real numbers"),
        ({"covariates": ["dist", "dust"]}, "'dust', which is no column"),
        ({"at": FRAME.assign(X=0)}, "could all be coordinates"),
        ({"at": FRAME.drop(columns="x_coord")}, "no columns named like x, y"),
        ({"at": gpd.GeoSeries(shapely.points(XY), crs=4326)}, "no coordinate system"),
        ({"at": gpd.GeoSeries(shapely.points(XY)).buffer(1)}, "has a Polygon in row 0"),
        ({"covariates": pd.get_dummies(FRAME.soil)}, "Pass the one column of labels"),
    ],
)
def test_what_is_unclear_is_refused(options, message):
    with pytest.raises(spde.InputError, match=message):
        conditioned(**options)


def test_factors_are_named_and_a_missing_label_is_left_out():
    soil = pd.Categorical([None, *SOIL[1:]], ["unseen", "sand", "clay", "peat"])
    frame = FRAME.assign(soil=soil, wet=XY[:, 0] > 0.5)
    with pytest.warns(spde.ModelWarning, match="1 of 30"):
        fit = least_squares(frame, "zinc", covariates=["soil", "wet"])
    assert fit.coefficient_names == ["mean", "soil[clay]", "soil[peat]", "wet[True]"]
    design = np.c_[np.ones(30), SOIL == "clay", SOIL == "peat", frame.wet][1:]
    assert_allclose(fit.coefficients, np.linalg.lstsq(design, frame.zinc[1:])[0], atol=1e-6)
    assert np.isnan(fit.posterior.variance(frame[:3])).tolist() == [True, False, False]

    fit = least_squares(XY, FRAME.zinc, covariates=list(SOIL), mean=0)
    assert fit.coefficient_names == [f"covariate 0[{x}]" for x in ("clay", "peat", "sand")]
    assert_allclose(fit.coefficients, FRAME.groupby("soil").zinc.mean(), atol=1e-6)


def test_krige_takes_a_third_coordinate_unless_it_is_the_value():
    xyz = np.c_[XY, FRAME.dist][:8]
    frame = pd.DataFrame(xyz, columns=list("xyz")).assign(v=FRAME.zinc)[list("zvyx")]
    options = {"range": 2, "nu": 0.5, "sigma": 1, "noise_sd": 0.3, "h": 0.5, "buffer": 0}
    assert spde.krige(frame, "v", **options).field.domain.dim == 3
    fit = spde.krige(frame, "z", **GIVEN, noise_sd=0.3)
    mean, sd = continuous.ordinary_kriging(xyz[:, :2], xyz[:, 2], xyz[:, :2], 0.6, 1, 0.3)
    assert_allclose(fit.posterior.mean(frame), mean, atol=0.1 * sd.min())


@pytest.mark.mpi
def test_longitudes_across_180_degrees_and_points_in_another_system():
    lon, lat = 170 + 20 * XY[:, 0], 10 * XY[:, 1]
    frame = pd.DataFrame({"lat": lat, "lon": (lon + 180) % 360 - 180, "v": 2 * lon})
    options = {"range": 900, "nu": 1, "sigma": 1, "noise_sd": 0.3, "h": 200, "unit": "km"}
    fit = spde.krige(frame, "v", covariates="lon", **options)
    assert fit.field.domain.crs.to_epsg() == 4326
    assert_allclose(fit.coefficients, [0, 2], atol=1e-6)
    assert_allclose(fit.posterior.mean([(-178, 5), (182, 5), (178, 5)]), [364, 364, 356])
    points = gpd.GeoSeries(shapely.points([(-178, 5)]), crs=4326).to_crs(3832)
    assert_allclose(fit.posterior.mean(points), 364)


def test_masks_in_a_list_of_replicates_count():
    rows = np.array([FRAME.zinc, FRAME.dist])
    rows[0, 3] = -9999
    with pytest.warns(spde.ModelWarning, match="1 of 60"):
        fit = least_squares(XY, [np.ma.masked_equal(row, -9999) for row in rows])
    assert_allclose(fit.coefficients, rows[rows > -9999].mean(), atol=1e-6)


@pytest.mark.mpi
def test_a_known_mean_far_from_the_values_gets_a_warning():
    with pytest.warns(spde.ModelWarning, match="above the known mean.*mean='constant'"):
        conditioned(XY, FRAME.zinc + 1e6, mean=0)
    conditioned(XY, FRAME.zinc + 2, mean=0)


@pytest.mark.mpi
def test_the_mean_may_be_a_dolfinx_function_but_not_in_krige():
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(field().domain.mesh, ("P", 1)))
    function.interpolate(lambda x: x[0] - 2 * x[1])
    expected = conditioned(mean=lambda x: x[0] - 2 * x[1]).mean()
    assert_allclose(conditioned(mean=function).mean(), expected, atol=1e-8)
    for mean in (function, expected):
        with pytest.raises(spde.InputError, match="krige chooses its own mesh"):
            spde.krige(FRAME, "zinc", mean=mean)


def test_around_reads_names_and_skips_missing_coordinates():
    frame = pd.DataFrame({"y": [0, 0, 1, np.nan], "x": [0, 3, 0, 50]})
    domain = spde.domains.around(frame, h=0.5, buffer=0)
    assert_allclose(domain.points.max(axis=0), [3, 1], atol=0.5)
