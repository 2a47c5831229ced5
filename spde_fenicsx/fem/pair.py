"""The mass matrix B and the operator matrix K of a model.

`_Terms` assembles the forms of `forms.py` with the model's coefficients. Their sum has a Neumann
boundary, which needs no term. Any other boundary condition is applied afterwards.
"""

from dataclasses import dataclass, replace
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI

from ..domains.domain import Domain, numbering_of
from ..errors import Argument, InputError, naming, warn
from ..linalg.pair import MatrixPair
from ..linalg.rows import SymmetricRows
from ..support.arrays import Floats, Mask
from . import forms
from .assembly import FACETS, assembler_of
from .barriers import Barrier
from .boundary import Boundary
from .coefficients import Coefficient
from .quadrature import ACCURATE, LUMPINGS, VERTEX, Rule, cellwise_function
from .stencil import lattice_of, on_boxes, trapezoid_mass


@dataclass(frozen=True)
class Operator:
    """Everything that B and K depend on. Equal operators have equal matrices.

    On a barrier's land, κ is divided by `barrier_fraction`, and every form is multiplied by
    `land_weight`.
    """

    kappa: Coefficient
    H: Coefficient | None
    lumping: str
    boundary: Boundary
    robin_factor: float
    barrier: Barrier | None = None
    barrier_fraction: float = 1.0
    land_weight: float = 1.0


def matrix_pair(domain: Domain, operator: Operator) -> MatrixPair:
    """B and K. On a plain grid, K is assembled only when it is first needed. Collective."""
    numbering, lattice = numbering_of(domain), None
    numbering.require_unmoved()
    if operator.lumping == "full" and not operator.barrier:
        lattice = lattice_of(domain, operator.kappa, operator.H, operator.boundary.given)
    if lattice is None or lattice.boundary != "neumann":
        return replace(_assembled(domain, operator), lattice=lattice)

    def terms() -> tuple[SymmetricRows, SymmetricRows]:
        pair = _assembled(domain, operator)
        return pair.stiffness, pair.operator

    # Sampling by transforms needs no matrix, and assembly would take as long as 30 samples.
    nodes = numbering.local_nodes[: numbering.num_dofs]
    return MatrixPair(
        comm=domain.comm,
        lumped_mass=trapezoid_mass(domain, lattice, nodes),
        exact_mass=None,
        terms=terms,
        lower_bound=lattice.reaction,
        is_bound_attained=True,
        contrast=1,
        sliver_rounding=0,
        dim=domain.dim,
        nodes=nodes,
        free=slice(None),
        lattice=lattice,
    )


def _assembled(domain: Domain, operator: Operator) -> MatrixPair:
    terms = _Terms(domain, operator)
    return _with_boundary(_neumann_pair(domain, operator, terms), operator, terms)


def _neumann_pair(domain: Domain, operator: Operator, terms: "_Terms") -> MatrixPair:
    """B and K = stiffness + reaction on all nodes, with what is known of their spectrum."""
    lumping = LUMPINGS[operator.lumping]
    least, greatest = operator.kappa.extremes(lumping.form)
    has_land = bool(operator.barrier and operator.barrier.num_cells)
    stiffness = terms.stiffness(lumping.form)
    matrices = stiffness, terms.plus_reaction(stiffness, lumping.form)
    pair = MatrixPair(
        comm=domain.comm,
        lumped_mass=terms.lumped_mass(),
        exact_mass=None if lumping.inner_product == VERTEX else terms.exact_mass(),
        terms=lambda: matrices,
        # The stiffness is semidefinite, so K is at least min κ² times the mass matrix by K's rule.
        # The exact mass lies between 1 / (d + 2) and 1 times the lumped one.
        lower_bound=least**2 / (domain.dim + 2 if operator.lumping == "partial" else 1),
        is_bound_attained=operator.kappa.is_constant
        and operator.boundary.keeps_constants
        and operator.lumping != "partial"
        and not has_land,
        contrast=(greatest / least / (operator.barrier_fraction if has_land else 1)) ** 2,
        sliver_rounding=assembler_of(domain).sliver_rounding,
        dim=domain.dim,
        nodes=numbering_of(domain).local_nodes[: numbering_of(domain).num_dofs],
        free=slice(None),
    )
    if operator.lumping == "full":
        pair = on_boxes(domain, pair)
    is_sound = np.isfinite(pair.operator.csr.data).all() and (pair.lumped_mass > 0).all()
    if not domain.comm.allreduce(bool(is_sound), op=MPI.LAND):
        raise InputError(
            "The mesh has cells too small or too flat for double precision. Remesh it, or "
            "collapse its thinnest cells."
        )
    return pair


def _with_boundary(pair: MatrixPair, operator: Operator, terms: "_Terms") -> MatrixPair:
    """Add the Robin term to K, and remove the nodes that Dirichlet or periodic conditions fix."""
    boundary = operator.boundary
    if boundary.conditions == {"neumann"}:
        return pair
    if not pair.comm.allreduce(bool(boundary.codes.any()), op=MPI.LOR):
        warn(
            Argument("boundary", boundary.given),
            " has no effect, since this domain has no boundary and no leaf. Leave it out.",
        )
        return pair
    if "robin" in boundary.conditions:
        robin = pair.operator.plus(terms.robin(), operator.robin_factor)
        pair = pair.with_terms(pair.stiffness, robin)
    return _reduced(pair, boundary) if boundary.conditions & {"dirichlet", "periodic"} else pair


