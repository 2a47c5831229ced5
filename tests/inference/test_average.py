"""Averages over polygons."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spde_fenicsx as spde
from spde_fenicsx.inference.areas import area_quadrature
from tests.fitting.continuous import matern, simulated

gpd, shapely = map(pytest.importorskip, ("geopandas", "shapely"))

SHAPES = [
    shapely.box(0.1, 0.1, 0.6, 0.5) - shapely.box(0.2, 0.2, 0.4, 0.4),
    shapely.box(0.7, 0.1, 0.8, 0.3) | shapely.box(0.2, 0.7, 0.5, 0.8),
    shapely.Point(0.6, 0.6).buffer(0.03, quad_segs=500),
]


def square():
    return spde.domains.rectangle([0, 0], [1, 1], h=0.1)


@pytest.mark.mpi
def test_averages_agree_with_dense_block_kriging():
    rng = np.random.default_rng(2)
    sites = rng.random((40, 2))
    values = simulated(sites, rng, 0.5, 0.5, 0.2)
    options = {"range": 0.5, "nu": 0.5, "sigma": 1, "noise_sd": 0.2, "mean": 0}
    means, variances = spde.krige(sites, values, region=SHAPES, **options).posterior.average(SHAPES)
    gram = matern(sites, sites, 0.5, 0.5) + 0.04 * np.eye(40)
    for shape, step, mean, variance in zip(
        SHAPES, (0.02, 0.01, 0.003), means, variances, strict=True
    ):
        axis = np.arange(step / 2, 1, step)
        points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        points = points[shapely.contains_xy(shape, points)]
        cross = matern(sites, points, 0.5, 0.5).mean(axis=1)
        weights = np.linalg.solve(gram, cross)
        exact = matern(points, points, 0.5, 0.5).mean() - weights @ cross
        assert_allclose(mean, weights @ values, atol=0.15 * exact**0.5)
        assert_allclose(variance**0.5, exact**0.5, rtol=0.08)


@pytest.mark.mpi
def test_the_points_are_enough_but_few_and_exact_for_linear_functions():
    points, weights = area_quadrature(square(), SHAPES)
    assert_allclose(weights.sum(axis=1), 1)
    assert_allclose(weights @ points, shapely.get_coordinates(shapely.centroid(SHAPES)))
    assert (np.diff(weights.indptr) > 200).all() and len(points) < 4000
    assert area_quadrature(square(), [(0, 0), (1, 0), (0, 1)])[1].shape[0] == 1


def test_areas_are_true_on_the_earth_also_across_180_degrees():
    globe = spde.domains.globe(h=2000, unit="km")
    box = shapely.Polygon([(160, 0), (-160, 0), (-160, 90), (160, 90)])
    points, weights = area_quadrature(globe, box)
    assert (np.abs(points[:, 0]) > 160).all()
    assert_allclose(weights @ np.sin(np.radians(points[:, 1])), 0.5, rtol=0.01)
    circle = gpd.GeoSeries([shapely.Point(0, 0).buffer(3e5)], crs="+proj=laea +lon_0=20 +lat_0=50")
    points, weights = area_quadrature(globe, circle)
    assert_allclose(weights @ points, [(20, 50)], atol=0.03)


def test_covariates_are_given_for_each_polygon_or_found_at_the_points():
    sites, kinds = np.random.default_rng(1).random((12, 2)), np.resize(["a", "b"], 12)
    field = spde.matern(square(), range=0.6, nu=1)
    options = {"noise_sd": 0.5, "mean": "constant", "subcell": True}
    values = 3 * sites[:, 0] + (kinds == "b")
    named = field.condition(sites, values, covariates={"x": sites[:, 0], "k": kinds}, **options)
    x = shapely.get_x(shapely.centroid(SHAPES))
    assert_allclose(named.average(SHAPES, covariates={"k": list("bab")})[0], 3 * x + [1, 0, 1])
    plain = field.condition(sites, values, covariates=np.c_[sites[:, 0], kinds == "b"], **options)
    mean, variance = plain.average(SHAPES, covariates=np.c_[x, [1, np.nan, 0]])
    assert_allclose(mean, 3 * x + [1, np.nan, 0])
    assert np.isnan(variance).tolist() == [False, True, False]


@pytest.mark.mpi
def test_what_cannot_be_averaged_is_refused():
    with pytest.raises(spde.InputError, match="leaves the mesh in polygon 3"):
        area_quadrature(square(), [*SHAPES, shapely.box(0.5, 0.5, 1.001, 0.7)])
    with pytest.raises(spde.InputError, match="Polygon 1 cannot be used"):
        area_quadrature(square(), [SHAPES[0], shapely.Point(0, 0)])
    with pytest.raises(spde.InputError, match="need a plane or a map"):
        area_quadrature(spde.domains.interval(0, 1, h=0.5), SHAPES)
