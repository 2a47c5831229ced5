import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import shapely

import spde_fenicsx as spde
from spde_fenicsx.domains.regions import barriers
from spde_fenicsx.models.field import prior_of
from spde_fenicsx.models.model import model_record
from tests import reference
from tests.distributed import covariance_of, covariance_of_blocks, dense, domain_of
from tests.fem.dense import (
    assert_covariance,
    assert_matrices,
    by_parts,
    covariance,
    periodic_mesh,
    tagged_domain,
    tagged_square,
)

WALL = shapely.box(0.35, -1, 0.65, 0.8)


def in_wall(x):
    return (x[0] > 0.35) & (x[0] < 0.65) & (x[1] < 0.8)


def correlation(field, x, y):
    matrix = field.covariance([x, y])
    return matrix[0, 1] / np.sqrt(matrix[0, 0] * matrix[1, 1])


def weighted(points, cells, land, nu, kappa, fraction, lumping="full"):
    parts = [(~land, 1, kappa, 1.0), (land, fraction ** (2 * nu), kappa / fraction, 1.0)]
    return by_parts(points, cells, parts, lumping)


@pytest.mark.quick("square-full-0.7")
@pytest.mark.parametrize(
    ("name", "lumping", "nu"),
    [
        pytest.param("square", "full", 0.7, marks=pytest.mark.mpi),
        ("square", "none", 2.3),
        ("square", "partial", 1),
        ("ellipsoid", "full", 0.7),
        ("ellipsoid", "form", 1),
        ("line", "none", 0.7),
        ("cube", "full", 2.3),
        ("star", "full", 1),
    ],
)
def test_the_weighted_model_matches_dense_algebra(name, lumping, nu):
    points, cells = reference.mesh(name)
    is_land = in_wall if name in ("square", "cube") else lambda x: np.abs(x[0] - 0.3) < 0.15
    options = {"barrier": is_land, "barrier_fraction": 0.3, "lumping": lumping, "tol": 1e-7}
    field = spde.matern(domain_of(name), range=0.8, nu=nu, sigma=2, **options)
    land = is_land(points[cells].mean(axis=1).T)
    mass, _, operator = wanted = weighted(points, cells, land, nu, field.kappa, 0.3, lumping)
    assert_matrices(field, wanted)
    tau = spde.matern(field.domain, range=0.8, nu=nu, sigma=2).tau
    assert_covariance(field, covariance(mass, operator, field.beta) / tau**2)
    values = np.linalg.eigvals(np.linalg.solve(mass, operator)).real
    assert field.plan.interval[0] <= values.min() < values.max() <= field.plan.interval[1]


@pytest.mark.mpi
def test_the_precision_is_that_of_bakka_with_a_lumped_mass():
    points, cells = reference.mesh("square")
    land, r, sigma = in_wall(points[cells].mean(axis=1).T), 0.7, 1.5
    mass, _ = reference.mass_and_stiffness(points, cells)
    damped, stiffness, _ = by_parts(points, cells, [(~land, 1, 0, 1.0), (land, 0.04, 0, 1.0)])
    B = np.diag(mass) + r**2 / 8 * stiffness
    field = spde.matern(domain_of("square"), range=r, nu=1, sigma=sigma, barrier=WALL)
    (precision,) = field.precision()
    wanted = 2 / (np.pi * sigma**2 * r**2) * B @ np.linalg.solve(damped, B)
    np.testing.assert_allclose(dense(precision), wanted, atol=1e-11)
    rough = field.replace(nu=0.6, tol=1e-8)
    variances = rough.domain.gather(rough.variance())
    np.testing.assert_allclose(np.diag(covariance_of_blocks(rough)), variances, 1e-6)


@pytest.mark.mpi
def test_all_spellings_give_the_same_cells(comm, folder):
    geopandas = pytest.importorskip("geopandas")
    points, cells, layers, _ = tagged_square()
    sand = shapely.box(-1, 1 / 3, 2, 2 / 3)
    if comm.rank == 0:
        (folder / "sand.geojson").write_text(shapely.to_geojson(sand))
    wanted = weighted(points, cells, layers == "sand", 1, 4, 0.2)
    for barrier in [
        "sand",
        ["sand"],
        sand,
        [shapely.box(-1, 1 / 3, 0.6, 2 / 3), shapely.box(0.4, 1 / 3, 2, 2 / 3)],
        geopandas.GeoDataFrame(geometry=[sand, None]),
        folder / "sand.geojson",
        str(folder / "sand.geojson"),
        lambda x: np.abs(x[1] - 0.5) < 1 / 6,
    ]:
        assert_matrices(spde.Field(tagged_domain(), beta=1, kappa=4, barrier=barrier), wanted)


