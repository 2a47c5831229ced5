"""The fractional part of the power, interpolated by a rational function on the spectrum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from ...approximation import rational
from ...approximation.realisation import RationalPower
from ...errors import InputError
from ...support import checks
from ..algebra import Algebra
from ..interface import Method, Route
from ..problem import Problem
from ..solves import ShiftedRoute, checked_order


@dataclass(frozen=True, kw_only=True)
class Rational:
    """λ^(−θ) ≈ k + Σ rᵢ / (λ + sᵢ) for the fractional part θ of β, through shifted solves.

    Args:
        order: The number of poles, which overrides `tol`. By default `tol` chooses it.
        solver: "direct" for Cholesky factors, "cg" for conjugate gradients with multigrid, or
            "auto" for whichever should be faster.
        backend: "petsc" has PETSc do all solves. With "auto", the package's own factorisation
            does the direct ones where it should be faster than PETSc's MUMPS.
        petsc_options: Options for each of PETSc's solvers, without the leading dash. With any,
            PETSc does all solves.
    """

    order: int | None = None
    solver: str = "auto"
    backend: str = "auto"
    petsc_options: Mapping[str, str | float | None] | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            object.__setattr__(self, "order", checked_order(self.order, rational.MAX_ORDER))
        checks.one_of("solver", self.solver, ("auto", "direct", "cg"))
        checks.one_of("backend", self.backend, ("auto", "petsc"))
        options = self.petsc_options
        if options is not None:
            if not isinstance(options, Mapping) or not all(
                isinstance(name, str) and name.strip("- ") for name in options
            ):
                raise InputError(
                    f"petsc_options is {checks.shown(options)}, but must be a dict such as "
                    "{'pc_type': 'jacobi'}."
                )
            frozen = MappingProxyType({name.lstrip("-"): x for name, x in options.items()})
            object.__setattr__(self, "petsc_options", frozen)


class RationalMethod(Method):
    name, Options, competes = "rational", Rational, True

    def routes(self, problem: Problem, algebra: Algebra) -> list[Route]:
        given: Rational = self.options
        options = given.petsc_options or ({} if given.backend == "petsc" else None)
        solvers = ["direct", "cg"] if given.solver == "auto" else [given.solver]
        return [RationalRoute(problem, solver, given.order, options) for solver in solvers]

    def rational_function(self, problem: Problem) -> RationalPower:
        return RationalRoute(problem, fixed=self.options.order).function

    @property
    def fixes_root(self) -> bool:
        return self.options.order is not None


class RationalRoute(ShiftedRoute):
    method = "rational"

    def approximation(self) -> RationalPower:
        power, condition = self.problem.power, self.problem.condition
        allowance = self.problem.allowance(self.rounding) - self.solve_error
        # Very near an integer power, the rest of it is a constant over the spectrum.
        whole = round(power)
        half_width = (power - whole) * math.log(condition) / 2
        error = math.expm1(abs(half_width))
        if whole == power or (not self.is_fixed and error <= allowance):
            return RationalPower(whole, rational.constant_function(math.exp(-half_width), error))
        whole, theta = math.floor(power), power % 1
        if not self.is_fixed:
            return RationalPower(whole, rational.fit_rational(theta, condition, allowance))
        return RationalPower(whole, rational.rational_of_order(theta, condition, self.fixed))
