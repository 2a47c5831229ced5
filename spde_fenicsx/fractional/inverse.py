"""The inverses of a model's root and of its covariance, and the root's determinant.

The root is R = f(M) mass^(−1/2). Where f stands for x^(−β), its inverse needs no iteration:
x^β = x^n · x^(β − n) for the integer n above β, which is n products and one more negative power.
Where a fixed order makes a rational f the model itself, 1 / f is a rational function too.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from ..approximation.rational import PartialFractions
from ..approximation.realisation import RationalPower, reciprocal, split_power
from ..errors import warn
from ..linalg.multifrontal.dissection import Analyses
from ..linalg.reporting import ignore
from ..parallel import reduced
from ..support.arrays import Floats
from .covariance import TIGHTENING
from .interface import Solver
from .power import Power, Powers
from .registry import checked_method
from .solves import ShiftedRoute
from .sparse_form import shifted_log_determinants


class Inverse(ABC):
    """Applies R⁻¹ and (R Rᵀ)⁻¹, and gives log |det R|.

    Each method is collective. `count` is the number of columns in the whole call.
    """

    def __init__(self, powers: Powers, analyses: Analyses) -> None:
        self._powers, self._analyses, self._pencil = powers, analyses, powers.pencil

    def of_root(self, block: Floats, count: int) -> Floats:
        """R⁻¹ times the columns, which it may overwrite."""
        pencil = self._pencil
        return pencil.times_mass(pencil.over_mass(self._raised(block, 1, count), 0.5))

    def of_covariance(self, block: Floats, count: int) -> Floats:
        """(R Rᵀ)⁻¹ times the columns, which it may overwrite."""
        return self._pencil.times_mass(self._raised(block, 2, count))

    def dimension(self) -> int:
        """The dimension of the space in which the field lies."""
        return self._pencil.size

    def log_volume(self, factors: Floats) -> float:
        """log |det D R| for the diagonal D of `factors`."""
        return self._pencil.comm.allreduce(float(np.log(factors).sum())) + self._log_determinant

    @cached_property
    def _log_determinant(self) -> float:
        constant, factors = self._factorised()
        terms = [(count, 1.0, shift) for count, shift in factors]
        # det (M + s) is that of the shifted operator over that of the mass.
        terms.append((-0.5 - sum(count for count, *_ in terms), 0.0, 1.0))
        what, cure = "The log density's constant", "Do without it, by the length of whiten(u)"
        total = shifted_log_determinants(self._pencil, self._analyses, terms, what, cure)
        return self._pencil.size * constant + total

    def _factorised(self) -> tuple[float, list[tuple[float, float]]]:
        """log c and the pairs (a, s) in f(x) = c Π (x + s)^a."""
        return 0, [(-self._powers.problem.beta, 0)]

    @abstractmethod
    def _raised(self, block: Floats, times: int, count: int) -> Floats:
        """f(M)^(−times) times the columns."""

    def _multiplied(self, block: Floats, times: int) -> Floats:
        """M^times times the columns."""
        for _ in range(times):
            block = self._pencil.over_mass(self._pencil.operator @ block)
        return block


class _OfPower(Inverse):
    """For f(x) = x^(−β). It is far more accurate than `tol`, so that its results agree."""

    def __init__(self, powers: Powers, analyses: Analyses) -> None:
        super().__init__(powers, analyses)
        self._rests: dict[float, Power] = {}

    def _raised(self, block: Floats, times: int, count: int) -> Floats:
        whole, theta = split_power(times * self._powers.problem.beta)
        # The products come first, so that the negative power damps their rounding errors.
        block = self._multiplied(block, whole + bool(theta))
        return self._rest(1 - theta).solver(count).apply(block, ignore) if theta else block

    def _rest(self, power: float) -> Power:
        if power not in self._rests:
            problem, method = self._powers.problem, self._powers.method
            problem = replace(problem, beta=power, roughness=power)
            tol = min(max(TIGHTENING * problem.tol, 8 * problem.rounding(1000)), problem.tol)
            method = method if method.competes else checked_method("auto")
            self._rests[power] = Power(self._powers.algebra, method, replace(problem, tol=tol))
        return self._rests[power]


class _OfRational(Inverse):
    """For a rational f. 1 / f(x) = x^whole (a + x g(x)), where g has a pole at each zero of f."""

    def __init__(self, powers: Powers, analyses: Analyses, route: ShiftedRoute) -> None:
        super().__init__(powers, analyses)
        self._route, self._function = route, route.function
        self._at_zero, linear, gains, zeros = reciprocal(route.function.fractions)
        self._fractions = PartialFractions(linear, gains * zeros, zeros, 0)

    @cached_property
    def _solver(self) -> Solver:
        function = RationalPower(0, self._fractions)
        return self._route.solver_for(self._powers.algebra, function, roughness=1)

    def _raised(self, block: Floats, times: int, count: int) -> Floats:
        for _ in range(times):
            block = self._multiplied(block, self._function.whole)
            block = self._at_zero * block + self._solver.apply(self._multiplied(block, 1), ignore)
        return block

    def _factorised(self) -> tuple[float, list[tuple[float, float]]]:
        function, zeros = self._function, self._fractions.shifts
        constant = math.log(function(np.ones(1))[0])
        constant += np.log1p(function.shifts).sum() - np.log1p(zeros).sum()
        terms = [*((1, zero) for zero in zeros), *((-1, shift) for shift in function.shifts)]
        return constant, [*terms, (-function.whole, 0)]


class _OfModes(Inverse):
    """For a spectral expansion, which has an inverse and a density only on its modes' span."""

    def __init__(self, powers: Powers, analyses: Analyses, modes: int) -> None:
        super().__init__(powers, analyses)
        self._values, self._vectors = powers.algebra.spectrum.lowest(modes)

    def dimension(self) -> int:
        return len(self._values)

    def log_volume(self, factors: Floats) -> float:
        if self.dimension() == self._pencil.size:
            return super().log_volume(factors)
        modes = factors[:, None] * self._vectors
        logarithm = np.linalg.slogdet(reduced(self._pencil.comm, modes.T @ modes))[1] / 2
        return float(logarithm - self._powers.problem.beta * np.log(self._values).sum())

    def _raised(self, block: Floats, times: int, count: int) -> Floats:
        gains = self._values[:, None] ** (times * self._powers.problem.beta)
        return self._vectors @ (gains * self._pencil.inner(self._vectors, block))


def inverse_of(powers: Powers, analyses: Analyses) -> Inverse:
    method, problem = powers.method, powers.problem
    if modes := method.modes(problem):
        return _OfModes(powers, analyses, modes)
    if (error := problem.rounding(1)) > problem.tol:
        warn(
            f"At condition number {problem.condition:.1e} and beta = {problem.beta:g}, a field's "
            "finest detail drowns in the rounding of its values. So whiten, apply_precision and "
            f"log_density may be off by {error:.0e}, relative. Work with the noise, through "
            "transform and transform_adjoint, or use a lower smoothness or a coarser mesh."
        )
    if method.fixes_root or method.fixes_covariance:
        return _OfRational(powers, analyses, cast(ShiftedRoute, powers.root.planner.route(1)))
    return _OfPower(powers, analyses)
