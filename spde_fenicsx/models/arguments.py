"""Checks of the arguments that a field's methods share. All are collective."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from ..domains.domain import Domain, numbering_of
from ..errors import InputError, SolverError
from ..inference.arguments import agreed_count, allocated
from ..parallel import raise_together
from ..support.arrays import Floats
from ..support.model_types import Rng

_ROWS_AT_ONCE = 16


def sample_numbers(comm: MPI.Intracomm, n: Any, first: Any, rng: Rng) -> range:
    """Check the arguments `n` and `first`, and return the numbers of the samples to draw."""
    count, first = agreed_count(comm, "n", n), agreed_count(comm, "first", first)
    if first + count >= 2**63:
        raise InputError(f"Samples are numbered below 2**63, but first + n is {first + count}.")
    with raise_together(comm):
        if first and rng is None:
            raise InputError("first continues the samples of one seed. Give that seed as rng.")
    return range(first, first + count)


def nodal_rows(domain: Domain, name: str, given: Any) -> tuple[tuple[int, ...], Floats, Floats]:
    """Check a nodal argument. Return its shape, its rows, and an empty array like those rows."""
    comm, values = domain.comm, numbering_of(domain).nodal(name, given)
    with raise_together(comm):
        if not np.isfinite(values).all():
            fault = tuple(np.argwhere(~np.isfinite(values))[0])
            raise InputError(
                f"{name} must be finite, but it is {values[fault]} at node "
                f"{domain.local_range[0] + fault[-1]}."
            )
    rows = np.atleast_2d(values)
    room = allocated(comm, len(rows), rows.shape[1], "Pass fewer rows at a time")
    return values.shape, rows, room


def row_by_row(
    domain: Domain, name: str, given: Any, function: Callable[[Floats, int], Floats], is_nodal: bool
) -> Floats:
    """Apply a function that gives a row, or else a number, for each row of a nodal argument."""
    shape, rows, results = nodal_rows(domain, name, given)
    if not is_nodal:
        shape, results = shape[:-1], np.empty(len(rows))
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            block = slice(first, first + _ROWS_AT_ONCE)
            results[block] = function(rows[block], len(rows))
    with raise_together(domain.comm):
        if not np.isfinite(results).all():
            raise SolverError(
                f"The result overflows double precision. Use units in which {name} and the field's "
                "values are nearer to 1."
            )
    return results.reshape(shape)
