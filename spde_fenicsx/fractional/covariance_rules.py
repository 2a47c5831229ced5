"""What the paper's two methods share: both replace the fractional part θ of 2β, not that of β.

Their error is absolute, on the spectrum divided by its lowest eigenvalue. Samples need the square
root of the resulting covariance, which is interpolated in turn.
"""

from abc import abstractmethod
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from ..approximation import rational
from ..approximation.rational import PartialFractions
from ..approximation.realisation import RationalPower, split_power
from .problem import Problem
from .solves import ShiftedRoute

# How closely a covariance with a fixed step or order is reproduced.
_FIDELITY = 1e-10


class CovarianceRoute(ShiftedRoute):
    _rule_error: float

    @abstractmethod
    def rule(self, theta: float, spread: float) -> PartialFractions:
        """The method's approximation of x^(−θ), for x from 1 to `spread`."""

    def shortened(self, rule: PartialFractions, fidelity: float) -> PartialFractions:
        """The rule as the covariance applies it."""
        return replace(rule, error=0)

    def approximation(self) -> RationalPower:
        problem: Problem = self.problem
        fidelity = _FIDELITY if self.is_fixed else problem.tol / 16
        self.solve_error = min(self.solve_error, fidelity)
        (whole, theta), spread = split_power(2 * problem.beta), problem.condition / problem.least
        rule = self.rule(theta, spread) if theta else rational.constant_function(1, 0)
        self._rule_error = rational.error_against_power(rule, theta, spread)
        rule = rational.stretched(rule, theta, problem.least)
        if not problem.is_root:
            return RationalPower(whole, self.shortened(rule, fidelity))

        def root(x: Any) -> Any:
            # Like the rule, this is a Stieltjes function.
            square = rule(x) / x if whole % 2 else rule(x)
            return square.sqrt() if isinstance(x, Decimal) else np.sqrt(square)

        return RationalPower(whole // 2, rational.fit_stieltjes(root, problem.condition, fidelity))

    @property
    def error_bound(self) -> float:
        return (1 + self._rule_error) * super().error_bound + self._rule_error
