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
    """The best uniform rational approximation (BURA) of the covariance.

    Pass it as a field's `method`, to compare with the literature. It approximates the power whose
    exponent θ is the fractional part of 2β. Its error is absolute on the whole half-line, and falls
    like exp(−2π √(θ order)). So the relative bound `field.plan.error_bound` can be large.

    Args:
        order: The number of poles, from 1 to 50. It sets the accuracy in place of the field's
            `tol`.

    Raises:
        InputError: If `order` is not an integer from 1 to 50.
    """

    order: int
    """The number of poles."""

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
