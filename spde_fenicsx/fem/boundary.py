"""The condition on each part of the boundary.

The boundary is made of the facets that belong to exactly one cell. On a graph they are leaves.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..domains.domain import Domain, geometry_of, numbering_of
from ..domains.tags import tagged_facets
from ..errors import Argument, InputError, Wording
from ..linalg.copies import Copies
from ..linalg.rows import SymmetricRows
from ..parallel import Redistribution, raise_together, require_agreement
from ..support import checks
from ..support.arrays import Indices, Mask
from .assembly import assembler_of, sum_at_dofs
from .cells import by_tag, facet_corners
from .periodic import periodic_copies

CONDITIONS = ("neumann", "dirichlet", "robin", "periodic")


class Boundary:
    """The argument `boundary`: one condition, or a dict of them by tag. Methods are collective."""

    def __init__(
        self, domain: Domain, given: str | dict[Any, str], codes: NDArray[np.int8] | None = None
    ) -> None:
        self.domain, self.given, self._codes = domain, given, codes
        self.conditions = {given} if isinstance(given, str) else set(given.values())
        self.copies: Copies | None = None
        if "periodic" in self.conditions:
            corners, numbering = self._corners("periodic"), numbering_of(domain)
            nodes = numbering.local_nodes[numbering.space.dofmap.list[corners]]
            geometry = domain.mesh.geometry
            points = geometry.x[geometry.dofmaps[0][corners], : geometry.dim]
            self.copies = periodic_copies(domain, nodes, points, given == "periodic")

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, Boundary) and self.domain is other.domain
        return is_alike and self.given == getattr(other, "given", None)

    @property
    def keeps_constants(self) -> bool:
        """Whether a constant function meets the conditions."""
        return self.conditions <= {"neumann", "periodic"}

    @property
    def codes(self) -> NDArray[np.int8]:
        """The index into `CONDITIONS` for each facet of each owned cell. Inner facets have 0."""
        if self._codes is None:
            self._codes = _outer_facets(self.domain) * np.int8(CONDITIONS.index(self.given))
        return self._codes

    def facets(self, condition: str) -> NDArray[np.int32]:
        """Rows of an owned cell and its facet that have a condition, other than "neumann"."""
        return np.argwhere(self.codes == CONDITIONS.index(condition)).astype(np.int32, order="C")

    @cached_property
    def is_pinned(self) -> Mask:
        """For each owned dof, whether a Dirichlet condition makes it zero."""
        numbering = numbering_of(self.domain)
        dofs = numbering.space.dofmap.list[self._corners("dirichlet")].ravel()
        counts = sum_at_dofs(self.domain, dofs, 1.0)[: numbering.num_dofs]
        return (self.copies.totals(counts) if self.copies else counts) > 0

    @cached_property
    def is_free(self) -> Mask:
        """For each owned dof, whether it is an unknown."""
        return ~(self.is_pinned | self.copies.is_copy) if self.copies else ~self.is_pinned

    @cached_property
    def reduction(self) -> Callable[[SymmetricRows], SymmetricRows]:
        """The function that turns an assembled matrix into that of the unknowns."""
        pattern = assembler_of(self.domain).laplacian
        if self.copies is None:
            return pattern.restriction(self.is_free)
        merge = self.copies.merger(pattern)
        restrict = merge(pattern).restriction(self.is_free)
        return lambda matrix: restrict(merge(matrix))

    def _corners(self, condition: str) -> tuple[Any, Indices]:
        """The index that picks the corners of these facets from an array of (cells, corners)."""
        facets = self.facets(condition)
        return facets[:, :1], facet_corners(self.domain)[facets[:, 1]]


def boundary_of(domain: Domain, given: Any) -> Boundary:
    """Check the argument `boundary`. Collective."""
    if isinstance(given, Boundary):
        return given if given.domain is domain else boundary_of(domain, given.given)
    with raise_together(domain.comm):
        if isinstance(given, Mapping):
            given = {tag: _condition(x) for tag, x in by_tag("boundary", given).items()}
        else:
            given = _condition(given)
    require_agreement(domain.comm, boundary=given if isinstance(given, str) else [*given.items()])
    return Boundary(domain, given, None if isinstance(given, str) else _codes(domain, given))


def _condition(given: Any) -> str:
    try:
        return checks.one_of("boundary", given, CONDITIONS)
    except InputError as error:
        advice = Wording(" For a mixed boundary, pass a dict of them by tag.", "")
        raise InputError(error, advice) from None


def _codes(domain: Domain, conditions: dict[Any, str]) -> NDArray[np.int8]:
    is_outer = _outer_facets(domain)
    codes = np.full(is_outer.shape, -1, dtype=np.int8)
    for tag, condition in conditions.items():
        facets, code = tuple(tagged_facets(domain, [tag]).T), CONDITIONS.index(condition)
        with raise_together(domain.comm):
            if condition != "dirichlet" and not is_outer[facets].all():
                raise InputError(
                    Argument("boundary"),
                    f" has the condition {condition!r} on the tag {tag!r}, but that has facets "
                    "inside the domain, where only 'dirichlet' can hold. To block correlation "
                    "there, use a barrier.",
                )
            if ((codes[facets] >= 0) & (codes[facets] != code)).any():
                raise InputError(
                    Argument("boundary"),
                    f" gives two conditions to some facets, as the tag {tag!r} overlaps another. "
                    "Use tags that do not overlap.",
                )
        codes[facets] = code
    return codes.clip(min=0)


def _outer_facets(domain: Domain) -> Mask:
    """For each facet of each owned cell, whether it lies on the boundary. Collective.

    The cells at each facet are counted by global node numbers, which is right even where a junction
    is shared by many ranks.
    """
    numbering, corners = numbering_of(domain), facet_corners(domain)
    dofs = numbering.space.dofmap.list[: geometry_of(domain).num_owned_cells]
    facets = np.sort(numbering.local_nodes[dofs[:, corners].reshape(-1, corners.shape[1])], axis=1)

    # Equal facets meet on the rank that holds their first node.
    meeting = Redistribution(domain.comm, np.ascontiguousarray(facets[:, 0]), domain.num_nodes)
    met = meeting.to_slices(facets)
    order = np.lexsort(met.T)
    differs = np.r_[True, (np.diff(met[order], axis=0) != 0).any(axis=1), True]
    is_single = np.empty(len(met), dtype=np.int8)
    is_single[order] = (differs[:-1] & differs[1:])[: len(met)]
    return meeting.from_slices(is_single).reshape(-1, len(corners)) > 0
