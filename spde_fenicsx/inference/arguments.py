"""Collective checks of the arguments that fields and posteriors share."""

from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ..domains import Domain
from ..domains.domain import geometry_of
from ..errors import Argument, InputError
from ..mesh.basis import Placement, placed
from ..parallel import raise_together, require_agreement
from ..support import checks, limits
from ..support.arrays import Floats


def agreed_count(comm: MPI.Intracomm, name: str, value: Any, least: int = 0) -> int:
    with raise_together(comm):
        count = checks.count(name, value, least)
    require_agreement(comm, **{name: count})
    return count


def allocated(comm: MPI.Intracomm, rows: int, columns: int, advice: str) -> Floats:
    """An empty array for a result, if every rank has room for it."""
    with raise_together(comm):
        limits.require_memory(8.0 * rows * columns, f"{rows} by {columns} values", advice)
        return np.empty((rows, columns))


def placed_or_nodes(domain: Domain, at: Any, max_distance: Any) -> Placement | None:
    """The cells of some points, or None, which stands for the nodes."""
    require_agreement(domain.comm, **{"at is None": at is None})
    if at is not None:
        return placed(geometry_of(domain), at, max_distance)
    with raise_together(domain.comm):
        if max_distance is not None:
            cure = " applies to points. Give at, or leave it out."
            raise InputError(Argument("max_distance"), cure)
    return None


def basis_or_nodes(domain: Domain, at: Any, max_distance: Any) -> sparse.csr_array | None:
    placement = placed_or_nodes(domain, at, max_distance)
    return None if placement is None else placement.basis
