"""Holds a mesh and its function space, and releases them when very many domains live at once.

Each such pair uses four or more of the 2,000 communicators that MPICH has. When `_MESHES` is full,
the oldest meshes are kept as plain arrays, and built again in the same numbering at their next use.
"""

import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..parallel import Residents
from ..support.arrays import Indices
from .building import is_rebuildable, recipe_of
from .functions import cell_numbers, nodal_space

_MESHES = Residents(capacity=100)


class _Stored(NamedTuple):
    build: Callable[[], dolfinx.mesh.Mesh]
    cell_dofs: NDArray[np.int32]
    cell_numbers: Indices
    # A user's functions and expressions keep these alive, and must stay valid on the domain.
    space: weakref.ref[Any]
    mesh: weakref.ref[Any]
    ufl_mesh: weakref.ref[Any]


class HeldSpace:
    """The piecewise linear functions on a mesh. Only `space` may communicate."""

    def __init__(self, comm: MPI.Intracomm, mesh: dolfinx.mesh.Mesh) -> None:
        self._comm = comm
        self._held: dolfinx.fem.FunctionSpace | _Stored = nodal_space(mesh)
        # Objects that refer to the space, such as a domain's assembler. They are dropped with it.
        self.dependents: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()
        if is_rebuildable(mesh):  # a user's own mesh cannot be built again
            _MESHES.admit(comm, self)

    @property
    def space(self) -> dolfinx.fem.FunctionSpace:
        """The space. All ranks must ask together if it has been released."""
        if isinstance(held := self._held, _Stored):
            self._held = held = self._restored(held)
            _MESHES.admit(self._comm, self)
        return held

    @property
    def cell_dofs(self) -> NDArray[np.int32]:
        """The dofs at the corners of each local cell."""
        return held.cell_dofs if isinstance(held := self._held, _Stored) else held.dofmap.list

    def cell_numbers(self) -> Indices:
        """The place of each owned cell in the input."""
        if isinstance(held := self._held, _Stored):
            return held.cell_numbers
        return cell_numbers(held.mesh)

    def release(self) -> None:
        """Replace the space and its mesh by plain arrays, which frees their communicators."""
        space = self.space
        survivors = map(weakref.ref, (space, space.mesh, space.mesh.ufl_domain()))
        arrays = self.cell_dofs.copy(), self.cell_numbers().copy()
        self._held = _Stored(recipe_of(self._comm, space.mesh), *arrays, *survivors)
        self.dependents.clear()

    def _restored(self, stored: _Stored) -> dolfinx.fem.FunctionSpace:
        """The old space or mesh if all ranks still have it, or else a new one."""
        space, mesh, ufl_mesh = stored.space(), stored.mesh(), stored.ufl_mesh()
        if self._comm.allreduce(space is not None, op=MPI.LAND):
            return space
        if not self._comm.allreduce(ufl_mesh is not None, op=MPI.LAND):
            mesh = stored.build()
        elif mesh is None and ufl_mesh is not None:
            mesh = dolfinx.mesh.Mesh(ufl_mesh.ufl_cargo(), ufl_mesh)
        return nodal_space(mesh)
