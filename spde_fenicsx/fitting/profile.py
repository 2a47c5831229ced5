"""A likelihood as a function of the variables of a search, maximised over σ where that is free."""

import math
from collections.abc import Callable

import numpy as np

from ..errors import InputError, SolverError
from ..inference.regression import Data, Likelihood
from ..parallel import broadcast
from ..support import progress
from ..support.arrays import Floats
from . import newton
from .free_space import FreeSpaceLikelihood
from .on_mesh import MeshLikelihood
from .parameter import Parameters
from .specification import Specification
from .variables import Variables

type LikelihoodFunction = FreeSpaceLikelihood | MeshLikelihood


class Profile:
    """The log-likelihood plus the logarithm of any priors.

    Every rank gets rank 0's values, and so takes the same decisions. They are remembered.
    """

    def __init__(
        self,
        likelihood: LikelihoodFunction,
        variables: Variables,
        data: Data,
        spec: Specification,
        tick: Callable[[], None],
    ) -> None:
        self._likelihood, self._variables, self._data = likelihood, variables, data
        self._spec, self._tick = spec, tick
        self._known: dict[bytes, Likelihood | None] = {}

    def __call__(self, x: Floats) -> float:
        if (likelihood := self.likelihood(x)) is None:
            return -math.inf
        parameters = self.parameters(x)
        return likelihood.at_scale(parameters["sigma"]) + self._spec.log_prior(parameters)

    def parameters(self, x: Floats) -> Parameters:
        likelihood = self.likelihood(x) if self._variables.is_scalable else None
        return self._variables.parameters(x, likelihood.best_scale if likelihood else 1)

    def likelihood(self, x: Floats, near: Likelihood | None = None) -> Likelihood | None:
        if (key := x.tobytes()) not in self._known:
            with progress.reported_to(progress.nobody):
                self._known[key] = self._computed(self._variables.parameters(x), near)
            self._tick()
        return self._known[key]

    def information(self, stencil: Floats) -> Floats:
        """Estimate the negative Hessian, from only those evaluations that a gradient needs."""
        centre = self.likelihood(stencil[0])
        # The cheap parameters are varied first, while the centre's algebra is still at hand.
        is_quick = np.isin(self._variables.names, [*self._spec.cheap_parameters])
        for x in stencil[1:][np.argsort(~is_quick, kind="stable")]:
            self.likelihood(x, centre)
        if not all(known := [self.likelihood(x) for x in stencil]):
            return np.full((len(stencil) - 1,) * 2, np.nan)
        parameters, steps = [self.parameters(x) for x in stencil], np.diag(stencil[1:] - stencil[0])
        with progress.reported_to(progress.nobody):
            information = self._likelihood.information(known, parameters, steps)
        if self._spec.penalties:
            information += self._curvature(self._spec.log_prior, stencil[0])
        if isinstance(self._likelihood, MeshLikelihood) and self._spec.family.dispersions:
            excess = self._likelihood.beyond_gaussian(centre, parameters[0])
            information += self._curvature(excess, stencil[0], list(self._spec.family.dispersions))
        return information

    def _curvature(
        self, cheap: Callable[[Parameters], float], x: Floats, names: list[str] | None = None
    ) -> Floats:
        """The positive part of the negative Hessian of a function of some variables."""
        variables, result = self._variables, np.zeros((len(x), len(x)))
        chosen = np.flatnonzero(np.isin(variables.names, names or variables.names))

        def function(some: Floats) -> float:
            whole = x.copy()
            whole[chosen] = some
            return cheap(variables.parameters(whole))

        sizes, axes = np.linalg.eigh(
            newton.curvature(function, x[chosen], variables.bounds[chosen])[1]
        )
        result[np.ix_(chosen, chosen)] = axes * sizes.clip(min=0) @ axes.T
        return result

    def _computed(self, parameters: Parameters, near: Likelihood | None) -> Likelihood | None:
        try:
            likelihood = broadcast(self._data.comm, self._likelihood(parameters, near))
            if not (likelihood.squares >= 0 and math.isfinite(likelihood.at_scale())):
                raise SolverError("Rounding has ruined the likelihood. Use a more even mesh.")
        except (InputError, SolverError):
            # Once any model has worked, one that fails is just a place for the search to avoid.
            if not any(self._known.values()):
                raise
            return None
        return likelihood
