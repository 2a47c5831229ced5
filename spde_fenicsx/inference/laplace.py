"""Laplace's approximation, for observations that are not Gaussian.

Near a linear predictor η, the log density ℓ has the slope g and the curvature −w. That is the log
density of Gaussian *working* values z = η + g / w with the noise variance 1 / w. So a Newton step
towards the mode is one Gaussian conditioning, and at the mode that is the approximate posterior.
With the covariance K of the field at the sites, its values f there and a = K⁻¹ f,

    log L = ℓ(η) − aᵀf / 2 − log det (I + W K) / 2.

The determinant depends on η through w, with the slope −h (log w)′ / 2, where h are the leverages.
That has two uses. It pulls the coefficients away from those of the joint mode, to the maximum of
log L. And it gives log L for nearby parameters from a single step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import SolverError
from ..linalg.functionals import Functionals
from ..parallel import broadcast, on_root
from ..support import progress
from ..support.arrays import Floats
from .families.interface import Family
from .regression import Data, Regression
from .separation import trend_alone
from .subcell import Subcell
from .systems.system import Solver

# The events of a point pattern have no curvature at all, so their weight is raised to this.
_LEAST_WEIGHT = 1e-10

# Finding a mode takes about this many factorisations.
NEWTON_STEPS = 6
_MOST_STEPS = 100

# A step from the mode of other parameters is trusted up to this length.
_LONGEST_JUMP = 3.0


class Anchor(NamedTuple):
    """The point about which the log density is expanded, with the leverages there."""

    eta: Floats
    coefficients: Floats
    leverages: Floats


@dataclass(frozen=True, eq=False)
class Mode:
    """The Gaussian approximation that one Newton step from `anchor` gives."""

    anchor: Anchor
    regression: Regression  # of the working values
    log_likelihood: float


class _Point(NamedTuple):
    """A linear predictor as a trend plus a field, with the loads that give its prior density."""

    coefficients: Floats
    field: Floats
    loads: Floats  # a = K⁻¹ f


class Laplace:
    """Finds the posterior's mode for the prior of `solver`, with its σ multiplied by `scale`.

    All methods are collective. Rank 0 takes each decision, so that rounding cannot part the ranks.
    """

    def __init__(
        self,
        data: Data,
        family: Family,
        solver: Solver,
        sites: Functionals,
        subcell: Subcell | None,
        scale: float = 1,
    ) -> None:
        self._data, self._family, self._solver, self._sites = data, family, solver, sites
        self._subcell, self._scale, seen = subcell, scale, data.observations
        self._given, self._known = (seen.values[0], seen.counts), seen.known
        self._constant = float(family.constant(*self._given).sum())
        self._inside: Callable[[Floats], Floats] = data.inside_cells(0, subcell)

    def near(self, anchor: Anchor) -> Mode:
        """Take one step from the mode of close parameters, which is exact to first order."""
        return self._step(anchor)[0]

    def mode(self, start: Anchor | None, tolerance: float) -> Mode:
        """Take Newton steps until one changes twice the log density by less than `tolerance`."""
        comm, is_fresh, last_size, jumps = self._data.comm, start is not None, np.inf, 0
        point: _Point | None = None
        if (anchor := start) is None:
            point = self._cold_start()
            anchor = Anchor(self._eta(point), point.coefficients, np.zeros(len(self._known)))
        for _ in range(_MOST_STEPS):
            with progress.reported_to(progress.nobody):
                mode, target, tilt = self._step(anchor)
            change, weights = self._eta(target) - anchor.eta, self._weights(anchor.eta)
            size, length = float(weights @ change**2), float(np.abs(change).max())
            is_stuck = size < 1e-6 and size > 0.7 * last_size  # at the level of rounding
            if comm.bcast(is_fresh and (size < tolerance or is_stuck) and length < 0.05):
                return mode
            # The leverages are costly, so they are computed anew only once the steps are short.
            leverages, last_size, is_fresh = anchor.leverages, size, False
            if comm.bcast(length < 0.5):
                with progress.reported_to(progress.nobody):
                    precisions = mode.regression.parts[0][1].precisions() / self._scale**2
                leverages = (1 - precisions / weights).clip(0, 1) * (weights > _LEAST_WEIGHT)
                is_fresh = size < 4e-4 * float(weights.sum()) and length < 0.2
            del mode  # its factors must not be held during the next step
            # A given `start` is no point that this prior explains, so steps from it cannot be
            # damped. They are clipped instead, and after three the search begins afresh.
            if point is not None:
                point = self._damped(point, target, tilt) if length > 0.05 else target
            elif comm.bcast(length < _LONGEST_JUMP):
                point = target
            elif (jumps := jumps + 1) > 3:
                point = self._cold_start()
            eta = anchor.eta + change.clip(-1.5, 1.5) if point is None else self._eta(point)
            # The leverages follow the new weights, as they would for sites that are far apart.
            odds = leverages * self._weights(eta) / weights
            anchor = Anchor(eta, (point or target).coefficients, odds / (1 - leverages + odds))
            anchor, point = broadcast(comm, (anchor, point))
        raise SolverError(
            "The search for the posterior's mode did not converge. Check the family, and that the "
            "field's standard deviation is on the scale of the link."
        )

    def _step(self, anchor: Anchor) -> tuple[Mode, _Point, Floats]:
        """Take one Newton step.

        The results are the approximation, the end of the step, and the determinant's slope in the
        coefficients.
        """
        eta, coefficients, leverages = anchor
        slopes, weights = self._family.derivatives(*self._given, eta)[0], self._weights(eta)
        growth = np.log(self._weights(eta + 1e-4) / self._weights(eta - 1e-4)) / 2e-4
        data = self._data.working(eta - self._known + slopes / weights, 1 / weights)
        noise_sd = (weights * (variance := self._scale**2)) ** -0.5
        regression = Regression(data, self._solver, noise_sd, self._subcell)

        # The determinant's slope in the coefficients, and an estimate of its curvature.
        moves = regression.weighted_designs[0] * (growth * noise_sd**2)[:, None]  # of log w
        slope = -leverages @ moves / 2
        stiffness = moves.T @ ((leverages * (1 - leverages) / 2)[:, None] * moves)
        spread, ahead = variance * regression.covariance, regression.estimate - coefficients
        tilt = np.linalg.solve(np.eye(len(slope)) + stiffness @ spread, slope - stiffness @ ahead)
        regression.shift_estimate(spread @ tilt)

        loads = regression.weights[0]
        field = self._sites @ regression.smoothed(0)[1] + self._inside(loads)
        end = broadcast(data.comm, _Point(regression.estimate, field[:, 0], loads[:, 0] / variance))
        logarithm = regression.parts[0][1].log_determinant() - 2 * np.log(noise_sd).sum()
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            logarithm += np.log1p(leverages * (self._weights(self._eta(end)) / weights - 1)).sum()
        value = data.comm.bcast(self._log_posterior(end) + self._constant - float(logarithm) / 2)
        return Mode(anchor, regression, value), end, tilt

    def _damped(self, start: _Point, end: _Point, tilt: Floats) -> _Point:
        """Halve the step until it leads upwards."""
        least = self._log_posterior(start) + tilt @ start.coefficients
        for _ in range(60):
            if self._log_posterior(end) + tilt @ end.coefficients >= least:
                break
            end = _Point(*((a + b) / 2 for a, b in zip(start, end, strict=True)))
        return end

    def _cold_start(self) -> _Point:
        comm, zeros = self._data.comm, np.zeros(len(self._known))
        coefficients = on_root(comm, lambda: trend_alone(self._data, self._family))
        return _Point(broadcast(comm, coefficients), zeros, zeros)

    def _log_posterior(self, point: _Point) -> float:
        """The log density of the posterior, up to a constant."""
        with np.errstate(over="ignore", invalid="ignore"):
            density = self._family.log_density(*self._given, self._eta(point)).sum()
        return float(density - point.loads @ point.field / 2)

    def _eta(self, point: _Point) -> Floats:
        return self._known + self._data.design @ point.coefficients + point.field

    def _weights(self, eta: Floats) -> Floats:
        return np.maximum(self._family.derivatives(*self._given, eta)[1], _LEAST_WEIGHT)
