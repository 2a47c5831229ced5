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
    """The approximation of the covariance by sinc quadrature.

    Pass it as a field's `method`, to compare with the literature. It approximates the power whose
    exponent is the fractional part of 2β.

    Args:
        step: The step of the quadrature, a pure number from 0.02 to 100. A smaller step is more
            accurate. It sets the accuracy in place of the field's `tol`. By default, it is chosen
            to meet `tol`.

    Raises:
        InputError: If `step` does not lie between 0.02 and 100.
    """

    step: float | None = None
    """The step of the quadrature, or None if it is chosen to meet the field's `tol`."""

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
        """Choose the step −1 / (β ln h), at which the quadrature's error matches the mesh's.

        Args:
            beta: The field's power β.
            h: The mesh width divided by the size of the domain, a number between 0 and 1.

        Returns:
            The `Sinc` method with that step.

        Raises:
            InputError: If `beta` is not positive, `h` is not between 0 and 1, or the step would not
                lie between 0.02 and 100.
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
