"""Generalised least squares for the trend, and the likelihood that it leaves."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import Argument, InputError, SolverError, warn
from ..linalg.functionals import Functionals
from ..parallel import on_root, raise_together
from ..support.arrays import Floats
from . import exact_values
from .families.gaussian import Lognormal
from .observations import Group, Observations, groups_of
from .subcell import Subcell
from .systems.pooling import PooledSystem, Pools, places_of
from .systems.site_noise import SiteNoise, site_noise
from .systems.system import Solver, System

_FAR = 6  # the number of standard deviations at which a known mean is doubtful

# Below this share of the data's variance, the noise of repeated values drowns in rounding.
_LEAST_POOLED_NOISE = 1e-14


class Data:
    """The observations in groups, with a well scaled trend. None of it depends on the prior.

    Covariates such as map coordinates are nearly parallel to the intercept. So `design` is the
    user's times `transform`, with orthonormal columns, and `residuals` have lost their ordinary
    least-squares fit `offset`.
    """

    def __init__(self, observations: Observations, free_basis: Functionals) -> None:
        self.observations, self.comm = observations, free_basis.comm
        is_later_copy, self.is_repeated = exact_values.repeats(observations)
        self.is_used = is_used = ~np.isnan(observations.values) & ~is_later_copy
        self.groups, self.count = groups_of(is_used), int(is_used.sum())
        is_exact = observations.noise_sd**2 == 0
        if observations.has_subcell:  # a site inside a cell then has a value of its own
            is_exact &= observations.placement.is_at_node
        for group in self.groups:
            exact = group.sites[is_exact[group.sites]]
            if len(exact):
                arguments = (free_basis[exact].whole(), observations.rows[exact])
                on_root(free_basis.comm, partial(exact_values.require_independent, *arguments))

        weights = np.sqrt(is_used.sum(axis=0))[:, None]
        self.transform = _orthonormaliser(weights * observations.design)
        self.design = observations.design @ self.transform
        self.residuals = np.where(is_used, observations.values - observations.known, 0)
        self.offset = self.design.T @ self.residuals.sum(axis=0)
        self.residuals -= is_used * (self.design @ self.offset)

        variances, spread = observations.noise_sd**2, (self.residuals**2).sum() / self.count
        is_noisy = variances > max(_LEAST_POOLED_NOISE * self.comm.bcast(spread), 1e-200)
        is_noisy |= not observations.family.has_noise
        self._places = places = places_of(observations.basis, is_noisy & observations.has_subcell)
        self.pools = [Pools(places[group.sites], variances[group.sites]) for group in self.groups]

    @property
    def log_jacobian(self) -> float:
        """The term that turns the log density of the logarithms into that of the values."""
        seen = self.observations
        is_lognormal = isinstance(seen.family, Lognormal)
        return -float(seen.values[self.is_used].sum()) if is_lognormal else 0.0

    def working(self, residuals: Floats, variances: Floats) -> "Data":
        """A copy with other Gaussian values for one replicate, which have no known trend."""
        data = copy(self)
        data.residuals, data.offset = residuals[None], np.zeros_like(self.offset)
        if self.pools[0].has_repeats:
            data.pools = [Pools(self._places, variances)]
        return data

    def inside_cells(self, number: int, subcell: Subcell | None) -> Callable[[Floats], Floats]:
        """The product with the covariance inside cells, for the sites of one group."""
        if subcell is None:
            return np.zeros_like
        pools = self.pools[number]
        matrix = self.pooled_noise(number, np.zeros(len(self.design)), subcell).matrix

        def product(columns: Floats) -> Floats:
            sums = pools.means(columns / pools.shares[:, None])
            return (matrix @ sums)[pools.of_site]

        return product

    def pooled_noise(self, number: int, noise_sd: Floats, subcell: Subcell | None) -> SiteNoise:
        """The covariance of the noise at the pooled sites of the group with this number."""
        sites, pools = self.groups[number].sites, self.pools[number]
        variances = pools.variances(noise_sd[sites] ** 2)
        return site_noise(variances, subcell and subcell[sites[pools.leaders]])


def _orthonormaliser(design: Floats) -> Floats:
    """The matrix by which the design must be multiplied to get orthonormal columns."""
    if (count := design.shape[1]) == 0:
        return np.empty((0, 0))
    scales = np.abs(design).max(axis=0)
    _, sizes, directions = np.linalg.svd(design / np.where(scales > 0, scales, 1), False)
    if len(sizes) < count or sizes[-1] <= 1e-11 * sizes[0]:
        raise InputError(
            f"The trend's {count} coefficients cannot be told apart at these {len(design)} sites: "
            "a covariate is zero, constant beside mean='constant', or a combination of others. "
            "Leave it out."
        )
    return directions.T / sizes / scales[:, None]


def _inverse(information: Any) -> Floats:
    values, vectors = np.linalg.eigh(information)
    if not values[0] > 1e-13 * values[-1]:
        raise SolverError(
            "The observations that have little enough noise cannot tell the trend's coefficients "
            "apart. Use fewer covariates."
        )
    return vectors / values @ vectors.T


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A Gaussian log-likelihood in parts, from which it follows for any common scale."""

    count: int
    log_determinant: float
    squares: float
    # What a search needs for the information. On a mesh, C⁻¹ times the residuals, for each group.
    weights: list[Floats] | None = None

    def at_scale(self, scale: float = 1) -> float:
        """The log-likelihood, if field and noise were both `scale` times as large."""
        constant = self.count * (math.log(2 * math.pi) + 2 * math.log(scale))
        return -(constant + self.log_determinant + self.squares / scale**2) / 2

    @property
    def best_scale(self) -> float:
        return math.sqrt(max(self.squares, 0) / self.count)


