"""The covariance of a model and its root, by whichever routes the planner picks."""

import math
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from ..errors import InputError
from ..fem.pair import MatrixPair
from ..linalg.chebyshev.polynomial import PolynomialSolver, Report, ignore
from ..linalg.pencil import Pencil
from ..linalg.spectrum import DENSE_LIMIT, Spectrum
from ..methods import Bura, Method, Rational, Sinc, Spectral
from ..support.arrays import Floats
from . import costs
from .modal import ModalSolver
from .planner import Planner, RoundingAlarm, candidates, require_representable
from .routes import (
    CovarianceRoute,
    Problem,
    RationalRoute,
    Route,
    ShiftedRoute,
    SpectralRoute,
    is_fixed_covariance,
)
from .shifted import LaneSolver, ShiftedSolver
from .unlumped import UnlumpedPolynomialSolver

type _Solver = (
    LaneSolver | ModalSolver | PolynomialSolver | ShiftedSolver | UnlumpedPolynomialSolver
)

# A loose lower bound is sharpened by a factorisation only up to so many nodes, by dimension.
_SHARPENING_NODES = {1: 5_000_000, 2: 1_000_000, 3: 100_000}

_TRACE_PROBES = 64
_EXACT_TRACE_NODES = 1000


class Algebra:
    """What depends on the matrices alone, and so is shared by fields of any β and τ."""

    def __init__(self, pair: MatrixPair) -> None:
        self.pencil = Pencil(pair)
        self.spectrum = Spectrum(self.pencil)

    def problem(self, beta: float, tol: float) -> Problem:
        pencil, pair = self.pencil, self.pencil.pair
        return Problem(
            beta=beta,
            tol=tol,
            lower=pencil.lower,
            condition=pencil.condition,
            dim=pair.dim,
            nodes=pencil.size,
            entries=pencil.entries,
            is_lumped=pencil.mass is None,
            contrast=float(f"{pair.contrast:.3e}"),  # cut short, so that the rank count has no say
            sliver_rounding=pair.sliver_rounding,
        )

    def suited_to(self, beta: float, tol: float) -> "Algebra":
        """This algebra, with a sharper lower bound if rounding on its own would threaten `tol`."""
        problem, pair = self.problem(beta, tol), self.pencil.pair
        is_worthwhile = (
            not pair.is_bound_attained
            and problem.nodes <= _SHARPENING_NODES[pair.dim]
            and math.isfinite(problem.condition)
            and problem.rounding(1000) > tol / 2
        )
        algebra = (self._sharpened if is_worthwhile else None) or self
        require_representable(algebra.problem(beta, tol))
        return algebra

    @cached_property
    def _sharpened(self) -> "Algebra | None":
        least = self.spectrum.lowest(1).values[0]
        safe = 0.99 * least - 100 * np.finfo(float).eps * self.pencil.condition
        if safe < 2:
            return None
        # A power of two, so that the rank count has no say.
        bound = self.pencil.lower * 2.0 ** math.floor(math.log2(safe))
        return Algebra(replace(self.pencil.pair, lower_bound=bound))


class Power:
    """M^(−β) mass^(−1/2) if the problem is the root's, and M^(−2β) mass⁻¹ otherwise."""

    def __init__(self, algebra: Algebra, planner: Planner, method: Method) -> None:
        self._algebra, self.planner, self._method = algebra, planner, method
        self._solvers: dict[Route, _Solver] = {}

    def block_size(self, count: int) -> int:
        return self.solver(count).block_size

    def apply(self, block: Floats, count: int, report: Report = ignore) -> Floats:
        """The product with some columns, out of a call for `count`. It may overwrite them."""
        mass_power = 0.5 if self.planner.problem.is_root else 1
        solver, block = self.solver(count), self._algebra.pencil.over_mass(block, mass_power)
        if isinstance(solver, PolynomialSolver):
            return solver.apply(block, report, may_overwrite=True)
        return solver.apply(block, report)

    def solver(self, count: int) -> _Solver:
        route = self.planner.route(count)
        if route not in self._solvers:
            self._solvers[route] = self._new_solver(route)
        return self._solvers[route]

    def _new_solver(self, route: Route) -> _Solver:
        pencil, problem = self._algebra.pencil, self.planner.problem
        if isinstance(route, SpectralRoute):
            return ModalSolver(pencil, self._algebra.spectrum.lowest(route.modes), problem.power)
        if isinstance(route, ShiftedRoute):
            options = self._method.petsc_options if isinstance(self._method, Rational) else None
            if route.solver == "direct" and not options and costs.prefers_lanes(problem, route):
                return LaneSolver(pencil, route)
            return ShiftedSolver(pencil, problem, route, options or {})
        if pencil.mass is None:
            return PolynomialSolver(pencil.operator, pencil.condition, route.power)
        return UnlumpedPolynomialSolver(pencil, route.power)


