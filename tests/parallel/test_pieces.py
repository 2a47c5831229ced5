"""Arrays of any size travel as buffers, in pieces. Here a piece has 40 bytes instead of 1 GiB."""

import inspect
import pickle

import numpy as np
import pytest
import shapely
from mpi4py import MPI
from scipy import sparse

import spde_fenicsx as spde
from spde_fenicsx import parallel
from spde_fenicsx.parallel import pieces

pytestmark = pytest.mark.mpi


class Narrow(MPI.Intracomm):
    """A communicator that refuses more than one piece, as an older MPI does beyond 2 GiB."""

    def __getattribute__(self, name):
        member = super().__getattribute__(name)
        if name not in ("Allgatherv", "Gatherv", "Alltoallv", "Allreduce", "Bcast", "Isend"):
            return member

        def checked(*arguments, **options):
            arrays = [x[0] if isinstance(x, list) else x for x in arguments]
            assert max(getattr(x, "nbytes", 0) for x in arrays) <= pieces._PIECE_BYTES
            return member(*arguments, **options)

        return checked


@pytest.fixture(params=[40, 2**30])
def narrow(request, comm, monkeypatch):
    monkeypatch.setattr(pieces, "_PIECE_BYTES", request.param)
    own = Narrow(comm.Dup())
    yield own
    own.Free()


def rows_of(rank):
    """Rank 1 has none."""
    return np.arange(3.0 * (7, 0, 11)[rank % 3]).reshape(-1, 3) + 100 * rank


def test_rows_are_gathered_reduced_and_routed(narrow):
    everyone, own = [rows_of(rank) for rank in range(narrow.size)], rows_of(narrow.rank)
    whole = np.vstack(everyone)
    assert np.array_equal(parallel.allgather(narrow, np.asfortranarray(own)), whole)
    assert np.array_equal(parallel.gather_on_root(narrow, own), whole[: 0 if narrow.rank else None])
    assert np.array_equal(parallel.reduced(narrow, whole.T), narrow.size * whole.T)
    routing = parallel.Routing(narrow, own[:, 0].astype(int) % narrow.size)
    arrived = routing.forward(own)
    assert np.array_equal(arrived, whole[whole[:, 0] % narrow.size == narrow.rank])
    assert np.array_equal(routing.back(arrived), own)


def test_a_halo_fetches_its_ghosts_in_their_order(narrow):
    whole = np.vstack([rows_of(rank) for rank in range(narrow.size)])
    first, own = parallel.offset_of(narrow, len(rows_of(narrow.rank))), rows_of(narrow.rank)
    ghosts = np.setdiff1d(np.arange(len(whole)), first + np.arange(len(own)))[::-2]
    halo = parallel.Halo(narrow, len(own), ghosts)
    assert np.array_equal(halo.ghost_rows(np.asfortranarray(own)), whole[ghosts])
    assert (halo.local_range, halo.size_global) == ((first, first + len(own)), len(whole))


def test_objects_keep_their_arrays(narrow):
    def value(rank):
        rows = rows_of(rank)
        return "name", rows.T, rows[::2, 1], rows > 4, sparse.csr_array(rows), rows.astype(object)

    def check(found, rank):
        for theirs, expected in zip(found, value(rank), strict=True):
            if sparse.issparse(theirs):
                theirs, expected = theirs.toarray(), expected.toarray()
            assert np.array_equal(theirs, expected)
        assert found[1].flags.writeable and found[1].flags.aligned

    for root in range(narrow.size):
        check(parallel.broadcast(narrow, value(narrow.rank), root), root)
    on_all = parallel.allgather_objects(narrow, value(narrow.rank))
    on_root = parallel.gather_objects(narrow, value(narrow.rank))
    assert (len(on_all), len(on_root)) == (narrow.size, 0 if narrow.rank else narrow.size)
    for rank, found in [*enumerate(on_all), *enumerate(on_root)]:
        check(found, rank)


@pytest.mark.mpi_only
@pytest.mark.exhaustive
def test_no_collective_pickles_what_grows_with_the_mesh_or_the_data(folder, comm):
    callers = set()

    def dumps(value, *protocol):
        if len(pickled := pickle.dumps(value, *protocol)) > 2000:
            frame = inspect.currentframe().f_back
            callers.add(f"{frame.f_code.co_filename}:{frame.f_lineno}")
        return pickled

    rng = np.random.default_rng(1)
    sites, values = rng.uniform(-0.6, 0.6, (400, 2)), rng.normal(size=400)
    MPI.pickle.__init__(dumps, pickle.loads)
    try:
        comm.allgather(sites)
        assert callers.pop().startswith(__file__)  # so the watch does notice
        ring = shapely.Point(0, 0).buffer(1, quad_segs=100)
        domain = spde.domains.polygon(ring, h=0.1, buffer=0.3)
        field = spde.matern(domain, range=0.5, nu=1, tol=0.01)
        u = domain.gather(field.sample(2, rng=1))
        field.variance(), field.covariance(sites[:30]), field.eigenpairs(20)
        for count, noise_sd in [(40, 0.3), (400, 0.3), (20, 0)]:
            posterior = field.condition(sites[:count], values[:count], noise_sd=noise_sd)
            posterior.variance(sites), posterior.sample(rng=1)
        fit = spde.krige(sites, np.sin(5 * sites[:, 0]) + 0.3 * values, nu=1, range=1, region=ring)
        spde.save(folder / "fit.npz", fit)
        spde.load(folder / "fit.npz")
        for suffix in ("npz", "vtu", "xdmf", "csv", "tif"):
            spde.write(folder / f"u.{suffix}", domain, u=u)
        spde.domains.graph([sites], h=1)
    finally:
        MPI.pickle.__init__()
    assert set().union(*comm.allgather(callers)) == set()
