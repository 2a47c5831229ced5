"""A border with more detail than the mesh can show is thinned, but keeps its gaps and joints."""

import numpy as np
import pytest
import shapely

import spde_fenicsx as spde
from spde_fenicsx.coordinates.frame import PLAIN
from spde_fenicsx.coordinates.polygons import merged
from spde_fenicsx.coordinates.systems import chosen_crs, frame_for
from spde_fenicsx.domains.domain import origin_of
from spde_fenicsx.domains.regions import coasts

H = 2


@pytest.fixture(autouse=True)
def few_vertices_are_many(monkeypatch):
    monkeypatch.setattr(coasts, "_MOST_UNTOUCHED_VERTICES", 1000)


def wiggle(x, depth=0.08):
    """A course that is rough below the tolerance, and bends above it."""
    return np.sin(x / 3) + depth * np.sin(7 * x)


def thinned(*polygons):
    return coasts.thinned(np.array(polygons), PLAIN, H)


def test_the_border_moves_little_and_keeps_its_smallest_islands():
    angles = np.linspace(0, 2 * np.pi, 5000)
    radii = 60 + wiggle(60 * angles)
    island = shapely.Polygon(radii[:, None] * np.c_[np.cos(angles), np.sin(angles)])
    rock = shapely.Point(90, 0).buffer(0.01)
    found = thinned(island, rock)
    assert shapely.get_num_coordinates(found[0]) < 1000
    assert found[0].hausdorff_distance(island) <= H / 20
    assert found[1].area > rock.area / 2


@pytest.mark.parametrize("gap", [0.02, 0.15])
def test_a_slit_narrower_than_the_tolerance_stays_open(gap):
    x, back = np.linspace(0, 40, 2000), np.linspace(40, 0, 1777)
    shores = [*np.c_[x, 60 + wiggle(x)], *np.c_[back, 60 + gap + wiggle(back)]]
    land = shapely.Polygon([(0, 120), (120, 120), (120, 0), (0, 0), *shores][::-1])
    [found] = thinned(land.segmentize(0.2))
    middle = shapely.LineString(np.c_[x, 60 + gap / 2 + wiggle(x)][:-5])
    assert shapely.get_num_coordinates(found) < len(shores) + 1000  # of 2,400 others
    assert found.is_valid and not found.intersects(middle)


def test_no_gap_opens_between_neighbours():
    x = np.linspace(0, 120, 3000)
    border = np.c_[x, 60 + wiggle(x)]
    south = shapely.Polygon([*border, (120, 0), (0, 0)]).segmentize(0.2)
    north = shapely.Polygon([*border[1000:], (120, 120), (border[1000, 0], 120)][::-1])
    whole = merged(thinned(south, north))
    assert whole.geom_type == "Polygon" and not whole.interiors


def test_long_edges_on_the_earth_keep_their_way_round():
    band = shapely.box(-170, 0, 170, 30).segmentize(0.1)
    frame = frame_for(chosen_crs(None, 4326), "km", shapely.get_coordinates(band))
    points = shapely.get_coordinates(coasts.thinned(np.array([band]), frame, 100))
    assert len(points) < 200 and np.abs(np.diff(points[:, 0])).max() < 180


def test_widening_in_steps_reaches_the_distance_and_little_more(monkeypatch):
    monkeypatch.setattr(coasts, "_MOST_WIDENING_WORK", 0)
    angles = np.linspace(0, 2 * np.pi, 300)
    radii = np.random.default_rng(1).uniform(0.9, 1, 300)
    shape = shapely.Polygon((radii * [np.cos(angles), np.sin(angles)]).T[:-1])
    border = coasts.widened(shape, 3).exterior
    assert border.distance(shape) > 0.995 * 3
    assert shapely.distance(shapely.points(border.coords), shape).max() < 1.02 * 3


@pytest.mark.mpi
def test_a_thinned_region_is_covered_by_its_mesh():
    island = shapely.Point(0, 0).buffer(30, quad_segs=500)
    domain = spde.domains.polygon(island, h=10, buffer=5)
    assert shapely.get_num_coordinates(origin_of(domain).region) < 200
    assert np.allclose(domain.basis(shapely.get_coordinates(island)).sum(axis=1), 1)