@pytest.mark.exhaustive
def test_a_robin_boundary_has_the_weight_and_the_range_of_its_cell():
    domain = spde.domains.interval(0, 1, h=0.002)
    field = spde.matern(domain, range=0.4, nu=0.5, boundary="robin", barrier=lambda x: x[0] > 0.6)
    np.testing.assert_allclose(field.variance([0, 0.3, 0.6, 0.8, 1]), 1, 2e-3)
    assert correlation(field, 0.4, 0.65) == pytest.approx(np.exp(-5 * 0.2 - 25 * 0.05), 2e-3)


@pytest.mark.mpi
def test_the_variance_inside_cells_has_the_range_of_each_cell():
    """For nu = 1/2 on a line, a bridge joins the nodes."""
    domain = spde.domains.interval(0, 1, h=0.125)
    sites, h = np.array([0.4375, 0.5625]), 0.125
    for model, kappas in [
        ({"range": 2, "barrier": lambda x: x[0] > 0.5}, np.array([1, 5])),
        ({"range": 2}, np.array([1, 1])),
    ]:
        field = spde.matern(domain, nu=0.5, **model)
        posterior = field.condition([0], [0], noise_sd=1e5, subcell=True)
        added = posterior.variance(sites) - field.variance(sites)
        np.testing.assert_allclose(added, np.tanh(kappas * h / 2), 1e-2)


@pytest.mark.quick("0.02")
@pytest.mark.parametrize("h", [0.02, 0.004])
def test_a_fault_passes_the_squared_fraction_on_any_mesh(h):
    domain = spde.domains.graph([shapely.LineString([(-3, 0), (3, 0)])], h=h)
    fault = shapely.LineString([(0.3 * h, -1), (0.3 * h, 1)])
    field = spde.matern(domain, range=2, nu=0.5, barrier=fault, barrier_fraction=0.3)
    mirror = spde.exact.folded_matern(-3, 3, range=2, nu=0.5)([0, 3])
    # Beside a fault, the paths that cross it and those that return add up to two.
    assert field.variance([(0, 0)])[0] == pytest.approx(2 / (1 + 0.09) * mirror[0, 0], 0.03)
    assert correlation(field, (0, 0), (h, 0)) == pytest.approx(0.09, 0.05)


@pytest.mark.exhaustive
@pytest.mark.parametrize("nu", [0.5, 1.3])
@pytest.mark.parametrize("offset", [0, 0.03])
def test_a_tight_fault_is_a_neumann_boundary(offset, nu):
    """Without the offset, it runs through nodes and ends on the boundary."""
    domain = spde.domains.rectangle([-1, 0], [1, 1], h=0.025)
    fault = shapely.LineString([(offset, 0), (offset, 0.4), (offset, 1)])
    field = spde.matern(domain, range=0.6, nu=nu, barrier=fault, barrier_fraction=0.01)
    near, far = [(0.1, 0.3), (0.1, 0.7), (0.4, 0.5)], [(-0.1, 0.3), (-0.05, 1)]
    kernel = spde.exact.folded_matern([offset, 0], [1, 1], range=0.6, nu=nu)
    np.testing.assert_allclose(field.covariance(near), kernel(near), 0.06)
    assert np.abs(field.covariance(near, far)).max() < 1e-3


@pytest.mark.quick("2")
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.mpi
def test_tagged_facets_are_a_fault(dim):
    """It cuts the cells that a line just beside it would, and stops where the facets do."""
    points, cells = periodic_mesh(6, dim, jitter=0)
    place = np.unique(points[:, 0])[3]
    facets = {f for cell in cells for f in combinations(sorted(cell), dim)}
    facets = np.array([f for f in facets if (points[list(f), 0] == place).all()])
    short = facets[points[facets, -1].max(axis=1) < 0.6]
    domain = spde.domains.from_arrays(points, cells, facet_tags={"whole": facets, "short": short})
    field = spde.Field(domain, beta=1, kappa=3, barrier="whole", barrier_fraction=1e-4)
    kernel, is_left = covariance_of(field), points[:, 0] < place
    assert np.abs(kernel[is_left][:, ~is_left]).max() < 1e-6 * kernel.max()
    if dim > 1:
        line = shapely.LineString([(place - 0.01, -1), (place - 0.01, 2)])
        made, wanted = (field.replace(barrier=x, barrier_fraction=0.3) for x in ("whole", line))
        np.testing.assert_allclose(covariance_of(made), covariance_of(wanted), 1e-8)
        below, above = ([[place + x, *[y] * (dim - 1)] for x in (-0.25, 0.05)] for y in (0, 1))
        open_above = field.replace(barrier="short")
        assert correlation(open_above, *below) < 0.5 < correlation(open_above, *above)