class Regression:
    """The estimate of the trend, with the factorised covariance of each group's observations.

    The coefficients have a flat prior, and all replicates share them.
    """

    def __init__(
        self, data: Data, solver: Solver, noise_sd: Floats, subcell: Subcell | None
    ) -> None:
        self.data, self.noise_sd = data, noise_sd
        with raise_together(data.comm):
            self.noises = [data.pooled_noise(k, noise_sd, subcell) for k in range(len(data.groups))]
        self.parts: list[tuple[Group, System]] = []
        for group, pools, noise in zip(data.groups, data.pools, self.noises, strict=True):
            system = solver.factorise(group.sites[pools.leaders], noise)
            if pools.has_repeats:
                system = PooledSystem(system, pools, noise_sd[group.sites] ** 2)
            self.parts.append((group, system))
        count = data.design.shape[1]
        # One solve for each group serves the design and the values.
        self._columns = [
            np.c_[data.design[group.sites], data.residuals[np.ix_(group.replicates, group.sites)].T]
            for group in data.groups
        ]
        weighted = [
            system.weights(x) for (_, system), x in zip(self.parts, self._columns, strict=True)
        ]
        self.weighted_designs = [x[:, :count] for x in weighted]  # C⁻¹ times the design
        information = sum(
            len(group.replicates) * data.design[group.sites].T @ x
            for group, x in zip(data.groups, self.weighted_designs, strict=True)
        )
        self.covariance: Floats = _inverse(information) if count else np.empty((0, 0))
        self._weighted = weighted
        self.shift_estimate(np.zeros(count))

    def shift_estimate(self, shift: Floats) -> None:
        """Move the estimate by `shift` from that of least squares, as Laplace's method needs."""
        self._shift = shift
        self.estimate = self.estimate_for(self.data.residuals)
        self.residuals = self.data.residuals - self.data.design @ self.estimate
        self.weights = [self._less_trend(x) for x in self._weighted]  # C⁻¹ times the residuals

    @property
    def coefficients(self) -> Floats:
        """The estimate, for the covariates as the user gave them."""
        return self.data.transform @ (self.data.offset + self.estimate)

    @property
    def coefficient_errors(self) -> Floats:
        transform = self.data.transform
        return np.sqrt(((transform @ self.covariance) * transform).sum(axis=1))

    def estimate_for(self, values: Floats) -> Floats:
        """The coefficients of `data.design` for values of shape (replicates, sites, ...)."""
        scores = sum(
            weighted.T @ values[np.ix_(group.replicates, group.sites)].sum(axis=0)
            for group, weighted in zip(self.data.groups, self.weighted_designs, strict=True)
        )
        return ((self.covariance @ scores).T + self._shift).T

    def residuals_of(self, group: Group) -> Floats:
        """The residuals of one group, in the shape (sites, replicates)."""
        return self.residuals[np.ix_(group.replicates, group.sites)].T

    def smoothed(self, number: int) -> tuple[Floats, Floats]:
        """Σ Aᵀ C⁻¹ times the design and times the residuals, for the group with this number."""
        columns = self.parts[number][1].smoothed(self._columns[number])
        return columns[:, : len(self.estimate)], self._less_trend(columns)

    def _less_trend(self, columns: Floats) -> Floats:
        design, values = np.split(columns, [len(self.estimate)], axis=1)
        return values - design @ self.estimate[:, None]

    def likelihood(self) -> Likelihood:
        log_determinant = squares = 0.0
        for (group, system), weights in zip(self.parts, self.weights, strict=True):
            log_determinant += len(group.replicates) * system.log_determinant()
            squares += float((self.residuals_of(group) * weights).sum())
        return Likelihood(self.data.count, log_determinant, squares, self.weights)


def warn_of_far_mean(regression: Regression, sigma: float) -> None:
    """Warn if the values lie too far from a known mean for this σ and noise. Collective."""
    data, seen = regression.data, regression.data.observations
    if seen.trend.has_constant or not seen.family.has_noise:
        return
    gap, spread = data.residuals.sum() / data.count, math.hypot(sigma, seen.noise_sd.mean())
    if not data.comm.bcast(abs(gap) > _FAR * spread):
        return
    # A long range on a small mesh has far more variance than σ², so the model has the last word.
    score = information = 0.0
    for group, system in regression.parts:
        weights = system.weights(np.ones((len(group.sites), 1)))
        score += float((weights * regression.residuals_of(group)).sum())
        information += len(group.replicates) * float(weights.sum())
    if data.comm.bcast(score**2 > _FAR**2 * information):
        warn(
            f"The values lie {abs(gap):.6g} {'above' if gap > 0 else 'below'} the known mean on "
            f"average, but field and noise have a standard deviation of only {spread:.3g}. So "
            "predictions are drawn towards a wrong level. Give the right ",
            Argument("mean"),
            ", or estimate it with ",
            Argument("mean", "constant"),
            ".",
        )
