"""Checks and rounds the lengths that size a mesh."""

from typing import Any

from mpi4py import MPI

from ..coordinates.frame import METRES
from ..parallel import raise_together, require_agreement
from ..support import checks


def checked_lengths(comm: MPI.Intracomm, unit: Any = "m", **lengths: Any) -> list[float]:
    """The lengths as floats, in their order. All ranks must give the same.

    Each must be positive, except that `buffer` and `join` may be zero.
    """
    with raise_together(comm):
        checks.one_of("unit", unit, METRES)
        for name, value in lengths.items():
            check = checks.non_negative if name in ("buffer", "join") else checks.positive
            lengths[name] = check(name, value)
    require_agreement(comm, unit=unit, **lengths)
    return list(lengths.values())


def rounded(length: float) -> float:
    """Round a default length to two significant digits."""
    return float(f"{length:.2g}")
