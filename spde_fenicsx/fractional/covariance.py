"""The covariance as inference needs it: one function of the pencil, in several forms."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..approximation import rational
from ..approximation.realisation import Function, RationalPower, SquaredPower, split_power
from ..linalg.functionals import Functionals, variances_from
from ..linalg.multifrontal.dissection import Analyses
from ..linalg.multifrontal.factors import Factors
from ..linalg.multifrontal.kronecker import KroneckerSum
from ..support import progress
from ..support.arrays import Floats
from . import costs
from .methods.rational import RationalRoute
from .power import Power, Powers
from .sparse_form import RealisedCovariance

# With few observations, a posterior variance is the prior variance minus the explained part.
# That loses digits, so both are computed to this share of `tol`.
TIGHTENING = 1e-4

_CURE = "Ask for some points only, or for a field's variance take estimate_variance"


class Interpolation(NamedTuple):
    """A number of poles on [1, condition]. While it is fixed, results are smooth in κ and β."""

    condition: float
    order: int


class Covariance:
    """M^(−2β) mass⁻¹, to `share` times the tolerance. A method's fixed order overrides that."""

    def __init__(self, powers: Powers, analyses: Analyses, share: float = 1) -> None:
        self._powers, self._analyses, self.pencil = powers, analyses, powers.pencil
        problem = replace(powers.problem, is_root=False)
        self._modes = powers.method.modes(problem)
        if problem.matrix_rounding > problem.tol / 2:
            powers.alarm.check(problem, RationalRoute(problem))
        reachable = max(share * problem.tol, 4 * problem.matrix_rounding)
        self.problem = replace(problem, tol=min(reachable, problem.tol))
        self._allowance = self.problem.allowance(problem.matrix_rounding)
        self._forms: dict[Interpolation | None, RealisedCovariance] = {}
        self._entries: sparse.csr_array | None = None

    @cached_property
    def tightened(self) -> "Covariance":
        return Covariance(self._powers, self._analyses, TIGHTENING)

    def interpolation(self, slack: float = 1) -> Interpolation:
        """An interpolation for every β, and for condition numbers up to `slack` times this one."""
        condition = slack * self.problem.condition
        order = len(rational.fit_rational(0.5, condition, self._allowance).shifts)
        return Interpolation(condition, order)

    def sparse_form(self, interpolation: Interpolation | None = None) -> RealisedCovariance | None:
        """The covariance as a block of a sparse matrix's inverse, or None for "spectral"."""
        if self._modes:
            return None
        if interpolation not in self._forms:
            function = self._function(interpolation or self.interpolation())
            form = RealisedCovariance(self.pencil, self.problem, function, self._analyses)
            self._forms[interpolation] = form
        return self._forms[interpolation]

    def product_seconds(self, count: int) -> float:
        return self._power.planner.seconds(count)

    def blocks(self, count: int, activity: str) -> Iterator[slice]:
        """Split `count` columns into blocks, and report the progress after each."""
        for columns in self._power.blocks(count):
            yield columns
            progress.advance(activity, (columns.stop - columns.start) / count)

    def times(self, block: Floats, count: int) -> Floats:
        """The product with some of the `count` columns of a call. It may overwrite them."""
        return self._power.apply(block, count)

    def prefers_products(self, at: Functionals | None) -> bool:
        """Whether a product for each point is cheaper than selected inversion."""
        if at is None or self._modes or self._entries is not None:
            return False
        widths = [term.realisation().size for _, term in self._summands()]
        inversion = sum(costs.selected_inversion(self.problem, width) for width in widths)
        return self.product_seconds(len(at)) < inversion

    def variances(self, at: Functionals | None) -> Floats:
        """The variances at points, or else those of this rank's unknowns."""
        if self._modes:
            values, vectors = self._powers.algebra.spectrum.lowest(self._modes)
            return (vectors if at is None else at @ vectors) ** 2 @ values**-self.problem.power
        if at is None or not self.prefers_products(at):
            if self._entries is None:
                self._entries = self._selected_entries()
            return variances_from(self._entries, at, self.pencil.operator.column_map.local_range)
        variances = np.empty(len(at))
        for rows in self.blocks(len(at), "variances"):
            variances[rows] = at[rows].paired(self.times(at[rows].columns(), len(at)))
        return variances

    def _function(self, interpolation: Interpolation | None = None) -> Function:
        """The rational function with the fewest poles, unless an interpolation is given."""
        powers = self._powers
        if powers.method.fixes_root:
            return SquaredPower(powers.method.rational_function(powers.problem))
        if powers.method.fixes_covariance:
            return powers.covariance_function()
        whole, theta = split_power(self.problem.power)
        if not theta:
            return RationalPower(whole, rational.constant_function(1, 0))
        fit = interpolation and rational.rational_of_order(theta, *interpolation)
        if not fit or fit.error > self._allowance:
            condition = interpolation.condition if interpolation else self.problem.condition
            fit = rational.fit_rational(theta, condition, self._allowance)
        return RationalPower(whole, fit)

    @cached_property
    def _power(self) -> Power:
        return self._powers.covariance_for(self.problem)

    @property
    def _most_cancellation(self) -> float:
        """The factor by which terms may exceed their sum before rounding threatens `tol`."""
        return max(self.problem.tol / 2 / self.problem.matrix_rounding, 300)

    def _summands(self, caution: float = 1) -> Sequence[tuple[float, Function]]:
        return self._function().summands(self._most_cancellation / 10 / caution)

    def _selected_entries(self) -> sparse.csr_array:
        """The covariance's entries within cells, on every rank, by selected inversion.

        The function is split into terms with few unknowns at a node, which are cheaper to invert.
        Where κ is far above its least value, or cells of a volume are tiny, those terms cancel.
        Then it is tried again with fewer poles split off, and at last with none.
        """
        caution = 1.0
        for _ in range(2):
            summands = self._summands(caution)
            entries, magnitudes = 0, 0
            for weight, function in summands:
                term = weight * self._inverted(function, 1 / len(summands))
                entries, magnitudes = entries + term, magnitudes + np.abs(term.diagonal())
            allowed = self._most_cancellation * sparse.csr_array(entries).diagonal()
            if (magnitudes <= allowed).all():
                return entries
            if allowed.min() <= 0:
                break
            caution *= 10 * float((magnitudes / allowed).max())
        return self._inverted(self._function(), 1)

    def _inverted(self, function: Function, weight: float) -> sparse.csr_array:
        matrix = KroneckerSum.of(self.pencil, function.realisation())
        factors = Factors(matrix, self._analyses, self.pencil.size, "Variances", _CURE)
        return factors.selected_inverse(lambda share: progress.advance("variances", weight * share))
