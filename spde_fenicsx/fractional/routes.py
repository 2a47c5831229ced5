"""The ways to a power of the pencil, each with its share of `tol` and what rounding adds.

Samples need the root M^(−β) of the covariance M^(−2β). A relative error e of the scalar function
changes every variance by a factor of at most (1 ± e)² through the root, and 1 ± e directly.
"""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from ..approximation import chebyshev, rational, sinc
from ..approximation.bura import best_uniform
from ..approximation.rational import PartialFractions
from ..methods import Bura, Sinc

_EPS = float(np.finfo(float).eps)

# What iterative solves may add to the error, as a part of the approximation's allowance.
_SOLVE_SHARE = 0.1

# How closely a covariance with a fixed step or order is reproduced.
_FIDELITY = 1e-10


@dataclass(frozen=True)
class Problem:
    """All that a plan may depend on. Nothing here changes with the rank count or the machine."""

    beta: float
    tol: float
    lower: float
    condition: float
    dim: int
    nodes: int
    entries: int
    is_lumped: bool = True
    is_root: bool = True
    contrast: float = 1.0  # the greatest κ² over the least
    sliver_rounding: float = 0.0
    least: float = 1.0  # the lowest eigenvalue over `lower`, where a method is scaled by it

    @property
    def power(self) -> float:
        return self.beta if self.is_root else 2 * self.beta

    @property
    def matrix_rounding(self) -> float:
        """Entries are rounded relative to the largest eigenvalue, and the smallest one moves."""
        return 4 * _EPS * ((16 if self.is_lumped else 64) + self.beta * self.condition)

    def rounding(self, operations: float, is_local: bool = False) -> float:
        """An estimate of rounding's effect on any variance, after so many sums into each value.

        A sample is rounded relative to its smoothest mode, condition^β times the roughest. No
        route can spare a covariance its like, so there only the nodal values count.
        """
        nodal = self.nodal_rounding(operations, is_local)
        if not self.is_root:
            return nodal
        finest = self.matrix_rounding + _spread_rounding(self.condition, self.beta, operations)
        return max(nodal, finest) + self.sliver_rounding

    def nodal_rounding(self, operations: float, is_local: bool) -> float:
        """The same for the variances at the nodes.

        Where κ is large they are small. Only a factorisation, which `is_local`, keeps its errors
        relative to them; the other routes' errors are relative to the largest.
        """
        if is_local:
            return self.matrix_rounding
        contrast = min(self.contrast, self.condition)
        return self.matrix_rounding + _spread_rounding(contrast, self.power, operations)

    def allowance(self, rounding: float) -> float:
        """The relative error left to the scalar function. It gets half of `tol` at least."""
        rest = self.tol - min(rounding, self.tol / 2)
        return math.expm1(math.log1p(rest) / 2) if self.is_root else rest

    def variance_error(self, error: float) -> float:
        return error * (2 + error) if self.is_root else error


def _spread_rounding(ratio: float, power: float, operations: float) -> float:
    return _EPS * math.exp(min(power * math.log(ratio), 600)) * (2 + math.sqrt(operations))


class PolynomialRoute:
    """A Chebyshev polynomial. It is fitted only if it is chosen, as its degree may be huge."""

    name = method = "chebyshev"
    is_fixed = False

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        arguments = (problem.power, problem.condition)
        self.estimated_degree = chebyshev.estimate_degree(*arguments, problem.allowance(0))
        self.rounding = problem.rounding(self.estimated_degree)
        self.nodal_rounding = problem.nodal_rounding(self.estimated_degree, False)

    @cached_property
    def power(self) -> chebyshev.PolynomialPower:
        problem = self._problem
        allowance = problem.allowance(self.rounding)
        return chebyshev.fit_polynomial(problem.power, problem.condition, allowance)

    @property
    def error_bound(self) -> float:
        return self._problem.variance_error(self.power.error) + self.rounding

    def details(self) -> dict[str, Any]:
        return {"degree": self.power.degree}


class ShiftedRoute:
    """`whole` solves with M, after the rational function `fractions`."""

    method: str
    is_fixed: bool
    whole: int
    fractions: PartialFractions

    def __init__(self, problem: Problem, solver: str) -> None:
        self._problem = problem
        self.name = self.solver = solver
        operations = problem.beta + (4 if solver == "direct" else 64)
        self.rounding = problem.rounding(operations, solver == "direct")
        self.nodal_rounding = problem.nodal_rounding(operations, solver == "direct")
        self.solve_error = _SOLVE_SHARE * problem.allowance(self.rounding)

    @property
    def error_bound(self) -> float:
        solves = self.solve_error if self.solver == "cg" else 0
        return self._problem.variance_error(self.fractions.error + solves) + self.rounding

    def details(self) -> dict[str, Any]:
        return {"poles": len(self.fractions.shifts), "solver": self.solver}


