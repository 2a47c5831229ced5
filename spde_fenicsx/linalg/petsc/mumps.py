"""Factorisations that do not fail for want of MUMPS's own workspace."""

from collections.abc import Callable

from petsc4py import PETSc

from ...errors import SolverError

ROOM_OPTION = "mat_mumps_icntl_14"

# Percentages beyond MUMPS's estimate. On several ranks it shares out work as it goes, so the same
# matrix may fit in one run and not in the next.
_ROOMS = (40, 160, 640, 2560)
_TOO_LITTLE_ROOM = {-8, -9, -14, -15, -17, -20}
_CAUSES = {-10: "the matrix is singular to rounding", -13: "it ran out of memory"}


def factorise(attempt: Callable[[int], PETSc.PC]) -> PETSc.PC:
    """Call `attempt(room)`, which sets up a new preconditioner, until its factors fit.

    PETSc itself notes a failure silently, and a solve after one corrupts memory.
    """
    for room in _ROOMS:
        pc = attempt(room)
        if pc.getType() not in ("cholesky", "lu") or pc.getFactorSolverType() != "mumps":
            return pc
        status = pc.getFactorMatrix().getMumpsInfog(1)
        if status >= 0:
            return pc
        if status not in _TOO_LITTLE_ROOM:
            break
    cause = _CAUSES.get(status, f"its status is {status}")
    raise SolverError(
        f"MUMPS could not factorise: {cause}. Use a coarser or more even mesh, or for samples "
        "Rational(solver='cg')."
    )
