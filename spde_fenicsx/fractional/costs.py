"""Estimated seconds on one core for each route. `python -m benchmarks.planner` checks them.

The constants are fixed, not measured at run time: the choice must not depend on the machine.
"""

import math
from typing import NamedTuple

from .problem import Problem

# So many columns go through a factorisation together.
SOLVE_BLOCK_SIZE = 16

# A route whose factors would be larger is passed over, if there is another.
MAX_FACTOR_BYTES = 8e9


class Cost(NamedTuple):
    """The seconds that are spent once, for each block of samples, and for each sample."""

    setup: float
    block: float
    sample: float
    block_size: int
    memory: float = 0  # bytes, where they could be a concern

    def seconds(self, samples: int) -> float:
        return self.setup + self.block * -(-samples // self.block_size) + self.sample * samples


def factor_size(problem: Problem) -> tuple[float, float]:
    """The entries of a Cholesky factor, and the work of computing it."""
    nodes = problem.nodes
    return {
        1: (7 * nodes, 0),
        2: (3.5 * nodes * math.log2(nodes), 110 * nodes**1.5),
        3: (10 * nodes ** (4 / 3), 20 * nodes**2),
    }[problem.dim]


def factorisation(problem: Problem, width: int = 1) -> Cost:
    """The cost of factorising a matrix with `width` unknowns at each node, and of its solves."""
    fill, operations = factor_size(problem)
    fill, operations, unknowns = width**2 * fill, width**3 * operations, width * problem.nodes
    per_unknown = {1: 0.5e-6, 2: 1.3e-6, 3: 12e-6 / width}[problem.dim]
    return Cost(
        setup=1e-3 + per_unknown * unknowns + operations / 25e9,
        block=5e-4 + 50e-9 * unknowns + 2e-9 * fill,
        sample=70e-9 * unknowns + 0.3e-9 * fill,
        block_size=SOLVE_BLOCK_SIZE,
        memory=12 * fill,
    )


def selected_inversion(problem: Problem, width: int) -> float:
    return 4e-6 * problem.nodes + 3 * factorisation(problem, width).setup
