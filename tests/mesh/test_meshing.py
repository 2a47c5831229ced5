import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.domains.domain import numbering_of
from spde_fenicsx.domains.shapes import curved
from spde_fenicsx.domains.summary import edge_lengths
from spde_fenicsx.mesh import repeats

pytestmark = pytest.mark.mpi


def shuffled(domain):
    points, cells = domain.points, domain.cells
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(points))
    return points[np.argsort(rows)], rng.permutation(rows[cells])


def grid(dim, steps):
    if dim == 1:
        return spde.domains.interval(0, 1, h=1 / steps, comm=MPI.COMM_SELF)
    make = spde.domains.rectangle if dim == 2 else spde.domains.box
    return make([0] * dim, [1] * dim, h=1 / steps, comm=MPI.COMM_SELF)


def counts(mesh):
    topology = mesh.topology
    for dim in range(1, topology.dim):
        topology.create_entities(dim)
    topology.create_connectivity(topology.dim - 1, topology.dim)
    entities = [topology.index_map(dim).size_global for dim in range(topology.dim + 1)]
    boundary = mesh.comm.allreduce(len(dolfinx.mesh.exterior_facet_indices(topology)))
    cubic = dolfinx.fem.functionspace(mesh, ("Lagrange", 3)).dofmap.index_map.size_global
    return entities, boundary, cubic


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_dolfinx_takes_the_mesh_as_one_of_its_own(comm, dim):
    points, cells = shuffled(grid(dim, 5))
    ours = spde.domains.from_arrays(points, cells).mesh
    element = basix.ufl.element("Lagrange", ours.basix_cell(), 1, shape=(dim,))
    if comm.rank > 0:
        points, cells = points[:0], cells[:0]
    theirs = dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points)
    assert counts(ours) == counts(theirs)
    assert counts(dolfinx.mesh.refine(ours)[0]) == counts(dolfinx.mesh.refine(theirs)[0])


@pytest.mark.parametrize("stretch", [1, 1e-4])
def test_shares_are_even_compact_and_banded(comm, stretch):
    points, cells = shuffled(grid(2, 60))
    dofmap = numbering_of(spde.domains.from_arrays(points * [1, stretch], cells)).space.dofmap
    owned = dofmap.index_map.size_local
    assert owned == pytest.approx(61**2 / comm.size, rel=0.1)
    assert dofmap.index_map.num_ghosts <= 65
    inner = dofmap.list[(dofmap.list < owned).all(axis=1)]
    assert np.ptp(inner, axis=1).max() <= 3 * 61


def test_equal_hashes_are_not_taken_for_equal_rows(comm, monkeypatch):
    monkeypatch.setattr(repeats, "_scrambled", lambda words: 0 * words)
    cells = np.array([[0, 1, 2], [3, 4, 5 + comm.rank], [2, 0, 1]])
    assert repeats.repeated_cells(comm, cells).tolist() == ([0, 2] if comm.rank else [2])


@pytest.mark.quick("torus-*")
@pytest.mark.parametrize(
    ("shape", "area"), [("disk", 4 * np.pi), ("sphere", 16 * np.pi), ("torus", 1.6 * np.pi**2)]
)
def test_fine_shapes_are_refined_from_coarse_ones(monkeypatch, shape, area):
    monkeypatch.setattr(curved, "_MOST_COARSE", 1000)
    sizes, triangles = [], curved._triangles

    def counted(*arguments):
        sizes.append(len((mesh := triangles(*arguments))[0]))
        return mesh

    monkeypatch.setattr(curved, "_triangles", counted)
    options = {"h": 0.05} | ({} if shape == "torus" else {"radius": 2})
    make = getattr(spde.domains, shape)
    domain, alone = make(**options), make(**options, comm=MPI.COMM_SELF)
    assert max(sizes) < 1100 < domain.num_nodes
    assert domain.measure == pytest.approx(area, rel=8e-4)
    assert edge_lengths(domain).mean == pytest.approx(0.05, rel=0.1)
    assert np.allclose(domain.gather(domain.points.T), alone.points.T, rtol=0, atol=1e-14)
