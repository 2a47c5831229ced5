"""The likelihood of a Matérn model as a function of the variables that a fit moves."""

import math
from typing import Any

import numpy as np

from ..errors import InputError, SolverError
from ..fractional.covariance import Interpolation
from ..inference import solvers
from ..inference.regression import Data, Likelihood, Regression
from ..models.model import build_model
from ..models.prior import FieldPrior
from ..support import progress
from ..support.arrays import Floats

# A sparse matrix's poles serve for ranges up to the root of this times the present one.
_SLACK = 8

# Stands for a likelihood that rounding has ruined.
_FAR_WORSE = 1000

_EXPECTED_EVALUATIONS = 15


class Profile:
    """Parameters are `fixed`, or else variables in the order of `names`.

    The variables are logarithms, that of the noise of its ratio to σ. Where σ merely scales field
    and noise together, it comes last, and `profiled` maximises over it in closed form.
    """

    def __init__(self, trial: FieldPrior, data: Data, fixed: dict[str, Any]) -> None:
        self._trial, self._data, self._fixed = trial, data, fixed
        self.names = [name for name in ("range", "nu", "noise_sd", "sigma") if name not in fixed]
        self.is_scalable = "sigma" in self.names and not np.any(fixed.get("noise_sd", 0))
        self._undone = 1.0
        self._interpolation: Interpolation | None = None
        self._is_dense = False
        self._known: dict[tuple[float, ...], Likelihood | None] = {}
        self._last: tuple[tuple[float, float], solvers.Solver] | None = None

    def parameters(self, x: Floats) -> dict[str, Any]:
        parameters = {**dict(zip(self.names, map(math.exp, x), strict=True)), **self._fixed}
        if "noise_sd" in self.names:
            parameters["noise_sd"] *= parameters["sigma"]
        return parameters

    def prepare(self, x: Floats) -> bool:
        """Settle the algebra for the neighbourhood of `x`. Tell whether that changed it."""
        parameters = self.parameters(self._with_scale(x))
        # A whole power is cheap, but a search does not stay on one.
        nu = parameters["nu"] + 1e-3 * ("nu" in self.names)
        prior = self._prior(parameters["range"], nu)
        covariance = prior.covariance
        if self._is_dense or (
            self._interpolation and covariance.problem.condition <= self._interpolation.condition
        ):
            return False
        self._interpolation = covariance.interpolation(
            _SLACK if {"range", "nu"} & {*self.names} else 1
        )
        prior = FieldPrior(prior.model, prior, self._interpolation)
        self._is_dense = solvers.prefers_dense(
            prior, len(self._data.design), len(self._data.groups)
        )
        self._known, self._last = {}, None
        return True

    def profiled(self, x: Floats) -> float:
        x = self.completed(x)
        likelihood = self._likelihood(x)
        return likelihood.at_scale(self.parameters(x)["sigma"]) if likelihood else self._ruined()

    def completed(self, x: Floats) -> Floats:
        """All variables, from those that must be searched."""
        if not self.is_scalable:
            return x
        likelihood = self._likelihood(self._with_scale(x))
        return np.r_[x, math.log(likelihood.best_scale) if likelihood else 0]

    def _prior(self, range: float, nu: float) -> FieldPrior:
        trial = self._trial
        model = build_model(trial.domain, {**trial.model.arguments, "range": range, "nu": nu})
        return FieldPrior(model, trial, self._interpolation)

    def _with_scale(self, x: Floats) -> Floats:
        return np.pad(x, (0, len(self.names) - len(x)))

    def _likelihood(self, x: Floats) -> Likelihood | None:
        """Of the model with σ = 1 and the same ratio of noise."""
        key = tuple(x[:-1] if self.is_scalable else x)
        if key not in self._known:
            with progress.reported_to(lambda *_: None):
                self._known[key] = self._computed(self.parameters(x))
            share = self._undone / (_EXPECTED_EVALUATIONS * max(len(key), 1))
            self._undone -= share
            progress.advance("fitting", share)
        return self._known[key]

    def _computed(self, parameters: dict[str, Any]) -> Likelihood | None:
        shape, data = (parameters["range"], parameters["nu"]), self._data
        ratios = np.broadcast_to(parameters["noise_sd"] / parameters["sigma"], len(data.design))
        try:
            if self._last is None or self._last[0] != shape:
                self._last = None
                prior = self._prior(*shape)
                sites = prior.functionals(data.observations.basis)
                self._last = shape, solvers.solver_for(prior, sites, self._is_dense, False)
            likelihood = Regression(data, self._last[1], ratios).likelihood()
            likelihood = self._trial.domain.comm.bcast(likelihood)
            if not likelihood.squares >= 0:
                raise SolverError("Rounding has ruined the likelihood. Use a more even mesh.")
        except (InputError, SolverError):
            # Once any model has worked, such a one is just a place for the search to avoid.
            if not any(self._known.values()):
                raise
            return None
        return likelihood

    def _ruined(self) -> float:
        return min(x.at_scale(x.best_scale) for x in self._known.values() if x) - _FAR_WORSE