@pytest.mark.mpi
def test_correlation_goes_around_the_end_of_a_fault():
    domain = spde.domains.rectangle([0, 0], [1, 1], h=0.04)
    faults = [shapely.LineString([(0.5, 0), (0.51, 0.7)]), shapely.LineString([(0, 0.2), (1, 0.1)])]
    field = spde.matern(domain, range=0.3, nu=1, barrier=faults)
    plain = field.replace(barrier=None)
    assert correlation(field, (0.45, 0.4), (0.55, 0.4)) < 0.1
    for x, y in [[(0.45, 0.95), (0.55, 0.95)], [(0.8, 0.5), (0.8, 0.6)]]:
        assert correlation(field, x, y) == pytest.approx(correlation(plain, x, y), abs=0.02)
    assert domain.gather(field.variance()).max() < 10  # a node that was cut off alone would have 90
    same = dense(field.replace(barrier_fraction=1).matrices().operator)
    np.testing.assert_allclose(same, dense(plain.matrices().operator), atol=1e-12)


@pytest.mark.quick("surface")
@pytest.mark.parametrize(
    "kind",
    [pytest.param("surface", marks=pytest.mark.mpi), "sphere", "volume", "seam", "projected"],
)
def test_faults_in_space(kind):
    angles = np.linspace(0, 2 * np.pi, 60)
    ring = shapely.LineString(np.c_[0.8 * np.cos(angles), 0.8 * np.sin(angles), 0 * angles + 0.6])
    length, options = 1, {"max_distance": 0.05}
    # A pair across the fault, and a like one where there is none.
    across = np.array([[0.66, 0, 0.75], [0.89, 0, 0.45]])
    beside, barrier = across * [1, 1, -1], ring
    if kind in ("surface", "sphere"):
        domain = spde.domains.icosphere(10)
        across = across / np.linalg.norm(across, axis=1, keepdims=True)
        beside = across * [1, 1, -1]
        if kind == "surface":
            cells = np.vstack(domain.comm.allgather(domain.cells))
            domain = spde.domains.from_arrays(domain.gather(domain.points.T).T, cells)
    elif kind == "volume":
        domain = spde.domains.box([0, 0, 0], [2, 0.5, 0.5], h=0.1)
        barrier = shapely.LineString([(0.5, 0), (0.55, 0.5)])
        across = np.array([[0.4, 0.2, 0.2], [0.7, 0.2, 0.2]])
        beside = across + np.array([0.9, 0, 0])
    else:
        barrier = shapely.LineString([(140, 10), (-140, 10)])
        if kind == "projected":
            series = pytest.importorskip("geopandas").GeoSeries
            barrier = series([barrier], crs=4326).to_crs(3832)
        domain, length, options = spde.domains.globe(h=500, unit="km"), 4000, {}
        across, beside = np.array([[[180, 4], [180, 16]], [[0, 4], [0, 16]]])
    field = spde.matern(domain, range=length, nu=1, barrier=barrier)
    blocked, free = (field.covariance(x, **options) for x in (across, beside))
    assert blocked[0, 1] / blocked[0, 0] < 0.15 < 0.45 < free[0, 1] / free[0, 0]


@pytest.mark.exhaustive
def test_land_is_converted_to_the_domains_system(comm, folder):
    geopandas = pytest.importorskip("geopandas")
    sea = shapely.box(407e3, 5500e3, 600e3, 5700e3)
    domain = spde.domains.polygon(sea, h=20, crs="EPSG:32632", unit="km")
    east = shapely.box(9, -80, 179, 80)  # most of which that projection cannot show
    if comm.rank == 0:
        (folder / "east.geojson").write_text(shapely.to_geojson(east))
    wanted = spde.matern(domain, range=100, nu=1, barrier=lambda x: x[0] > 500e3).matrices().mass
    for barrier in (geopandas.GeoSeries([east], crs=4326), folder / "east.geojson"):
        made = spde.matern(domain, range=100, nu=1, barrier=barrier).matrices().mass
        np.testing.assert_allclose(dense(made), dense(wanted))
    with pytest.raises(spde.InputError, match="longitude and latitude"):
        spde.matern(tagged_domain(), range=1, nu=1, barrier=geopandas.GeoSeries([east], crs=4326))


