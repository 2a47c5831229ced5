"""The covariance by sinc quadrature of Balakrishnan's integral for a fractional power."""

import math
from dataclasses import dataclass
from typing import Any

from ...approximation import rational
from ...approximation.rational import PartialFractions
from ...approximation.realisation import RationalPower
from ...approximation.sinc import FINEST_STEP, sinc_rule, step_for
from ...errors import Argument, InputError
from ...support import checks
from ..algebra import Algebra
from ..interface import Method, Route
from ..problem import Problem
from ..solves import CovarianceRoute


@dataclass(frozen=True, kw_only=True)
class Sinc:
    """Sinc quadrature for the fractional part of 2β.

    Args:
        step: The step of the quadrature, which overrides `tol`. By default `tol` chooses it.
    """

    step: float | None = None

    def __post_init__(self) -> None:
        if self.step is not None:
            step = checks.positive("step", self.step)
            if not FINEST_STEP <= step <= 100:
                raise InputError(
                    Argument("step"),
                    f" is {step:g}, but must lie between {FINEST_STEP}, where the rule is "
                    "exact to rounding, and 100.",
                )
            object.__setattr__(self, "step", step)

    @classmethod
    def calibrated(cls, *, beta: float, h: float) -> "Sinc":
        """The method with the step −1 / (β ln h), whose error matches that of the mesh.

        Args:
            beta: The field's power β.
            h: The width of the mesh relative to the domain, which is below 1.
        """
        beta, h = checks.positive("beta", beta), checks.positive("h", h)
        if h >= 1:
            raise InputError(f"h is {h:g}, but must be below 1. Give it relative to the domain.")
        return cls(step=-1 / (beta * math.log(h)))


class SincMethod(Method):
    name, Options = "sinc", Sinc

    def routes(self, problem: Problem, algebra: Algebra) -> list[Route]:
        return [_SincRoute(problem, solver, self.options.step) for solver in ("direct", "cg")]

    def rational_function(self, problem: Problem) -> RationalPower:
        return _SincRoute(problem, "direct", self.options.step).function

    @property
    def fixes_covariance(self) -> bool:
        return self.options.step is not None

    def covariance_tol(self, tol: float, root_error: float) -> float:
        return tol  # the same tol gives the root and the covariance the same step


class _SincRoute(CovarianceRoute):
    method = "sinc"
    _step: float | None = None

    def rule(self, theta: float, spread: float) -> PartialFractions:
        self._step = self.fixed or step_for(theta, spread, self.problem.tol / 4)
        return sinc_rule(theta, spread, self._step)

    def shortened(self, rule: PartialFractions, fidelity: float) -> PartialFractions:
        """On the spectrum, far fewer poles than the rule's may give the same function."""
        if len(rule.shifts) > rational.most_poles_needed(self.problem.condition, fidelity):
            return rational.fit_stieltjes(rule, self.problem.condition, fidelity)
        return super().shortened(rule, fidelity)

    def details(self) -> dict[str, Any]:
        return {**super().details(), "step": self._step}
