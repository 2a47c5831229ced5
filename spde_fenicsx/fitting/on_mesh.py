"""The likelihood of the discrete model on a mesh."""

from typing import Any

import numpy as np

from ..fractional.covariance import Interpolation
from ..inference import solvers
from ..inference.regression import Data, Likelihood, Regression
from ..inference.subcell import Subcell
from ..models.model import build_model
from ..models.prior import FieldPrior
from ..support.arrays import Floats

# The poles of a sparse matrix serve for ranges up to the root of this times the present one.
_SLACK = 4

# The information is estimated from about so many replicates.
_MOST_REPLICATES = 8


class MeshLikelihood:
    """Of models like `trial`, to the tolerance `tol`. All methods are collective."""

    def __init__(self, trial: FieldPrior, data: Data, tol: float, free: list[str]) -> None:
        self._trial, self._data, self._tol, self._free = trial, data, tol, free
        self._interpolation: Interpolation | None = None
        self._is_dense = False
        self._last: tuple[tuple[float, float], solvers.Solver, Subcell | None] | None = None
        self.seconds = 0.0  # of one evaluation through the sparse matrix, as estimated

    def prepare(self, parameters: dict[str, Any]) -> bool:
        """Settle the algebra for the neighbourhood of some parameters, so that the likelihood is
        smooth there. Tell whether that changed it.
        """
        # An integer power is cheap, but a search does not stay on one.
        prior = self._prior(parameters["range"], parameters["nu"] + 1e-3 * ("nu" in self._free))
        condition = prior.covariance.problem.condition
        if self._is_dense or (self._interpolation and condition <= self._interpolation.condition):
            return False
        slack = _SLACK if {"range", "nu"} & {*self._free} else 1
        self._interpolation, self._last = prior.covariance.interpolation(slack), None
        prior = FieldPrior(prior.model, prior, self._interpolation)
        self._is_dense = solvers.prefers_dense(
            prior, len(self._data.design), len(self._data.groups)
        )
        form = prior.sparse_form
        self.seconds = form.seconds if form and not self._is_dense else 0
        return True

    def __call__(self, range: float, nu: float, ratios: Floats) -> Likelihood:
        """For σ = 1, and these ratios of each site's noise to it."""
        if self._last is None or self._last[0] != (range, nu):
            self._last, seen = None, self._data.observations
            prior = self._prior(range, nu)
            solver = solvers.solver_for(prior, prior.functionals(seen.basis), self._is_dense, False)
            subcell = prior.subcell(seen.placement) if seen.has_subcell else None
            self._last = (range, nu), solver, subcell
        return Regression(self._data, self._last[1], ratios, self._last[2]).likelihood()

    def inner_products(
        self, range: float, nu: float, ratios: Floats, vectors: list[Floats]
    ) -> Floats:
        """Σ vᵢᵀ C vⱼ over the replicates. Each group has vectors as (count, sites, replicates)."""
        prior, seen = self._prior(range, nu), self._data.observations
        sites, total, used = prior.functionals(seen.basis), np.zeros(()), 0
        subcell = prior.subcell(seen.placement) if seen.has_subcell else None
        for number, own in enumerate(vectors[:_MOST_REPLICATES]):
            group, pools = self._data.groups[number], self._data.pools[number]
            own = own[:, :, : max(_MOST_REPLICATES // len(vectors), 1)]
            columns, rows = np.hstack(list(own)), sites[group.sites]
            images = rows @ prior.covariance.times(rows.local.T @ columns, columns.shape[1])
            images += ratios[group.sites, None] ** 2 * columns
            inside = self._data.pooled_noise(number, 0 * ratios, subcell).matrix
            images += (inside @ pools.means(columns / pools.shares[:, None]))[pools.of_site]
            images = np.array(np.hsplit(images, len(own)))
            total, used = total + np.tensordot(own, images, ((1, 2), (1, 2))), used + own[0].size
        return total * self._data.count / used

    def _prior(self, range: float, nu: float) -> FieldPrior:
        changes = {"range": range, "nu": nu, "sigma": 1, "tol": self._tol}
        model = build_model(self._trial.domain, {**self._trial.model.arguments, **changes})
        return FieldPrior(model, self._trial, self._interpolation)
