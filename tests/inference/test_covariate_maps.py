"""Covariates from rasters and from tables of a grid."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spde_fenicsx as spde
from spde_fenicsx.inference.covariates import maps

pd, rasterio, pyproj = map(pytest.importorskip, ("pandas", "rasterio", "pyproj"))

RNG = np.random.default_rng(5)
PIXELS = RNG.integers(1, 99, (8, 5)).astype(float)  # 0.1 wide, from x = 0.013 and y = 0.813 down
SITES = RNG.uniform(0.02, [0.5, 0.8], (20, 2))
GIVEN = {"range": 0.6, "nu": 1, "sigma": 1}


def height(points):
    columns, rows = np.floor((points - [0.013, 0.813]) / [0.1, -0.1]).astype(int).T
    is_inside = (columns >= 0) & (columns < 5) & (rows >= 0) & (rows < 8)
    return np.where(is_inside, PIXELS[rows % 8, columns % 5], np.nan)


def written(path, pixels=PIXELS, transform=(0.1, 0, 0.013, 0, -0.1, 0.813), **options):
    shape = {"height": len(pixels), "width": pixels.shape[1], "count": 1, "dtype": pixels.dtype}
    with rasterio.open(path, "w", transform=rasterio.Affine(*transform), **shape, **options) as f:
        f.write(pixels, 1)
    return path


def grid():
    x, y = np.meshgrid(0.063 + 0.1 * np.arange(5), 0.763 - 0.1 * np.arange(8))
    kinds = np.where(PIXELS > 50, "high", "low").ravel()
    return pd.DataFrame({"kind": kinds, "y": y.ravel(), "h": PIXELS.ravel(), "x": x.ravel()})


@cache
def field():
    return spde.matern(spde.domains.rectangle([0, 0], [1, 1], h=0.1), **GIVEN)


def conditioned(covariates):
    """The values are exactly the trend, so that is the prediction everywhere."""
    options = {"noise_sd": 0.3, "mean": "constant", "subcell": True}
    return field().condition(SITES, 1 + 2 * height(SITES), covariates=covariates, **options)


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["dem.tif", "dem.asc"])
def test_a_raster_serves_sites_and_maps_which_are_blank_only_beyond_it(tmp_path, name):
    path, points = written(tmp_path / name), np.random.default_rng(1).random((50, 2))
    from_file, from_column = conditioned({"h": path}), conditioned({"h": height(SITES)})
    for posterior, given in ((from_file, None), (from_column, {"h": str(path)})):
        for at, places in ((None, field().domain.points), (points, points)):
            expected = 1 + 2 * height(places)
            assert_allclose(posterior.mean(at, covariates=given), expected)
            sample = posterior.sample(at=at, rng=1, covariates=given)
            for result in (posterior.variance(at, covariates=given), sample):
                assert (np.isnan(result) == np.isnan(expected)).all()


@pytest.mark.mpi
def test_a_grid_is_looked_up_by_its_coordinates():
    table, far = grid(), [(0.7, 0.5), (0.2, 0.95)]
    posterior = conditioned(table)
    assert_allclose(posterior.coefficients, [1, 0, 2], atol=1e-7)
    assert_allclose(posterior.mean(np.r_[SITES, far]), 1 + 2 * height(np.r_[SITES, far]))
    posterior = conditioned({"h": height(SITES), "x": SITES[:, 0]})
    assert_allclose(posterior.mean(table, covariates=table[::-1]), 1 + 2 * table.h)
    nodes, mean = field().domain.points, posterior.mean(covariates=table)
    is_inside = ~np.isnan(height(nodes))
    assert_allclose(mean[is_inside], 1 + 2 * height(nodes[is_inside]))
    assert np.isnan(mean[nodes[:, 0] > 0.57]).all()


def test_rows_of_the_points_own_table_may_share_a_place():
    table = pd.DataFrame({"x": [0.5, 0.5], "y": [0.5, 0.5], "h": [1, 2]})
    assert_allclose(conditioned({"h": height(SITES)}).mean(table, covariates=table), [3, 5])


def test_krige_reads_a_raster_once_and_in_its_own_system(tmp_path, monkeypatch):
    pixels = np.where(np.arange(40).reshape(8, 5) == 0, -1, PIXELS).astype("int16")
    transform = (1e3, 0, 500_130, 0, -1e3, 5_008_130)
    path = written(tmp_path / "dem.tif", pixels, transform, crs="EPSG:32632", nodata=-1)
    sites = np.r_[SITES[height(SITES) != PIXELS[0, 0]], [(0.05, 0.8)]]
    to_degrees = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform
    lon, lat = to_degrees(*(1e4 * sites + [5e5, 5e6]).T)
    frame, reads = pd.DataFrame({"lon": lon, "lat": lat, "v": 1 + 2 * height(sites)}), []
    monkeypatch.setattr(maps, "read_raster", lambda x, f=maps.read_raster: reads.append(x) or f(x))
    options = {"range": 6, "nu": 1, "sigma": 1, "noise_sd": 0.3, "unit": "km", "h": 1}
    with pytest.warns(spde.ModelWarning, match="1 of .* is left out"):
        fit = spde.krige(frame, "v", covariates=str(path), **options)
    assert fit.coefficient_names == ["mean", "dem"]
    assert_allclose(fit.posterior.mean(frame[:-1]), frame.v[:-1])
    assert len(reads) == 1


@pytest.mark.mpi
def test_files_that_cannot_serve_are_refused(tmp_path):
    whole = written(tmp_path / "dem.tif").read_bytes()
    (tmp_path / "cut.tif").write_bytes(whole[:100])
    (tmp_path / "virtual.tif").write_text('<VRTDataset rasterXSize="1" rasterYSize="1"/>')
    written(tmp_path / "far.tif", transform=(1, 0, 50, 0, -1, 50))
    written(tmp_path / "degrees.tif", crs="EPSG:4326")
    with rasterio.open(written(tmp_path / "linked.tif"), "r+") as file:
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(tmp_path / "dem.tif"))
    messages = {
        "none": "no such file",
        "cut": "damaged",
        "virtual": "neither a GeoTIFF",
        "far": "no value at any site",
        "degrees": "no coordinate system",
        "linked": "refers to another file",
    }
    for name, message in messages.items():
        with pytest.raises(spde.InputError, match=message):
            conditioned({"h": tmp_path / f"{name}.tif"})


def test_a_dolfinx_function_as_a_covariate_is_refused_with_the_cure():
    line = spde.domains.interval(0, 1, h=0.1)
    field, f = spde.matern(line, range=1, nu=1), line.to_function(line.points[:, 0])
    for covariates in (f, {"height": f}):
        with pytest.raises(spde.InputError, match=r"domain\.evaluate\(f, points\)"):
            field.condition([0.2, 0.5, 0.9], [1, 2, 3], noise_sd=1, covariates=covariates)
