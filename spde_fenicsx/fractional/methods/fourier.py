"""The exact power on a whole grid with constant coefficients, by fast transforms."""

from typing import Any

from ...errors import Argument, InputError
from ...linalg.lattice import Lattice, LatticeSolver
from ..algebra import Algebra
from ..costs import Cost
from ..interface import Route, Solver
from ..problem import Problem
from .rational import ToleranceMethod


class FourierMethod(ToleranceMethod):
    name, competes = "fourier", True

    def applies(self, problem: Problem) -> bool:
        return problem.is_lattice

    def routes(self, problem: Problem, algebra: Algebra) -> list[Route]:
        if (lattice := algebra.pencil.pair.lattice) is None:
            raise InputError(
                Argument("method", "fourier"),
                " needs a whole grid with a constant range, an H that is constant and lies along "
                "the axes, full lumping, no barrier, and one Neumann, Dirichlet or periodic "
                "boundary. Leave the method out.",
            )
        return [FourierRoute(problem, lattice)]


class FourierRoute(Route):
    name = method = "fourier"

    def __init__(self, problem: Problem, lattice: Lattice) -> None:
        self._lattice, self.backend = lattice, "scipy" if lattice.needs_scipy else "native"
        # cosines.c gets the odd modes by a running sum along each line, which adds rounding.
        self._problem, operations = problem, 2 * problem.dim * min(problem.nodes**0.5 + 8, 2**14)
        self.rounding = problem.rounding(operations)
        self.nodal_rounding = problem.nodal_rounding(operations, False)
        self.cost = Cost(2e-4 + 3e-8 * problem.nodes, 1e-4, 2e-8 * problem.dim * problem.nodes, 64)

    @property
    def error_bound(self) -> float:
        return self.rounding

    def details(self) -> dict[str, Any]:
        return {}

    def solver(self, algebra: Algebra) -> Solver:
        pencil, power = algebra.pencil, self._problem.power
        return LatticeSolver(
            pencil.comm, self._lattice, pencil.pair.nodes, lambda x: (x / pencil.lower) ** -power
        )
