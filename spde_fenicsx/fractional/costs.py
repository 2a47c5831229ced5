"""Estimated seconds on one core for each route. `python -m benchmarks.planner` checks them.

The constants are fixed, not measured at run time: the choice must not depend on the machine.
"""

import math
from typing import NamedTuple

from ..linalg.chebyshev.polynomial import block_size
from .problem import Problem

# The number of columns that are solved for together.
SOLVE_BLOCK_SIZE = 16

# A route whose factors would be larger is passed over, if there is another.
MAX_FACTOR_BYTES = 8e9

# Factorising and then inverting takes this many times as long as factorising.
INVERSION = 2.5


class Cost(NamedTuple):
    """The seconds that are spent once, for each block of samples, and for each sample."""

    setup: float
    block: float
    sample: float
    block_size: int
    memory: float = 0  # bytes, where they could be a concern

    def seconds(self, samples: int) -> float:
        return self.setup + self.block * -(-samples // self.block_size) + self.sample * samples

    def plus(self, other: "Cost") -> "Cost":
        """The cost of doing both, in blocks of this one's size."""
        block = self.block + other.block * max(self.block_size / other.block_size, 1) ** 0.5
        setup, sample = self.setup + other.setup, self.sample + other.sample
        return Cost(setup, block, sample, self.block_size, self.memory + other.memory)


def factor_size(problem: Problem) -> tuple[float, float]:
    """The entries of a Cholesky factor, and the work of computing it."""
    nodes = problem.nodes
    return {
        1: (7 * nodes, 0),
        2: (3.5 * nodes * math.log2(nodes), 110 * nodes**1.5),
        3: (10 * nodes ** (4 / 3), 20 * nodes**2),
    }[problem.dim]


def polynomial(problem: Problem, degree: int) -> Cost:
    entries = problem.entries
    if not problem.is_lumped:
        return Cost(1e-3, degree * (2e-4 + 12e-9 * entries), degree * 8e-9 * entries, 8)
    return Cost(
        setup=1e-3 + 15e-9 * entries + 25e-6 * degree,
        block=degree * (0.5e-6 + 0.25e-9 * entries),
        sample=degree * 0.11e-9 * entries,
        block_size=block_size(entries, problem.nodes),
    )


def cholesky(problem: Problem, factors: int, solves: int) -> Cost:
    """The cost of the package's own factorisations of one pattern, and of solves with them."""
    (fill, operations), nodes = factor_size(problem), problem.nodes
    return Cost(
        setup=2e-3 + 0.5e-6 * nodes + factors * (0.2e-6 * nodes + 1e-11 * operations),
        block=solves * (5e-5 + 2e-8 * nodes + 0.6e-9 * fill),
        sample=solves * (1e-9 * nodes + 0.07e-9 * fill) + 3e-9 * nodes,
        block_size=SOLVE_BLOCK_SIZE,
        memory=8 * fill * factors,
    )


def factorisation(problem: Problem) -> Cost:
    """The cost of one factorisation by MUMPS, and of its solves."""
    (fill, operations), nodes = factor_size(problem), problem.nodes
    per_node = {1: 0.5e-6, 2: 1.3e-6, 3: 12e-6}[problem.dim]
    return Cost(
        setup=1e-3 + per_node * nodes + operations / 25e9,
        block=5e-4 + 50e-9 * nodes + 2e-9 * fill,
        sample=70e-9 * nodes + 0.3e-9 * fill,
        block_size=SOLVE_BLOCK_SIZE,
        memory=12 * fill,
    )


def fronts(problem: Problem, width: int) -> Cost:
    """The cost of the multifrontal factorisation of conditioning, and of its solves."""
    nodes, dim = problem.nodes, problem.dim
    fill = (
        width**2 * {1: 12 * nodes, 2: 2.4 * nodes * math.log2(nodes), 3: 8 * nodes ** (4 / 3)}[dim]
    )
    operations = width**3 * {1: 0, 2: 20 * nodes**1.5, 3: 6 * nodes**2}[dim]
    return Cost(
        setup=2e-3 + (1.5e-6 + 0.3e-6 * width**2) * nodes + operations / 20e9,
        block=2e-3 + 1e-6 * nodes + 4e-9 * fill,
        sample=100e-9 * width * nodes + 0.5e-9 * fill,
        block_size=SOLVE_BLOCK_SIZE,
        memory=8 * fill,
    )


def selected_inversion(problem: Problem, width: int) -> float:
    """The seconds to factorise and then invert."""
    return INVERSION * fronts(problem, width).setup
