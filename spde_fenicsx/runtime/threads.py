"""Keeps the ranks on a node from starting more BLAS and OpenMP threads than it has cores.

Nothing here communicates: the launcher's environment says how many ranks share the node.
"""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from .process_state import process_restored

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "GOTO_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# The variables of MPICH and Intel MPI, Open MPI, MVAPICH, and Cray's launcher.
_RANKS_ON_NODE = (
    "MPI_LOCALNRANKS",
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
)


def ranks_on_node(environment: Mapping[str, str]) -> int:
    """How many ranks share this node. If the launcher does not say, this is an upper bound."""
    for name in _RANKS_ON_NODE:
        if environment.get(name, "").isdecimal():
            return int(environment[name])
    # Slurm lists all nodes, like "16(x3),8".
    listed = environment.get("SLURM_STEP_TASKS_PER_NODE") or environment.get("PMI_SIZE", "")
    return max(map(int, re.findall(r"(?:^|,)(\d+)", listed)), default=1)


def share_of_cores(ranks: int) -> int:
    """How many cores one rank may use if `ranks` of them share the node."""
    try:
        own = os.sched_getaffinity(0)
        # A rank may be bound to its share already. Its launcher then still has the job's cores.
        of_job = own | os.sched_getaffinity(os.getppid())
    except (AttributeError, OSError):
        own = of_job = set(range(os.cpu_count() or 1))
    return max(min(len(own), len(of_job) // ranks), 1)


@contextmanager
def limited_threads() -> Iterator[None]:
    """Give each thread pool this rank's share of the cores, unless the user has chosen.

    That holds for the libraries that have loaded, for SciPy, and for those that the block loads.
    """
    ranks = ranks_on_node(os.environ)
    if ranks <= 1 or any(os.environ.get(name) for name in _THREAD_VARIABLES):
        yield
        return
    from threadpoolctl import ThreadpoolController

    share = share_of_cores(ranks)
    with process_restored():
        # Libraries read this as they load. Those that have loaded must be told one by one.
        os.environ["OMP_NUM_THREADS"] = str(share)
        yield
        import scipy.linalg  # noqa: F401
    for pool in ThreadpoolController().lib_controllers:
        if pool.num_threads > share:
            pool.set_num_threads(share)
