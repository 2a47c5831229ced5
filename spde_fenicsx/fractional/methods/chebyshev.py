"""The power as a Chebyshev polynomial of the matrix, which needs products and no solves."""

from functools import cached_property
from typing import Any

import numpy as np

from ...approximation import chebyshev
from ...errors import InputError, naming
from ...linalg.chebyshev import polynomial
from ...linalg.chebyshev.polynomial import PolynomialSolver
from ...linalg.pencil import Pencil
from ...linalg.reporting import Report
from ...support.arrays import Floats
from .. import costs
from ..algebra import Algebra
from ..interface import Route, Solver
from ..problem import Problem
from .rational import ToleranceMethod

_MAX_DEGREE = 500_000


class ChebyshevMethod(ToleranceMethod):
    name, competes = "chebyshev", True

    def routes(self, problem: Problem, algebra: Algebra) -> list[Route]:
        return [PolynomialRoute(problem)]


class PolynomialRoute(Route):
    """The polynomial is fitted only if the route is chosen, as its degree may be huge."""

    name = method = "chebyshev"
    backend = "native"

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        degree = chebyshev.estimate_degree(problem.power, problem.condition, problem.allowance(0))
        self._estimated_degree, self.cost = degree, costs.polynomial(problem, degree)
        self.rounding = problem.rounding(degree)
        self.nodal_rounding = problem.nodal_rounding(degree, False)

    @property
    def is_feasible(self) -> bool:
        return self._estimated_degree <= _MAX_DEGREE

    @property
    def error_bound(self) -> float:
        return self._problem.variance_error(self._polynomial.error) + self.rounding

    def details(self) -> dict[str, Any]:
        return {"degree": self._polynomial.degree}

    def solver(self, algebra: Algebra) -> Solver:
        pencil = algebra.pencil
        if pencil.mass is None:
            return PolynomialSolver(pencil.operator, pencil.condition, self._polynomial)
        return _UnlumpedSolver(pencil, self._polynomial)

    @cached_property
    def _polynomial(self) -> chebyshev.PolynomialPower:
        problem = self._problem
        if not self.is_feasible:
            raise InputError(
                f"At condition number {problem.condition:.1e} a Chebyshev polynomial needs about "
                f"{self._estimated_degree:.1e} steps. ",
                *naming("Use `method='auto'` or `method='rational'`."),
            )
        allowance = problem.allowance(self.rounding)
        return chebyshev.fit_polynomial(problem.power, problem.condition, allowance)


class _UnlumpedSolver:
    """For a mass that is not diagonal. Each step inverts it, which takes some forty products."""

    block_size = polynomial.BLOCK_SIZE

    def __init__(self, pencil: Pencil, power: chebyshev.PolynomialPower) -> None:
        self._pencil, self._power = pencil, power

    def apply(self, block: Floats, report: Report) -> Floats:
        pencil, coefficients = self._pencil, self._power.coefficients
        scale = 2 / (pencil.condition - 1)
        for _ in range(self._power.repeats):
            older, newer = np.zeros_like(block), block
            block = coefficients[0] * newer
            for step, coefficient in enumerate(coefficients[1:]):
                mapped = scale * (pencil.over_mass(pencil.operator @ newer) - newer) - newer
                older, newer = newer, (2 if step else 1) * mapped - older
                block += coefficient * newer
                report(1 / self._power.degree)
        return block
