import json
from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.domains import EdgePoints, graph, summary
from spde_fenicsx.domains.domain import geometry_of, numbering_of
from spde_fenicsx.parallel import allgather

pytestmark = pytest.mark.mpi

ZIGZAG = np.column_stack([0.3 * np.arange(11), 0.4 * (np.arange(11) % 2)])  # of length 5


def arrays(domain):
    return allgather(domain.comm, domain.points), allgather(domain.comm, domain.cells)


def arcs(line):
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))


def along(line, distances):
    return np.column_stack([np.interp(distances, arcs(line), x) for x in np.transpose(line)])


def streets(size=15):
    """Wiggly lines that share the vertices of a grid."""
    rng = np.random.default_rng(0)
    steps = np.arange(3 * size + 1)
    rows = [
        np.column_stack([steps / 3, row + 0.2 * rng.random(len(steps)) * (steps % 3 > 0)])
        for row in range(size + 1)
    ]
    return rows + [row[:, ::-1] for row in rows]


def shapely_like(*parts):
    lines = [SimpleNamespace(geom_type="LineString", coords=part) for part in parts]
    return lines[0] if len(lines) == 1 else SimpleNamespace(geom_type="Multi", geoms=lines)


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-6, 0), (1e7, 0), (100, 5e6)])
def test_cells_are_equal_in_arc_length_however_the_line_is_drawn(scale, origin):
    expected = along(ZIGZAG, [0, 5, 1.25, 2.5, 3.75])
    for line in (ZIGZAG, along(ZIGZAG, np.linspace(0, 5, 201)), np.repeat(ZIGZAG, 2, axis=0)):
        domain = graph([origin + scale * line], h=1.3 * scale)
        np.testing.assert_allclose((arrays(domain)[0] - origin) / scale, expected, atol=1e-9)
        assert domain.measure == pytest.approx(5 * scale)
        assert summary.edge_lengths(domain) == pytest.approx([1.25 * scale] * 3)
        at = origin + scale * along(ZIGZAG, distances := np.linspace(0, 5, 37))
        found = domain.evaluate([0, 5, 1.25, 2.5, 3.75], at)
        np.testing.assert_allclose(found, distances, atol=1e-8)


def test_true_points_and_stretch_follow_the_curve():
    domain = graph(ZIGZAG, h=1.3)
    nodes = numbering_of(domain).local_nodes[numbering_of(domain).space.dofmap.list]
    ends = np.array([0, 5, 1.25, 2.5, 3.75])[nodes]
    expected = along(ZIGZAG, ends @ [0.3, 0.7])
    np.testing.assert_allclose(
        geometry_of(domain).visible_true_points([[0.3, 0.7]])[:, 0], expected, atol=1e-14
    )
    chords = np.linalg.norm(along(ZIGZAG, ends[:, 0]) - along(ZIGZAG, ends[:, 1]), axis=1)
    np.testing.assert_allclose(geometry_of(domain).stretch, 1.25 / chords)


ANGLES = np.linspace(0, 2 * np.pi, 50)


@pytest.mark.parametrize(
    ("lines", "nodes", "cells"),
    [
        ([np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])], 3, 3),
        ([[(0, 0), (1, 1), (2, 0)], [(2, 0), (0, 0)], [(0, 0), (1, -1), (2, 0)]], 4, 5),
        ([[(0, 0), (1, 0)], [(1, 0), (0, 0)]], 3, 3),
        ([[(0, 0), (1, 0), (0, 0)]], 4, 4),
        ([[(0, 0), (1, 0), (1, 1), (0, 1e-9)]], 3, 2),
        ([[(-1, 0), (0, 0), (1, 0)], [(0, -1), (-0.0, 0), (0, 1)]], 5, 4),
        ([[(0, 0), (1, 0), (2, 0), (2, 1), (1, 0)]], 4, 4),
        ([[(0, 0, 0), (np.cos(a), np.sin(a), 1)] for a in ANGLES[1:]], 50, 49),
        ([[(1, 0), (1, 0)], [(0, 0), (1, 0), (2, 0)], [(5, 5)]], 2, 1),
    ],
    ids=["ring", "parallel", "twice", "back", "gap", "cross", "lasso", "star", "no length"],
)
def test_the_fewest_cells_that_make_a_mesh(lines, nodes, cells):
    domain = graph(lines, h=100)
    assert (domain.num_nodes, summary.count_cells(domain)) == (nodes, cells)
    assert domain.measure == pytest.approx(sum(arcs(line)[-1] for line in lines))
    assert domain.refine(2).num_nodes == nodes + 3 * cells


def test_a_crossing_without_a_vertex_is_a_bridge():
    with pytest.warns(spde.ModelWarning, match="2 components") as caught:
        domain = graph([[(-1, 0), (1, 0)], [(0, -1), (0, 1)]], h=1)
    assert len(caught) == 1
    values = np.arange(6)
    assert domain.evaluate(values, EdgePoints([0, 1], 1)).tolist() == [4, 5]
    assert domain.evaluate(values, [[0, 0]]).tolist() == [4]
    assert domain.evaluate(values, arrays(domain)[0]).tolist() == values.tolist()


def test_edge_points_count_along_the_input_lines():
    lines = streets(3)
    domain = graph(lines, h=0.4)
    rng = np.random.default_rng(1)
    edges = rng.integers(len(lines), size=100)
    distances = rng.uniform(-0.2, 1.2, 100).clip(0, 1) * [arcs(lines[i])[-1] for i in edges]
    x = np.vstack([along(lines[i], [s]) for i, s in zip(edges, distances, strict=True)])
    at = EdgePoints(edges, distances)
    assert abs(domain.basis(at) - domain.basis(x)).max() < 1e-12
    assert (len(at[10:30]), len(at[3]), domain.basis(at[:0]).shape[0]) == (20, 1, 0)


