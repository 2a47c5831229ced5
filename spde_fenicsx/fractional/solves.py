"""The routes of all methods that apply a rational function, x^(−n) (k + Σ rᵢ / (x + sᵢ)).

Each term is a solve with a shifted matrix. This module estimates what the solves cost, and so
decides whether the package's own factorisation, MUMPS or conjugate gradients do them.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from ..approximation import rational
from ..approximation.rational import PartialFractions
from ..approximation.realisation import RationalPower, split_power
from ..errors import Argument, InputError
from ..linalg.petsc.ksp import JACOBI_CONDITION
from ..support import checks
from .algebra import Algebra
from .costs import SOLVE_BLOCK_SIZE, Cost, cholesky, factorisation
from .interface import Route, Solver
from .problem import Problem
from .shifted import ChainSolver, CholeskySolver, PetscSolver

# What iterative solves may add to the error, as a part of the approximation's allowance.
_SOLVE_SHARE = 0.1

# How closely a covariance with a fixed step or order is reproduced.
_FIDELITY = 1e-10


class ShiftedRoute(Route):
    """A route whose `solver` is "direct" or "cg".

    `fixed` is the order or the step, if the user has chosen one. With `petsc_options`, even empty
    ones, PETSc does the solves.
    """

    def __init__(
        self,
        problem: Problem,
        solver: str = "direct",
        fixed: Any = None,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.fixed, self.is_fixed = fixed, fixed is not None
        self.problem, self.name, self._petsc_options = problem, solver, petsc_options
        operations = problem.beta + (4 if solver == "direct" else 64)
        self.rounding = problem.rounding(operations, solver == "direct")
        self.nodal_rounding = problem.nodal_rounding(operations, solver == "direct")
        self.solve_error = _SOLVE_SHARE * problem.allowance(self.rounding)
        self.function = self.approximation()
        self.backend, self.cost = self._cheapest_backend()

    @abstractmethod
    def approximation(self) -> RationalPower:
        """The method's rational function for this problem. It may lower `solve_error`."""

    @property
    def error_bound(self) -> float:
        solves = self.solve_error if self.name == "cg" else 0
        return self.problem.variance_error(self.function.fractions.error + solves) + self.rounding

    def details(self) -> dict[str, Any]:
        return {"poles": len(self.function.shifts), "solver": self.name}

    def solver(self, algebra: Algebra) -> Solver:
        return self.solver_for(algebra, self.function, self.problem.roughness)

    def solver_for(self, algebra: Algebra, function: RationalPower, roughness: float) -> Solver:
        """The same kind of solver for any function. `Problem` explains `roughness`."""
        if self.backend == "native":
            return (ChainSolver if algebra.has_chains else CholeskySolver)(algebra.pencil, function)
        options = self._petsc_options or {}
        residual = self._residual() * self.problem.condition**-roughness
        return PetscSolver(algebra.pencil, function, self.name, options, residual)

    def _cheapest_backend(self) -> tuple[str, Cost]:
        problem, function = self.problem, self.function
        if self.name == "cg":
            return "petsc", _multigrid(problem, function, self.solve_error)
        # The dense kernels of MUMPS win where the factor's blocks are large.
        native, mumps = _native(problem, function), _mumps(problem, function)
        may_be_native = self._petsc_options is None and problem.dim < 3
        is_native = may_be_native and native.seconds(16) < mumps.seconds(16)
        return ("native", native) if is_native else ("petsc", mumps)

    def _residual(self) -> float:
        """The relative residual at which all solves together stay within their allowance.

        Seen through the exact M^β, a shifted solve's error is at most its residual, and that of
        the last whole solve at most condition^(β − 1) times it. The noise has a norm of about
        √nodes, and all of that error might fall into one direction. A covariance is seen through
        M^β from both sides, and its input may be smooth where its residual is rough.
        """
        problem, solves = self.problem, max(len(self.function.shifts) + self.function.whole, 1)
        growth = max(problem.power - 1, 0 if problem.is_root else problem.beta)
        return self.solve_error / (solves * math.sqrt(problem.nodes)) * problem.condition**-growth


class CovarianceRoute(ShiftedRoute):
    """A route of "sinc" or "bura", which approximate the fractional part θ of 2β, not that of β.

    Their error is absolute, on the spectrum divided by its lowest eigenvalue. Samples need the
    square root of the resulting covariance, which is interpolated in turn.
    """

    _rule_error: float

    @abstractmethod
    def rule(self, theta: float, spread: float) -> PartialFractions:
        """The method's approximation of x^(−θ), for x from 1 to `spread`."""

    def shortened(self, rule: PartialFractions, fidelity: float) -> PartialFractions:
        """The function that is applied in place of the rule. Its error is against the rule."""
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


def checked_order(order: object, most: int) -> int:
    count = checks.count("order", order, least=1)
    if count > most:
        raise InputError(Argument("order"), f" is {count}, but at most {most} poles are available.")
    return count


def _native(problem: Problem, function: RationalPower) -> Cost:
    nodes, poles = problem.nodes, len(function.shifts)
    factors, solves = poles + bool(function.whole), poles + function.whole
    if problem.has_chains:  # each pass over the chains serves eight shifts
        passes = -(-poles // 8) + function.whole
        block = 1e-4 * solves + 2e-8 * passes * nodes
        return Cost(2e-3 + 2e-4 * factors + 1e-7 * nodes, block, 4e-9 * passes * nodes, 8)
    return cholesky(problem, factors, solves)


def _mumps(problem: Problem, function: RationalPower) -> Cost:
    one, poles = factorisation(problem), len(function.shifts)
    factors, solves = poles + bool(function.whole), poles + function.whole
    setup, memory = factors * one.setup, factors * one.memory
    return Cost(setup, solves * one.block, solves * one.sample, one.block_size, memory)


def _multigrid(problem: Problem, function: RationalPower, error: float) -> Cost:
    digits = math.log10(math.sqrt(problem.nodes) / error)
    product = 1e-5 + 1.5e-9 * problem.entries
    setup = sample = 0.0
    systems = [(shift, 1) for shift in function.shifts]
    for shift, solves in [*systems, *([(0.0, function.whole)] if function.whole else [])]:
        condition = (problem.condition + shift) / (1 + shift)
        if condition <= JACOBI_CONDITION:
            setup += 10 * product
            products = 1.5 * math.sqrt(condition)
        else:
            setup += 5e-3 + 200 * product
            # Bad cells, which show in a large condition, slow multigrid down.
            products = 15 * max((condition / problem.nodes) ** 0.25, 1)
        sample += solves * digits * products * product
    # The other routes are more predictable, and give the same samples at any rank count.
    handicap = 1.4
    return Cost(handicap * (2e-3 + setup), 0, handicap * sample, SOLVE_BLOCK_SIZE)
