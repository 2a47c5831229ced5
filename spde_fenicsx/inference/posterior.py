"""A field given observations of it."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .. import noise
from ..domains.domain import numbering_of
from ..errors import InputError
from ..parallel import raise_together
from ..support.arrays import Floats
from . import solvers
from .arguments import agreed_count, allocated, basis_or_nodes
from .leave_one_out import LeaveOneOut, leave_one_out
from .prior import Prior
from .regression import Data, Regression

_SAMPLES_AT_ONCE = 16

# Far from those of `Field.sample`, which may have made the data with the same seed.
_FIRST_STREAM = 2**62


class Posterior:
    """Trend plus field, given the observations. Get one from `Field.condition`.

    Results are nodal arrays, or with `at` values at points. With replicates they have one more
    axis in front. Covariates that were given as an array are needed again for each result.
    Under MPI all ranks make each call together.
    """

    def __init__(self, prior: Prior, data: Data, noise_sd: Floats) -> None:
        self._prior, self._data, self._noise_sd = prior, data, noise_sd
        self._comm, self._numbering = prior.domain.comm, numbering_of(prior.domain)
        sites = prior.functionals(data.observations.basis)
        is_dense = solvers.prefers_dense(prior, len(sites), len(data.groups))
        solver = solvers.solver_for(prior, sites, is_dense, may_iterate=True)
        self._regression = Regression(data, solver, noise_sd)
        if self._comm.size > 1:
            _ = self._log_likelihood  # now, so that reading it on one rank alone can never hang

    @property
    def log_likelihood(self) -> float:
        """The logarithm of the observations' density, at the estimated coefficients."""
        return self._log_likelihood

    @property
    def coefficients(self) -> Floats:
        """The estimated constant if there is one, and then those of the covariates."""
        return self._regression.coefficients

    def mean(self, at: Any = None, *, covariates: Any = None, max_distance: Any = None) -> Floats:
        """The kriging prediction."""
        basis, design = self._places(at, covariates, max_distance)
        trend = self._data.observations.trend.known(at, basis)
        trend = trend + design @ (self._data.offset + self._regression.estimate)
        return self._shaped(trend + self._numbering.evaluated(self._smoothed_residuals, basis))

    def variance(
        self, at: Any = None, *, covariates: Any = None, max_distance: Any = None
    ) -> Floats:
        """Without the noise, and with the uncertainty of an estimated trend."""
        basis, design = self._places(at, covariates, max_distance)
        prior, regression = self._prior, self._regression
        points = None if basis is None else prior.functionals(basis)
        variances = allocated(
            self._comm, len(self._data.residuals), len(design), "Ask for fewer points"
        )
        for group, system in regression.parts:
            variance = np.maximum(system.variances(points), 0)
            variance = prior.nodal_variances(variance) if basis is None else variance
            if design.shape[1]:
                smoothed = self._prior.to_nodes(system.smoothed(self._data.design[group.sites]))
                unexplained = design - self._numbering.evaluated(smoothed, basis).T
                variance += ((unexplained @ regression.covariance) * unexplained).sum(axis=1)
            variances[group.replicates] = variance
        return self._shaped(variances)

    def sample(self, n: int | None = None, *, rng: Any = None, covariates: Any = None) -> Floats:
        """One conditional sample as (nodes,), or `n` of them as (n, nodes).

        Each is a sample of the field, plus the kriged difference of the observations from it.
        """
        prior, data, replicates = self._prior, self._data, len(self._data.residuals)
        count = agreed_count(self._comm, "n", 1 if n is None else n)
        _, design = self._places(None, covariates, None)
        trend = data.observations.trend.known(None, None) + design @ data.offset
        key = noise.noise_key(self._comm, rng)
        samples = prior.samples(range(_FIRST_STREAM, _FIRST_STREAM + count * replicates), key)
        by_draw = samples.reshape(count, replicates, len(design))
        step = max(_SAMPLES_AT_ONCE // replicates, 1)
        for first in range(0, count, step):
            self._correct(by_draw[first : first + step], first, key, design)
        by_draw += trend
        return self._shaped(by_draw[0] if n is None else by_draw.swapaxes(0, 1))

    def leave_one_out(self) -> LeaveOneOut:
        """Each observation's mean and variance given all others, and their scores."""
        return leave_one_out(self._regression)

    def __repr__(self) -> str:
        return f"<Posterior: {self._data.count} observations of {self._prior}>"

    @cached_property
    def _log_likelihood(self) -> float:
        return self._comm.bcast(self._regression.likelihood().at_scale())

    @cached_property
    def _smoothed_residuals(self) -> Floats:
        regression, prior = self._regression, self._prior
        advice = "Condition on fewer replicates at a time"
        fields = allocated(self._comm, len(regression.residuals), len(prior.domain.points), advice)
        for group, system in regression.parts:
            fields[group.replicates] = self._prior.to_nodes(
                system.smoothed(regression.residuals_of(group))
            )
        return fields

    def _correct(self, draws: Floats, first: int, key: NDArray[np.uint64], design: Floats) -> None:
        """`draws` is (draws, replicates, nodes), from draw number `first` on."""
        data, regression, (count, replicates, nodes) = self._data, self._regression, draws.shape
        observations, total = data.observations, self._prior.domain.num_nodes
        # The sites' noise follows the nodes' in each sample's stream.
        numbers = range(
            _FIRST_STREAM + first * replicates, _FIRST_STREAM + (first + count) * replicates
        )
        white = noise.standard_normal(key, numbers, (total, total + observations.shape[-1]))
        seen = self._numbering.evaluated(draws.reshape(len(numbers), nodes), observations.basis)
        seen += self._noise_sd * white[:, observations.rows]
        gaps = (data.residuals - seen.reshape(count, replicates, -1)).transpose(1, 2, 0)
        coefficients = regression.estimate_for(gaps)
        gaps -= data.design @ coefficients
        draws += (design @ coefficients).T[:, None]
        for group, system in regression.parts:
            columns = gaps[np.ix_(group.replicates, group.sites)].transpose(1, 2, 0)
            smoothed = self._prior.to_nodes(system.smoothed(columns.reshape(len(group.sites), -1)))
            draws[:, group.replicates] += smoothed.reshape(count, len(group.replicates), nodes)

    def _places(
        self, at: Any, covariates: Any, max_distance: Any
    ) -> tuple[sparse.csr_array | None, Floats]:
        basis = basis_or_nodes(self._prior.domain, at, max_distance)
        design = self._data.observations.trend.design(at, basis, covariates)
        with raise_together(self._comm):
            if np.isinf(design).any():
                raise InputError("A covariate is infinite. Use NaN where one is missing.")
        return basis, design @ self._data.transform

    def _shaped(self, by_replicate: Floats) -> Floats:
        return by_replicate if self._data.observations.has_replicates else by_replicate[0]


def regression_of(posterior: Posterior) -> Regression:
    """The trend's estimate, with the data and the factorised systems behind it."""
    return posterior._regression
