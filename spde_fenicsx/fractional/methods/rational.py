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
    """A rational approximation of the fractional power, applied through sparse solves.

    Pass it as a field's `method`. For an eigenvalue λ of the operator and the fractional part θ of
    β, the approximation is::

        λ^(−θ) ≈ k + Σ rᵢ / (λ + sᵢ)

    Each term of the sum is a pole, and costs one solve with the operator shifted by sᵢ.

    Args:
        order: The number of poles, from 1 to 100. It sets the accuracy in place of the field's
            `tol`. By default, it is chosen to meet `tol`.
        solver: "direct" for Cholesky factorisation, "cg" for conjugate gradients with multigrid, or
            "auto" for whichever is expected to be faster.
        backend: With "petsc", PETSc does all the solves. With "auto", the package's own
            factorisation does the direct solves where it is expected to be faster than MUMPS in
            PETSc.
        petsc_options: A dict of options for each PETSc solver, such as `{"pc_type": "jacobi"}`. The
            names need no leading dash. If you give any option, PETSc does all the solves.

    Raises:
        InputError: If `order` is not an integer from 1 to 100, `solver` or `backend` is unknown, or
            `petsc_options` is not a dict with names as its keys.
    """

    order: int | None = None
    """The number of poles, or None if it is chosen to meet the field's `tol`."""
    solver: str = "auto"
    """The kind of solver, which is "auto", "direct" or "cg"."""
    backend: str = "auto"
    """The choice of the code that does the solves, which is "auto" or "petsc"."""
    petsc_options: Mapping[str, str | float | None] | None = None
    """The options for each PETSc solver as a read-only mapping, or None."""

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


class ToleranceMethod(Method):
    """A method that meets `tol` and has no rational function of its own.

    Its sparse precision matrices come from the rational interpolant for the same `tol`.
    """

    def rational_function(self, problem: Problem) -> RationalPower:
        return RationalRoute(problem).function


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
