"""What is dropped gives back its communicators, of which MPICH has only about 2,000."""

import gc
from contextlib import suppress

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

import spde_fenicsx as spde

AT = np.array([0.2, 0.5, 0.7])
DIRECT = spde.methods.Rational(solver="direct")
MUMPS = spde.methods.Rational(solver="direct", order=1, petsc_options={"pc_type": "cholesky"})
USES = {
    "chebyshev": lambda field: field.replace(method="chebyshev").sample(),
    "direct": lambda field: field.replace(method=DIRECT).sample(),
    "mumps": lambda field: field.replace(method=MUMPS).sample(),
    "variance": lambda field: field.variance(),
    "condition": lambda field: field.condition(AT, AT, noise_sd=0.1).sample(),
}
IN_PARALLEL = ("chebyshev", "direct", "mumps")


def free_communicators():
    taken = []
    with suppress(MPI.Exception):
        while len(taken) < 5000:
            taken.append(MPI.COMM_SELF.Dup())
    for comm in taken:
        comm.Free()
    return len(taken)


@pytest.mark.parametrize(
    "use", [pytest.param(use, marks=[pytest.mark.mpi] * (use in IN_PARALLEL)) for use in USES]
)
def test_dropped_fields_and_domains_need_no_garbage_collector(comm, use):
    """The collector runs at different times on different ranks, and freeing is collective."""

    def after_a_round():
        USES[use](spde.Field(spde.domains.interval(0, 1, h=0.1), kappa=5, beta=0.7, tol=0.1))
        PETSc.garbage_cleanup(comm)
        return free_communicators(), sum(type(x) in kinds for x in gc.get_objects(0))

    kinds = (spde.Domain, spde.Field, PETSc.Mat, PETSc.KSP, PETSc.Vec)
    gc.disable()
    try:
        assert after_a_round() == after_a_round()
    finally:
        gc.enable()
