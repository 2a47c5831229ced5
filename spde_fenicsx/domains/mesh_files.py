"""Cleans the mesh of a file, either whole on rank 0 or in a share on each rank."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..mesh.cleaning import CleanMesh, clean, clean_slices
from ..parallel import on_root
from ..readers import MeshArrays
from ..readers.meshes.xdmf.grids import stored_mesh
from ..support.arrays import Floats


def whole_mesh(path: Any, mesh: Any, weld: bool | float | None) -> CleanMesh:
    with _naming_file(os.fspath(path)):
        return clean(_trimmed(MPI.COMM_SELF, mesh), mesh.cells, weld)


def own_share(comm: MPI.Intracomm, path: Any, layer: Any, weld: Any) -> CleanMesh | None:
    """This rank's share of the mesh in an XDMF file, which each rank reads for itself.

    If any rank cannot do so, all get None. Rank 0 then reads the whole file, or reports the fault.
    """

    def find() -> Any:
        # Welding needs all the points in one place.
        stored = stored_mesh(path, layer) if weld is None or weld is False else None
        return stored and (os.fspath(path), stored, stored.stamps(), weld)

    if not (found := comm.bcast(on_root(comm, find))):
        return None
    name, stored, stamps, weld = found
    mesh: Any = None
    with suppress(Exception):
        if stored.stamps() == stamps:
            mesh = stored.share(comm.rank, comm.size)
    if comm.allreduce(mesh is None, op=MPI.LOR):
        return None
    with _naming_file(name):
        return clean_slices(comm, _trimmed(comm, mesh), mesh.cells, is_cut_meant=weld is False)


def _trimmed(comm: MPI.Intracomm, mesh: MeshArrays) -> Floats:
    """Drop trailing coordinates that are all zero, since files store three for any mesh."""
    points, corners = mesh.points, mesh.cells.shape[1]
    while points.shape[1] >= corners and not comm.allreduce(bool(points[:, -1].any()), op=MPI.LOR):
        points = points[:, :-1]
    return np.ascontiguousarray(points)


@contextmanager
def _naming_file(name: str) -> Iterator[None]:
    """Add the name of the file to an error, unless the fault lies in the argument `weld`."""
    try:
        yield
    except InputError as error:
        if "weld" in error.arguments:
            raise
        raise InputError(f"The mesh in {name} is broken. ", error) from None
