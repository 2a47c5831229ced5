"""The package's patterns of MPI: working on rank 0, failing on all ranks, and moving rows."""

# ruff: noqa: F401  (the imports are this folder's interface)
from .failures import checked_comm, on_root, raise_together, require_agreement, require_same
from .halo import Halo
from .objects import allgather_objects, broadcast, gather_objects
from .pieces import private_comm, transfer
from .residents import Residents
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
