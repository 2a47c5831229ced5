"""Assembles matrices and vectors on one domain, and keeps those that depend on no parameter."""

import math
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray

from ..domains.domain import Domain, geometry_of, numbering_of
from ..geometry import simplices
from ..linalg.rows import SymmetricRows
from ..support.arrays import Floats
from ..support.points import norms
from . import forms
from .compilation import compiled
from .pattern import Pattern
from .quadrature import ACCURATE, VERTEX, Rule, cellwise_function

FACETS = 1  # the marker of the facets in a boundary integral


class Assembler:
    """Assembles forms into matrices that all share one sparsity pattern.

    It holds no reference to its domain, so that a dropped domain is freed at once.
    """

    def __init__(self, domain: Domain) -> None:
        self._comm, space = domain.comm, numbering_of(domain).space
        self.u, self.v = ufl.TrialFunction(space), ufl.TestFunction(space)
        self.stretch: Any = 1
        if (stretch := geometry_of(domain).stretch) is not None:
            constants = dolfinx.fem.functionspace(domain.mesh, ("DG", 0))
            self.stretch = cellwise_function(constants, stretch)

        self._pattern = Pattern(self._comm, space)
        # The vertex rule makes the mass diagonal, and its diagonal is the form with u = 1.
        self.lumped_mass = self.vector(forms.mass(1, self.v, self.stretch, VERTEX.dx()))
        # The integrand is constant on each cell, so one point gives what the vertex rule does.
        self.laplacian = self.matrix(forms.stiffness(self.u, self.v, 1, self.stretch, Rule(0).dx()))
        self.sliver_rounding = _sliver_rounding(domain)

    @cached_property
    def exact_mass(self) -> SymmetricRows:
        return self.matrix(forms.mass(self.u, self.v, self.stretch, ACCURATE.dx()))

    def vector(self, form: ufl.Form) -> Floats:
        return self._pattern.vector(compiled(self._comm, form))

    def matrix(self, form: ufl.Form, facets: NDArray[np.int32] | None = None) -> SymmetricRows:
        """Assemble a form over the cells, or over `facets` if its measure is marked `FACETS`."""
        kind = dolfinx.fem.IntegralType.exterior_facet
        subdomains = None if facets is None else {kind: [(FACETS, facets.ravel())]}
        return self._pattern.matrix(compiled(self._comm, form, subdomains), facets)


def _sliver_rounding(domain: Domain) -> float:
    """The relative error of the worst cell's stiffness on a surface, rounded up to a power of 2.

    On a surface, UFL inverts JᵀJ for the cell's Jacobian J. That multiplies rounding errors by
    1 / sin²θ, where θ is the angle at the cell's first corner.
    """
    if (domain.dim, domain.mesh.geometry.dim) != (2, 3):
        return 0.0
    geometry, owned = domain.mesh.geometry, domain.mesh.topology.index_map(2).size_local
    sines = simplices.of_cells(_first_sines, geometry.x, geometry.dofmaps[0][:owned])
    least = domain.comm.allreduce(float(sines.min(initial=1)), op=MPI.MIN)
    return min(2.0 ** math.ceil(math.log2(np.finfo(float).eps / least**2) + 0.3), 1)


def _first_sines(corners: Floats) -> Floats:
    left, right = (norms(corners[:, end] - corners[:, 0]) for end in (1, 2))
    return 2 * simplices.sizes(corners) / (left * right)


def assembler_of(domain: Domain) -> Assembler:
    """The domain's assembler, which is made at first need and kept. Collective."""
    kept = numbering_of(domain).held.dependents
    if (assembler := kept.get(domain)) is None:
        assembler = kept[domain] = Assembler(domain)
    return assembler


def sum_at_dofs(domain: Domain, dofs: NDArray[np.int32], values: Any) -> Floats:
    """Add up all ranks' `values` at their local `dofs`. The ghosts get the sums too."""
    dof_map, shape = numbering_of(domain).space.dofmap.index_map, np.shape(values)[dofs.ndim :]
    vector = dolfinx.la.vector(dof_map, math.prod(shape))
    rows = vector.array.reshape(dof_map.size_local + dof_map.num_ghosts, *shape)
    np.add.at(rows, dofs, values)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    vector.scatter_forward()
    return rows.copy()


def average_at_dofs(domain: Domain, corner_values: Floats) -> Floats:
    """At each dof, the mean of the values that the surrounding cells have at that corner.

    Each cell is weighted by its size.
    """
    sizes = geometry_of(domain).owned_sizes()
    dofs = numbering_of(domain).space.dofmap.list[: len(sizes)]
    weights = sizes.reshape(-1, *[1] * (corner_values.ndim - 1))
    totals = sum_at_dofs(domain, dofs, weights * corner_values[: len(sizes)])
    return (totals.T / sum_at_dofs(domain, dofs, sizes[:, None])).T
