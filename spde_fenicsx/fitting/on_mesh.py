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
from .parameter import Parameters
from .specification import Specification

# The poles of the rational approximation are chosen for this many times the present condition
# number, so that they still serve when the search doubles the range.
_SLACK = 4

# The information is estimated from about this many replicates.
_MOST_REPLICATES = 8

# The search for a mode ends when a step changes twice the log density by less than this.
_MODE_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class LaplaceLikelihood(Likelihood):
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
    """The likelihood of models that differ from `trial` only in their parameters.

    It is computed to the tolerance `tol`. `free` names the parameters that the search moves. All
    methods are collective.
    """

    def __init__(
        self, trial: FieldPrior, data: Data, spec: Specification, tol: float, free: list[str]
    ) -> None:
        self._data, self._spec, self._tol, self._free = data, spec, tol, free
        self._parts = [trial] * spec.scales  # the latest, whose algebra may serve again
        self._interpolations: list[Interpolation | None] = [None] * spec.scales
        self._is_dense = False
        self._last: _Setup | None = None
        self.anchor: Anchor | None = None  # of the latest mode, from which the next is sought
        self.seconds = 0.0  # of one evaluation through the sparse matrix, as estimated

    def prepare(self, parameters: Parameters) -> bool:
        """Fix the poles and the solver for the neighbourhood of some parameters.

        That makes the likelihood smooth there. The result tells whether anything has changed.
        """
        # An integer power is cheap, but a search does not stay on one.
        parameters = parameters | {"nu": parameters["nu"] + 1e-3 * ("nu" in self._free)}
        covariances = [part.covariance for part in self._prior(parameters).fields]
        pairs = zip(covariances, self._interpolations, strict=True)
        if self._is_dense or all(y and x.problem.condition <= y.condition for x, y in pairs):
            return False
        is_fixed = {*self._free} <= self._spec.cheap_parameters
        self._interpolations = [x.interpolation(1 if is_fixed else _SLACK) for x in covariances]
        self._last, prior = None, self._prior(parameters)
        systems = len(self._data.groups) if self._spec.family.has_noise else NEWTON_STEPS // 2
        sites = prior.functionals(self._data.observations.basis)
        self._is_dense = solvers.prefers_dense(prior, sites, systems)
        form = prior.sparse_form
        self.seconds = form.seconds if form and not self._is_dense else 0
        return True

    def __call__(self, parameters: Parameters, near: Likelihood | None = None) -> Likelihood:
        """Evaluate the likelihood, for σ = 1 if the noise is Gaussian.

        `near` is the likelihood for very close parameters, from whose mode one Newton step is
        enough.
        """
        _, _, sites, solver, subcell = self._setup(parameters)
        if self._spec.family.has_noise:
            return Regression(self._data, solver, self._ratios(parameters), subcell).likelihood()
        law = self._spec.law(parameters)
        laplace = Laplace(self._data, law, solver, sites, subcell, parameters["sigma"])
        if isinstance(near, LaplaceLikelihood):
            mode = laplace.near(near.anchor)
        else:
            mode = laplace.mode(self.anchor, _MODE_TOLERANCE)
            self.anchor = mode.anchor
        return LaplaceLikelihood(
            count=self._data.count,
            log_determinant=0,
            squares=0,
            weights=mode.regression.weights,
            value=mode.log_likelihood,
            anchor=mode.anchor,
            coefficients=mode.regression.coefficients,
        )

    def information(self, known: list[Any], parameters: list[Parameters], steps: Floats) -> Floats:
        """The mean of the observed and the expected information, from the points of a gradient.

        With w = C⁻¹ r, it is (∂ᵢw)ᵀ C (∂ⱼw) / 2.
        """
        variances = np.array([each["sigma"] for each in parameters])[:, None, None] ** 2
        by_group = zip(*(each.weights for each in known), strict=True)
        scaled = (np.array(x) / variances for x in by_group)
        slopes = [(w[1:] - w[0]) / steps[:, None, None] for w in scaled]
        ratios, data = self._ratios(parameters[0]), self._data
        if isinstance(known[0], LaplaceLikelihood):
            seen, law = data.observations, self._spec.law(parameters[0])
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
        """A function whose curvature completes the information on a family's own parameters.

        It is the family's log density at a fixed mode, less the part that `information` has counted
        already by treating the working values as Gaussian.
        """
        if not isinstance(centre, LaplaceLikelihood) or not self._spec.family.dispersions:
            return lambda _: 0.0
        seen = self._data.observations
        given = (seen.values[0], seen.counts, centre.anchor.eta)
        slopes, weights = self._spec.law(parameters).derivatives(*given)

        def excess(other: Parameters) -> float:
            law = self._spec.law(other)
            density = law.constant(*given[:2]) + law.log_density(*given)
            moved = law.derivatives(*given)[0] - slopes
            return float(density.sum() + (moved**2 / weights.clip(min=1e-10)).sum() / 4)

        return excess

    def _ratios(self, parameters: Parameters) -> Floats:
        return np.broadcast_to(parameters["noise_sd"] / parameters["sigma"], len(self._data.design))

    def _setup(self, parameters: Parameters) -> _Setup:
        ignored = self._spec.cheap_parameters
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
        """The prior with these parameters, scaled so that its σ is 1."""
        parts = self._spec.parts(parameters)
        for k, (earlier, part) in enumerate(zip(self._parts, parts, strict=True)):
            changes = part | {"sigma": part["sigma"] / parameters["sigma"], "tol": self._tol}
            model = build_model(earlier.domain, earlier.model.arguments | changes)
            self._parts[k] = FieldPrior(model, earlier, self._interpolations[k])
        return self._spec.prior(self._parts, parameters)
