"""A failure on one rank ends the call on all, and a signal ends the run."""

import faulthandler
import os
import signal
import sys
import time

import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx import parallel
from spde_fenicsx.domains import files
from spde_fenicsx.linalg.petsc import ksp
from spde_fenicsx.writers import hdf5
from tests.processes import finish, run_python, start_python

# With the drafts open, the last rank does what the test says, outside any guarded block.
SABOTAGED = """
import ctypes, os, sys
import spde_fenicsx as spde
from spde_fenicsx.cli import main
from spde_fenicsx.writers import xdmf
from spde_fenicsx.parallel.shared_file import SharedFile
from mpi4py import MPI

def sabotage(*_, comm=MPI.COMM_WORLD):
    if comm.rank == comm.size - 1:
        {}
    comm.barrier()

SharedFile.write = sabotage
"""
COMMAND = "sys.exit(main('sample interval --range 0.5 --nu 1 -o u.xdmf'.split()))"
SCRIPT = "spde.write('u.xdmf', spde.domains.interval(0, 1, h=0.5), u=[1, 2, 3])"

# Like a long call of DOLFINx or MUMPS, this keeps the interpreter's lock and outlasts signals.
STUCK = """lock, mutex = ctypes.PyDLL(None).pthread_mutex_lock, ctypes.create_string_buffer(64)
        lock(mutex), print(len(os.listdir()), flush=True), lock(mutex)"""
IMPATIENT = "from spde_fenicsx.parallel import aborting; aborting._PATIENCE_SECONDS = 0.2\n"


class Wordy(Exception):
    """Pickling changes its message."""

    def __init__(self, what):
        super().__init__(f"bad {what}")


@pytest.fixture(autouse=True)
def time_limit():
    faulthandler.dump_traceback_later(300, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture(scope="module")
def domain():
    return spde.domains.interval(0, 1, h=0.1)


def left_in(folder):
    """mpirun may end before the janitors have."""
    deadline = time.monotonic() + 30
    while any(folder.iterdir()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return list(folder.iterdir())


def failing_on(comm, rank, error, otherwise):
    def call(*arguments, **options):
        if comm.rank == rank % comm.size:
            raise error
        return otherwise(*arguments, **options)

    return call


@pytest.mark.mpi
@pytest.mark.parametrize("kind", [MemoryError, SystemExit, KeyboardInterrupt])
def test_in_a_coefficient_function(comm, domain, kind):
    with pytest.raises(kind, match="injected"):
        spde.Field(domain, beta=1, kappa=failing_on(comm, -1, kind("injected"), lambda x: 1 + x[0]))


@pytest.mark.mpi
def test_an_error_that_does_not_pickle_keeps_its_words(comm, domain):
    for error in (Wordy("luck"), ValueError("bad luck", lambda: 0)):
        with pytest.raises((type(error), spde.SolverError), match="bad luck") as caught:
            spde.Field(domain, beta=1, kappa=failing_on(comm, -1, error, lambda x: 1 + x[0]))
        assert "bad bad" not in str(caught.value)


@pytest.mark.mpi
def test_in_a_reader(comm, folder, monkeypatch):
    monkeypatch.setattr(files, "read_file", failing_on(comm, 0, MemoryError("injected"), None))
    with pytest.raises(MemoryError, match="injected"):
        spde.domains.read(folder / "mesh.obj")


@pytest.mark.mpi
def test_in_a_solver(comm, domain, monkeypatch):
    solved, is_last = ksp.solved, comm.rank == comm.size - 1
    monkeypatch.setattr(ksp, "solved", lambda *given: solved(*given) + is_last)
    with pytest.raises(spde.SolverError, match="left a relative residual"):
        spde.Field(domain, beta=1, kappa=1, method=spde.methods.Rational(solver="cg")).sample()


@pytest.mark.mpi
def test_in_a_writer(comm, domain, folder, monkeypatch):
    monkeypatch.setattr(hdf5.Store, "room", failing_on(comm, 0, MemoryError("injected"), None))
    with pytest.raises(MemoryError, match="injected"):
        spde.write(folder / "u.xdmf", domain, u=np.zeros(11))
    comm.barrier()
    assert list(folder.iterdir()) == []


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["runtime.scratch.aligned_zeros", "noise.standard_normal"])
def test_when_one_rank_has_no_room_for_a_block_of_samples(comm, name, monkeypatch):
    field = spde.matern(spde.domains.interval(0, 1, h=0.1), range=0.5, nu=1)

    def fail(*_):
        raise MemoryError("injected")

    if comm.rank == comm.size - 1:
        monkeypatch.setattr(f"spde_fenicsx.{name}", fail)
    with pytest.raises(MemoryError, match="injected"):
        field.sample()
    monkeypatch.undo()
    assert np.isfinite(field.sample()).all()


@pytest.mark.mpi
@pytest.mark.parametrize("collect", [parallel.gather_on_root, parallel.allgather])
def test_when_the_whole_of_an_array_does_not_fit(comm, collect):
    rows = np.broadcast_to(0.0, (2**55 * (comm.rank == 0),))
    with pytest.raises(MemoryError, match="Unable to allocate"):
        collect(comm, rows)


@pytest.mark.parametrize(
    ("program", "error", "message"),
    [
        (COMMAND, "spde.SolverError('injected')", "spde-fenicsx: error: injected"),
        (SCRIPT, "MemoryError('injected')", "MemoryError: injected"),
    ],
    ids=["command", "script"],
)
def test_an_unforeseen_failure_on_one_rank_ends_the_job(tmp_path, program, error, message):
    code = SABOTAGED.format(f"raise {error}") + IMPATIENT + program
    result = run_python("-c", code, ranks=2, cwd=tmp_path, timeout=120)
    assert (result.returncode, result.stderr.count(message)) == (1, 1), result.stderr
    assert left_in(tmp_path) == []


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGINT, 2), (signal.SIGTERM, 1)])
def test_a_signal_ends_a_command_within_a_compiled_call(tmp_path, number, ranks):
    process = start_python("-c", SABOTAGED.format(STUCK) + COMMAND, ranks=ranks, cwd=tmp_path)
    drafts = os.read(process.stdout.fileno(), 1)
    process.send_signal(number)
    result = finish(process, timeout=60)
    assert drafts == b"2"
    assert result.returncode == -number if ranks == 1 else result.returncode != 0
    assert "Traceback" not in result.stderr
    assert "PETSC" not in result.stderr
    assert left_in(tmp_path) == []