class Powers:
    """Both powers for one β, method and tolerance. Everything here is collective."""

    def __init__(self, algebra: Algebra, beta: float, method: Method, tol: float) -> None:
        self.algebra = algebra = algebra.suited_to(beta, tol)
        self.pencil, self.method, self.alarm = algebra.pencil, method, RoundingAlarm(tol)
        problem = algebra.problem(beta, tol)
        if is_fixed_covariance(method) and not algebra.pencil.pair.is_bound_attained:
            # Cut short, so that the rank count has no say.
            least = float(f"{algebra.spectrum.lowest(1).values[0]:.9e}")
            problem = replace(problem, least=min(max(least, 1), problem.condition))
        self.problem = problem

    def power(self, problem: Problem, alarm: RoundingAlarm | None = None) -> Power:
        method = self.method
        routes = (
            self._spectral_routes if isinstance(method, Spectral) else candidates(problem, method)
        )
        return Power(self.algebra, Planner(problem, routes, alarm), method)

    @cached_property
    def root(self) -> Power:
        return self.power(self.problem, self.alarm)

    @cached_property
    def _covariance_problem(self) -> Problem:
        """No worse than the root, so that the plan's error bound holds for both."""
        problem = replace(self.problem, is_root=False)
        if isinstance(self.method, Sinc):
            return problem  # the same tol gives the same step
        return replace(problem, tol=min(problem.tol, self.root.planner.error_bound))

    @cached_property
    def _covariance(self) -> Power:
        return self.power(self._covariance_problem, self.alarm)

    @property
    def is_root_squared(self) -> bool:
        """An order that is fixed for the root defines the covariance as its square."""
        return isinstance(self.method, Rational) and self.method.order is not None

    def covariance_block_size(self, count: int) -> int:
        return (self.root if self.is_root_squared else self._covariance).block_size(count)

    def apply_covariance(self, block: Floats, count: int) -> Floats:
        if not self.is_root_squared:
            return self._covariance.apply(block, count)
        solver = self.root.solver(count)
        return solver.apply(solver.apply(self.algebra.pencil.over_mass(block)))

    def covariance_fractions(self) -> ShiftedRoute:
        """The covariance as whole solves and partial fractions."""
        problem, method = self._covariance_problem, self.method
        if isinstance(method, Spectral):
            raise InputError(
                "A spectral expansion has no sparse precision. Use field.replace(method='auto')."
            )
        if isinstance(method, Bura | Sinc):
            return CovarianceRoute(problem, "direct", method)
        order = method.order if isinstance(method, Rational) else None
        return RationalRoute(problem, "direct", order)

    @cached_property
    def _spectral_routes(self) -> list[Route]:
        method, nodes = cast(Spectral, self.method), self.problem.nodes
        if method.modes is None and nodes > DENSE_LIMIT:
            raise InputError(
                f"A spectral expansion cannot meet tol here: that takes all {nodes} modes, and at "
                f"most {DENSE_LIMIT} are feasible. Fix a count with Spectral(modes=), or use "
                "method='auto'."
            )
        modes = method.modes or nodes
        if modes > nodes:
            raise InputError(f"modes is {modes}, but the model has only {nodes}. Ask for fewer.")
        omitted = self._omitted_share(modes)
        return [SpectralRoute(self.problem, modes, omitted, self.algebra.spectrum.blur())]

    def _omitted_share(self, modes: int) -> float:
        """The part of the covariance's trace beyond these modes, by Hutchinson's estimate."""
        problem, pencil, spectrum = self.problem, self.algebra.pencil, self.algebra.spectrum
        if problem.nodes <= _EXACT_TRACE_NODES or modes == problem.nodes:
            variances = spectrum.lowest(problem.nodes).values ** (-2 * problem.beta)
            return float(variances[modes:].sum() / variances.sum())
        values, vectors = spectrum.lowest(modes)
        rough = replace(problem, tol=1e-3)
        planner = Planner(rough, candidates(rough, "auto"))
        solver = Power(self.algebra, planner, "auto").solver(_TRACE_PROBES)
        rest = 0.0
        for first in range(0, _TRACE_PROBES, 8):
            white = pencil.over_mass(pencil.probes(range(first, first + 8)), 0.5)
            coloured = solver.apply(white - vectors @ pencil.inner(vectors, white))
            rest += np.trace(pencil.inner(coloured, coloured)) / _TRACE_PROBES
        return float(rest / (rest + (values ** (-2 * problem.beta)).sum()))
