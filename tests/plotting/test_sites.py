"""The marks of sites, and the diagnostics of a fit."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.spatial.distance import pdist
from scipy.stats import norm

import spde_fenicsx as spde
from spde_fenicsx.plotting.variogram import empirical_variogram
from tests.fitting import continuous

RNG = np.random.default_rng(1)


def marks(axes):
    lines = [line.get_xydata() for line in axes.lines if line.get_gid() == "sites"]
    return np.vstack([np.empty((0, 2)), *lines])


def panels(domain, sites):
    figure = spde.plot(domain, domain.points[:, 0], sites=sites)
    return figure and figure.axes


@pytest.mark.mpi
def test_sites_are_marked_where_they_lie(comm):
    square = spde.domains.rectangle([0, 0], [1, 1], h=0.5)
    plane = panels(square, [[0.2, 0.7], [np.nan, 1]])
    world = panels(spde.domains.globe(h=4000, unit="km"), [[200, 10]])
    line = panels(spde.domains.interval(0, 1, h=0.5), [0.3])
    road = spde.domains.graph([[(0, 0), (0, 3), (4, 3)]], h=7)
    roads = panels(road, spde.domains.EdgePoints([0], [7.0]))
    if comm.rank == 0:
        np.testing.assert_allclose(marks(plane[0]), [[0.2, 0.7]])
        np.testing.assert_allclose(marks(world[0]), [[-160, 10]])
        np.testing.assert_allclose(marks(line[0])[:, 0], [0.3])
        np.testing.assert_allclose(marks(roads[0]), [[4, 3]])
    with pytest.raises(spde.InputError, match="sites"):
        panels(square, [[1, 2, 3]])


def test_a_surface_hides_the_sites_behind_it():
    front, back, _ = panels(spde.domains.icosphere(3), [[1, 0, 0], [0.8, 0.6, 0], [-1, 0, 0]])
    assert (len(marks(front)), len(marks(back))) == (2, 1)


def test_a_crowd_leaves_the_map_visible():
    square = spde.domains.rectangle([0, 0], [1, 1], h=0.5)
    images = []
    for sites in (None, RNG.random((100_000, 2))):
        canvas = FigureCanvasAgg(spde.plot(square, square.points[:, 0], sites=sites))
        canvas.draw()
        images.append(np.asarray(canvas.buffer_rgba(), dtype=float))
    assert 0.01 < (np.abs(images[1] - images[0]).max(axis=2) > 20).mean() < 0.12


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_buffer_of_a_kriging_mesh_is_hidden(dim):
    sites = np.r_[RNG.random((10, dim)), np.zeros((1, dim)), np.ones((1, dim))]
    fit = spde.krige(sites, sites[:, 0], range=2, nu=1, sigma=1, noise_sd=0.5, h=0.25)
    domain = fit.field.domain
    assert domain.points.min() < -2
    for axes in panels(domain, sites)[:-1]:
        np.testing.assert_allclose(axes.get_xlim(), [0, 1], atol=0.3)


@pytest.mark.mpi
def test_diagnostics_agree_with_dense_algebra(comm, folder):
    rng, model = np.random.default_rng(2), {"range": 0.6, "nu": 1.5, "sigma": 2}
    sites = rng.random((50, 2))
    values = continuous.simulated(sites, rng, noise_sd=0.5, **model)
    fit = spde.krige(sites, values + 3, noise_sd=0.5, mean=3, **model)
    figure = spde.plot_diagnostics(fit, folder / "d.png")
    assert (figure is None) == (comm.rank > 0)
    if figure is None:
        return
    variogram, scatter, quantiles = figure.axes
    lags, fitted = variogram.lines[0].get_xydata().T
    expected = 4.25 - continuous.matern(lags[:, None], [[0]], **model)[:, 0]
    np.testing.assert_allclose(fitted, expected, rtol=1e-5)
    bins, halves = pdist(sites) // (lags[-1] / 15), pdist(values[:, None]) ** 2 / 2
    empirical = [halves[bins == k].mean() for k in range(15)]
    np.testing.assert_allclose(variogram.collections[0].get_offsets()[:, 1], empirical)

    precision = np.linalg.inv(continuous.matern(sites, sites, **model) + 0.25 * np.eye(50))
    errors = precision @ values / precision.diagonal()
    standardised = errors * precision.diagonal() ** 0.5
    drawn = scatter.lines[0].get_xydata().T
    np.testing.assert_allclose(drawn, [3 + values - errors, standardised], atol=0.12)
    ordered = [norm.ppf(np.arange(0.5, 50) / 50), np.sort(drawn[1])]
    np.testing.assert_allclose(quantiles.lines[0].get_xydata().T, ordered)
    assert (folder / "d.png").exists()


def test_the_variogram_of_many_sites_takes_a_part_of_the_pairs():
    values = RNG.standard_normal((2, 50_000)) + np.array([[0], [100]])
    values[0, ::2] = np.nan
    variogram = empirical_variogram(RNG.random((50_000, 2)), values, 0.1)
    assert 2e5 < variogram.counts.sum() < 1e6
    np.testing.assert_allclose(variogram.semivariances, 1, atol=0.1)


def test_diagnostics_of_one_site_on_a_network():
    road = spde.domains.graph([[(0, 0), (0, 3), (4, 3)]], h=0.1)
    fit = spde.krige([[0, 1]], [2], region=road, range=2, nu=1, sigma=1, noise_sd=0.5)
    with pytest.warns(spde.ModelWarning, match="no leave-one-out residuals"):
        (axes,) = spde.plot_diagnostics(fit).axes
    assert "not along the lines" in axes.get_xlabel()
    with pytest.raises(spde.InputError, match="a result of krige or fit"):
        spde.plot_diagnostics(fit.posterior)
