import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.surfaces import LevelSet, Sphere, Torus, Triangulation

AXES = np.array([1.0, 0.5, 2.0])


def around_a_torus(count=300):
    """Points near the default torus, with their closest points and normals."""
    rng = np.random.default_rng(0)
    u, v = rng.uniform(0, 2 * np.pi, (2, count))
    core = np.column_stack([np.cos(u), np.sin(u), 0 * u])
    normals = np.cos(v)[:, None] * core + np.outer(np.sin(v), [0, 0, 1])
    closest = core + 0.4 * normals
    return closest + rng.uniform(-0.35, 0.5, (count, 1)) * normals, closest, normals


def test_shapes_in_closed_form():
    points, closest, normals = around_a_torus()
    np.testing.assert_allclose(Torus().closest_point(points), closest, atol=1e-14)
    np.testing.assert_allclose(Torus().normal(points), normals, atol=1e-13)
    x, y, z = Torus().closest_point([[0, 0, 0], [0, 0, 1], [0.6, 0.8, 0]]).T
    np.testing.assert_allclose(np.hypot(np.hypot(x, y) - 1, z), 0.4)
    sphere = Sphere(2, centre=[1, 1, 1])
    assert sphere.closest_point([[1, 1, 9], [1, 1, 1]]).tolist() == [[1, 1, 3], [3, 1, 1]]
    assert sphere.normal([[1, 0.5, 1]]).tolist() == [[0, -1, 0]]


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-6, 0), (1e7, 0), (10, 5e6)])
def test_a_level_set_gives_the_closest_point(scale, origin):
    def function(x):
        x = (x - origin) / scale
        # The factor bends the gradient's paths away from the normals.
        return ((np.hypot(x[0], x[1]) - 1) ** 2 + x[2] ** 2 - 0.16) * (3 + np.sin(x[0] + x[2]))

    points, closest, normals = around_a_torus()
    surface, tolerance = LevelSet(function), 1e-6 if origin else 1e-8
    found = surface.closest_point(origin + scale * points)
    np.testing.assert_allclose((found - origin) / scale, closest, atol=tolerance)
    np.testing.assert_allclose(surface.normal(found), normals, atol=10 * tolerance)


@pytest.mark.parametrize("gradient", [None, lambda x: 2 * x / AXES[:, None] ** 2])
def test_a_level_set_leaves_a_point_that_is_only_stationary(gradient):
    surface = LevelSet(lambda x: ((x.T / AXES) ** 2).sum(axis=1) - 1, gradient)
    found = surface.closest_point([[0, 0, 1.5], [0, 0, 30]])
    np.testing.assert_allclose(abs(found), [[0, 0.3, 1.6], [0, 0, 2]], atol=1e-8)


def test_a_level_set_through_the_origin():
    points = np.array([[0, 0, 0], [1e-17, 0, 1e-20], [0.1, 0, -0.1]])
    for radius in (1, 1e6):
        surface = LevelSet(lambda x, r=radius: np.sqrt(x[0] ** 2 + x[1] ** 2 + (x[2] - r) ** 2) - r)
        expected = Sphere(radius, (0, 0, radius)).closest_point(points)
        np.testing.assert_allclose(surface.closest_point(points), expected, atol=1e-8)
    plane = LevelSet(lambda x: x[2], lambda x: (0, 0, 1))
    assert plane.closest_point([[1, 2, 3]]).tolist() == [[1, 2, 0]]


@pytest.mark.parametrize("function", [lambda x: 1 + (x**2).sum(axis=0), lambda x: np.sqrt(-x[0])])
def test_a_search_that_does_not_converge_is_an_error(function):
    with pytest.raises(spde.SolverError, match=r"did not converge from \[1.0, 2.0, 3.0\]"):
        LevelSet(function).closest_point([[1, 2, 3]])


def test_a_triangulated_cube():
    box = spde.domains.box([0, 0, 0], [1, 1, 1], h=0.2)
    faces = box.cells[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]].reshape(-1, 3)
    is_outer = (np.abs(box.points[faces].mean(axis=1) - 0.5) == 0.5).any(axis=1)
    surface = Triangulation(box.points, np.vstack([[0, 0, 1], faces[is_outer]]))
    points = np.random.default_rng(0).uniform(-0.5, 1.5, (2000, 3))
    expected, rows = points.clip(0, 1), np.arange(len(points))
    axes = np.abs(points - 0.5).argmax(axis=1)
    expected[rows, axes] = expected[rows, axes].round()
    np.testing.assert_allclose(surface.closest_point(points), expected, atol=1e-12)
    assert np.abs(surface.normal([[0.3, 0.4, 0.9]])).tolist() == [[0, 0, 1]]


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: Sphere(0), "radius"),
        (lambda: Sphere(centre=(0, 0)), "3 finite numbers"),
        (lambda: Torus(1, 1), "cuts itself"),
        (lambda: Sphere().normal([1, 0, 0]), "For one point"),
        (lambda: LevelSet(3), "not a function"),
        (lambda: LevelSet(lambda x: x[:, 0]).normal(np.ones((2, 3))), "arrays of coordinates"),
        (lambda: Triangulation(np.eye(3), [[1, 2, 3]]), "refers to point 3"),
        (lambda: Triangulation(np.eye(3), [[0, 1, 1]]), "No cell has an area"),
    ],
)
def test_bad_arguments_are_refused(work, message):
    with pytest.raises(spde.InputError, match=message):
        work()
