import numpy as np
import pytest
import shapely
import shapely.affinity

import spde_fenicsx as spde

SQUARE = shapely.box(0, 0, 10, 10)


def triangles(domain):
    points, cells = domain.gather(domain.points.T).T, np.vstack(domain.comm.allgather(domain.cells))
    return shapely.polygons(points[cells])


def misplaced_area(domain, land):
    """Between the land and the cells whose centroids lie on it."""
    cells = triangles(domain)
    covered = shapely.area(shapely.intersection(cells, land))
    is_land = shapely.intersects(land, shapely.centroid(cells))
    return np.where(is_land, shapely.area(cells) - covered, covered).sum()


@pytest.mark.quick("0")
@pytest.mark.parametrize("buffer", [0, 3])
def test_edges_follow_polygons_exactly(buffer):
    land = shapely.box(4.13, -9, 4.4, 7) | shapely.Polygon([(6, 2), (9, 3.3), (6.6, 8)])
    domain = spde.domains.polygon(SQUARE, h=0.6, buffer=buffer, barrier=land)
    assert misplaced_area(domain, land) < (0.3 if buffer else 1e-9)
    assert misplaced_area(spde.domains.polygon(SQUARE, h=0.6, buffer=buffer), land) > 1
    assert buffer or domain.measure == pytest.approx(100)


def test_outside_is_the_buffer_on_the_earth():
    lake = shapely.Polygon([(179, 60), (181, 60), (181, 61), (180, 60.3), (179, 61)])
    options = {"h": 10, "buffer": 30, "crs": 4326, "unit": "km"}
    domain = spde.domains.polygon(lake, barrier="outside", **options)
    assert misplaced_area(domain, lake) < 2e-3 * lake.area
    field = spde.matern(domain, range=100, nu=1, barrier="outside")
    shores = [(179.2, 60.8), (180.8, 60.8)]
    blocked, free = field.covariance(shores), field.replace(barrier=None).covariance(shores)
    assert blocked[0, 1] / blocked[0, 0] < free[0, 1] / free[0, 0]


def test_a_fault_cuts_only_thin_cells():
    fault = shapely.LineString([(-1, 2), (4, 5), (11, 4)])
    sites = [(0, 0), (10, 0), (10, 10), (0, 10)]
    domain = spde.domains.around(sites, h=0.8, buffer=2, barrier=fault)
    cells = triangles(domain)
    crossed = cells[shapely.intersects(cells, fault & shapely.box(0, 0, 10, 10))]
    assert shapely.distance(fault, shapely.points(shapely.get_coordinates(crossed))).max() < 0.13


@pytest.mark.quick("0")
@pytest.mark.parametrize("seed", range(6))
def test_any_tangle_gives_a_sound_mesh(seed):
    rng = np.random.default_rng(seed)
    region = SQUARE if seed % 3 else shapely.Point(5, 5).buffer(5) - shapely.Point(4, 4).buffer(1)
    walks = rng.uniform(0, 10, (8, 1, 2)) + rng.normal(size=(8, 20, 2)).cumsum(axis=1) * 0.6
    walks = walks.round(0 if seed % 4 == 1 else 9)
    barrier = [*shapely.polygons(walks[:4]), *shapely.linestrings(walks[4:]), region.exterior]
    domain = spde.domains.polygon(region, h=0.7, buffer=seed % 2, barrier=barrier)
    cells = triangles(domain)
    assert shapely.union_all(cells).area == pytest.approx(domain.measure)
    assert seed % 2 or domain.measure == pytest.approx(region.area, 0.02)
    assert (shapely.area(cells) / shapely.length(cells) ** 2).min() > 1e-3


@pytest.mark.quick("3-0")
@pytest.mark.parametrize(("gap", "angle"), [(3, 0), (0.5, 25), (12, 25), (15, 0)])
def test_a_thin_slit_stays_open(gap, angle):
    def turned(shape):
        return shapely.affinity.rotate(shape, angle, origin=(0, 0))

    shape = turned(shapely.box(0, 0, 900, 900) - shapely.box(400, -1, 400 + gap, 700))
    field = spde.matern(spde.domains.polygon(shape, h=50), range=500, nu=1)
    across = field.covariance(shapely.get_coordinates(turned(shapely.box(370, 200, 440, 200))))
    assert across.min() < 0.02 * across.max()


@pytest.mark.mpi
def test_a_slit_that_is_closed_is_told():
    with pytest.warns(spde.ModelWarning, match=r"hairline gap at \(4.0"):
        domain = spde.domains.polygon(SQUARE - shapely.box(4, -1, 4.0001, 8), h=1)
    assert domain.measure == pytest.approx(100)
    domain = spde.domains.polygon(SQUARE - shapely.box(4, -1, 4.02, 8), h=0.8, buffer=2)
    with pytest.warns(spde.ModelWarning, match=r"thinner than the cells near \(4.0"):
        spde.matern(domain, range=4, nu=1, barrier="outside")


def test_a_region_with_a_slit_may_be_an_iterator():
    with pytest.warns(spde.ModelWarning, match="hairline gap"):
        spde.domains.polygon(iter([SQUARE - shapely.box(4, -1, 4.0001, 8)]), h=1)


@pytest.mark.parametrize(
    ("barrier", "message"), [("outside", "needs a buffer"), (3, "field alone")]
)
@pytest.mark.mpi
def test_refusals(barrier, message):
    with pytest.raises(spde.InputError, match=message):
        spde.domains.polygon(SQUARE, h=1, barrier=barrier)
