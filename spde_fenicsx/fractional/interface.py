"""What every method offers to the planner.

A `Method` is what the user chooses. For a given `Problem` it offers one or more `Route`s, such as
direct and iterative solves. A route knows its cost and its error bound before any work is done,
and makes the `Solver` that applies the power.

To add a method, write one file with these classes, and add it to the list in `registry`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from ..approximation.realisation import RationalPower
from ..linalg.reporting import Report
from ..support.arrays import Floats
from .algebra import Algebra
from .costs import MAX_FACTOR_BYTES, Cost
from .problem import Problem


class Solver(Protocol):
    block_size: int
    """The number of columns that it best takes at once."""

    def apply(self, block: Floats, report: Report) -> Floats:
        """The power of the pencil times the columns of `block`, which it may overwrite."""


class Route(ABC):
    """One way to apply the power for one problem. Only `solver` may communicate."""

    method: str
    name: str
    """The route's name in the reason that a plan gives, such as "direct" or "chebyshev"."""
    backend: str
    cost: Cost
    rounding: float
    """An estimate of the relative error of any variance that is due to rounding."""
    nodal_rounding: float
    """The same for the variances at the nodes alone."""
    is_fixed = False
    """Whether the user has fixed an order, which then overrides `tol`."""

    @property
    def is_feasible(self) -> bool:
        return self.cost.memory <= MAX_FACTOR_BYTES

    @property
    @abstractmethod
    def error_bound(self) -> float:
        """The relative error of any variance, rounding included."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """The members of a `Plan` that only this kind of route has."""

    @abstractmethod
    def solver(self, algebra: Algebra) -> Solver: ...


@dataclass(frozen=True)
class Method(ABC):
    options: Any = None
    """The user's instance of `Options`."""

    name: ClassVar[str]
    Options: ClassVar[type | None] = None
    """The public class that holds the method's options, if it has any."""
    competes: ClassVar[bool] = False
    """Whether "auto" considers the method's routes."""

    def applies(self, problem: Problem) -> bool:
        """Whether the method has a route for this problem."""
        return True

    @abstractmethod
    def routes(self, problem: Problem, algebra: Algebra) -> list[Route]: ...

    @abstractmethod
    def rational_function(self, problem: Problem) -> RationalPower:
        """The power as a rational function, from which sparse precision matrices follow."""

    @property
    def fixes_root(self) -> bool:
        """Whether the options define the model's root, so that the covariance is its square."""
        return False

    @property
    def fixes_covariance(self) -> bool:
        """Whether the options define the model's covariance, whatever `tol` is."""
        return False

    def covariance_tol(self, tol: float, root_error: float) -> float:
        """The covariance's tolerance. It is at most the root's error, so a plan bounds both."""
        return min(tol, root_error)

    def modes(self, problem: Problem) -> int | None:
        """The number of eigenpairs that make up the model, if it is such an expansion."""
        return None