class RationalRoute(ShiftedRoute):
    """Interpolates the fractional part of the power itself."""

    method = "rational"

    def __init__(self, problem: Problem, solver: str, order: int | None) -> None:
        super().__init__(problem, solver)
        self.is_fixed = order is not None
        allowance = problem.allowance(self.rounding) - self.solve_error
        power, condition = problem.power, problem.condition

        # So near a whole power, the rest of it is a constant over the spectrum.
        self.whole = round(power)
        half_width = (power - self.whole) * math.log(condition) / 2
        error = math.expm1(abs(half_width))
        if self.whole == power or (order is None and error <= allowance):
            self.fractions = rational.constant_function(math.exp(-half_width), error)
            return
        self.whole = math.floor(power)
        if order is None:
            self.fractions = rational.fit_rational(power - self.whole, condition, allowance)
        else:
            self.fractions = rational.rational_of_order(power - self.whole, condition, order)


def is_fixed_covariance(method: object) -> bool:
    return isinstance(method, Bura) or (isinstance(method, Sinc) and method.step is not None)


class CovarianceRoute(ShiftedRoute):
    """Sinc or Bura: they replace the fractional part of 2β, and samples take the root of that.

    Their error is absolute, on the spectrum divided by its lowest eigenvalue.
    """

    def __init__(self, problem: Problem, solver: str, method: Sinc | Bura) -> None:
        super().__init__(problem, solver)
        self.method = type(method).__name__.lower()
        self.is_fixed = is_fixed_covariance(method)
        fidelity = _FIDELITY if self.is_fixed else problem.tol / 16
        self.solve_error = min(self.solve_error, fidelity)

        # 2β is often whole but for the rounding of (ν + d/2) / 2.
        whole = math.floor(2 * problem.beta + 1e-12)
        theta = 2 * problem.beta - whole
        model, spread = rational.constant_function(1, 0), problem.condition / problem.least
        self._order, self._step = 0, None
        if theta > 1e-12 and isinstance(method, Bura):
            self._order = method.order
            model = rational.without_far_poles(best_uniform(theta, method.order), spread)
        elif theta > 1e-12 and isinstance(method, Sinc):
            self._step = method.step or sinc.step_for(theta, spread, problem.tol / 4)
            model = sinc.sinc_rule(theta, spread, self._step)
        self._model_error = rational.error_against_power(model, theta, spread)
        self._model = rational.stretched(model, theta, problem.least)
        self.whole, self.fractions = self._realisation(whole, fidelity)

    def _realisation(self, whole: int, fidelity: float) -> tuple[int, PartialFractions]:
        model, condition = self._model, self._problem.condition
        if self._problem.is_root:

            def root(x: Any) -> Any:
                # Like the model, this is a Stieltjes function.
                square = model(x) / x if whole % 2 else model(x)
                return square.sqrt() if isinstance(x, Decimal) else np.sqrt(square)

            return whole // 2, rational.fit_stieltjes(root, condition, fidelity)
        if self._step and len(model.shifts) > rational.most_poles_needed(condition, fidelity):
            # On the spectrum, far fewer poles give the same function.
            return whole, rational.fit_stieltjes(model, condition, fidelity)
        return whole, replace(model, error=0)

    @property
    def error_bound(self) -> float:
        return (1 + self._model_error) * super().error_bound + self._model_error

    def details(self) -> dict[str, Any]:
        details = {**super().details(), "step": self._step}
        return {**details, "poles": self._order} if self.method == "bura" else details


class SpectralRoute:
    """The lowest `modes` eigenpairs."""

    name = method = "spectral"

    def __init__(self, problem: Problem, modes: int, omitted_variance: float, blur: float) -> None:
        self.modes, self._omitted_variance = modes, omitted_variance
        self.is_fixed = modes < problem.nodes
        self.rounding = problem.rounding(modes) + 4 * problem.matrix_rounding
        self.rounding += 32 * _EPS * modes + 2 * problem.beta * blur  # from the eigenvectors
        self.nodal_rounding = problem.nodal_rounding(modes, False)
        # A mode that is left out loses all its variance.
        self.error_bound = max(self.rounding, 1.0 if self.is_fixed else 0.0)

    def details(self) -> dict[str, Any]:
        return {"modes": self.modes, "omitted_variance": self._omitted_variance}


type Route = PolynomialRoute | ShiftedRoute | SpectralRoute
