"""Ranks share a node's cores between their thread pools."""

import os

import pytest
import threadpoolctl

from spde_fenicsx.runtime import threads
from tests.processes import run_python

# NumPy's pool exists before the package is imported, and those of PETSc and SciPy come after.
POOLS = """
import numpy, spde_fenicsx.models.field, scipy.linalg, threadpoolctl
print("".join(f" {pool['num_threads']} " for pool in threadpoolctl.threadpool_info()), end="")
"""


@pytest.mark.parametrize(
    ("environment", "ranks"),
    [
        ({}, 1),
        ({"MPI_LOCALNRANKS": "4", "PMI_SIZE": "64", "SLURM_STEP_TASKS_PER_NODE": "1"}, 4),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "3"}, 3),
        ({"SLURM_STEP_TASKS_PER_NODE": "8(x100),9", "PMI_SIZE": "809"}, 9),
        ({"SLURM_NTASKS": "16"}, 1),  # a batch script's own process
        ({"PMI_SIZE": "6", "MPI_LOCALNRANKS": ""}, 6),
    ],
)
def test_the_launcher_tells_the_ranks_on_a_node(environment, ranks):
    assert threads.ranks_on_node(environment) == ranks


@pytest.mark.parametrize(
    ("own", "of_launcher", "ranks", "share"),
    [(16, 16, 4, 4), (4, 16, 4, 4), (8, 16, 4, 4), (1, 16, 4, 1), (2, 2, 3, 1)],
)
def test_a_share_follows_the_binding(monkeypatch, own, of_launcher, ranks, share):
    def cores(process):
        return set(range(of_launcher if process else own))

    monkeypatch.setattr(os, "sched_getaffinity", cores, raising=False)
    monkeypatch.setattr(os, "getppid", lambda: 1)
    assert threads.share_of_cores(ranks) == share


@pytest.mark.parametrize(
    "environment", [{}, {"MPI_LOCALNRANKS": "1000", "OPENBLAS_NUM_THREADS": "2"}]
)
def test_a_lone_process_and_a_users_choice_are_left_alone(monkeypatch, environment):
    monkeypatch.setattr(os, "environ", dict(environment))
    with threadpoolctl.threadpool_limits(2):
        before = threadpoolctl.threadpool_info()
        with threads.limited_threads():
            assert os.environ == environment
        assert threadpoolctl.threadpool_info() == before


def test_every_pool_is_limited_under_mpirun():
    unset = dict.fromkeys(threads._THREAD_VARIABLES, "")
    result = run_python("-c", POOLS, ranks=2, env=unset, timeout=120)
    counts = [int(word) for word in result.stdout.split()]
    assert len(counts) >= 2, result.stderr
    assert max(counts) <= max(os.cpu_count() // 2, 1)
