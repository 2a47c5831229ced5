import numpy as np
import pytest
from scipy.spatial import Delaunay

from spde_fenicsx.geometry import raster

SHAPE = (30, 40)
Y, X = np.indices(SHAPE) + 0.5


@pytest.mark.parametrize("batch", [7, raster.BATCH])
@pytest.mark.parametrize("on_pixel_centres", [False, True])
def test_a_linear_function_is_exact_at_every_pixel(monkeypatch, batch, on_pixel_centres):
    monkeypatch.setattr(raster, "BATCH", batch)
    inner = np.random.default_rng(0).uniform(0, 30, (200, 2))
    if on_pixel_centres:
        inner = np.floor(inner) + 0.5
    points = np.vstack([inner, [[-5, -5], [50, -5], [50, 50], [-5, 50]]])
    triangles = Delaunay(points).simplices
    triangles[::2] = triangles[::2, ::-1]
    screen = np.column_stack([points, np.zeros(len(points))])

    seen = raster.nearest_triangles(screen, triangles, SHAPE)
    (image,) = raster.interpolate(screen, triangles, seen, (1 + points @ [2, -3])[triangles][None])

    np.testing.assert_allclose(image, 1 + 2 * X - 3 * Y, atol=1e-9)


def test_the_nearer_of_two_crossing_triangles_wins_on_each_side():
    outline = np.array([[-100.0, -10], [100, -10], [0, 200]])
    rise = outline @ [1, 0.5] - 25
    screen = np.vstack([np.column_stack([outline, rise]), np.column_stack([outline, -rise])])
    seen = raster.nearest_triangles(screen, np.array([[0, 1, 2], [3, 4, 5]]), SHAPE)
    np.testing.assert_array_equal(seen, X + 0.5 * Y < 25)


def test_only_pixels_inside_a_triangle_are_covered():
    screen = np.array([[2, 3, 0], [22.2, 3, 0], [2, 23.2, 0]])
    degenerate = [[0, 0, 0], [1, 2, 2], [0, 1, 1]]
    seen = raster.nearest_triangles(screen, np.array([[0, 1, 2], *degenerate]), SHAPE)
    inside = (X > 2) & (Y > 3) & (X + Y < 25.2)
    np.testing.assert_array_equal(seen, np.where(inside, 0, raster.EMPTY))
