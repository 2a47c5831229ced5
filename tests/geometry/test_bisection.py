"""Graded meshes have no hanging node, fill their roots, and have the widths that were wanted."""

import itertools
import math

import numpy as np
import pytest

from spde_fenicsx.domains.regions import graded
from spde_fenicsx.geometry import bisection, simplices


def lone_facets(cells):
    corners = itertools.combinations(range(cells.shape[1]), cells.shape[1] - 1)
    facets = np.sort(np.vstack([cells[:, list(chosen)] for chosen in corners]), axis=1)
    facets, counts = np.unique(facets, axis=0, return_counts=True)
    assert counts.max() == 2
    return facets[counts == 1]


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_in_a_cube(dim):
    rng = np.random.default_rng(dim)
    sites, widths = rng.uniform(-1, 1, (6, dim)), np.geomspace(0.01, 0.3, 6)
    size_at = graded.at_points(sites, widths, dim).size_at
    points, cells, _ = bisection.bisected(
        bisection.cubes(np.zeros(dim), 1), size_at, np.asarray, 1e6
    )
    sizes = simplices.sizes(points[cells])
    assert sizes.sum() == pytest.approx(2**dim)
    # A hanging node would leave a facet of one cell inside the cube.
    assert (np.abs(points[lone_facets(cells)].mean(axis=1)).max(axis=1) == 1).all()
    ratios = (math.factorial(dim) * sizes) ** (1 / dim) / size_at(points[cells].mean(axis=1))
    assert 0.4 < ratios.min() < ratios.max() < 1.2


@pytest.mark.parametrize("seed", range(3))
def test_on_a_sphere(seed):
    def place(x):
        return x / np.linalg.norm(x, axis=1, keepdims=True)

    rng = np.random.default_rng(seed)
    sites = place(np.vstack([rng.standard_normal((30, 3)), np.tril(np.ones((3, 3)))]))
    size_at = graded.at_points(sites, 10 ** rng.uniform(-3, -1, 33), 2).size_at
    _, cells, _ = bisection.bisected(bisection.cubed_sphere(np.eye(3), 1), size_at, place, 1e6)
    assert len(lone_facets(cells)) == 0
    assert len(cells) == 2 * len(np.unique(cells)) - 4


def test_too_many_nodes_end_the_work():
    roots = bisection.cubes(np.zeros(2), 1)
    assert bisection.bisected(roots, lambda x: np.full(len(x), 1e-9), np.asarray, 1000) is None
