import numpy as np
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from pyproj import CRS

from spde_fenicsx.plotting.colours import MASKED
from spde_fenicsx.plotting.figure import draw
from spde_fenicsx.plotting.surfaces import AMBIENT

VIRIDIS = colormaps["viridis"]
SQUARE = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
RING = np.vstack([SQUARE, SQUARE / 3])
RING_CELLS = np.array(
    [[[i, (i + 1) % 4, i + 4], [(i + 1) % 4, (i + 1) % 4 + 4, i + 4]] for i in range(4)]
).reshape(-1, 3)
PATH = np.array([[0, 1], [2, 1]])


def colours_at(figure, points, panel=0):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    x, y = figure.axes[panel].transData.transform(points).astype(int).T
    return np.asarray(canvas.buffer_rgba())[::-1][y, x, :3] / 255


@pytest.mark.quick("1-10000000.0")
@pytest.mark.parametrize(("size", "origin"), [(1, 0), (1e-6, 1), (1e7, 0), (1, 1e7)])
def test_values_not_colours_are_interpolated_and_holes_are_empty(size, origin):
    figure = draw(origin + size * RING, RING_CELLS, RING[:, 0] + 1)
    probes = np.array([[-0.5, 0.8], [0, -0.9], [0.7, 0.1], [0, 0]])
    expected = VIRIDIS((probes[:, 0] + 1) / 2)[:, :3]
    expected[-1] = 1
    np.testing.assert_allclose(colours_at(figure, origin + size * probes), expected, atol=0.02)


def test_cells_at_a_masked_node_are_grey():
    figure = draw(RING, RING_CELLS, np.r_[np.nan, np.ones(7)])
    expected = [to_rgb(MASKED), VIRIDIS(0.5)[:3]]
    np.testing.assert_allclose(colours_at(figure, 0.8 * SQUARE[::2]), expected, atol=0.02)


@pytest.mark.parametrize(
    ("values", "limits"),
    [
        ([1, 2, 5], (1, 5)),
        ([-4, -2, -1], (-4, -1)),
        ([-1, 0, 3], (-3, 3)),
        ([-1e-17, 1, 2], (0, 2)),
        ([np.inf, 1, 2], (1, 2)),
        ([10, 10, 10], (9, 11)),
        ([0, 0, 0], (-1, 1)),
        ([np.nan] * 3, (0, 1)),
    ],
)
def test_the_colour_bar_spans_the_values(values, limits):
    figure = draw(np.arange(3.0)[:, None], PATH, np.array(values))
    assert figure.axes[-1].get_ylim() == pytest.approx(limits)


@pytest.mark.quick("1e-06-1")
@pytest.mark.parametrize(("size", "origin"), [(1e-6, 1), (1, 1e7)])
def test_each_view_shows_the_sheet_on_its_own_side(size, origin):
    points = np.column_stack([np.tile(SQUARE, (2, 1)), np.repeat([0.1, -0.1], 4)])
    cells = np.array([[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]])
    figure = draw(origin + size * points, cells, np.repeat([2.0, 1.0], 4))
    for panel, level in enumerate([1.0, 0.0]):
        (colour,) = colours_at(figure, [[0, 0]], panel)
        unlit = np.array(VIRIDIS(level)[:3])
        shade = colour.sum() / unlit.sum()
        assert AMBIENT < shade <= 1
        np.testing.assert_allclose(colour, shade * unlit, atol=0.02)


def test_an_interval_shows_the_graph_and_a_band_where_it_is_masked():
    figure = draw(np.array([[0.0], [2], [3]]), PATH, np.array([1, 5, np.nan]))
    expected = [VIRIDIS(0.25)[:3], to_rgb(MASKED)]
    np.testing.assert_allclose(colours_at(figure, [[0.5, 2], [2.4, 2.2]]), expected, atol=0.03)


def test_the_colour_varies_along_the_edges_of_a_network():
    figure = draw(SQUARE[:3], PATH, np.array([0, 4, np.nan]))
    expected = [VIRIDIS(0.25)[:3], VIRIDIS(0.5)[:3], to_rgb(MASKED)]
    probes = [[-0.5, -1], [0, -1], [1, 0]]
    np.testing.assert_allclose(colours_at(figure, probes), expected, atol=0.03)


