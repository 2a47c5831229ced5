"""Published fits of counts, point patterns and time. The criteria are minus the log-likelihood."""

import numpy as np
import pandas as pd
import pytest

import spde_fenicsx as spde
from spde_fenicsx.domains.domain import geometry_of

pytestmark = [
    pytest.mark.exhaustive,
    # The published meshes are coarse for their ranges.
    pytest.mark.filterwarnings("ignore::spde_fenicsx.ModelWarning"),
]


@pytest.fixture
def read(data):
    return lambda name: pd.read_csv(data / f"models/{name}.csv")


@pytest.fixture
def mesh(read):
    return lambda name: spde.domains.from_arrays(
        read(f"{name}_nodes").to_numpy(), read(f"{name}_triangles").to_numpy()[:, :3]
    )


def require_criterion(fit, criterion, margin=0.01):
    assert fit.converged
    assert abs(fit.log_likelihood + criterion) < margin


@pytest.mark.parametrize(
    ("family", "column", "criterion"),
    [("binomial", "present", 1042.157), ("tweedie", "density", 6423.625)],
)
def test_pacific_cod_as_sdmtmb(family, column, criterion, read, mesh):
    cod = read("pcod")
    depth = np.c_[cod.depth_scaled, cod.depth_scaled**2]
    at = cod[["X", "Y"]].to_numpy()
    fit = spde.fit(mesh("pcod_mesh10"), at, cod[column], family=family, nu=1, covariates=depth)
    require_criterion(fit, criterion)


def test_anisotropic_cod_as_sdmtmb(read, mesh):
    cod = read("pcod").query("year >= 2011")
    given = (mesh("pcod_2011_mesh"), cod[["X", "Y"]].to_numpy(), cod.density)
    require_criterion(spde.fit(*given, family="tweedie", nu=1, anisotropy=True), 3022.878)


def test_the_trees_of_barro_colorado(read, mesh):
    trees = read("bei_trees").to_numpy()[:, :2]
    grid = np.mgrid[0:1001:10, 0:501:10].reshape(2, -1).T
    quadrature = (grid, np.ptp(trees, axis=0).prod() / len(grid))
    fit = spde.fit_intensity(mesh("bei_mesh"), trees, quadrature=quadrature, nu=1)
    require_criterion(fit, 18960.333)


def test_crimes_on_the_streets_of_chicago(data, read):
    streets = spde.domains.read(data / "models/chicago_streets.geojson", h=10, crs="planar")
    crimes = read("chicago_crimes")[["x", "y"]].to_numpy()
    by_vertices = geometry_of(streets).visible_quadrature("nodes")
    fit = spde.fit_intensity(streets, crimes, quadrature=by_vertices, nu=0.5, max_distance=1)
    require_criterion(fit, 743.275)


def test_particulates_in_piemonte(read, mesh):
    names = ["A", "UTMX", "UTMY", "WS", "TEMP", "HMIX", "PREC", "EMI"]
    train, test = read("piemonte"), read("piemonte_validation")

    def standardised(rows):
        return ((rows[names] - train[names].mean()) / train[names].std()).to_numpy()

    def places(rows, stations):
        return read(stations).set_index("station").loc[rows.station].to_numpy()[:, -2:]

    given = (mesh("piemonte_mesh"), places(train, "piemonte_stations"), np.log(train.PM10))
    fit = spde.fit(*given, times=train.day, nu=1, covariates=standardised(train))
    require_criterion(fit, 382.113)
    at = places(test, "piemonte_validation_stations")
    means = fit.posterior.mean(at, covariates=standardised(test))[test.day, np.arange(len(test))]
    assert np.nanmean((means - np.log(test.PM10)) ** 2) ** 0.5 < 0.355


def test_rongelap_on_a_mesh_of_our_own(read):
    counts = read("rongelap")
    at, offset = counts[["x", "y"]].to_numpy(), np.log(counts.seconds)
    fit = spde.krige(at, counts["count"], family="poisson", offset=offset, nu=0.5)
    require_criterion(fit, 1317.99, margin=1.5)
