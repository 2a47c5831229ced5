"""Regions and sites in plain coordinates, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.domains import around, polygon, summary
from spde_fenicsx.domains.domain import cell_width, origin_of
from spde_fenicsx.domains.regions import region_mesh
from spde_fenicsx.geometry import simplices

pytestmark = pytest.mark.mpi

SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]
HOLE = [(1, 1), (2, 1), (2, 2), (1, 2)]
ISLAND = shapely.box(6, 0, 7, 1)


def nodes(domain):
    return domain.gather(domain.points.T).T


def ragged(seed, vertices=3000):
    """A coast with detail at all scales down to a thousandth of its radius."""
    rng, waves = np.random.default_rng(seed), np.arange(2, 400)[:, None]
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    ripples = rng.normal(size=waves.shape) * np.cos(waves * angles + rng.uniform(0, 7, waves.shape))
    radii = np.exp(0.3 * (ripples / waves).sum(axis=0))
    return shapely.Polygon(np.transpose(radii * [np.cos(angles), np.sin(angles)]))


@pytest.mark.parametrize(
    ("shape", "area", "pieces"),
    [
        (SQUARE, 16, 1),
        ([HOLE, SQUARE], 15, 1),
        (shapely.LinearRing(SQUARE), 16, 1),
        (shapely.MultiPolygon([shapely.Polygon(SQUARE, [HOLE]), ISLAND]), 16, 2),
        ([shapely.Polygon(SQUARE), None, shapely.box(3, 0, 5, 4)], 20, 1),
        ([shapely.Polygon(SQUARE), shapely.box(4 + 1e-4, 0, 5, 4)], 20, 1),
        (shapely.force_3d(shapely.Polygon(SQUARE), 7), 16, 1),
        (SimpleNamespace(geometry=[shapely.Polygon(SQUARE)], crs=None), 16, 1),
    ],
)
def test_straight_borders_are_met(shape, area, pieces):
    domain = polygon(shape, h=0.4)
    assert domain.measure == pytest.approx(area, rel=1e-9)
    assert summary.count_components(domain) == pieces
    assert domain.inside.all() and origin_of(domain).buffer == 0 and domain.crs is None
    domain.basis(SQUARE)


def test_both_lobes_of_a_crossed_ring_count():
    domain = polygon([(0, 0), (4, 4), (4, 0), (0, 4)], h=0.2)
    assert origin_of(domain).region.area == pytest.approx(8)
    assert domain.measure == pytest.approx(8, rel=0.01)


def test_a_sliver_between_neighbours_is_inside():
    left = shapely.Polygon([(0, 0), (2, 0), (2 - 1e-5, 2), (2, 4), (0, 4)])
    domain = polygon([left, shapely.box(2, 0, 4, 4)], h=1, buffer=1)
    assert origin_of(domain).region.equals(shapely.Polygon(SQUARE))


@pytest.mark.quick("0")
@pytest.mark.parametrize("seed", range(3))
def test_a_ragged_border_gives_even_cells(seed):
    shape, h = ragged(seed), 0.08
    domain = polygon(shape, h=h)
    corners = nodes(domain)[np.concatenate(domain.comm.allgather(domain.cells))]
    assert domain.measure == pytest.approx(shape.area, rel=0.01)
    assert (2 * simplices.sizes(corners) / simplices.diameters(corners)).min() > h / 20
    assert summary.edge_lengths(domain).mean == pytest.approx(h, rel=0.2)
    assert shapely.distance(shape, shapely.points(nodes(domain))).max() < h
    domain.basis(shapely.get_coordinates(shape.buffer(-h)))


@pytest.mark.quick("0.1")
@pytest.mark.parametrize("buffer", [1e-6, 0.1, 1.5])
def test_a_buffer_covers_the_region_and_its_islets(buffer):
    shape = ragged(0) | shapely.box(5, 5, 5.001, 5.001)
    domain = polygon(shape, h=0.15, buffer=buffer)
    domain.basis(shapely.get_coordinates(shape.buffer(0.95 * buffer)))
    domain.basis(shapely.get_coordinates(shape))
    for each in (domain, domain.refine()):
        assert np.array_equal(each.inside, shapely.intersects_xy(shape, each.points))
    assert (cell_width(each), origin_of(each).buffer) == (0.075, buffer)


def test_cells_grow_in_the_buffer():
    domain = polygon(SQUARE, h=0.2, buffer=4)
    assert domain.gather(domain.inside).sum() == pytest.approx(16 / 0.04 * 2 / 3**0.5, rel=0.1)
    assert summary.edge_lengths(domain).longest > 1


def test_large_meshes_are_refined_from_coarse_ones(monkeypatch):
    monkeypatch.setattr(region_mesh, "_MOST_GMSH_NODES", 300)
    domain = polygon(SQUARE, h=0.1, buffer=1)
    assert domain.gather(domain.inside).sum() == pytest.approx(1600 * 2 / 3**0.5, rel=0.15)
    assert cell_width(domain) == 0.1


@pytest.mark.parametrize("buffer", [0, 0.5])
def test_the_mesh_is_the_same_on_any_ranks(comm, buffer):
    shared = polygon(None if comm.rank else ragged(1), h=0.2, buffer=buffer)
    alone = polygon(ragged(1), h=0.2, buffer=buffer, comm=MPI.COMM_SELF)
    assert np.array_equal(nodes(shared), alone.points)
    assert np.array_equal(shared.gather(shared.inside), alone.inside)


def test_a_region_smaller_than_a_cell_survives():
    assert polygon(SQUARE, h=1000).measure == pytest.approx(16)
    domain = polygon(SQUARE, h=1000, buffer=1000)
    assert domain.gather(domain.inside).sum() == 1


def test_lost_area_is_reported():
    islets = [shapely.box(x, y, x + 0.1, y + 0.1) for x in range(50, 60) for y in range(10)]
    with pytest.warns(spde.ModelWarning, match="of the region's area"):
        polygon([shapely.box(0, 0, 3, 3), *islets], h=1)


@pytest.mark.parametrize("buffer", [0, 30])
@pytest.mark.parametrize(
    "sites",
    [
        [(1, 2)],
        [(1, 2)] * 3,
        [(0, 0), (1, 1), (3, 3)],
        shapely.points([*SQUARE, *HOLE]),
    ],
)
def test_around_holds_its_sites(sites, buffer):
    domain = around(sites, h=0.3, buffer=buffer)
    sites = shapely.get_coordinates(sites) if isinstance(sites, np.ndarray) else np.array(sites)
    assert (
        shapely.intersects_xy(origin_of(domain).region, sites).all()
        and origin_of(domain).region.area > 0
    )
    assert domain.gather(domain.inside).any()
    domain.basis(sites + 0.7 * buffer)
    corners = nodes(domain)[domain.basis(sites).indices]
    assert shapely.distance(shapely.multipoints(sites), shapely.points(corners)).max() < 0.6


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ("border.shp", {}, "domains.read"),
        ([], {}, "no polygon"),
        (shapely.LineString(SQUARE), {}, "domains.graph"),
        ([(0, 0), (1, 1), (2, 2)], {}, "no area"),
        ([(0, 0), (1, 1)], {}, "at least three"),
        ([(0, 0), (1, np.nan), (1, 0)], {}, "finite"),
        (SQUARE, {"h": 1e-6}, "larger width"),
        (SQUARE, {"h": 1e-6, "buffer": 1}, "larger width"),
        (SQUARE, {"buffer": -1}, "negative"),
        (SQUARE, {"unit": "km"}, "needs a coordinate system"),
        (SQUARE, {"unit": "ft", "crs": 4326}, "'m', 'km'"),
        (SQUARE, {"crs": "nowhere"}, "names no coordinate system"),
        (SQUARE, {"crs": 4978}, "neither a map projection"),
        (shapely.box(30, 100, 40, 110), {"crs": 4326}, "swapped"),
        (shapely.box(0, 0, 500, 500), {"crs": 4326}, "planar"),
        (shapely.box(-180, -90, 180, 90), {"crs": 4326, "h": 1e6}, "domains.globe"),
        (SQUARE, {"crs": 4326, "h": 1e5, "buffer": 2e7}, "domains.globe"),
        (SimpleNamespace(geometry=[ISLAND], crs="EPSG:4326"), {"crs": 3857}, "states that"),
    ],
)
def test_bad_regions_are_refused(shape, options, message):
    with pytest.raises(spde.InputError, match=message):
        polygon(shape, **{"h": 1, **options})


@pytest.mark.parametrize(("sites", "message"), [([], "empty"), ([1, 2], "For one point")])
def test_bad_sites_are_refused(sites, message):
    with pytest.raises(spde.InputError, match=message):
        around(sites, h=1, buffer=1)
