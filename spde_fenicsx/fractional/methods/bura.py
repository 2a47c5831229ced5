"""The covariance by the best uniform rational approximation, as in rSPDE."""

from dataclasses import dataclass
from typing import Any

from ...approximation import bura, rational
from ...approximation.rational import PartialFractions
from ...approximation.realisation import RationalPower
from ..algebra import Algebra
from ..interface import Method, Route
from ..problem import Problem
from ..solves import CovarianceRoute, checked_order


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
    fixes_covariance = True

    def routes(self, problem: Problem, algebra: Algebra) -> list[Route]:
        return [_BuraRoute(problem, solver, self.options.order) for solver in ("direct", "cg")]

    def rational_function(self, problem: Problem) -> RationalPower:
        return _BuraRoute(problem, "direct", self.options.order).function


class _BuraRoute(CovarianceRoute):
    method = "bura"
    _poles = 0  # unless 2β has a fractional part

    def rule(self, theta: float, spread: float) -> PartialFractions:
        self._poles = self.fixed
        return rational.without_far_poles(bura.best_uniform(theta, self.fixed), spread)

    def details(self) -> dict[str, Any]:
        return {**super().details(), "poles": self._poles}
