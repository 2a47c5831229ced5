"""The package's patterns of MPI: working on rank 0, failing on all ranks, and moving rows."""

from .failures import checked_comm, on_root, raise_together, require_agreement, require_same
from .routing import Lookup, Routing, fetched
from .rows import (
    Redistribution,
    allgather,
    evened,
    gather_on_root,
    inverse_permutation,
    offset_of,
    own_range,
    reduced,
    slice_bounds,
)

__all__ = [
    "Lookup",
    "Redistribution",
    "Routing",
    "allgather",
    "checked_comm",
    "evened",
    "fetched",
    "gather_on_root",
    "inverse_permutation",
    "offset_of",
    "on_root",
    "own_range",
    "raise_together",
    "reduced",
    "require_agreement",
    "require_same",
    "slice_bounds",
]
