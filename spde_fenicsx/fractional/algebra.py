"""The scaled matrices of a model and their spectrum, which fields of any β and τ share."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..errors import InputError, naming
from ..linalg.cholesky.chains import suits_chains
from ..linalg.pair import MatrixPair
from ..linalg.pencil import Pencil
from ..linalg.spectrum import Spectrum
from .problem import Problem

# A loose lower bound is tightened by a factorisation only up to this many nodes, by dimension.
_TIGHTENING_NODES = {1: 5_000_000, 2: 1_000_000, 3: 100_000}

# Beyond this, not even the smoothest modes have a correct digit or two.
_MAX_MATRIX_ROUNDING = 0.1


class Algebra:
    def __init__(self, pair: MatrixPair) -> None:
        self.pencil = Pencil(pair)
        self.spectrum = Spectrum(self.pencil)
        self.has_chains = suits_chains(self.pencil)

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
            has_chains=self.has_chains,
            is_lattice=pair.lattice is not None,
            contrast=float(f"{pair.contrast:.3e}"),  # rounded, to be the same at any rank count
            sliver_rounding=pair.sliver_rounding,
        )

    def suited_to(self, beta: float, tol: float) -> "Algebra":
        """This algebra, with a tighter lower bound if rounding on its own would threaten `tol`."""
        problem, pair = self.problem(beta, tol), self.pencil.pair
        is_worthwhile = (
            not pair.is_bound_attained
            and problem.nodes <= _TIGHTENING_NODES[pair.dim]
            and math.isfinite(problem.condition)
            and problem.rounding(1000) > tol / 2
        )
        algebra = (self._tightened if is_worthwhile else None) or self
        _require_representable(algebra.problem(beta, tol))
        return algebra

    @cached_property
    def _tightened(self) -> "Algebra | None":
        least = self.spectrum.lowest(1).values[0]
        safe = 0.99 * least - 100 * np.finfo(float).eps * self.pencil.condition
        if safe < 2:
            return None
        # A power of two, so that the bound is the same at any rank count.
        bound = self.pencil.lower * 2.0 ** math.floor(math.log2(safe))
        return Algebra(replace(self.pencil.pair, lower_bound=bound))


def _require_representable(problem: Problem) -> None:
    if not problem.matrix_rounding <= _MAX_MATRIX_ROUNDING:
        raise InputError(
            f"The operator's condition number is {problem.condition:.1e}, too large for double "
            f"precision at beta = {problem.beta:g}: the range is too long for the mesh's ",
            *naming("smallest or flattest cells. Shorten the range (raise `kappa`), or remesh."),
        )
