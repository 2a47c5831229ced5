"""A rational covariance as one sparse matrix S, with a few unknowns at each node.

approximation/realisation.py explains why the covariance is a block of S⁻¹. The small pencil has
the determinant c · x^whole · Π (x + sᵢ). So that of S follows from those of the shifted operators,
which have one unknown at each node and are far cheaper to factorise.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from ..approximation.realisation import Function, Realisation
from ..linalg.multifrontal.dissection import Analyses
from ..linalg.multifrontal.factors import Factors
from ..linalg.multifrontal.kronecker import KroneckerSum
from ..linalg.pencil import Pencil
from ..support.arrays import Floats
from . import costs
from .iterated import Iteration
from .problem import Problem

_LEAST_SECONDS_TO_ITERATE = 0.1


def shifted_log_determinants(
    pencil: Pencil,
    analyses: Analyses,
    terms: Iterable[tuple[float, float, float]],
    what: str,
    cure: str,
) -> float:
    """Σ n log det (a · operator + b · mass) over the terms (n, a, b).

    If memory is short, the error names the task as `what`, and gives the advice `cure`.
    """
    matrices, total = KroneckerSum.of(pencil, Realisation(np.eye(1), np.eye(1))), 0.0
    for count, *weights in terms:
        if count and (pencil.mass or weights != [0, 1]):
            matrix = matrices.with_blocks(np.reshape(weights, (2, 1, 1)))
            factors = Factors(matrix, analyses, pencil.size, what, cure)
            total += count * factors.log_determinant
    return total


class Form:
    """What the sparse matrices of all priors share: `width` unknowns at each node of `problem`.

    Subclasses meet the protocol `SparseForm` of inference/prior.py, which explains the members.
    `determinants` is the number of factorisations of width 1 that log det S needs.
    """

    def __init__(self, problem: Problem, width: int, determinants: int, analyses: Analyses) -> None:
        self.problem, self.width, self.determinants = problem, width, determinants
        self.analyses = analyses

    @cached_property
    def cost(self) -> costs.Cost:
        return costs.fronts(self.problem, self.width)

    @property
    def seconds(self) -> float:
        return 5e-3 + self.cost.seconds(2) + self.determinants * costs.fronts(self.problem, 1).setup

    @property
    def is_large(self) -> bool:
        return self.cost.memory > costs.MAX_FACTOR_BYTES

    def prefers_inversion(self, points: int) -> bool:
        solves = self.cost._replace(setup=0).seconds(points)
        return (costs.INVERSION - 1) * self.cost.setup < 2 * solves

    def iteration(self, data: sparse.csr_array) -> Callable[[Floats], Floats | None] | None:
        return None


class RealisedCovariance(Form):
    """The sparse form of one field in space, whose covariance is `function` of the pencil."""

    def __init__(
        self, pencil: Pencil, problem: Problem, function: Function, analyses: Analyses
    ) -> None:
        self._pencil, self._function, self._realisation = pencil, function, function.realisation()
        super().__init__(problem, self._realisation.size, len(function.shifts) + 1, analyses)

    @cached_property
    def matrix(self) -> KroneckerSum:
        return KroneckerSum.of(self._pencil, self._realisation)

    @cached_property
    def log_determinant(self) -> float:
        pencil, (slope, offset) = self._pencil, self._realisation
        whole, shifts = self._function.whole, self._function.shifts
        total = pencil.size * (np.linalg.slogdet(slope + offset)[1] - np.log1p(shifts).sum())
        masses = len(slope) - whole - len(shifts)
        terms = [*((1, 1, s) for s in shifts), (whole, 1, 0), (masses, 0, 1)]
        cure = "Use a coarser mesh"
        total += shifted_log_determinants(pencil, self.analyses, terms, "The likelihood", cure)
        return float(total)

    def typical_entry(self) -> float:
        pencil = self._pencil
        return math.exp(
            pencil.comm.allreduce(np.log(pencil.operator.diagonal()).sum()) / pencil.size
        )

    def typical_variance(self) -> float:
        pencil, pair = self._pencil, self._pencil.pair
        measure = pencil.comm.allreduce(float(pair.lumped_mass.sum()))
        ranges = measure * (pencil.lower / (4 * math.pi)) ** (pair.dim / 2)
        return min(max(ranges, 1) / pencil.size, 1)

    def iteration(self, data: sparse.csr_array) -> Callable[[Floats], Floats | None] | None:
        # A factorisation would also need its analysis.
        pencil, seconds = self._pencil, self.cost.setup + 5e-6 * self._pencil.size
        is_plain = pencil.comm.size == 1 and pencil.mass is None and not len(self._function.shifts)
        if not is_plain or seconds <= _LEAST_SECONDS_TO_ITERATE:
            return None
        return Iteration(pencil, self._function.whole, data, self.problem.tol, seconds).solve