def test_points_off_the_curves_are_refused():
    domain = graph([ZIGZAG, [(0, 0), (0, 0)]], h=5)
    for at, message in [
        ([[0.3, 0]], r"distance of 0\.24 "),  # on the chord
        (EdgePoints(0, [1, 5.5]), r"row 1.*length 5.*distance of 0\.5 "),
        (EdgePoints(1, 0), "no length"),
        (EdgePoints(2, 0), "numbered 0 to 1"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            domain.basis(at)
    assert domain.evaluate([0, 5], [[0.3, 0.5]], max_distance=0.2) == pytest.approx([0.5])
    assert domain.evaluate([0, 5], EdgePoints(0, [-1, 6]), max_distance=1).tolist() == [0, 5]
    for edge, distance in [(0.5, 0), (-1, 0), (0, np.nan), ([0, 1], [0, 1, 2])]:
        with pytest.raises(spde.InputError, match="must"):
            EdgePoints(edge, distance)


def test_refinement_follows_the_curve():
    coarse = graph([ZIGZAG], h=2.5)
    distances = 5 * np.array([0, 8, 4, 2, 6, 1, 3, 5, 7]) / 8
    for fine in (coarse.refine(2), coarse.refine().refine()):
        np.testing.assert_allclose(arrays(fine)[0], along(ZIGZAG, distances), atol=1e-14)
        assert fine.evaluate(distances, EdgePoints(0, [0.1, 3.3])) == pytest.approx([0.1, 3.3])
        assert fine.measure == pytest.approx(5)
    with pytest.raises(spde.InputError, match="another h"):
        graph([[(0, 0), (3, 0), (2, 0)]], h=4).refine()


def test_geometries_and_frames_with_gaps_in_a_multiline():
    parts = [ZIGZAG, [(0, -1), (0, 0)], [(7, 7), (3, 0)]]
    frame = SimpleNamespace(crs=None, geometry=[None, shapely_like(*parts)])
    expected = arrays(graph(parts, h=0.7))
    for lines in (frame, shapely_like(*parts), (shapely_like(part) for part in parts)):
        np.testing.assert_equal(arrays(graph(lines, h=0.7)), expected)
    coarse = graph(frame, h=0.7)
    assert coarse.evaluate(coarse.points.T, EdgePoints(1, 5.5)).ravel() == pytest.approx([0, -0.5])
    fine = coarse.refine()
    at, weights = geometry_of(fine).visible_quadrature("nodes")
    np.testing.assert_array_equal(fine.basis(at).toarray(), np.eye(fine.num_nodes))
    np.testing.assert_allclose(
        weights @ coarse.basis(at), geometry_of(coarse).visible_quadrature("nodes")[1]
    )
    at, sizes = geometry_of(fine).visible_quadrature("cells")
    np.testing.assert_allclose(sizes @ fine.basis(at), weights)


@pytest.mark.parametrize(
    ("lines", "h", "message"),
    [
        ([], 1, "no line"),
        ("roads.shp", 1, "must be arrays"),
        ([[(1, 1), (1, 1)]], 1, "zero length"),
        ([ZIGZAG, [(0, 0), (np.inf, 0)]], 1, "Line 1 has the vertex"),
        ([ZIGZAG, np.eye(3)], 1, "heights"),
        ([ZIGZAG.T], 1, r"shape \(2, 11\)"),
        ([SimpleNamespace(geom_type="Polygon")], 1, "Line 0 is a Polygon"),
        ([ZIGZAG], 1e-300, "larger width"),
        ([ZIGZAG], 0, "greater than zero"),
    ],
)
def test_bad_lines_are_refused(lines, h, message):
    with pytest.raises(spde.InputError, match=message):
        graph(lines, h=h)


@pytest.mark.parametrize(("name", "junctions"), [("metricgraph_logo", 40), ("pems_edges", 691)])
def test_public_networks(data, name, junctions):
    features = json.loads((data / f"networks/{name}.geojson").read_text())["features"]
    lines = [feature["geometry"]["coordinates"] for feature in features]
    length = sum(arcs(line)[-1] for line in lines)
    domain = graph(lines, h=length / 2000)
    assert domain.measure == pytest.approx(length)
    assert len(geometry_of(domain).network.junctions) == junctions
    assert domain.basis(np.vstack(lines)).sum() == pytest.approx(sum(map(len, lines)))


@pytest.mark.mpi_only
def test_a_network_does_not_depend_on_the_ranks(comm):
    lines = streets()
    at = np.random.default_rng(0).uniform(0, 15, (500, 2))

    def results(comm):
        domain = graph(lines if comm.rank == 0 else None, h=0.6, comm=comm).refine()
        nodes, weights = geometry_of(domain).visible_quadrature("nodes")
        basis = domain.basis(np.vstack([at, *lines]), max_distance=1)
        return arrays(domain), nodes.edge, nodes.distance, weights, basis.indices, basis.data

    np.testing.assert_equal(results(comm), results(MPI.COMM_SELF))


def test_two_way_streets_count_once_and_other_repeats_are_named():
    street, side = np.array([[0, 0], [30, 0], [30, 40]]) + 2.6e6, [(2.6e6, 2.6e6), (2.6e6, 2600010)]
    assert graph([street, side, street[::-1]], h=20, crs="EPSG:32632").measure == pytest.approx(
        graph([street, side], h=20, crs="EPSG:32632").measure
    )
    with pytest.warns(spde.ModelWarning, match="on top of earlier lines, in line 2"):
        graph([street, side, street], h=20, crs="EPSG:32632")
