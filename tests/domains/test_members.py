"""A domain tells what it was given, also to one rank alone."""

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI

from spde_fenicsx import domains

pytestmark = pytest.mark.mpi

ROAD = [[7, 46], [7.1, 46]]


def test_comm_is_the_one_that_was_given(comm):
    assert domains.interval(0, 1, h=1).comm == comm
    assert domains.interval(0, 1, h=1, comm=MPI.COMM_SELF).refine().comm == MPI.COMM_SELF


@pytest.mark.parametrize("h", [1, 0.2, 0.05])
def test_cells_are_even_slices_of_the_input(comm, h):
    whole = domains.rectangle([0, 0], [1, 1], h=h, comm=MPI.COMM_SELF)
    cells = np.random.default_rng(0).permutation(whole.cells)
    own = domains.from_arrays(whole.points, cells).cells
    assert np.array_equal(np.vstack(comm.allgather(own)), cells)
    assert abs(len(own) - len(cells) / comm.size) < 1
    assert own.dtype == np.int64
    assert not own.flags.writeable


def test_cells_count_nodes_and_not_input_vertices(comm):
    with pytest.warns(UserWarning, match="1 unused vertex"):
        domain = domains.from_arrays([0, 9, 1, 2], [[3, 2], [0, 2]])
    assert np.vstack(comm.allgather(domain.cells)).tolist() == [[2, 1], [0, 1]]


def test_cells_of_a_dolfinx_mesh_leave_its_ghosts_out(comm):
    mode = dolfinx.mesh.GhostMode.shared_facet
    domain = domains.from_dolfinx(dolfinx.mesh.create_unit_square(comm, 4, 4, ghost_mode=mode))
    cells = np.vstack(comm.allgather(domain.cells))
    assert len(cells) == len(np.unique(np.sort(cells), axis=0)) == 32
    assert np.allclose(np.ptp(domain.gather(domain.points.T).T[cells], axis=1), 0.25)


def test_crs_and_unit():
    plain = domains.graph(ROAD, h=1)
    assert (plain.crs, plain.unit) == (None, None)
    road = domains.graph(ROAD, h=1, crs="EPSG:4326", unit="km").refine()
    assert (road.crs.to_epsg(), road.unit) == (4326, "km")
    assert domains.globe(h=3e6).unit == "m"


@pytest.mark.parametrize(
    "make", [lambda: domains.icosphere(3), lambda: domains.graph(ROAD, h=0.01)]
)
def test_one_rank_alone_can_read_every_attribute(comm, make):
    domain = make()
    names = [name for name, member in vars(domains.Domain).items() if isinstance(member, property)]
    assert {"comm", "cells", "crs", "unit"} <= {*names}
    if comm.rank == comm.size - 1:
        for name in names:
            getattr(domain, name)
        repr(domain)
    assert comm.allreduce(1) == comm.size
