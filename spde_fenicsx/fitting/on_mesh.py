"""The likelihood of the discrete model on a mesh, exact or by Laplace's approximation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..fractional.covariance import Interpolation
from ..inference.laplace import NEWTON_STEPS, Anchor, Laplace
from ..inference.regression import Data, Likelihood, Regression
from ..inference.subcell import Subcell
from ..inference.systems import solvers
from ..inference.systems.system import Solver
from ..linalg.functionals import Functionals
from ..models.conditioning import AnyPrior
from ..models.model import build_model
from ..models.priors.prior import FieldPrior
from ..support.arrays import Floats
from .blueprint import Blueprint
from .parameter import Parameters

# The poles of a sparse matrix serve for ranges up to the root of this times the present one.
_SLACK = 4

# The information is estimated from about so many replicates.
_MOST_REPLICATES = 8

# What Newton's steps may leave undone of twice the log density.
_MODE_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Marginal(Likelihood):
    """Laplace's approximation, which holds for one σ only. Its weights are those for σ = 1."""

    value: float = 0
    anchor: Any = None
    coefficients: Any = None

    def at_scale(self, scale: float = 1) -> float:
        return self.value


class _Setup(NamedTuple):
    """What depends on the shape of the prior, and not on σ, the noise or the family."""

    key: list[float]
    prior: AnyPrior
    sites: Functionals
    solver: Solver
    subcell: Subcell | None