class _Terms:
    """The matrix of each form in `forms.py`, for one operator.

    With constant coefficients and no barrier, a term is a multiple of a matrix that the domain's
    `Assembler` keeps, so nothing is assembled.
    """

    def __init__(self, domain: Domain, operator: Operator) -> None:
        self._domain, self._operator, self._assembler = domain, operator, assembler_of(domain)
        self._u, self._v = self._assembler.u, self._assembler.v
        self._barrier = barrier = operator.barrier
        self._weight: Any = 1  # the factor on every form
        self._kappa_factor: Any = 1
        if barrier:
            is_land = self._indicator(barrier.land)
            self._weight = self._factor_where(is_land, operator.land_weight)
            self._kappa_factor = self._factor_where(is_land, 1 / operator.barrier_fraction)
        self._density = self._weight * self._assembler.stretch

    def lumped_mass(self) -> Floats:
        if not self._barrier:
            return self._assembler.lumped_mass
        return self._assembler.vector(forms.mass(1, self._v, self._density, VERTEX.dx()))

    def exact_mass(self) -> SymmetricRows:
        if not self._barrier:
            return self._assembler.exact_mass
        return self._assembler.matrix(forms.mass(self._u, self._v, self._density, ACCURATE.dx()))

    def stiffness(self, rule: Rule) -> SymmetricRows:
        assembler, H, barrier = self._assembler, self._operator.H, self._barrier
        if not barrier and (H is None or (H.is_constant and not H.shape)):
            return assembler.laplacian.times(float(H.at_dofs())) if H else assembler.laplacian
        u, v, stretch, dx = self._u, self._v, assembler.stretch, rule.dx()
        tensor = forms.symmetric(self._H(rule))
        if not (barrier and barrier.cuts):
            return assembler.matrix(forms.stiffness(u, v, self._weight * tensor, stretch, dx))
        # Crossing a fault is like a detour of (1/f² − 1) / κ, where f is the barrier's fraction. On
        # a line with ν = 1/2, that leaves the share f² of the correlation.
        passing = self._operator.barrier_fraction**2
        length = self._constant(1 / passing - 1) / self._kappa(rule)
        side, is_shattered = map(self._indicator, barrier.cuts)
        # A cell in which faults end or meet has no two sides, so it is weakened in all directions.
        whole = self._weight * self._factor_where(is_shattered, passing) * tensor
        lost = self._weight * forms.across_faults(u, v, tensor, side, length, stretch)
        return assembler.matrix(forms.stiffness(u, v, whole, stretch, dx) - lost * dx)

    def plus_reaction(self, stiffness: SymmetricRows, rule: Rule) -> SymmetricRows:
        assembler, kappa = self._assembler, self._operator.kappa
        if kappa.is_constant and not self._barrier:
            square = float(kappa.at_dofs()) ** 2
            if rule == VERTEX:
                return stiffness.plus_diagonal(square * assembler.lumped_mass)
            return stiffness.plus(assembler.exact_mass, square)
        form = forms.reaction(self._u, self._v, self._kappa(rule), self._density, rule.dx())
        return stiffness.plus(assembler.matrix(form))

    def robin(self) -> SymmetricRows:
        ds = LUMPINGS[self._operator.lumping].form.ds(self._domain.dim, FACETS)
        # Along a facet, the coefficients are linear between their values at its vertices.
        kappa = self._weight * self._kappa(VERTEX)
        form = forms.robin(self._u, self._v, kappa, self._H(VERTEX), ds)
        return self._assembler.matrix(form, self._operator.boundary.facets("robin"))

    def _kappa(self, rule: Rule) -> Any:
        return self._kappa_factor * self._operator.kappa.in_form(rule)

    def _H(self, rule: Rule) -> Any:
        return self._operator.H.in_form(rule) if self._operator.H else self._constant(1)

    def _indicator(self, marks: Mask) -> dolfinx.fem.Function:
        """The function that is 1 on the marked cells, or at the marked corners, and otherwise 0."""
        space = dolfinx.fem.functionspace(self._domain.mesh, ("DG", marks.ndim - 1))
        return cellwise_function(space, marks.astype(float))

    def _factor_where(self, indicator: Any, value: float) -> Any:
        """The value where the indicator is 1, and 1 elsewhere."""
        return (1 - indicator) + self._constant(value) * indicator

    def _constant(self, value: float) -> dolfinx.fem.Constant:
        return dolfinx.fem.Constant(self._domain.mesh, np.array(value, dtype=float))


def _reduced(pair: MatrixPair, boundary: Boundary) -> MatrixPair:
    """The pair without the pinned nodes, and with each periodic node joined to its copies."""
    domain, free, copies = boundary.domain, boundary.is_free, boundary.copies
    if not domain.comm.allreduce(bool(free.any()), op=MPI.LOR):
        raise InputError(
            f"All {domain.num_nodes} nodes lie on the boundary, ",
            *naming("where `boundary='dirichlet'` makes the field zero. Use a finer mesh."),
        )
    reduce = boundary.reduction
    masses = copies.totals(pair.lumped_mass) if copies else pair.lumped_mass
    return pair.with_terms(
        reduce(pair.stiffness),
        reduce(pair.operator),
        lumped_mass=masses[free],
        exact_mass=pair.exact_mass and reduce(pair.exact_mass),
        nodes=pair.nodes[free],
        free=free,
        copies=copies,
        shares=pair.lumped_mass / masses if copies else 1.0,
    )
