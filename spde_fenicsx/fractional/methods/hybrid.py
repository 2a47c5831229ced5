"""The power as a few solves with one factorisation, plus a short polynomial."""

import math
from functools import cached_property
from typing import Any

from ...approximation import chebyshev, hybrid
from ...errors import Argument, InputError
from ...linalg.chebyshev.polynomial import PolynomialSolver
from ...linalg.cholesky.factors import Factors, Shifted
from ...linalg.pencil import Pencil
from ...linalg.reporting import Report
from ...support.arrays import Floats
from .. import costs
from ..algebra import Algebra
from ..interface import Route, Solver
from ..problem import Problem
from ..shifted import DirectSolver
from .rational import ToleranceMethod

# The fit's time grows as the cube of the degree, and beyond this condition more poles are faster.
_MOST_CONDITION = 1e7

# With fewer nodes, the fit takes about as long as it saves.
_LEAST_NODES = 20_000

# In choosing the number of solves, one solve counts as this many products with the matrix.
_PRODUCTS_PER_SOLVE = 12


class HybridMethod(ToleranceMethod):
    name, competes = "hybrid", True

    def applies(self, problem: Problem) -> bool:
        is_large_surface = problem.dim == 2 and problem.nodes >= _LEAST_NODES
        return is_large_surface and problem.power % 1 > 0 and _is_possible(problem)

    def routes(self, problem: Problem, algebra: Algebra) -> list[Route]:
        if not _is_possible(problem):
            raise InputError(
                Argument("method", "hybrid"),
                f" needs a lumped mass, and a condition number below {_MOST_CONDITION:g}. Here it "
                f"is {problem.condition:.1e}. Leave the method out.",
            )
        return [HybridRoute(problem)]


def _is_possible(problem: Problem) -> bool:
    return problem.is_lumped and problem.condition <= _MOST_CONDITION


class HybridRoute(Route):
    """A power above 1 is split into equal factors. They are fitted only if the route is chosen."""

    name = method = "hybrid"
    backend = "native"

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._repeats = repeats = math.ceil(problem.power)
        share = problem.power / repeats, problem.condition, problem.allowance(0) / repeats
        alone = chebyshev.estimate_degree(*share)
        self._solves = min(
            hybrid.CANCELLATION,
            key=lambda k: _PRODUCTS_PER_SOLVE * k + hybrid.estimate_degree(alone, k),
        )
        degree = repeats * hybrid.estimate_degree(alone, self._solves)
        solves = costs.cholesky(problem, 1, repeats * self._solves)
        self.cost = solves.plus(costs.polynomial(problem, degree))
        operations = degree + repeats * hybrid.CANCELLATION[self._solves] ** 2
        self.rounding = problem.rounding(operations)
        self.nodal_rounding = problem.nodal_rounding(operations, False)

    @property
    def error_bound(self) -> float:
        error = math.expm1(self._repeats * math.log1p(self._function.error))
        return self._problem.variance_error(error) + self.rounding

    def details(self) -> dict[str, Any]:
        degree = self._repeats * (len(self._function.coefficients) - 1)
        return {"degree": degree, "poles": self._repeats * self._solves, "solver": "direct"}

    def solver(self, algebra: Algebra) -> Solver:
        return _HybridSolver(algebra.pencil, self._function, self._repeats)

    @cached_property
    def _function(self) -> hybrid.HybridPower:
        problem, repeats = self._problem, self._repeats
        error = math.expm1(math.log1p(problem.allowance(self.rounding)) / repeats)
        return hybrid.fit_hybrid(problem.power / repeats, problem.condition, error, self._solves)


class _HybridSolver(DirectSolver):
    def __init__(self, pencil: Pencil, function: hybrid.HybridPower, repeats: int) -> None:
        operator, shift = pencil.operator, function.shift
        series = chebyshev.PolynomialPower(function.coefficients, 1, 0)
        self._polynomial = PolynomialSolver(operator, pencil.condition, series)
        self._factors = Factors(
            operator, [Shifted(operator.csr.data, None, shift, 1 / (1 + shift))]
        )
        self._horner = [(0, gain) for gain in function.gains[::-1]]
        self._repeats = repeats
        self.block_size = self._factors.block_size

    def overwrite(self, block: Floats, report: Report) -> None:
        # The polynomial overwrites the block once the solves have read it, and they add to that.
        for _ in range(self._repeats):
            self._factors.solve(block, block, 1, self._horner, meanwhile=self._polynomial.apply)
            report(1 / self._repeats)
