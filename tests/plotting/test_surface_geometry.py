from itertools import permutations

import numpy as np
import pytest
import trimesh

from spde_fenicsx.plotting.scenes import central_slice, opposite_views
from spde_fenicsx.plotting.surfaces import AMBIENT, LIGHT, brightness


def lambert(normals):
    return AMBIENT + (1 - AMBIENT) * (normals @ LIGHT).clip(0)


def test_a_sphere_is_lit_smoothly_however_its_triangles_are_oriented():
    sphere = trimesh.creation.icosphere(3)
    points, triangles = np.array(sphere.vertices), np.array(sphere.faces)
    triangles[::2] = triangles[::2, ::-1]
    front = np.flatnonzero(sphere.face_normals[:, 2] > 0.01)
    light = brightness(points, triangles, front)
    np.testing.assert_allclose(light, lambert(points[triangles[front]]), atol=0.006)


def test_the_edges_of_a_box_stay_sharp():
    box = trimesh.creation.box()
    frame = opposite_views(box.vertices)[0].frame
    normals = box.face_normals @ frame.T
    front = np.flatnonzero(normals[:, 2] > 0)
    light = brightness(np.array(box.vertices) @ frame.T, np.array(box.faces), front)
    np.testing.assert_allclose(light, np.tile(lambert(normals[front]), (3, 1)).T)


@pytest.mark.parametrize(
    ("extent", "along", "up"),
    [([1, 3, 2], 0, 2), ([3, 1, 2], 1, 2), ([3, 2, 1], 2, 1), ([1, 1, 0.99], 0, 2)],
)
def test_views_are_opposite_upright_and_not_mirrored(extent, along, up):
    front, back = opposite_views(np.array([[0, 0, 0], extent]))
    np.testing.assert_allclose(front.frame[2], -back.frame[2])
    assert front.frame[2, along] > 0.9
    for view in front, back:
        assert view.frame[1, up] > 0.9
        np.testing.assert_allclose(view.frame @ view.frame.T, np.eye(3), atol=1e-15)
        assert np.linalg.det(view.frame) == pytest.approx(1)


# The bits of a vertex's number are its coordinates.
CUBE = (np.arange(8)[:, None] >> np.arange(3) & 1).astype(float)
TETRAHEDRA = np.array([[0, a, a + b, 7] for a, b in permutations([1, 2, 4], 2)])


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("shift", [0, 1, 5])
def test_a_slice_covers_a_section_even_if_the_middle_is_a_face_or_a_gap(axis, shift):
    points = np.vstack([CUBE, CUBE + shift * np.eye(3)[axis]])
    cells = np.vstack([TETRAHEDRA, TETRAHEDRA + 8]) if shift else TETRAHEDRA
    level, triangles, weights = central_slice(points, cells, axis)
    a, b, c = (weights @ points)[triangles.T]
    np.testing.assert_allclose(np.array([a, b, c])[..., axis], level)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() == pytest.approx(2)
