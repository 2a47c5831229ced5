"""The covariance by the best uniform rational approximation, as in rSPDE."""

from dataclasses import dataclass
from typing import Any

from ..approximation import bura, rational
from ..approximation.rational import PartialFractions
from ..approximation.realisation import RationalPower
from .algebra import Algebra
from .covariance_rules import CovarianceRoute
from .interface import Method, Route
from .problem import Problem
from .solves import checked_order


@dataclass(frozen=True, kw_only=True)
class Bura:
    """The covariance-based best uniform rational approximation.

    It approximates the fractional part θ of 2β, with an absolute error on the whole half-line
    that falls like exp(−2π √(θ order)).

    Args:
        order: The number of poles, which overrides `tol`.
    """

    order: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", checked_order(self.order, bura.MAX_ORDER))


class BuraMethod(Method):
    name, Options = "bura", Bura

    def routes(self, problem: Problem, algebra: Algebra) -> list[Route]:
        return [_BuraRoute(problem, solver, self.options.order) for solver in ("direct", "cg")]

    def rational_function(self, problem: Problem) -> RationalPower:
        return _BuraRoute(problem, "direct", self.options.order).function

    @property
    def fixes_covariance(self) -> bool:
        return True


class _BuraRoute(CovarianceRoute):
    method, is_fixed = "bura", True

    def __init__(self, problem: Problem, solver: str, order: int) -> None:
        self._order, self._poles = order, 0
        super().__init__(problem, solver)

    def rule(self, theta: float, spread: float) -> PartialFractions:
        self._poles = self._order
        return rational.without_far_poles(bura.best_uniform(theta, self._order), spread)

    def details(self) -> dict[str, Any]:
        return {**super().details(), "poles": self._poles}
