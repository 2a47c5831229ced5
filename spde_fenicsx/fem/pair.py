"""The mass matrix B and the operator matrix K of a model."""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..domains.domain import Domain, numbering_of
from ..errors import Argument, InputError, naming, warn
from ..linalg.pair import MatrixPair
from ..linalg.rows import SymmetricRows
from . import forms
from .assembly import FACETS, assembler_of
from .boundary import find_boundary
from .coefficients import Coefficient
from .quadrature import LUMPINGS, VERTEX, Rule

BOUNDARIES = ("neumann", "dirichlet", "robin")


@dataclass(frozen=True)
class Operator:
    """Everything that B and K depend on. Equal operators have equal matrices."""

    kappa: Coefficient
    H: Coefficient | None
    lumping: str
    boundary: str
    robin_factor: float


def matrix_pair(domain: Domain, operator: Operator) -> MatrixPair:
    numbering_of(domain).require_unmoved()
    assembler, lumping = assembler_of(domain), LUMPINGS[operator.lumping]
    stiffness = _stiffness(domain, operator.H, lumping.form)
    least, greatest = operator.kappa.extremes(lumping.form)
    pair = MatrixPair(
        lumped_mass=assembler.lumped_mass,
        exact_mass=None if lumping.inner_product == VERTEX else assembler.exact_mass,
        stiffness=stiffness,
        operator=_plus_reaction(domain, stiffness, operator.kappa, lumping.form),
        # The other terms are semidefinite, so K is at least min κ² times the form's own mass.
        # The exact mass lies between 1 / (d + 2) and 1 times the lumped one.
        lower_bound=least**2 / (domain.dim + 2 if operator.lumping == "partial" else 1),
        is_bound_attained=operator.kappa.is_constant
        and operator.boundary == "neumann"
        and operator.lumping != "partial",
        contrast=(greatest / least) ** 2,
        sliver_rounding=assembler.sliver_rounding,
        dim=domain.dim,
        nodes=numbering_of(domain).local_nodes[: numbering_of(domain).num_dofs],
        free=slice(None),
    )
    is_sound = np.isfinite(pair.operator.csr.data).all() and (pair.lumped_mass > 0).all()
    if not domain.comm.allreduce(bool(is_sound), op=MPI.LAND):
        raise InputError(
            "The mesh has cells too small or too flat for double precision. Remesh it, or "
            "collapse its thinnest cells."
        )
    return pair if operator.boundary == "neumann" else _with_boundary(domain, operator, pair)


def _stiffness(domain: Domain, H: Coefficient | None, rule: Rule) -> SymmetricRows:
    assembler = assembler_of(domain)
    if H is None:
        return assembler.laplacian
    if H.is_constant and not H.shape:
        return assembler.laplacian.times(float(H.at_dofs()))
    tensor = forms.symmetric(H.in_form(rule))
    form = forms.stiffness(assembler.u, assembler.v, tensor, assembler.stretch, rule.dx())
    return assembler.matrix(form)


def _plus_reaction(
    domain: Domain, stiffness: SymmetricRows, kappa: Coefficient, rule: Rule
) -> SymmetricRows:
    assembler = assembler_of(domain)
    if kappa.is_constant:
        square = float(kappa.at_dofs()) ** 2
        if rule == VERTEX:
            return stiffness.plus_diagonal(square * assembler.lumped_mass)
        return stiffness.plus(assembler.exact_mass, square)
    u, v, stretch = assembler.u, assembler.v, assembler.stretch
    form = forms.reaction(u, v, kappa.in_form(rule), stretch, rule.dx())
    return stiffness.plus(assembler.matrix(form))


def _with_boundary(domain: Domain, operator: Operator, pair: MatrixPair) -> MatrixPair:
    comm, boundary = domain.comm, find_boundary(domain)
    pinned = comm.allreduce(int(boundary.dofs.sum()))
    if pinned == 0:
        warn(
            Argument("boundary", operator.boundary),
            " has no effect, since this domain has no boundary and no leaf. Leave it out.",
        )
        return pair
    if operator.boundary == "robin":
        term = _robin_term(domain, operator, boundary.facets)
        return replace(pair, operator=pair.operator.plus(term, operator.robin_factor))
    if pinned == domain.num_nodes:
        raise InputError(
            f"All {pinned} nodes lie on the boundary, ",
            *naming("where `boundary='dirichlet'` makes the field zero. Use a finer mesh."),
        )
    free = ~boundary.dofs
    restrict = pair.operator.restriction(free)
    return replace(
        pair,
        lumped_mass=pair.lumped_mass[free],
        exact_mass=pair.exact_mass and restrict(pair.exact_mass),
        stiffness=restrict(pair.stiffness),
        operator=restrict(pair.operator),
        nodes=pair.nodes[free],
        free=free,
    )


def _robin_term(domain: Domain, operator: Operator, facets: NDArray[np.int32]) -> SymmetricRows:
    assembler = assembler_of(domain)
    H = operator.H or Coefficient(domain, "H", 1.0)
    ds = LUMPINGS[operator.lumping].form.ds(domain.dim, FACETS)
    # Along a facet, the coefficients are linear between their values at its vertices.
    kappa = operator.kappa.in_form(VERTEX)
    form = forms.robin(assembler.u, assembler.v, kappa, H.in_form(VERTEX), ds)
    return assembler.matrix(form, facets)
