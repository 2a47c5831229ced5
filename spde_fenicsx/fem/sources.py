"""Turns each form of a coefficient into values at the nodes and at quadrature points.

Values at a rule's points have the shape (local cells, points, ...), and values at dofs include the
ghosts. The trailing shape is () for a scalar, and (g, g) for a tensor in g coordinates.
"""

from collections.abc import Callable, Mapping
from typing import Any

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from ..domains.domain import Domain, geometry_of, numbering_of
from ..domains.tags import tag_names, tagged_cells
from ..errors import InputError
from ..parallel import raise_together, require_agreement
from ..support import checks
from ..support.arrays import Floats
from .assembly import average_at_dofs
from .cells import by_tag, count_cells
from .compilation import compiled_expression
from .host import on_own_mesh
from .quadrature import VERTEX, Rule

# A function gets at least this many points, so their axis cannot be mistaken for a tensor's.
_LEAST_POINTS = 10


class Nodal:
    """Values at the nodes, linear in between."""

    may_jump = False

    def __init__(self, domain: Domain, node_rows: Floats) -> None:
        self._domain = domain
        numbering = numbering_of(domain)
        self._values = numbering.with_ghosts(numbering.to_dofs(node_rows))

    def at_dofs(self) -> Floats:
        return self._values

    def at(self, rule: Rule) -> Floats:
        corners = self._values[numbering_of(self._domain).space.dofmap.list]
        if rule == VERTEX:
            return corners
        return np.einsum("pk,ck...->cp...", rule.barycentric(self._domain.mesh), corners)


class CoordinateFunction:
    """The user's function of x, and the `values` that it first gave at some points."""

    def __init__(
        self, domain: Domain, name: str, function: Callable[[Floats], Any], points: Floats
    ) -> None:
        self._comm, self._name, self._function, self._points = domain.comm, name, function, points
        self.values = self(points)

    def unchanged(self) -> Callable[[Floats], Any]:
        """Return the function, after checking that it still gives the values it first gave.

        A closure may have changed since then, which would mix two models.
        """
        now, before = self(self._points), self.values
        is_same = now.shape == before.shape and np.allclose(now, before, 1e-12, 0, equal_nan=True)
        if not all(self._comm.allgather(is_same)):
            raise InputError(
                f"The function given as {self._name} no longer returns what it did when the field "
                "was made. Bind the variables that it uses, or pass it again."
            )
        return self._function

    def __call__(self, points: Floats) -> Floats:
        comm, (count, size) = self._comm, points.shape
        values = None
        with raise_together(comm):
            if count > 0:
                x = np.zeros((3, max(count, _LEAST_POINTS)))
                x[:size] = np.resize(points, (x.shape[1], size)).T
                result = checks.real_array(f"The result of {self._name}", self._function(x))
                values = _by_point(self._name, result, x.shape[1], size)[:count]
        shapes = set(comm.allgather(None if values is None else values.shape[1:])) - {None}
        if len(shapes) > 1:
            raise InputError(f"{self._name} must give the same kind of value everywhere.")
        return np.empty((0, *shapes.pop())) if values is None else np.array(values)


class PythonFunction(Nodal):
    """A function of the coordinates, read on the true surface or curve."""

    def __init__(self, domain: Domain, name: str, function: Callable[[Floats], Any]) -> None:
        self.function = CoordinateFunction(domain, name, function, domain.points)
        super().__init__(domain, self.function.values)

    def at(self, rule: Rule) -> Floats:
        if rule == VERTEX:
            return super().at(rule)
        self.function.unchanged()
        points = geometry_of(self._domain).visible_true_points(rule.barycentric(self._domain.mesh))
        values = self.function(points.reshape(-1, points.shape[2]))
        return values.reshape(*points.shape[:2], *values.shape[1:])


class Tabulated(Nodal):
    """The coefficient of a saved field: its values at the nodes, and at the points of its rules."""

    def __init__(
        self, domain: Domain, name: str, node_rows: Floats, tables: dict[Rule, Floats]
    ) -> None:
        super().__init__(domain, node_rows)
        self._name, self._tables, self.may_jump = name, tables, VERTEX in tables

    def at(self, rule: Rule) -> Floats:
        if rule != VERTEX and rule not in self._tables:
            raise InputError(
                f"{self._name} was stored by its values at the vertices, but this lumping reads it "
                "inside the cells. Give it again along with the new lumping."
            )
        return self._tables[rule] if rule in self._tables else super().at(rule)


