"""The covariance as inference needs it: one function of the pencil, in several forms."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from ..approximation import rational
from ..approximation.realisation import Function, RationalPower, SquaredPower
from ..linalg.functionals import Functionals, variances_from
from ..linalg.inverse.kronecker import KroneckerSum
from ..methods import Spectral
from ..parallel import reduced
from ..support import progress
from ..support.arrays import Floats
from . import costs
from .power import Power, Powers
from .routes import RationalRoute, is_fixed_covariance

# A difference of variances is within tol while it is so large a share of them.
SHARP_SHARE = 1e-4

# Nearer than this to a whole power, the rest is rounding.
_WHOLE = 1e-12

_CURE = "Ask for some points only, or for a field's variance take estimate_variance"


class Interpolation(NamedTuple):
    """So many poles on [1, condition]. While they stay, all is smooth in κ and β."""

    condition: float
    order: int


class Covariance:
    """M^(−2β) mass⁻¹ within `share` of the tolerance, or as a method with a fixed order has it."""

    def __init__(self, powers: Powers, share: float = 1) -> None:
        self._powers, self.pencil = powers, powers.pencil
        problem, method = replace(powers.problem, is_root=False), powers.method
        self.is_modal = isinstance(method, Spectral)
        if problem.matrix_rounding > problem.tol / 2:
            powers.alarm.check(problem, RationalRoute(problem, "direct", None))
        reachable = max(share * problem.tol, 4 * problem.matrix_rounding)
        self.problem = replace(problem, tol=min(reachable, problem.tol))
        self._allowance = self.problem.allowance(problem.matrix_rounding)

    @cached_property
    def sharp(self) -> "Covariance":
        """For variances from which nearly as much is taken away."""
        return Covariance(self._powers, SHARP_SHARE)

    def interpolation(self, slack: float = 1) -> Interpolation:
        """One that suits every β, for condition numbers up to `slack` times this one."""
        condition = slack * self.problem.condition
        order = len(rational.fit_rational(0.5, condition, self._allowance).shifts)
        return Interpolation(condition, order)

    def function(self, interpolation: Interpolation | None = None) -> Function:
        """With the fewest poles, unless an interpolation is given."""
        if self._powers.is_root_squared:
            root = cast(RationalRoute, self._powers.root.planner.route(1))
            return SquaredPower(RationalPower(root.whole, root.fractions))
        if is_fixed_covariance(self._powers.method):
            route = self._powers.covariance_fractions()
            return RationalPower(route.whole, route.fractions)
        whole = math.floor(self.problem.power + _WHOLE)
        theta = self.problem.power - whole
        if theta < _WHOLE:
            return RationalPower(whole, rational.constant_function(1, 0))
        fit = interpolation and rational.rational_of_order(theta, *interpolation)
        if not fit or fit.error > self._allowance:
            condition = interpolation.condition if interpolation else self.problem.condition
            fit = rational.fit_rational(theta, condition, self._allowance)
        return RationalPower(whole, fit)

    @cached_property
    def _power(self) -> Power:
        return self._powers.power(self.problem)

    def product_seconds(self, count: int) -> float:
        return self._power.planner.seconds(count)

    def blocks(self, count: int, activity: str) -> Iterator[slice]:
        """The columns that go together in a call for `count` products."""
        size = self._power.block_size(count) if count else 1
        for first in range(0, count, size):
            yield slice(first, first + size)
            progress.advance(activity, size / count)

    def times(self, block: Floats, count: int) -> Floats:
        if self._powers.is_root_squared:
            return self._powers.apply_covariance(block, count)
        return self._power.apply(block, count)

    def prefers_products(self, at: Functionals | None) -> bool:
        """Whether a product for each point is cheaper than selected inversion."""
        if at is None or self.is_modal or "_entries" in vars(self):
            return False
        widths = [term.realisation().size for _, term in self._summands()]
        inversion = sum(costs.selected_inversion(self.problem, width) for width in widths)
        return self.product_seconds(len(at)) < inversion

    def variances(self, at: Functionals | None) -> Floats:
        """At points, or else of this rank's unknowns."""
        if self.is_modal:
            modes = self._power.planner.route(1).details()["modes"]
            values, vectors = self._powers.algebra.spectrum.lowest(modes)
            return (vectors if at is None else at @ vectors) ** 2 @ values**-self.problem.power
        if at is None or not self.prefers_products(at):
            return variances_from(self._entries, at, self.pencil.operator.column_map.local_range)
        variances = np.empty(len(at))
        for rows in self.blocks(len(at), "variances"):
            variances[rows] = at[rows].paired(self.times(at[rows].columns(), len(at)))
        return variances

    def typical_variance(self) -> float:
        """Of an unknown, in order of magnitude, from its nodes in a range."""
        pair = self.pencil.pair
        masses = reduced(self.pencil.comm, np.array([pair.lumped_mass.sum()]))[0]
        ranges = masses * (self.pencil.lower / (4 * math.pi)) ** (pair.dim / 2)
        return min(max(ranges, 1) / self.pencil.size, 1)

    @property
    def _most_cancellation(self) -> float:
        return max(self.problem.tol / 2 / self.problem.matrix_rounding, 300)

    def _summands(self) -> Sequence[tuple[float, Function]]:
        return self.function().summands(self._most_cancellation / 10)

    @cached_property
    def _entries(self) -> sparse.csr_array:
        """Those within cells, on every rank."""
        summands = self._summands()
        realisations = [term.realisation() for _, term in summands]
        widest = max(realisations, key=lambda realisation: realisation.size)
        tree = KroneckerSum.of(self.pencil, widest).dissection(self.pencil.size)
        report = partial(_report, 1 / len(summands))
        entries, magnitudes = np.zeros((2, len(tree.rows)))
        for (weight, _), realisation in zip(summands, realisations, strict=True):
            system = KroneckerSum.of(self.pencil, realisation)
            term = weight * system.selected_inverse(tree, _CURE, report)
            entries += term
            magnitudes += np.abs(term)
        # Where κ is far above its least value, the variance is far below each of the terms.
        if (magnitudes > self._most_cancellation * entries)[tree.rows == tree.columns].any():
            system = KroneckerSum.of(self.pencil, self.function().realisation())
            entries = system.selected_inverse(tree, _CURE, partial(_report, 1))
        return tree.matrix(entries)


def _report(weight: float, share: float) -> None:
    progress.advance("variances", weight * share)
