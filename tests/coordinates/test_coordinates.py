"""Domains with a coordinate system, against geodesics and closed forms."""

import gc
import weakref

import numpy as np
import pyproj
import pytest
import shapely
import ufl

import spde_fenicsx as spde
from spde_fenicsx.domains import EdgePoints, around, globe, graph, polygon, summary
from spde_fenicsx.domains.domain import cell_width, geometry_of, origin_of

pytestmark = pytest.mark.mpi

GEOD = pyproj.Geod(ellps="WGS84")
KM = {"crs": "EPSG:4326", "unit": "km"}
ALPS = shapely.box(6, 45, 10, 48)
CIRCLE = np.linspace(-180, 180, 181)


def nodes(domain):
    return domain.gather(domain.points.T).T


def square_km(shape):
    return abs(GEOD.geometry_area_perimeter(shape.segmentize(0.05))[0]) / 1e6


def projected(shape, crs):
    transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    return shapely.transform(shape.segmentize(0.05), transformer.transform, interleaved=False)


CAP = 4 * square_km(shapely.box(0, 70, 90, 90))
PACIFIC = square_km(shapely.box(0, -10, 20, 10))


@pytest.mark.quick("shape[0256]-*")
@pytest.mark.parametrize(
    ("shape", "area", "within"),
    [
        (ALPS, square_km(ALPS), [(8, 46), (368 - 720, 46)]),
        (shapely.box(20, 40, 180, 78), square_km(shapely.box(20, 40, 180, 78)), [(100, 77)]),
        (shapely.box(170, -10, 190, 10), PACIFIC, [(185, 0), (-175, 0), (180, 0)]),
        ([(170, -10), (-170, -10), (-170, 10), (170, 10)], PACIFIC, [(-180, 0), (185, 0)]),
        ([shapely.box(170, -10, 180, 10), shapely.box(-180, -10, -170, 10)], PACIFIC, [(180, 1)]),
        ([(350, -10), (10, -10), (10, 10), (350, 10)], PACIFIC, [(0, 0), (-5, 0), (360, 0)]),
        (shapely.box(-180, -90, 180, -70), CAP, [(0, -90), (77, -90), (180, -80)]),
        (np.column_stack([CIRCLE, 0 * CIRCLE + 70]), CAP, [(0, 90), (-180, 80)]),
        (np.column_stack([-CIRCLE[1:], 0 * CIRCLE[1:] - 70]), CAP, [(0, -90)]),
        (shapely.box(-180, -30, 180, 30), 4 * square_km(shapely.box(0, -30, 90, 30)), [(180, 0)]),
    ],
)
def test_areas_are_geodesic(shape, area, within):
    h = area**0.5 / 20
    domain = polygon(shape, h=h, **KM)
    assert domain.measure == pytest.approx(area, rel=0.005)
    assert summary.count_components(domain) == 1
    assert summary.edge_lengths(domain).mean == pytest.approx(h, rel=0.15)
    domain.basis(within)
    buffered = polygon(shape, h=2 * h, buffer=h, **KM)
    buffered.basis(shapely.get_coordinates(origin_of(domain).region.segmentize(1)))
    assert 0.3 < buffered.gather(buffered.inside).mean() < 1


@pytest.mark.quick("3857-shape0", "2263-*", "3031-*", "ESRI*")
@pytest.mark.parametrize(
    ("crs", "shape"),
    [
        (3857, shapely.box(10, 58, 30, 70)),
        (3857, shapely.box(10, -1, 12, 1)),
        (32632, shapely.box(8, 46, 10, 48)),
        (32632, shapely.box(0, 30, 25, 50)),
        (2263, shapely.box(-74, 40.6, -73, 41)),  # in feet
        (31467, shapely.box(8, 49, 10, 51)),  # with north first
        (27572, shapely.box(-4, 42, 8, 51)),  # on a datum in grads
        (3031, shapely.box(0, -89, 170, -60)),
        ("ESRI:54009", shapely.box(100, 30, 140, 60)),
    ],
)
def test_projected_regions_keep_their_coordinates(crs, shape):
    unit = "m" if crs in (3857, 2263, 31467) else "km"
    area, drawn = square_km(shape) * (1e6 if unit == "m" else 1), projected(shape, crs)
    domain = polygon(drawn, h=area**0.5 / 20, crs=crs, unit=unit)
    assert domain.measure == pytest.approx(area, rel=0.007)
    assert (domain.crs, domain.unit) == (pyproj.CRS(crs), unit)
    middle = shapely.get_coordinates(drawn.representative_point())
    assert np.abs(domain.evaluate(domain.points.T, middle).T - middle).max() < drawn.length / 2e3
    assert np.allclose(domain.evaluate(domain.points.T, nodes(domain)[1:]).T, nodes(domain)[1:])