def _by_point(name: str, result: Floats, count: int, size: int) -> Floats:
    """The result of a user's function at `count` points, with the points along the first axis."""
    if result.shape in ((), (size, size)):
        return np.broadcast_to(result, (count, *result.shape))
    if result.shape in ((count,), (count, size, size)):
        return result
    if result.shape == (count, 3, 3):  # built from all of x, which is padded to three rows
        return result[:, :size, :size]
    if result.shape in ((size, size, count), (size * size, count)):
        return result.reshape(size, size, count).transpose(2, 0, 1)
    tensors = f", or ({count}, {size}, {size}) for tensors" if name == "H" else ""
    raise InputError(
        f"For x of shape (3, {count}), {name} returned the shape {result.shape}. Return one value "
        f"for each point, of shape ({count},){tensors}; x[0] holds all first coordinates."
    )


class Symbolic:
    """A UFL expression or a DOLFINx function. It may jump between cells."""

    may_jump = True

    def __init__(self, domain: Domain, name: str, expression: ufl.core.expr.Expr) -> None:
        expression = on_own_mesh(domain, expression)
        with raise_together(domain.comm):
            if set(ufl.domain.extract_domains(expression)) - {domain.mesh.ufl_domain()}:
                raise InputError(
                    f"{name} is defined on another mesh. Define it on domain.mesh, give a "
                    "Python function of x, or pass domain.from_function(f)."
                )
            if ufl.algorithms.extract_arguments(expression) or expression.ufl_free_indices:
                raise InputError(f"{name} must have a value: no test function, no free index.")
            functions = ufl.algorithms.extract_coefficients(expression)
            if any(getattr(function, "dtype", None) != np.float64 for function in functions):
                raise InputError(f"The functions in {name} must be DOLFINx functions of float64.")
            coordinates = ufl.algorithms.extract_type(expression, ufl.SpatialCoordinate)
            if coordinates and not geometry_of(domain).frame.is_identity:
                raise InputError(
                    f"{name} uses ufl.SpatialCoordinate, but the coordinates of domain.mesh are "
                    f"not those of {domain.crs.name}. Give a Python function of x."
                )
            if isinstance(expression, ufl.classes.Condition):
                raise InputError(f"{name} is a condition. Give it values with ufl.conditional.")
        self._domain = domain
        self._expression = _frozen(domain, expression)

    def at_dofs(self) -> Floats:
        return average_at_dofs(self._domain, self.at(VERTEX))

    def at(self, rule: Rule) -> Floats:
        mesh = self._domain.mesh
        points = np.ascontiguousarray(rule.barycentric(mesh)[:, 1:])
        cells = np.arange(len(mesh.geometry.dofmaps[0]), dtype=np.int32)
        return compiled_expression(self._domain.comm, self._expression, points).eval(mesh, cells)


