"""Where DOLFINx's compiled parts differ, `create_mesh` builds a mesh with the same results."""

from contextlib import contextmanager
from types import SimpleNamespace

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.mesh import building
from tests.processes import run_python

domains = spde.domains


@contextmanager
def changed_dolfinx(is_changed=True):
    """Yields a list that gets an item for each call of `create_mesh`."""
    calls, create_mesh = [], dolfinx.mesh.create_mesh

    def counted(*arguments, **options):
        calls.append(None)
        return create_mesh(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dolfinx.mesh, "create_mesh", counted)
        if is_changed:  # for our module only, since DOLFINx itself must keep working
            parts = {name: getattr(dolfinx, name) for name in ("common", "fem", "mesh")}
            patch.setattr(building, "dolfinx", SimpleNamespace(**parts, cpp=None))
        building._can_assemble.cache_clear()
        try:
            yield calls
        finally:
            building._can_assemble.cache_clear()


def with_unused_vertices(whole):
    """The domain of shuffled arrays, in which the first, the last and other vertices are unused."""
    rng = np.random.default_rng(0)
    rows = 2 * rng.permutation(whole.num_nodes) + 1
    points = np.full((2 * whole.num_nodes + 1, whole.points.shape[1]), 7.0)
    points[rows] = whole.points
    with pytest.warns(spde.ModelWarning, match="unused vertices"):
        return domains.from_arrays(points, rng.permutation(rows[whole.cells]))


def star(**options):
    rays = [[[0, 0], [np.cos(a), np.sin(a)], [2 * np.cos(a), 3 * np.sin(a)]] for a in range(6)]
    return domains.graph(rays, h=0.3, **options)


def book(**options):
    """Five triangles on one edge."""
    points = [[0, 0, 0], [0, 0, 1], *([np.cos(a), np.sin(a), 0] for a in range(5))]
    return domains.from_arrays(points, [[0, 1, k] for k in range(2, 7)], **options).refine(2)


SHAPES = {
    "plane": lambda **options: domains.rectangle([0, 0], [2, 1], h=0.2, **options),
    "surface": lambda **options: domains.icosphere(2, **options).refine(),
    "volume": lambda **options: domains.box([0] * 3, [1] * 3, h=0.3, **options),
    "graph": star,
    "branching surface": book,
    "one cell": lambda **options: domains.interval(0, 1, h=1, **options),
}


@pytest.mark.quick(
    "branching surface-True",
    "graph-False",
    "volume-True",
    "one cell-*",
    on_ranks=["graph-False", "volume-True", "one cell-True"],
)
@pytest.mark.mpi
@pytest.mark.filterwarnings("ignore::spde_fenicsx.ModelWarning")
@pytest.mark.parametrize("has_unused", [False, True])
@pytest.mark.parametrize("name", SHAPES)
def test_nodes_cells_and_samples_are_the_same(name, has_unused):
    def make():
        shape = SHAPES[name]
        return with_unused_vertices(shape(comm=MPI.COMM_SELF)) if has_unused else shape()

    with changed_dolfinx(False) as calls:
        usual = make()
    assert not calls
    with changed_dolfinx() as calls:
        slow = make()
    assert calls
    for member in ("points", "cells", "input_indices", "local_range"):
        assert np.array_equal(getattr(slow, member), getattr(usual, member)), member
    assert slow.measure == pytest.approx(usual.measure, rel=1e-12)
    u, v = (spde.matern(domain, range=2, nu=0.8).sample(2, rng=1) for domain in (usual, slow))
    assert np.allclose(u, v, rtol=0, atol=1e-8)
    at = usual.gather(usual.points.T).T[1:]
    assert np.allclose(usual.evaluate(u, at), slow.evaluate(v, at), rtol=0, atol=1e-8)


@pytest.mark.mpi
def test_all_ranks_fall_back_if_one_must(comm):
    with changed_dolfinx(comm.rank == comm.size - 1) as calls:
        domain = domains.rectangle([0, 0], [1, 1], h=0.25)
    assert (len(calls), domain.num_nodes) == (1, 25)


@pytest.mark.exhaustive
def test_a_newer_dolfinx_is_accepted():
    script = "import mpi4py.MPI, dolfinx; dolfinx.__version__ = '1.0.0.dev0'\n"
    result = run_python("-c", script + "import spde_fenicsx.domains")
    assert result.returncode == 0, result.stderr