def test_longitudes_are_counted_as_in_the_input():
    for west, east in [(170, 190), (170, 180), (-180, -170), (-190, -170)]:
        longitudes = nodes(polygon(shapely.box(west, 0, east, 10), h=300, **KM))[:, 0]
        assert [longitudes.min(), longitudes.max()] == pytest.approx([west, east])


@pytest.mark.parametrize(
    "sites", [[(0, 90)], [(179, 5), (-179, 6), (178, 8)], [(0, -80), (120, -80), (-120, -80)]]
)
def test_the_buffer_around_sites_is_a_true_distance(sites):
    domain = around(sites, h=150, buffer=800, **KM)
    domain.basis(sites)
    assert domain.gather(domain.inside).any()
    for lon, lat in sites:
        ring = GEOD.fwd(*np.broadcast_arrays(lon, lat, CIRCLE, 780e3))[:2]
        domain.basis(np.transpose(ring))
    lon, lat = nodes(domain).T
    gaps = [GEOD.inv(*np.broadcast_arrays(*site, lon, lat))[2] for site in sites]
    assert np.min(gaps, axis=0).max() < 1.6e6


def test_sites_may_surround_both_poles():
    sites = [(0, 90), (0, -90), (0, 0), (100, 0), (-100, 0), (150, 50), (150, -50)]
    domain = around(sites, h=1000, buffer=0, **KM)
    assert shapely.intersects_xy(origin_of(domain).region, sites).all()
    assert domain.gather(domain.inside).mean() > 0.7


def test_a_buffer_must_stay_on_the_map():
    with pytest.raises(spde.InputError, match="edge of the map"):
        around([(6e6, 0)], h=5e5, buffer=3e6, crs="+proj=ortho +ellps=WGS84")


def test_the_globe_has_the_covariance_of_a_sphere():
    domain = globe(h=500, unit="km")
    assert domain.points.shape[1] == 2
    assert domain.measure == pytest.approx(510_065_622, rel=0.002)
    assert globe(h=1e9).measure == pytest.approx(510_065_622e6, rel=0.01)
    assert summary.edge_lengths(domain).mean == pytest.approx(500, rel=0.05)
    at = np.array([(0, 90), (123, 90), (180, 0), (-180, 0), (200, 70), (-160, 70), (30, -90)])
    covariance = spde.matern(domain, range=6000, nu=1).covariance(at)
    assert np.allclose(covariance[0:6:2], covariance[1::2])
    lon, lat = np.radians(at.T)
    xyz = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    on_sphere = spde.matern(spde.domains.icosphere(16), range=6000 / 6371, nu=1).covariance(xyz)
    assert np.allclose(covariance, on_sphere, atol=0.01)
    assert np.array_equal(domain.from_surface(at), at)


def test_refusals_speak_visible_coordinates_and_the_unit():
    domain = polygon(ALPS, h=60, **KM)
    lon, lat, _ = GEOD.fwd(10, 48, 80, 20)
    with pytest.raises(spde.InputError, match=r"\[10.0002.*distance of 0.0(2|19).* km"):
        domain.basis([(lon, lat)])
    with pytest.raises(spde.InputError, match=r"which is 0\.01 km"):
        domain.basis([(lon, lat)], max_distance=0.01)
    domain.basis([(lon, lat), (8, 46)], max_distance=0.025)
    domain.basis([(-172, -46)], max_distance=np.inf)
    for at in [(46, 8), (46, 120)]:
        with pytest.raises(spde.InputError, match="swapped"):
            domain.basis([at])
    with pytest.raises(spde.InputError, match="not longitude and latitude"):
        domain.basis([(2.6e6, 1.2e6)])


@pytest.mark.parametrize("lumping", ["full", "none"])
def test_coefficient_functions_get_lon_and_lat(lumping):
    domain = polygon(ALPS, h=40, **KM)

    def kappa(x):
        assert (np.abs(x[0] - 8) < 2.01).all() and (np.abs(x[1] - 46.5) < 1.51).all()
        return 0.001 * x[0] + 0 * x[1]

    given, nodal = (
        spde.Field(domain, beta=1, kappa=k, lumping=lumping).covariance([(8, 46)])
        for k in (kappa, 0.001 * domain.points[:, 0])
    )
    assert given == pytest.approx(nodal, rel=1e-3)
    with pytest.raises(spde.InputError, match=r"at node \d+, x = \([\d.]+, 4[\d.]+\)"):
        spde.Field(domain, beta=1, kappa=lambda x: x[0] - 8)
    with pytest.raises(spde.InputError, match="Python function"):
        spde.Field(domain, beta=1, kappa=ufl.SpatialCoordinate(domain.mesh)[0])