def _frozen(domain: Domain, expression: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """The expression on copies of its data, which the user can no longer change."""
    copies = {}
    for function in ufl.algorithms.extract_coefficients(expression):
        copies[function] = function.copy()
        copies[function].x.scatter_forward()
    for constant in ufl.algorithms.analysis.extract_constants(expression):
        copies[constant] = dolfinx.fem.Constant(domain.mesh, np.array(constant.value, dtype=float))
    return ufl.replace(expression, copies) if copies else expression


class Piecewise:
    """A coefficient of any other kind on the cells of each tag."""

    may_jump = True

    def __init__(self, domain: Domain, name: str, given: Mapping[Any, Any]) -> None:
        with raise_together(domain.comm):
            given = by_tag(name, given)
            if any(isinstance(value, Mapping) for value in given.values()):
                raise InputError(f"{name} has a dict within a dict. Give one value for each tag.")
        require_agreement(domain.comm, **{f"The list of tags of {name}": list(given)})
        self._domain, self._name = domain, name
        self._cells = {tag: tagged_cells(domain, [tag]) for tag in given}
        self._sources = {tag: source_of(domain, name, value) for tag, value in given.items()}
        is_left = ~np.any(list(self._cells.values()), axis=0)
        if count := count_cells(domain, is_left):
            names = tag_names(domain, "cells")
            tags = [x for x in names if count_cells(domain, is_left & tagged_cells(domain, [x]))]
            cure = f"Add the tags {checks.shown([names[x] or x for x in tags])}."
            raise InputError(
                f"{name} has no value on {count} cells. "
                + (cure if tags else "They have no tag, so tag them or give a function of x.")
            )

    def portable(self) -> dict[Any, Any] | None:
        """The values by tag, unless one of them is tied to the mesh."""
        values = {tag: portable(source) for tag, source in self._sources.items()}
        return None if any(value is None for value in values.values()) else values

    def constants(self) -> dict[Any, Floats] | None:
        """The values by tag, if each is constant."""
        values = {tag: x for tag, x in self._sources.items() if isinstance(x, np.ndarray)}
        return values if len(values) == len(self._sources) else None

    def at_dofs(self) -> Floats:
        return average_at_dofs(self._domain, self.at(VERTEX))

    def at(self, rule: Rule) -> Floats:
        mesh, size = self._domain.mesh, self._domain.points.shape[1]
        parts = [values_at(source, mesh, rule) for source in self._sources.values()]
        if len(kinds := {part.shape[2:] for part in parts}) > 1:
            if kinds != {(), (size, size)}:
                raise InputError(f"{self._name} has values of the shapes {sorted(kinds)}. Use one.")
            parts = [x if x.ndim == 4 else x[..., None, None] * np.eye(size) for x in parts]
        values, is_set = np.zeros(parts[0].shape), np.zeros(len(parts[0]), dtype=bool)
        with raise_together(self._domain.comm):
            for (tag, cells), part in zip(self._cells.items(), parts, strict=True):
                if not np.array_equal(values[cells & is_set], part[cells & is_set]):
                    raise InputError(
                        f"{self._name} has two values on some cells, as the tag {tag!r} overlaps "
                        "another. Use tags that do not overlap."
                    )
                values[cells], is_set[cells] = part[cells], True
        return values


type Source = Nodal | Symbolic | Piecewise | Floats


def values_at(source: Source, mesh: dolfinx.mesh.Mesh, rule: Rule) -> Floats:
    """The values of any source, even a constant, at the rule's points in each local cell."""
    if not isinstance(source, np.ndarray):
        return source.at(rule)
    shape = (len(mesh.geometry.dofmaps[0]), len(rule.barycentric(mesh)), *source.shape)
    return np.broadcast_to(source, shape)


def portable(source: Source) -> Any:
    """The argument that gives this source on another domain, or None if it is tied to its mesh."""
    if isinstance(source, PythonFunction):
        return source.function.unchanged()
    if isinstance(source, Piecewise):
        return source.portable()
    return source if isinstance(source, np.ndarray) else None


def source_of(domain: Domain, name: str, given: Any) -> Source:
    """The object that evaluates the user's coefficient, or its value if it is constant."""
    comm, size = domain.comm, domain.points.shape[1]
    if isinstance(given, Tabulated):
        return given
    if comm.allreduce(isinstance(given, Mapping), op=MPI.LAND):
        return Piecewise(domain, name, given)
    with raise_together(comm):
        given = _without_constant_wrappers(given)
        is_symbolic = isinstance(given, ufl.core.expr.Expr)
        if not is_symbolic and not callable(given):
            if np.isscalar(given) or given is None:
                given = checks.positive(name, given)
            given = np.array(checks.real_array(name, given))
    kind = "UFL" if is_symbolic else "a function" if callable(given) else f"{given.ndim} axes"
    require_agreement(comm, **{f"The kind of {name}": kind})

    if is_symbolic:
        return Symbolic(domain, name, given)
    if callable(given):
        return PythonFunction(domain, name, given)
    if given.ndim == 0 or (name == "H" and given.ndim == 2):
        require_agreement(comm, **{name: given.tolist()})
        return given
    if given.ndim != 1 and not (name == "H" and given.ndim == 3):
        tensors = f", ({size}, {size}) or (nodes, {size}, {size})" if name == "H" else ""
        shape = comm.bcast(given.shape)
        raise InputError(f"{name} has the shape {shape}, but an array must be (nodes,){tensors}.")
    nodes_last = numbering_of(domain).local_part(name, np.moveaxis(given, 0, -1))
    return Nodal(domain, np.moveaxis(nodes_last, -1, 0))


def _without_constant_wrappers(given: Any) -> Any:
    if isinstance(given, dolfinx.fem.Constant):
        return given.value
    if isinstance(given, ufl.core.expr.Expr) and not ufl.domain.extract_domains(given):
        values = [given((), component=index) for index in np.ndindex(given.ufl_shape)]
        return np.reshape(np.array(values, dtype=float), given.ufl_shape)
    return given
