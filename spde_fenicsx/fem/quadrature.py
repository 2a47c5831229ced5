"""The quadrature rules, and which of them each kind of lumping uses for B and for K.

*Mass lumping* is integration by the vertex rule. On a cell T of dimension d, that is

    ∫_T f dx ≈ |T| / (d + 1) · Σ f(xᵢ),    summed over the corners xᵢ.

At each corner only one hat function is not zero, so this rule makes the mass matrix diagonal.
"""

from dataclasses import dataclass
from typing import NamedTuple

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from ..support.arrays import Floats


@dataclass(frozen=True)
class Rule:
    """A Gauss-like rule of some degree, or the vertex rule for None. All weights are positive."""

    degree: int | None

    def dx(self) -> ufl.Measure:
        return ufl.dx(scheme="vertex", degree=1) if self == VERTEX else ufl.dx(degree=self.degree)

    def ds(self, dim: int, marker: int) -> ufl.Measure:
        if self == VERTEX and dim > 1:  # the facets of intervals are vertices already
            return ufl.ds(marker, scheme="vertex", degree=1)
        return ufl.ds(marker, degree=self.degree or 1)

    def barycentric(self, mesh: dolfinx.mesh.Mesh) -> Floats:
        """The rule's points, as weights of a cell's corners."""
        if self == VERTEX:
            return np.eye(mesh.topology.dim + 1)
        points, _ = basix.make_quadrature(mesh.basix_cell(), self.degree)
        return np.column_stack([1 - points.sum(axis=1), points])

    def function(self, mesh: dolfinx.mesh.Mesh, values: Floats) -> ufl.Coefficient:
        """A coefficient with these (cells, points, ...) values at the rule's points."""
        cell, shape = mesh.basix_cell(), values.shape[2:]
        if self == VERTEX:
            element = basix.ufl.element("DG", cell, 1, shape=shape or None)
        else:
            element = basix.ufl.quadrature_element(cell, shape, degree=self.degree)
        return cellwise_function(dolfinx.fem.functionspace(mesh, element), values)


def cellwise_function(space: dolfinx.fem.FunctionSpace, values: Floats) -> dolfinx.fem.Function:
    """The function in a discontinuous space that has one row of `values` in each local cell."""
    function = dolfinx.fem.Function(space, dtype=np.float64)
    dofs, size = space.dofmap.list, space.dofmap.bs
    function.x.array.reshape(-1, size)[dofs] = values.reshape(*dofs.shape, size)
    return function


VERTEX, ACCURATE = Rule(None), Rule(6)


class Lumping(NamedTuple):
    inner_product: Rule  # for the mass matrix B, which is the paper's ⟨·,·⟩_h
    form: Rule  # for the operator matrix K, which is the paper's a_h


LUMPINGS = {
    "full": Lumping(VERTEX, VERTEX),
    "partial": Lumping(VERTEX, ACCURATE),
    "form": Lumping(ACCURATE, VERTEX),
    "none": Lumping(ACCURATE, ACCURATE),
}