@pytest.mark.quick("cells0-1")
@pytest.mark.parametrize(("cells", "panels"), [(PATH, 1), ([[0, 1, 2, 3]], 3), ([[0, 0, 1]], 2)])
def test_shapes_in_space_are_saved_with_their_title(tmp_path, cells, panels):
    figure = draw(np.eye(4, 3), np.array(cells), np.arange(4), titles=["u"])
    figure.savefig(tmp_path / "u.svg")
    assert (len(figure.axes), figure.get_suptitle()) == (panels + 1, "u")


@pytest.mark.quick("1.5-*")
@pytest.mark.parametrize(("factor", "bars"), [(1.5, [(0, 3)]), (100, [(0, 2), (0, 200)])])
def test_panels_share_a_colour_bar_only_if_their_scales_are_alike(factor, bars):
    values = np.outer([1, factor], RING[:, 0] + 1)
    figure = draw(RING, RING_CELLS, values, titles=["a", "b"])
    assert [axes.get_title() for axes in figure.axes[:2]] == ["a", "b"]
    assert [axes.get_ylim() for axes in figure.axes[2:]] == bars
    for panel, (value, (_, top)) in enumerate([(1, bars[0]), (factor, bars[-1])]):
        colours = colours_at(figure, [[0, 0.7]], panel)
        np.testing.assert_allclose(colours, [VIRIDIS(value / top)[:3]], atol=0.02)


def test_a_volume_shows_its_interior():
    points = np.vstack([np.eye(3), -np.eye(3), np.zeros(3)])
    cells = np.array([[6, x, y, z] for x in (0, 3) for y in (1, 4) for z in (2, 5)])
    figure = draw(points, cells, np.eye(7)[6])
    for panel in range(3):
        colours = colours_at(figure, [[0.1, -0.2]], panel)
        np.testing.assert_allclose(colours, [VIRIDIS(0.7)[:3]], atol=0.02)


def test_only_the_region_is_drawn_and_sets_the_colours():
    region = shapely.Polygon(0.8 * SQUARE, [0.3 * SQUARE])
    points, cells = np.vstack([SQUARE, [9, 9]]), np.array([[0, 1, 2], [0, 2, 3], [1, 2, 4]])
    inside = np.arange(5) < 4
    figure = draw(points, cells, points[:, 0] + 1, inside=inside, region=region)
    expected = [VIRIDIS(0.75)[:3], (1, 1, 1), (1, 1, 1)]
    colours = colours_at(figure, [[0.5, 0], [0, 0], [0.817, 0]])
    np.testing.assert_allclose(colours, expected, atol=0.02)


def test_a_map_is_whole_across_180_degrees_and_true_to_shape():
    points = np.array([[179.0, 59], [-179, 59], [-179, 61], [179, 61]])
    region = shapely.box(179, 59, 180, 61) | shapely.box(-180, 59, -179, 61)
    cells, values = np.array([[0, 1, 2], [0, 2, 3]]), np.array([0, 1, 1, 0])
    figure = draw(points, cells, values, crs=CRS(4326), region=region)
    colours = colours_at(figure, [[179.5, 60], [180, 60], [180.5, 60]])
    np.testing.assert_allclose(colours, VIRIDIS([0.25, 0.5, 0.75])[:, :3], atol=0.02)
    assert figure.axes[0].get_aspect() == pytest.approx(2)
    assert figure.axes[0].xaxis.get_major_formatter()(180.5) == "179.5°W"


@pytest.mark.quick("-1")
@pytest.mark.parametrize("side", [1, -1])
def test_a_cap_is_seen_from_its_pole(side):
    points = np.array([[0, 80], [90, 80], [180, 80], [-90, 80], [0, 90.0]]) * [1, side]
    cells = np.array([[i, (i + 1) % 4, 4] for i in range(4)])
    figure = draw(points, cells, np.array([1, 0, 0, 0, 0]), crs=CRS(4326))
    colours = colours_at(figure, [[1, -7 * side]])
    np.testing.assert_allclose(colours, [VIRIDIS(0.7)[:3]], atol=0.02)


@pytest.mark.parametrize(("low", "limits"), [(-1, (-1.5, 1.5)), (0, (0, 50))])
def test_a_tiny_component_does_not_wash_out_a_network_but_a_peak_shows(low, limits):
    points = np.array([[0, 0], [9, 0], [0, 1], [0.01, 1]])
    figure = draw(points, np.array([[0, 1], [2, 3]]), np.array([low, 1, 50, 50]))
    assert figure.axes[-1].get_ylim() == pytest.approx(limits)
