"""Estimated seconds on one core for each route. `python -m benchmarks.planner` checks them.

The constants are fixed, not measured at run time: the choice must not depend on the machine.
"""

import math
from typing import NamedTuple

from ..linalg.chebyshev import polynomial
from ..linalg.petsc.ksp import JACOBI_CONDITION
from . import shifted
from .routes import PolynomialRoute, Problem, Route, ShiftedRoute

# A route whose factors would be larger is passed over, if there is another.
MAX_FACTOR_BYTES = 8e9


class Cost(NamedTuple):
    """Work done once, for each block of samples, and for each sample."""

    setup: float
    block: float
    sample: float
    block_size: int
    memory: float = 0  # bytes, where they could be a concern

    def seconds(self, samples: int) -> float:
        return self.setup + self.block * -(-samples // self.block_size) + self.sample * samples


def estimate(problem: Problem, route: Route) -> Cost:
    if isinstance(route, PolynomialRoute):
        return _polynomial(problem, route)
    if not isinstance(route, ShiftedRoute):
        return Cost(0, 0, 0, 1)  # a spectral route has no rival
    return _direct(problem, route) if route.solver == "direct" else _multigrid(problem, route)


def _polynomial(problem: Problem, route: PolynomialRoute) -> Cost:
    degree, entries = route.estimated_degree, problem.entries
    if not problem.is_lumped:
        return Cost(1e-3, degree * (2e-4 + 12e-9 * entries), degree * 8e-9 * entries, 8)
    return Cost(
        setup=1e-3 + 15e-9 * entries + 25e-6 * degree,
        block=degree * (0.5e-6 + 0.25e-9 * entries),
        sample=degree * 0.11e-9 * entries,
        block_size=polynomial.block_size(entries, problem.nodes),
    )


def _factor_size(problem: Problem) -> tuple[float, float]:
    """The entries of a Cholesky factor, and the work of computing it."""
    nodes = problem.nodes
    return {
        1: (7 * nodes, 0),
        2: (3.5 * nodes * math.log2(nodes), 110 * nodes**1.5),
        3: (10 * nodes ** (4 / 3), 20 * nodes**2),
    }[problem.dim]


def factorisation(problem: Problem, width: int = 1) -> Cost:
    """Of one matrix with `width` unknowns at each node. A sample is a solve."""
    fill, operations = _factor_size(problem)
    fill, operations, unknowns = width**2 * fill, width**3 * operations, width * problem.nodes
    per_unknown = {1: 0.5e-6, 2: 1.3e-6, 3: 12e-6 / width}[problem.dim]
    return Cost(
        setup=1e-3 + per_unknown * unknowns + operations / 25e9,
        block=5e-4 + 50e-9 * unknowns + 2e-9 * fill,
        sample=70e-9 * unknowns + 0.3e-9 * fill,
        block_size=shifted.BLOCK_SIZE,
        memory=12 * fill,
    )


def selected_inversion(problem: Problem, width: int) -> float:
    return 4e-6 * problem.nodes + 3 * factorisation(problem, width).setup


def prefers_lanes(problem: Problem, route: ShiftedRoute) -> bool:
    """Over MUMPS, whose dense kernels win where the factor's blocks are large."""
    lanes, mumps = _lanes(problem, route), _mumps(problem, route)
    return problem.dim < 3 and lanes.seconds(16) < mumps.seconds(16)


def _direct(problem: Problem, route: ShiftedRoute) -> Cost:
    return (_lanes if prefers_lanes(problem, route) else _mumps)(problem, route)


def _lanes(problem: Problem, route: ShiftedRoute) -> Cost:
    (fill, operations), nodes = _factor_size(problem), problem.nodes
    groups = shifted.lane_groups(len(route.fractions.shifts))
    # One lane takes nearly as long as eight.
    factors, solves = (len(groups) + 0.8 * whole for whole in (bool(route.whole), route.whole))
    lanes = sum(8 if group.stop - group.start > 1 else 1 for group in groups) + bool(route.whole)
    beyond_cache = 1 + nodes / 2e5 * (problem.dim > 1)
    block = solves * (1e-4 + 0.25e-6 * nodes + 14e-9 * fill * beyond_cache)
    factor = 1e-3 + 0.1e-6 * nodes + 1.5e-10 * operations * beyond_cache
    return Cost(
        setup=1e-3 + 0.2e-6 * nodes + factors * factor,
        block=0.3 * block,
        sample=0.7 * block / 8,
        block_size=shifted.LaneSolver.block_size,
        memory=8 * fill * lanes,
    )


def _mumps(problem: Problem, route: ShiftedRoute) -> Cost:
    one, poles = factorisation(problem), len(route.fractions.shifts)
    factors, solves = poles + bool(route.whole), poles + route.whole
    return Cost(
        factors * one.setup,
        solves * one.block,
        solves * one.sample,
        one.block_size,
        factors * one.memory,
    )


def _multigrid(problem: Problem, route: ShiftedRoute) -> Cost:
    digits = math.log10(math.sqrt(problem.nodes) / route.solve_error)
    product = 1e-5 + 1.5e-9 * problem.entries
    setup = sample = 0.0
    systems = [(shift, 1) for shift in route.fractions.shifts]
    for shift, solves in [*systems, *([(0.0, route.whole)] if route.whole else [])]:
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
    return Cost(handicap * (2e-3 + setup), 0, handicap * sample, shifted.BLOCK_SIZE)