@pytest.mark.parametrize(
    ("crs", "H"), [(4326, [[4, 1], [1, 1]]), (3857, lambda x: np.array([[4, 1], [1, 1]]))]
)
def test_a_tensor_is_in_east_and_north(crs, H):
    """Far north, a degree of longitude is a third of one of latitude."""
    offsets = np.array([(0, 0), (10, 0), (0, 10), (8, 8), (8, -8)])
    bearings, metres = np.degrees(np.arctan2(*offsets.T)), 1e3 * np.hypot(*offsets.T)
    at = GEOD.fwd(*np.broadcast_arrays(100, 70, bearings, metres))[:2]
    at = np.transpose(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*at))
    on_earth = around(at, h=1, buffer=50, crs=crs, unit="km")
    flat = around(offsets, h=1, buffer=50)
    found, wanted = (
        spde.matern(domain, range=15, nu=1, H=H).covariance(x[:1], x)
        for domain, x in ((on_earth, at), (flat, offsets))
    )
    assert np.allclose(found, wanted, atol=0.025)
    with pytest.raises(spde.InputError, match=r"\(2, 2\) matrices"):
        spde.matern(on_earth, range=15, nu=1, H=np.eye(3))


def test_refinement_and_convergence_work_in_lon_and_lat():
    domain = polygon(ALPS, h=70, **KM)
    finer = domain.refine()
    assert np.array_equal(nodes(finer)[: domain.num_nodes], nodes(domain))
    assert (cell_width(finer), finer.crs, origin_of(finer).region) == (
        35,
        domain.crs,
        origin_of(domain).region,
    )
    field = spde.matern(domain, range=lambda x: 30 * x[0], nu=1, tol=1e-5)
    reference = field.replace(domain=domain.refine(3))
    assert spde.convergence.study(field, reference, levels=2, probes=16).rate > 1.3


ROUTES = [
    [(8, 47), (8.01, 47.02), (8.3, 47.1)],
    [(179, -17), (-179, -16)],
    [(0, 85), (180, 85)],
    [(-74, 41), (2, 49)],
]


@pytest.mark.parametrize("route", ROUTES)
def test_lines_have_geodesic_lengths(route):
    length = GEOD.line_length(*np.transpose(route)) / 1e3
    domain = graph([route], h=length / 50, **KM)
    assert domain.measure == pytest.approx(length, rel=1e-4)
    assert np.allclose(nodes(domain)[:2], [route[0], route[-1]], rtol=0, atol=1e-11)
    assert domain.refine().measure == pytest.approx(domain.measure)
    domain.basis(nodes(domain)[1:])
    assert domain.basis(EdgePoints(0, length / 2)).shape[0] == 1
    assert geometry_of(domain).drawing(domain.points[:, 0])[0].shape[1] == 2


def test_points_on_and_beside_a_road():
    road = shapely.LineString([(8, 47, 400), (8.3, 47.1, 2000)])
    domain = graph(road, h=500, crs=4326)
    on_road = shapely.get_coordinates(road.interpolate(np.linspace(0, 1, 77), normalized=True))
    assert np.allclose(domain.evaluate(domain.points.T, on_road).T, on_road, atol=1e-6)
    beside = [GEOD.fwd(8, 47, 240, 30)[:2]]
    with pytest.raises(spde.InputError, match="distance of 30 m"):
        domain.basis(beside)
    assert domain.basis(beside, max_distance=31)[0, 0] == 1
    u = spde.matern(domain, range=3000, nu=1, H=np.diag([2, 2])).covariance(on_road[:9])
    assert np.allclose(u, spde.matern(domain, range=3000, nu=1, H=2).covariance(on_road[:9]))


def test_lines_meet_across_the_seam_and_bridges_stay_bridges():
    across = graph([[(179, 0), (180, 0)], [(-180, 0), (-179, 0)]], h=20, **KM)
    assert summary.count_components(across) == 1
    for size in (0.005, 0.01, 0.02):
        with pytest.warns(spde.ModelWarning, match="2 components"):
            graph([[(-size, 0), (size, 0)], [(0, -size), (0, size)]], h=1, **KM)


def test_join_and_largest_are_in_the_unit():
    feet = np.array([[(0, 0), (1e4, 0)], [(0, 9e3), (1e3, 9e3)], [(1e4 + 10, 0), (2e4, 0)]])
    options = {"h": 0.5, "crs": 2263, "unit": "km", "largest": True}
    lines = feet + np.array([1e6, 2e5])
    assert graph(lines, join=0.002, **options).measure == pytest.approx(3.048, rel=1e-5)
    joined = graph(lines, join=0.004, **options)
    assert joined.measure == pytest.approx(6.096, rel=1e-3)
    assert np.allclose(joined.evaluate(joined.points.T, EdgePoints(0, 1.524)).T, [1.005e6, 2e5])
    with pytest.raises(spde.InputError, match="left out by largest"):
        joined.basis(EdgePoints(1, 0))


def test_a_dropped_domain_is_freed_at_once():
    gc.disable()
    try:
        domain = polygon(ALPS, h=80, buffer=50, **KM)
        domain.basis([(8, 46)])
        references = [weakref.ref(domain), weakref.ref(geometry_of(domain))]
        del domain
        assert [reference() for reference in references] == [None, None]
    finally:
        gc.enable()
