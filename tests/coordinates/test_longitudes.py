import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from spde_fenicsx.coordinates.flat_maps import from_west, laid_flat, western_edge


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.3, 0.2, 0.1)])
@pytest.mark.parametrize("subdivisions", [0, 2])  # the poles lie on edges, or at vertices
def test_a_flat_globe_covers_the_map_once(turn, subdivisions):
    sphere = trimesh.creation.icosphere(subdivisions)
    x, y, z = Rotation.from_rotvec(turn).apply(np.array(sphere.vertices)).T
    points = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
    assert western_edge(points[:, 0], sphere.faces) is None
    flat, cells, weights = laid_flat(points, np.array(sphere.faces), -180)
    probes = np.random.default_rng(0).uniform([-180, -90], [180, 90], (500, 2))
    corners = (flat[cells] - probes[:, None, None]) @ [1, 1j]
    sides = (corners.conj() * np.roll(corners, 1, axis=2)).imag
    covers = ((sides > 0).all(axis=2) | (sides < 0).all(axis=2)).sum(axis=1)
    assert covers.min() == 1
    assert covers.mean() < 1.05
    np.testing.assert_allclose(weights.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("lon", "expected"),
    [
        ([5, 6, 7], [5, 6, 7]),
        ([179, 181, 183], [179, 181, 183]),
        ([179, -179, -177], [179, 181, 183]),
        ([-100, 0, 100], [-100, 0, 100]),
        ([20, 120, -140], [20, 120, 220]),
    ],
)
def test_longitudes_move_only_to_join_cells(lon, expected):
    lon = np.array(lon, dtype=float)
    assert from_west(lon, western_edge(lon, np.array([[0, 1], [1, 2]]))).tolist() == expected
