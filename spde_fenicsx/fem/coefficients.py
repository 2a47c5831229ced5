"""A checked coefficient of the equation: a positive scalar or a positive definite tensor."""

from collections.abc import Callable
from copy import copy
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI

from ..domains.domain import Domain, geometry_of, numbering_of
from ..errors import InputError
from ..parallel import raise_together
from ..support import checks
from ..support.arrays import Floats, Mask
from . import tensors
from .assembly import average_at_dofs
from .quadrature import VERTEX, Rule
from .sources import Nodal, Piecewise, Tabulated, portable, source_of, values_at


class Coefficient:
    """A checked copy of the coefficient `given`, which later changes by the user do not affect.

    Only the coefficient named H may be a tensor. All methods are collective.
    """

    def __init__(
        self,
        domain: Domain,
        name: str,
        given: Any,
        derive: Callable[[Domain], "Coefficient"] | None = None,
    ) -> None:
        """`derive` gives the coefficient on another domain, if it was computed from others."""
        self.domain, self.name, self._derive = domain, name, derive
        self._maps: tuple[Callable[[Any], Any], ...] = ()
        self._source = source_of(domain, name, given)
        self._at_rule: dict[Rule, Floats] = {}

        if isinstance(self._source, np.ndarray):
            self._at_dofs = self._source
            self.shape = self._source.shape
        else:
            self._at_dofs = self._source.at_dofs()
            self.shape = self._at_dofs.shape[1:]
        size = domain.points.shape[1]
        if self.shape and (name != "H" or self.shape != (size, size)):
            wanted = f"scalars or ({size}, {size}) matrices" if name == "H" else "scalars"
            raise InputError(f"{name} has values of shape {self.shape}, but here needs {wanted}.")
        if self.is_constant and not self.shape:
            checks.positive(name, self._at_dofs)
        elif not self.may_jump and not self.shape:
            self._check_nodes()
        else:
            self.at(VERTEX)  # which checks the values

    @property
    def is_constant(self) -> bool:
        return isinstance(self._source, np.ndarray)

    @property
    def may_jump(self) -> bool:
        """Whether the cells around a node may each have their own value there."""
        return not isinstance(self._source, np.ndarray) and self._source.may_jump

    @property
    def is_linear(self) -> bool:
        """Whether the coefficient is the linear interpolant of its values at the nodes."""
        return type(self._source) is Nodal and not self._maps

    @property
    def constants_by_tag(self) -> dict[Any, Any] | None:
        """The value for each tag, or None unless the coefficient is a constant for each tag."""
        values = self._source.constants() if isinstance(self._source, Piecewise) else None
        return values and {tag: self._map(value) for tag, value in values.items()}

    def __eq__(self, other: object) -> bool:
        """Whether both are known to have the same values."""
        if not isinstance(other, Coefficient) or self.is_constant != other.is_constant:
            return False
        if self.is_constant:
            return np.array_equal(self.at_dofs(), other.at_dofs())
        return self._source is other._source and self._maps == other._maps

    def on(self, domain: Domain) -> "Coefficient":
        """The same coefficient on another domain. It must not be tied to its mesh."""
        if domain is self.domain:
            return self
        if self._derive:
            moved = self._derive(domain)
        elif (given := portable(self._source)) is not None:
            moved = Coefficient(domain, self.name, given)
        else:
            cause = ", as it was stored by its values" * isinstance(self._source, Tabulated)
            raise InputError(
                f"{self.name} is tied to its own mesh{cause}. Give a new one along with the new "
                "domain, or make it a function of x."
            )
        moved._maps = self._maps
        return moved

    def mapped(self, function: Callable[[Any], Any]) -> "Coefficient":
        """A function of this scalar coefficient, taken point by point."""
        result = copy(self)
        result._maps = (*self._maps, function)
        return result

    def at_dofs(self) -> Any:
        """The value of a constant, or the values at the owned dofs."""
        owned = numbering_of(self.domain).num_dofs
        return self._map(self._at_dofs if self.is_constant else self._at_dofs[:owned])

    def at(self, rule: Rule) -> Floats:
        """The values at the rule's points in each local cell."""
        if rule not in self._at_rule:
            values = values_at(self._source, self.domain.mesh, rule)
            if self.shape or not self.is_constant:
                self._check_points(rule, values)
            self._at_rule[rule] = values
        return self._map(self._at_rule[rule])

    def extremes(self, rule: Rule) -> tuple[float, float]:
        """The least and the greatest value of a scalar coefficient at the rule's points."""
        if self.is_constant:
            return float(self.at_dofs()), float(self.at_dofs())
        values, comm = self.at(rule), self.domain.comm
        least = comm.allreduce(float(values.min(initial=np.inf)), op=MPI.MIN)
        return least, comm.allreduce(float(values.max(initial=0)), op=MPI.MAX)

    def in_form(self, rule: Rule) -> Any:
        """The coefficient for a UFL form that is integrated by the rule."""
        if self._is_on_curved_map:
            return rule.function(self.domain.mesh, self._in_mesh(rule, self.at(rule)))
        if self.is_constant:
            return dolfinx.fem.Constant(self.domain.mesh, np.array(self.at_dofs(), dtype=float))
        return rule.function(self.domain.mesh, self.at(rule))

    def determinant(self) -> Any:
        """The determinant of H on the tangent space: one number, or one for each owned dof."""
        domain = self.domain
        if not self.shape:
            return self.at_dofs() ** domain.dim
        if self.shape[0] == domain.dim and not self.may_jump:
            return np.linalg.det(self.at_dofs())
        determinants = np.linalg.det(self._tangential(VERTEX, self.at(VERTEX)))
        return average_at_dofs(domain, determinants)[: numbering_of(domain).num_dofs]

    def typical_log_eigenvalues(self) -> Floats:
        """The logarithms of H's tangential eigenvalues, ascending and averaged over the cells."""
        domain = self.domain
        if self.is_constant and self.shape in ((), (domain.dim, domain.dim)):
            return np.log(np.linalg.eigvalsh(np.atleast_2d(self.at_dofs())))
        cells = domain.mesh.topology.index_map(domain.dim)
        values = self._tangential(VERTEX, self.at(VERTEX)) if self.shape else self.at(VERTEX)
        at_corner = values[: cells.size_local, 0]
        eigenvalues = np.linalg.eigvalsh(at_corner) if self.shape else at_corner[:, None]
        return domain.comm.allreduce(np.log(eigenvalues).sum(axis=0)) / cells.size_global

    @property
    def _is_on_curved_map(self) -> bool:
        """Whether this is a tensor in east and north, which turn from place to place."""
        return bool(self.shape) and geometry_of(self.domain).frame.surface is not None

    def _in_mesh(self, rule: Rule, values: Floats) -> Floats:
        """Tensors in the mesh's coordinates: A H Aᵀ, if the columns of A are east and north."""
        if not self._is_on_curved_map:
            return values
        points = geometry_of(self.domain).true_points(rule.barycentric(self.domain.mesh))
        axes = geometry_of(self.domain).frame.axes(points.reshape(-1, 3)).reshape(*points.shape, 2)
        return axes @ values @ axes.swapaxes(2, 3)

    def _tangential(self, rule: Rule, values: Floats) -> Floats:
        if self.shape[0] == self.domain.dim:
            return values
        return tensors.tangential(self.domain.mesh, self._in_mesh(rule, values))

    def _map(self, values: Any) -> Any:
        for function in self._maps:
            values = function(values)
        return values

    def _check_nodes(self) -> None:
        values = numbering_of(self.domain).to_nodes(self.at_dofs())
        with raise_together(self.domain.comm):
            if len(faults := np.flatnonzero(~_is_positive(values))):
                row = faults[0]
                node, point = self.domain.local_range[0] + row, self.domain.points[row]
                place = f"node {node}, {_shown(point)}"
                raise self._refusal("finite and greater than zero", values[row], place)

    def _check_points(self, rule: Rule, values: Floats) -> None:
        domain = self.domain
        if self.shape:
            demands = {
                "finite": lambda: np.isfinite(values).all(axis=(2, 3)),
                "symmetric": lambda: tensors.is_symmetric(values),
                "positive definite" + " on the tangent space" * (domain.dim < self.shape[0]): (
                    lambda: tensors.is_positive_definite(self._tangential(rule, values))
                ),
            }
        else:
            demands = {"finite and greater than zero": lambda: _is_positive(values)}
        for demand, test in demands.items():
            is_sound = test()
            if domain.comm.allreduce(bool(is_sound.all()), op=MPI.LAND):
                continue
            points = geometry_of(domain).visible_true_points(rule.barycentric(domain.mesh))
            with raise_together(domain.comm):
                for fault in map(tuple, np.argwhere(~is_sound)[:1]):
                    raise self._refusal(demand, values[fault], _shown(points[fault]))

    def _refusal(self, demand: str, value: Any, place: str) -> InputError:
        return InputError(
            f"{self.name} must be {demand} everywhere, but it is "
            f"{np.vectorize(lambda x: float(f'{x:.6g}'))(value).tolist()} at {place}."
        )


def _is_positive(values: Floats) -> Mask:
    return np.isfinite(values) & (values > 0)


def _shown(point: Floats) -> str:
    return f"x = ({', '.join(f'{coordinate:.9g}' for coordinate in point)})"
