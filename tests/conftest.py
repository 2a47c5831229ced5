import gc
import os
import sys

import pytest

import tests.processes  # noqa: F401  (notes the environment before MPI changes it)
from tests import sweeps
from tests.public_data import PublicData

# The workers use all cores, so further threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Otherwise each worker, rank and child process compiles the package and the tests anew.
sys.dont_write_bytecode = False


def pytest_xdist_auto_num_workers():
    """One worker for each core. Under mpirun the ranks are the workers."""
    from spde_fenicsx.runtime.threads import ranks_on_node

    return 0 if ranks_on_node(os.environ) > 1 else min(os.cpu_count() or 1, 8)


def pytest_collection(session):
    gc.disable()  # What is imported and collected stays, so a search for garbage only takes time.
    import spde_fenicsx.runtime.stack  # noqa: F401  (loads MPI in the order that the wheel needs)


def pytest_collection_finish():
    gc.freeze()
    gc.enable()


def pytest_ignore_collect(collection_path):
    """Under mpirun, do not import the files that have no test for it."""
    from mpi4py import MPI

    if MPI.COMM_WORLD.size > 1 and collection_path.match("test_*.py"):
        return b"mark.mpi" not in collection_path.read_bytes() or None
    return None


@pytest.fixture(scope="session")
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem():
    from mpi4py import MPI

    cases = yield
    if isinstance(cases, list) and cases:
        sweeps.split(cases, MPI.COMM_WORLD.size)
    return cases


def pytest_collection_modifyitems(config, items):
    """Under mpirun, run the tests that are marked for it; otherwise all but `mpi_only`."""
    from mpi4py import MPI

    def is_wanted(item):
        if sweeps.is_left_out(item):
            return False
        if item.get_closest_marker("mpi_only"):
            return MPI.COMM_WORLD.size > 1
        return MPI.COMM_WORLD.size == 1 or item.get_closest_marker("mpi")

    config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
    # The longest tests go first, so that the workers finish together.
    items[:] = sorted(filter(is_wanted, items), key=lambda item: item.path.name != "test_mpi.py")


@pytest.fixture
def folder(comm, tmp_path):
    """A temporary folder that all ranks share."""
    yield comm.bcast(tmp_path)
    comm.barrier()


@pytest.fixture
def few_messages(comm, monkeypatch):
    """Dense conditioning exchanges halos at every step, which is slow where ranks share cores."""
    from spde_fenicsx.inference.systems import solvers

    if comm.size > 1:
        monkeypatch.setattr(solvers, "prefers_dense", lambda *_: False)


@pytest.fixture(scope="session")
def data():
    """The folder of public data. `data / name` skips the test if the file is absent."""
    return PublicData()
