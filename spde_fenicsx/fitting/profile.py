"""A likelihood as a function of the variables of a search, maximised over σ where that is free."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..errors import InputError, SolverError
from ..inference.regression import Data, Likelihood
from ..parallel import broadcast
from ..support import progress
from ..support.arrays import Floats
from .on_mesh import MeshLikelihood
from .variables import Variables

# From the range, ν, and each site's ratio of noise to σ, for σ = 1. It is collective.
type LikelihoodFunction = Callable[[float, float, Floats], Likelihood]


class Profile:
    """Every rank gets rank 0's values, and so takes the same decisions. They are remembered."""

    def __init__(
        self,
        likelihood: LikelihoodFunction,
        variables: Variables,
        data: Data,
        tick: Callable[[], None],
    ) -> None:
        self._likelihood, self._variables, self._data, self._tick = (
            likelihood,
            variables,
            data,
            tick,
        )
        self._known: dict[bytes, Likelihood | None] = {}

    def __call__(self, x: Floats) -> float:
        likelihood = self.likelihood(x)
        return likelihood.at_scale(self.parameters(x)["sigma"]) if likelihood else -math.inf

    def parameters(self, x: Floats) -> dict[str, Any]:
        likelihood = self.likelihood(x) if self._variables.is_scalable else None
        return self._variables.parameters(x, likelihood.best_scale if likelihood else 1)

    def likelihood(self, x: Floats) -> Likelihood | None:
        if (key := x.tobytes()) not in self._known:
            with progress.reported_to(progress.nobody):
                self._known[key] = self._computed(self._variables.parameters(x))
            self._tick()
        return self._known[key]

    def average_information(self, stencil: Floats) -> Floats:
        """The mean of the observed and the expected information, for a likelihood on a mesh.

        With w = C⁻¹ r, it is (∂ᵢw)ᵀ C (∂ⱼw) / 2. So it needs only the points of a gradient.
        """
        known = [self.likelihood(x) for x in stencil]
        if not all(known):
            return np.full((len(stencil) - 1,) * 2, np.nan)
        parameters = [self.parameters(x) for x in stencil]
        variances = np.array([each["sigma"] for each in parameters])[:, None, None] ** 2
        steps = (stencil[1:] - stencil[0]).diagonal()[:, None, None]
        by_group = zip(*(cast(Any, each).weights for each in known), strict=True)
        slopes = [((w := np.array(x) / variances)[1:] - w[0]) / steps for x in by_group]
        with progress.reported_to(progress.nobody):
            given = (*self._arguments(parameters[0]), slopes)
            products = cast(MeshLikelihood, self._likelihood).inner_products(*given)
        return variances[0, 0] * (products + products.T) / 4

    def _arguments(self, parameters: dict[str, Any]) -> tuple[float, float, Floats]:
        ratios = parameters["noise_sd"] / parameters["sigma"]
        return (
            parameters["range"],
            parameters["nu"],
            np.broadcast_to(ratios, len(self._data.design)),
        )

    def _computed(self, parameters: dict[str, Any]) -> Likelihood | None:
        try:
            likelihood = self._likelihood(*self._arguments(parameters))
            likelihood = broadcast(self._data.comm, likelihood)
            if not likelihood.squares >= 0:
                raise SolverError("Rounding has ruined the likelihood. Use a more even mesh.")
        except (InputError, SolverError):
            # Once any model has worked, such a one is just a place for the search to avoid.
            if not any(self._known.values()):
                raise
            return None
        return likelihood