def test_replace_keeps_moves_and_drops_the_barrier():
    domain = tagged_domain()
    finer = domain.refine()
    for barrier in (WALL, in_wall, "sand"):
        field = spde.matern(domain, range=1, nu=0.6, barrier=barrier, barrier_fraction=0.1)
        for changes in ({"domain": finer}, {"nu": 1.5}, {"barrier_fraction": 0.5}):
            given = {"domain": domain, "nu": 0.6, "barrier_fraction": 0.1} | changes
            fresh = spde.matern(**given, range=1, barrier=barrier)
            made, wanted = (dense(x.matrices().operator) for x in (field.replace(**changes), fresh))
            np.testing.assert_array_equal(made, wanted)
    assert prior_of(field).algebra is not prior_of(field.replace(nu=1)).algebra
    assert prior_of(field.replace(sigma=2)).algebra is prior_of(field).algebra
    record = json.loads(json.dumps(model_record(prior_of(field).model)))
    assert record["barrier"] == {"cells": (tagged_square()[2] == "sand").sum(), "cells_cut": 0}
    assert "barrier_fraction" not in model_record(prior_of(field.replace(barrier=None)).model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"barrier": [(0, 0), (1, 0), (1, 1)]}, "Wrap coordinates"),
        ({"barrier": True}, "must be Shapely polygons"),
        ({"barrier": shapely.Point(0, 0)}, "holds points"),
        ({"barrier": shapely.LineString([(0, 0), (np.inf, 1)])}, "not finite"),
        ({"barrier": lambda x: x[0] - 0.5}, "True or False"),
        ({"barrier": "granite"}, "no tag 'granite'"),
        ({"barrier": "absent.geojson"}, "names a file"),
        ({"barrier": "outside"}, "has none"),
        ({"barrier": WALL, "barrier_fraction": 0}, "greater than zero"),
        ({"barrier": WALL, "barrier_fraction": 5}, "cannot exceed 1"),
        ({"barrier": WALL, "barrier_fraction": 1e-30}, "double precision"),
        ({"barrier_fraction": 0.1}, "Give both"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(spde.InputError, match=message):
        spde.matern(tagged_domain(), range=1, nu=1, **options)


@pytest.mark.parametrize(
    ("barrier", "message"),
    [
        (shapely.box(5, 5, 6, 6), "no effect"),
        (shapely.LineString([(5, 5), (6, 6)]), "no effect"),
        (shapely.box(-1, -1, 2, 2), "not the water"),
        (lambda x: np.abs(x[0] + 0.3 * x[1] - 0.6) < 0.008, "leaks between"),
        (shapely.Point(0.5, 0.5).buffer(0.3, 90).exterior.buffer(0.002), "thinner than the cells"),
        (
            shapely.box(0.5, 0, 0.505, 1) | shapely.box(0, 0, 0.3, 1),
            r"thinner than the cells near \(0.50",
        ),
    ],
)
def test_a_barrier_that_cannot_act_is_noticed(barrier, message):
    with pytest.warns(spde.ModelWarning, match=message):
        spde.matern(domain_of("fine square"), range=1, nu=1, barrier=barrier)


def test_shapes_that_make_no_sense_from_above_are_noticed():
    cube = spde.domains.box([0, 0, 0], [1, 1, 1], h=0.25)
    sheet = shapely.Polygon([(0.3, 0, 0), (0.3, 1, 0), (0.7, 1, 1), (0.7, 0, 1)])
    with pytest.raises(spde.InputError, match="dipping fault"):
        spde.matern(cube, range=1.2, nu=1, barrier=sheet)
    level, plain = (
        dense(spde.matern(cube, range=1.2, nu=1, barrier=x).matrices().operator)
        for x in (shapely.force_3d(WALL, 7), WALL)
    )
    np.testing.assert_array_equal(level, plain)
    with pytest.warns(spde.ModelWarning, match="looks like longitudes"):
        spde.matern(spde.domains.icosphere(4), range=1, nu=1, barrier=shapely.box(0, -40, 20, 40))


@pytest.mark.mpi
def test_a_list_may_hold_files_and_frames(comm, folder):
    series = pytest.importorskip("geopandas").GeoSeries
    fault, domain = shapely.LineString([(0, 0.9), (1, 0.85)]), domain_of("fine square")
    files = [folder / "wall.geojson", str(folder / "fault.geojson")]
    if comm.rank == 0:
        for file, shape in zip(files, (WALL, fault), strict=True):
            Path(file).write_text(shapely.to_geojson(shape))
    wanted, *others = (
        dense(spde.matern(domain, range=1, nu=1, barrier=x).matrices().operator)
        for x in ([WALL, fault], files, [series([WALL]), fault], {WALL, fault})
    )
    for made in others:
        np.testing.assert_array_equal(made, wanted)
    with pytest.raises(spde.InputError, match="differ in their coordinate systems"):
        spde.matern(domain, range=1, nu=1, barrier=[series([WALL], crs=2056), fault])


def test_a_file_of_polygons_is_read_once_and_a_mixed_one_gives_both_kinds(folder, monkeypatch):
    reads, read_file = [], barriers.read_file
    monkeypatch.setattr(
        barriers, "read_file", lambda path, **kind: reads.append(path) or read_file(path, **kind)
    )
    faults = [shapely.LineString([(0, y), (1, y)]) for y in (0.85, 0.9)]
    # OpenStreetMap's attributes make a reader pass over a few polygons among many lines.
    for shapes, properties in [([WALL], {}), ([WALL, *faults], {}), ([WALL, *faults], {"@id": 1})]:
        features = [
            {"type": "Feature", "properties": properties, "geometry": x.__geo_interface__}
            for x in shapes
        ]
        path = folder / "map.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        assert shapely.equals(barriers.shapes_of(path).parts, shapes).all()
        assert len(shapes) > 1 or len(reads) == 1


@pytest.mark.mpi
@pytest.mark.parametrize("barrier", ["part.1", ["part.1"]])
def test_a_tag_with_a_dot_is_not_taken_for_a_file(barrier):
    x = np.linspace(0, 1, 11)
    names = np.where(x[1:] > 0.75, "part.1", "part.2")
    domain = spde.domains.from_arrays(x, np.c_[0:10, 1:11], cell_tags=names)
    fine = domain.refine()
    moved = spde.matern(domain, range=1, nu=1, barrier=barrier).replace(domain=fine)
    wanted = spde.matern(fine, range=1, nu=1, barrier=lambda x: x[0] > 0.7)
    np.testing.assert_allclose(dense(moved.matrices().operator), dense(wanted.matrices().operator))


def horseshoe(x, y):
    """Ramsay's test function, and where it is defined."""
    along = np.where(x < 0, -np.arctan(y / np.minimum(x, -1e-9)) / 2, np.sign(y) * (np.pi / 4 + x))
    across = np.where(x < 0, np.hypot(x, y), np.abs(y)) - 0.5
    return along + across**2, np.hypot(np.maximum(x - 3, 0), across) <= 0.4


@pytest.mark.exhaustive
@pytest.mark.parametrize("mesh", ["published", "ours"])
def test_a_fit_on_the_horseshoe(data, mesh):
    def table(name):
        return np.loadtxt(data / "models" / f"horseshoe_{name}.csv", delimiter=",", skiprows=1)

    water = shapely.from_geojson((data / "models" / "horseshoe_boundary.geojson").read_text())
    if mesh == "published":
        cells = table("mesh_triangles").astype(int)
        domain = spde.domains.from_arrays(table("mesh_nodes"), cells[:, :3], cell_tags=cells[:, 3])
        barrier = 1
    else:
        barrier = "outside"
        domain = spde.domains.polygon(water, h=0.12, buffer=1.5, barrier=barrier)
    x, y = (x.ravel() for x in np.meshgrid(np.linspace(-1, 4, 300), np.linspace(-1, 1, 150)))
    truth, is_water = horseshoe(x, y)
    sample, errors = table("sample"), []
    for options in ({"barrier": barrier}, {}):
        fit = spde.fit(domain, sample[:, :2], sample[:, 3], nu=1, **options)
        mean = fit.posterior.mean(np.c_[x, y][is_water])
        errors.append(np.sqrt(np.mean((mean - truth[is_water]) ** 2)))
    assert errors[0] < 0.085
    assert errors[1] > 0.25


@pytest.mark.exhaustive
def test_a_barrier_on_a_grid_keeps_true_bounds_on_the_spectrum():
    domain = spde.domains.grid((7, 6, 3), spacing=(0.15, 0.2, 0.1))
    barrier = [shapely.box(-1, -1, 0.25, 0.5), shapely.LineString([(0.5, -1), (0.9, 2)])]
    field = spde.Field(
        domain, beta=1.1, kappa=0.5, barrier=barrier, barrier_fraction=0.05, tol=1e-7
    )
    mass, operator = dense(field.matrices().mass), dense(field.matrices().operator)
    values = np.linalg.eigvals(np.linalg.solve(mass, operator)).real
    assert field.plan.interval[0] <= values.min() < values.max() <= field.plan.interval[1]
    assert_covariance(field, covariance(mass, operator, 1.1))