class MeshLikelihood:
    """Of models like `trial`, to the tolerance `tol`. All methods are collective."""

    def __init__(
        self, trial: FieldPrior, data: Data, blueprint: Blueprint, tol: float, free: list[str]
    ) -> None:
        self._data, self._blueprint, self._tol, self._free = data, blueprint, tol, free
        self._parts = [trial] * blueprint.scales  # the latest, whose algebra may serve again
        self._interpolations: list[Interpolation | None] = [None] * blueprint.scales
        self._is_dense = False
        self._last: _Setup | None = None
        self.anchor: Anchor | None = None  # of the latest mode, from which the next is sought
        self.seconds = 0.0  # of one evaluation through the sparse matrix, as estimated

    def prepare(self, parameters: Parameters) -> bool:
        """Settle the algebra for the neighbourhood of some parameters, so that the likelihood is
        smooth there. Tell whether that changed it.
        """
        # An integer power is cheap, but a search does not stay on one.
        parameters = parameters | {"nu": parameters["nu"] + 1e-3 * ("nu" in self._free)}
        covariances = [part.covariance for part in self._prior(parameters).fields]
        pairs = zip(covariances, self._interpolations, strict=True)
        if self._is_dense or all(y and x.problem.condition <= y.condition for x, y in pairs):
            return False
        is_fixed = {*self._free} <= {"sigma", "noise_sd", *self._blueprint.family.dispersions}
        self._interpolations = [x.interpolation(1 if is_fixed else _SLACK) for x in covariances]
        self._last, prior = None, self._prior(parameters)
        systems = len(self._data.groups) if self._blueprint.family.has_noise else NEWTON_STEPS // 2
        sites = prior.functionals(self._data.observations.basis)
        self._is_dense = solvers.prefers_dense(prior, sites, systems)
        form = prior.sparse_form
        self.seconds = form.seconds if form and not self._is_dense else 0
        return True

    def __call__(self, parameters: Parameters, near: Likelihood | None = None) -> Likelihood:
        """With noise, it is for σ = 1. `near` is the likelihood for very close parameters."""
        _, _, sites, solver, subcell = self._setup(parameters)
        if self._blueprint.family.has_noise:
            return Regression(self._data, solver, self._ratios(parameters), subcell).likelihood()
        law = self._blueprint.law(parameters)
        laplace = Laplace(self._data, law, solver, sites, subcell, parameters["sigma"])
        if isinstance(near, Marginal):
            mode = laplace.near(near.anchor)
        else:
            mode = laplace.mode(self.anchor, _MODE_TOLERANCE)
            self.anchor = mode.anchor
        given = (mode.log_likelihood, mode.anchor, mode.regression.coefficients)
        return Marginal(self._data.count, 0, 0, mode.regression.weights, *given)

    def information(self, known: list[Any], parameters: list[Parameters], steps: Floats) -> Floats:
        """The mean of the observed and the expected information, from the points of a gradient.

        With w = C⁻¹ r, it is (∂ᵢw)ᵀ C (∂ⱼw) / 2.
        """
        variances = np.array([each["sigma"] for each in parameters])[:, None, None] ** 2
        by_group = zip(*(each.weights for each in known), strict=True)
        slopes = [
            ((w := np.array(x) / variances)[1:] - w[0]) / steps[:, None, None] for x in by_group
        ]
        ratios, data = self._ratios(parameters[0]), self._data
        if isinstance(known[0], Marginal):
            seen, law = data.observations, self._blueprint.law(parameters[0])
            weights = law.derivatives(seen.values[0], seen.counts, known[0].anchor.eta)[1]
            ratios = (weights.clip(min=1e-10) * variances[0, 0]) ** -0.5
        prior, seen = self._prior(parameters[0]), data.observations
        sites, total, used = prior.functionals(seen.basis), np.zeros(()), 0
        subcell = prior.subcell(seen.placement) if seen.has_subcell else None
        for number, own in enumerate(slopes[:_MOST_REPLICATES]):
            group = data.groups[number]
            own = own[:, :, : max(_MOST_REPLICATES // len(slopes), 1)]
            columns, rows = np.hstack(list(own)), sites[group.sites]
            images = rows @ prior.rough_products.times(rows.local.T @ columns, columns.shape[1])
            images += ratios[group.sites, None] ** 2 * columns
            images += data.inside_cells(number, subcell)(columns)
            images = np.array(np.hsplit(images, len(own)))
            total, used = total + np.tensordot(own, images, ((1, 2), (1, 2))), used + own[0].size
        return variances[0, 0] * (total + total.T) / 4 * data.count / used

    def beyond_gaussian(self, centre: Any, parameters: Parameters) -> Callable[[Parameters], float]:
        """What a family tells of its own parameters at a fixed mode, less what `information` has
        counted by taking the working values for Gaussian ones.
        """
        if not isinstance(centre, Marginal) or not self._blueprint.family.dispersions:
            return lambda _: 0.0
        seen = self._data.observations
        given = (seen.values[0], seen.counts, centre.anchor.eta)
        slopes, weights = self._blueprint.law(parameters).derivatives(*given)

        def excess(other: Parameters) -> float:
            law = self._blueprint.law(other)
            density = law.constant(*given[:2]) + law.log_density(*given)
            moved = law.derivatives(*given)[0] - slopes
            return float(density.sum() + (moved**2 / weights.clip(min=1e-10)).sum() / 4)

        return excess

    def _ratios(self, parameters: Parameters) -> Floats:
        return np.broadcast_to(parameters["noise_sd"] / parameters["sigma"], len(self._data.design))

    def _setup(self, parameters: Parameters) -> _Setup:
        ignored = {"sigma", "noise_sd", *self._blueprint.family.dispersions}
        shape = parameters | {"long_sigma": parameters.get("long_sigma", 0) / parameters["sigma"]}
        key = [value for name, value in sorted(shape.items()) if name not in ignored]
        if self._last is None or not np.allclose(self._last.key, key, rtol=1e-14, atol=0):
            self._last, seen, prior = None, self._data.observations, self._prior(parameters)
            sites = prior.functionals(seen.basis)
            solver = solvers.solver_for(prior, sites, self._is_dense, False)
            subcell = prior.subcell(seen.placement) if seen.has_subcell else None
            self._last = _Setup(key, prior, sites, solver, subcell)
        return self._last

    def _prior(self, parameters: Parameters) -> AnyPrior:
        """For σ = 1."""
        parts = self._blueprint.parts(parameters)
        for k, (earlier, part) in enumerate(zip(self._parts, parts, strict=True)):
            changes = part | {"sigma": part["sigma"] / parameters["sigma"], "tol": self._tol}
            model = build_model(earlier.domain, earlier.model.arguments | changes)
            self._parts[k] = FieldPrior(model, earlier, self._interpolations[k])
        return self._blueprint.prior(self._parts, parameters)
