import copy
import json
import pickle
from io import BytesIO

import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx import domains, surfaces
from spde_fenicsx.domains.domain import origin_of, whole_grid
from spde_fenicsx.domains.state import domain_state, restored_domain
from spde_fenicsx.domains.tags import tagged_facets
from tests import reference
from tests.elements import boxes


def tagged(comm):
    points, cells = boxes(2, 3)
    tags = {"cell_tags": ["a", "b"] * 4, "facet_tags": {"edge": [cells[0, :4], cells[1, 4:]]}}
    return domains.from_arrays(points, cells, cell_type="hexahedron", comm=comm, **tags)


def welded(comm):
    points = [[0, 0], [1, 0], [0, 1], [1, 0], [1, 1], [0, 1]]
    return domains.from_arrays(points, [[0, 1, 2], [3, 4, 5]], weld=True, comm=comm)


def scanned(comm):
    fine = domains.icosphere(6, comm=MPI.COMM_SELF)
    rough = domains.icosphere(2, comm=comm)
    return rough.with_surface(surfaces.Triangulation(fine.points, fine.cells))


def region(comm, corners, **options):
    return domains.polygon(pytest.importorskip("shapely").box(*corners), comm=comm, **options)


MAKERS = {
    "star": lambda comm: domains.from_arrays(*reference.mesh("star"), comm=comm),
    "welded": welded,
    "tagged": lambda comm: tagged(comm).restrict("a"),
    "refined": lambda comm: tagged(comm).refine(),
    "grid": lambda comm: domains.grid((3, 4, 3), spacing=(0.2, 0.3, 0.1), comm=comm),
    "masked": lambda comm: domains.grid((4, 4), mask=np.tri(4, k=1) > 0, comm=comm),
    "sphere": lambda comm: domains.icosphere(2, radius=3, comm=comm),
    "torus": lambda comm: domains.torus(h=0.3, comm=comm),
    "scanned": scanned,
    "globe": lambda comm: domains.globe(h=3000, unit="km", comm=comm),
    "pacific": lambda comm: region(comm, (170, 0, 190, 9), h=400, buffer=500, crs=4326, unit="km"),
    "seam": lambda comm: region(comm, (170, 0, 180, 9), h=300, crs=4326, unit="km"),
    "projected": lambda comm: region(comm, (26e5, 12e5, 2605e3, 1204e3), h=1, crs=2056, unit="km"),
    "network": lambda comm: domains.graph(
        [[[7, 46], [7.1, 46], [7.1, 46.1]], [[7.1, 46], [7.2, 45.9]]], h=3e3, crs=4326, comm=comm
    ).refine(),
}


def through_file(state):
    """The state after a trip through formats that hold no code."""
    arrays = {name: x for name, x in state.items() if isinstance(x, np.ndarray)}
    np.savez(file := BytesIO(), **arrays)
    plain = json.loads(json.dumps({name: state[name] for name in state.keys() - arrays.keys()}))
    return plain | dict(np.load(BytesIO(file.getvalue()), allow_pickle=False))


def facts(domain):
    comm, origin = domain.comm, origin_of(domain)
    field = spde.matern(domain, range=domain.measure ** (1 / domain.dim), nu=0.8, tol=1e-9)
    points = domain.gather(domain.points.T)
    arrays = [points, domain.gather(domain.input_indices), domain.gather(domain.inside)]
    arrays += [np.vstack(comm.allgather(domain.cells)), domain.gather(field.sample(rng=1))]
    arrays += [field.covariance(points.T[:3]), domain.measure, comm.bcast(origin.merged) is None]
    finer = domain.refine()
    arrays += [finer.gather(finer.points.T)]
    if origin.halvings:
        arrays += [np.concatenate(comm.allgather(domain.coarsen_noise(points[0])))]
    if domain.tags["facets"]:
        arrays += [
            comm.allreduce(len(tagged_facets(domain, ["edge"]))),
            domain.restrict("a").measure,
        ]
    plain = [domain.tags, domain.crs, domain.unit, repr(domain.surface), origin.region]
    return arrays, [*plain, origin.width, origin.num_input_nodes, whole_grid(domain) is None]


def assert_same(first, second):
    (arrays, plain), (other_arrays, other_plain) = facts(first), facts(second)
    assert plain == other_plain
    for array, other in zip(arrays, other_arrays, strict=True):
        np.testing.assert_allclose(array, other, rtol=1e-7, atol=1e-7)


@pytest.mark.mpi
@pytest.mark.quick("refined", "grid", "scanned", "seam", "network")
@pytest.mark.parametrize("name", MAKERS)
def test_a_domain_comes_back_on_other_ranks(comm, name):
    alone = MAKERS[name](MPI.COMM_SELF)
    shared = restored_domain(through_file(domain_state(alone)) if comm.rank == 0 else None, comm)
    assert_same(alone, shared)
    again, first = comm.bcast(domain_state(shared)), domain_state(alone)
    assert again.keys() == first.keys()
    for key, value in first.items():
        np.testing.assert_equal(again[key], value)


def ball(x):
    return x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 1


def test_a_level_set_is_pickled_but_not_stored():
    domain = domains.icosphere(2).with_surface(surfaces.LevelSet(ball))
    assert_same(pickle.loads(pickle.dumps(domain)), domain)
    assert copy.deepcopy(domain) is domain
    with pytest.raises(spde.InputError, match="LevelSet, which is Python code"):
        domain_state(domain)


@pytest.mark.mpi_only
def test_a_shared_domain_cannot_be_pickled():
    with pytest.raises(spde.InputError, match="spread over"):
        pickle.dumps(domains.interval(0, 1, h=0.1))


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["tagged", "network"])
def test_a_damaged_state_is_refused(comm, name):
    state = domain_state(MAKERS[name](MPI.COMM_SELF))
    keys = ["cells", "input_indices", "tags", "network_ends", "network_segments", "network_counts"]
    for key in sorted(state.keys() & keys):
        for damaged in (
            state | {key: state[key] - 1000},
            {k: state[k] for k in state.keys() - {key}},
        ):
            with pytest.raises(spde.InputError, match="damaged"):
                restored_domain(damaged, comm)
