"""Covariances and point location do not depend on numbering, placement or the unit of length."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, Delaunay

import spde_fenicsx as spde
from spde_fenicsx import InputError
from tests.properties import examples

pytest.importorskip("shapely")


class Placement(NamedTuple):
    seed: int  # of the renumbering and the rotation, which may mirror
    scale: float
    distance: float  # from the origin, in sizes of the domain

    def __call__(self, points):
        rng = np.random.default_rng(self.seed)
        dim = np.shape(points)[1]
        rotation, shift = np.linalg.qr(rng.normal(size=(dim, dim)))[0], rng.uniform(-1, 1, dim)
        rotation *= rng.choice([-1, 1], dim)
        return self.scale * (points @ rotation + self.distance * shift)

    def order(self, count):
        return np.random.default_rng(self.seed).permutation(count)


PLACEMENTS = st.builds(
    Placement,
    st.integers(0, 2**32),
    st.floats(-6, 7).map(lambda power: 10**power),
    st.sampled_from([0, 1, 1e3, 1e5, 1e7]),
)


def placements(test):
    """Both ends of the range of scales far from the origin, and a few others."""
    extremes = example(place=Placement(1, 1e-6, 1e7))(example(place=Placement(2, 1e7, 1e7))(test))
    return examples(4)(given(place=PLACEMENTS)(extremes))


@cache
def mesh(kind):
    rng = np.random.default_rng(0)
    if kind == "interval":
        points = (np.arange(20) + rng.uniform(-0.3, 0.3, 20))[:, None] / 20
        return points, np.column_stack([np.arange(19), np.arange(1, 20)])
    if kind == "curve":
        turns = np.linspace(0, 5, 20)
        return np.column_stack([np.cos(turns), np.sin(turns), turns / 5]), mesh("interval")[1]
    if kind in ("surface", "lifted"):
        points = spde.domains.icosphere(3).points
        return points, ConvexHull(points).simplices
    dim = 2 if kind == "plane" else 3
    points = np.indices((4,) * dim).reshape(dim, -1).T / 3
    points += rng.uniform(-0.1, 0.1, points.shape)
    return points, Delaunay(points).simplices


def sites(points, cells):
    """Within cells, on edges and at vertices."""
    corners = points[cells[:: len(cells) // 3]]
    return np.vstack([corners.mean(axis=1), corners[:, :2].mean(axis=1), corners[:, 0]])


def covariance(domain, at, scale, boundary="robin"):
    field = spde.matern(domain, range=0.8 * scale, nu=0.8, boundary=boundary, tol=1e-6)
    return field.covariance(at)


@cache
def original(kind):
    points, cells = mesh(kind)
    domain, at = spde.domains.from_arrays(points, cells), sites(points, cells)
    if kind == "lifted":
        domain = domain.with_surface(spde.surfaces.Sphere())
        at = at / np.linalg.norm(at, axis=1, keepdims=True)
    boundary = "neumann" if kind in ("surface", "lifted") else "robin"
    return domain, at, boundary, covariance(domain, at, 1, boundary)


@pytest.mark.quick("plane", "lifted")
@pytest.mark.parametrize("kind", ["interval", "curve", "plane", "surface", "lifted", "volume"])
@placements
def test_meshes(kind, place):
    (points, cells), (reference, at, boundary, expected) = mesh(kind), original(kind)
    order = place.order(len(points))
    cells = np.argsort(order)[cells][place.order(len(cells))][:, place.order(cells.shape[1])]
    domain = spde.domains.from_arrays(place(points)[order], cells)
    if kind == "lifted":
        domain = domain.with_surface(spde.surfaces.Sphere(place.scale, place(np.zeros((1, 3)))[0]))
    assert domain.measure == pytest.approx(reference.measure * place.scale**domain.dim, 1e-6, 0)
    weights = reference.basis(at).toarray()[:, order]
    np.testing.assert_allclose(domain.basis(place(at)).toarray(), weights, atol=1e-6)
    found = covariance(domain, place(at), place.scale, boundary)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    # Points of a true surface may be rounded to single precision.
    gap = 1e-3 + 1e-6 * place.distance * (kind == "lifted")
    outside = points[[np.argmax(points[:, 0])]] + gap * np.eye(points.shape[1])[0]
    with pytest.raises(InputError, match="row 0"):
        domain.basis(place(outside))


LINES = [[(0, 0), (1, 0), (1, 1)], [(1, 1), (0, 1), (0, 0)], [(1, 0), (2, 0.5)], [(0, 0), (1, 1)]]
ON_LINES = np.array([(0, 0), (0.3, 0), (1, 0), (1.5, 0.25), (2, 0.5), (0.6, 0.6)])


@cache
def graph_covariance():
    return covariance(spde.domains.graph([np.array(x) for x in LINES], h=0.13), ON_LINES, 1)


@placements
def test_graphs(place):
    lines = [
        place(np.array(LINES[k]))[:: (-1) ** (place.seed + k)] for k in place.order(4).tolist()
    ]
    domain = spde.domains.graph(lines, h=0.13 * place.scale)
    found = covariance(domain, place(ON_LINES), place.scale)
    np.testing.assert_allclose(found, graph_covariance(), atol=1e-5)
    with pytest.raises(InputError, match="row 0"):
        domain.basis(place(np.array([(0.3, 1e-3)])))


BORDER = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
INLAND = np.array([(0.5, 0.5), (0.9, 0.6), (1.5, 0.5), (0.5, 1.4)])


def region(kind, place):
    border, h = np.roll(place(BORDER), place.seed, axis=0), 0.15 * place.scale
    if kind == "around":
        return spde.domains.around(border, h=h, buffer=3 * h)
    return spde.domains.polygon(border, h=h, buffer=3 * h * (kind == "buffered"))


@cache
def region_covariance(kind):
    place = Placement(0, 1, 0)
    return covariance(region(kind, place), place(INLAND), 2)


@pytest.mark.quick("bare")
@pytest.mark.parametrize("kind", ["bare", "buffered", "around"])
@placements
def test_regions(kind, place):
    domain, at = region(kind, place), place(np.vstack([INLAND, BORDER]))
    found = domain.evaluate((domain.points - at[0]).T, at).T
    np.testing.assert_allclose(found, at - at[0], atol=1e-6 * place.scale)
    # Each placement has a mesh of its own, so only the discretisation's accuracy remains.
    found = covariance(domain, place(INLAND), 2 * place.scale)
    np.testing.assert_allclose(found, region_covariance(kind), atol=0.1)


def on_earth(kind, longitude, north, unit):
    def place(points):
        lon, lat = np.transpose(points)
        return np.column_stack([(lon + longitude + 180) % 360 - 180, north * (lat + 40)])

    km, options = {"km": 1, "m": 1000}[unit], {"crs": "EPSG:4326", "unit": unit}
    if kind == "graph":
        domain = spde.domains.graph([place(line) for line in LINES], h=13 * km, **options)
        return covariance(domain, place(ON_LINES), 100 * km)
    domain = spde.domains.polygon(place(BORDER), h=15 * km, **options)
    return covariance(domain, place(INLAND), 200 * km)


at_greenwich = cache(lambda kind: on_earth(kind, 0, 1, "km"))


@pytest.mark.quick("graph-*")
@pytest.mark.parametrize(("kind", "tolerance"), [("graph", 1e-5), ("region", 0.1)])
@examples(3)
@given(
    longitude=st.floats(-180, 180),
    north=st.sampled_from([1, -1]),
    unit=st.sampled_from(["km", "m"]),
)
@example(longitude=179.5, north=-1, unit="m")
def test_turning_the_earth(kind, tolerance, longitude, north, unit):
    found = on_earth(kind, longitude, north, unit)
    np.testing.assert_allclose(found, at_greenwich(kind), atol=tolerance)


@pytest.mark.exhaustive
@placements
def test_exact_kernels(place):
    def kernels(move, scale):
        model = {"range": 0.8 * scale, "nu": 0.8}
        ends, along = move(np.array([[0], [2]])), move(INLAND[:, :1])
        folded = spde.exact.folded_matern(ends.min(), ends.max(), **model)
        return spde.exact.matern(dim=2, **model)(move(INLAND)), folded(along)

    np.testing.assert_allclose(kernels(place, place.scale), kernels(np.array, 1), atol=1e-7)
