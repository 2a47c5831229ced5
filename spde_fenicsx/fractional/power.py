"""The covariance of a model and its root, by whichever routes the planner picks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from ..approximation.realisation import RationalPower
from ..linalg.reporting import Report, ignore
from ..support.arrays import Floats
from .algebra import Algebra
from .interface import Method, Route, Solver
from .planner import Planner, RoundingAlarm
from .problem import Problem


class Power:
    """M^(−β) mass^(−1/2) if the problem is the root's, and M^(−2β) mass⁻¹ otherwise."""

    def __init__(
        self, algebra: Algebra, method: Method, problem: Problem, alarm: RoundingAlarm | None = None
    ) -> None:
        self._algebra = algebra
        self.planner = Planner(problem, method.routes(problem, algebra), alarm)
        self._solvers: dict[Route, Solver] = {}

    def blocks(self, count: int, total: int = 0) -> Iterator[slice]:
        """Split `count` columns into blocks. `total` is the size of the whole call, if greater."""
        size = self.solver(total or count).block_size if count else 1
        return (slice(first, min(first + size, count)) for first in range(0, count, size))

    def apply(self, block: Floats, count: int, report: Report = ignore) -> Floats:
        """The product with some of the `count` columns of a call. It may overwrite them."""
        mass_power = 0.5 if self.planner.problem.is_root else 1
        return self.solver(count).apply(self._algebra.pencil.over_mass(block, mass_power), report)

    def solver(self, count: int) -> Solver:
        route = self.planner.route(count)
        if route not in self._solvers:
            self._solvers[route] = route.solver(self._algebra)
        return self._solvers[route]


class _SquaredRoot(Power):
    """The covariance of a model that is defined by its root."""

    def __init__(self, algebra: Algebra, root: Power) -> None:
        self._algebra, self._root, self.planner = algebra, root, root.planner

    def apply(self, block: Floats, count: int, report: Report = ignore) -> Floats:
        solver = self.solver(count)
        return solver.apply(solver.apply(self._algebra.pencil.over_mass(block), ignore), report)

    def solver(self, count: int) -> Solver:
        return self._root.solver(count)


class Powers:
    """The root and the covariance for one β, method and tolerance. All calls are collective."""

    def __init__(self, algebra: Algebra, beta: float, method: Method, tol: float) -> None:
        self.algebra = algebra = algebra.suited_to(beta, tol)
        self.pencil, self.method, self.alarm = algebra.pencil, method, RoundingAlarm(tol)
        problem = algebra.problem(beta, tol)
        if method.fixes_covariance and not algebra.pencil.pair.is_bound_attained:
            # Rounded, so that it is the same at any rank count.
            least = float(f"{algebra.spectrum.lowest(1).values[0]:.9e}")
            problem = replace(problem, least=min(max(least, 1), problem.condition))
        self.problem = problem

    @cached_property
    def root(self) -> Power:
        return Power(self.algebra, self.method, self.problem, self.alarm)

    @cached_property
    def covariance(self) -> Power:
        return self.covariance_for(self._covariance_problem, self.alarm)

    def covariance_for(self, problem: Problem, alarm: RoundingAlarm | None = None) -> Power:
        """The covariance to the tolerance of `problem`."""
        if self.method.fixes_root:
            return _SquaredRoot(self.algebra, self.root)
        return Power(self.algebra, self.method, problem, alarm)

    def covariance_function(self) -> RationalPower:
        return self.method.rational_function(self._covariance_problem)

    @cached_property
    def _covariance_problem(self) -> Problem:
        tol = self.method.covariance_tol(self.problem.tol, self.root.planner.error_bound)
        return replace(self.problem, is_root=False, tol=tol)
