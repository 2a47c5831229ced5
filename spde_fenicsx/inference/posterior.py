"""A field given observations of it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .. import noise
from ..errors import InputError
from ..parallel import raise_together, require_agreement
from ..support.arrays import Floats
from . import solvers
from .areas import area_quadrature, batches, repeated_rows
from .arguments import agreed_count, allocated, placed_or_nodes
from .leave_one_out import LeaveOneOut, leave_one_out
from .predictions import Places, Prediction
from .prior import Prior
from .regression import Data, Regression
from .simulation import VarianceEstimate, conditional_samples


class Posterior:
    """Trend plus field, given the observations. Get one from `Field.condition` or from a `Fit`.

    Results are nodal arrays, or with `at` values at points. With replicates they have one more
    axis in front. They leave out the noise, and include the uncertainty of an estimated trend.
    Under MPI all ranks make each call together, and every rank gets the whole result at points.
    """

    def __init__(self, prior: Prior, data: Data, noise_sd: Floats) -> None:
        self._prior, self._data, self._comm = prior, data, prior.domain.comm
        seen = data.observations
        sites = prior.functionals(seen.basis)
        subcell = prior.subcell(seen.placement) if seen.has_subcell else None
        is_faint = subcell is not None and solvers.is_faint(subcell, noise_sd)
        is_dense = solvers.prefers_dense(prior, len(sites), len(data.groups), is_faint)
        solver = solvers.solver_for(prior, sites, is_dense, may_iterate=True)
        self._regression = Regression(data, solver, noise_sd, subcell)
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
        """The kriging prediction.

        Args:
            at: Points, as (points, coordinates). By default they are the nodes.
            covariates: Their values at those points, if they were given as an array or a table.
            max_distance: How far outside the domain a point may lie.

        Returns:
            One value for each point or node.
        """
        return self._shaped(self._means(self._places(at, covariates, max_distance)))

    def variance(
        self, at: Any = None, *, covariates: Any = None, max_distance: Any = None
    ) -> Floats:
        """The kriging variance, with the arguments and the shape of `mean`."""
        places = self._places(at, covariates, max_distance)
        variances = self._allocated(len(places.design))
        for prediction in self._predictions(places):
            variances[prediction.group.replicates] = prediction.variances()
        return self._shaped(variances)

    def estimate_variance(
        self,
        n: int,
        at: Any = None,
        *,
        rng: Any = None,
        covariates: Any = None,
        max_distance: Any = None,
    ) -> VarianceEstimate:
        """Estimate the kriging variance from conditional samples, where `variance` is too costly.

        Args:
            n: The number of samples. Each estimate has the relative standard error √(2 / n).
            at: As for `mean`.
            rng: As for `sample`.
            covariates: As for `mean`.
            max_distance: As for `mean`.

        Returns:
            The pair `variance, standard_error`.
        """
        count = agreed_count(self._comm, "n", n, least=2)
        places, key = self._places(at, covariates, max_distance), noise.noise_key(self._comm, rng)
        means = self._means(places)
        squares = np.zeros_like(means)
        for _, values in conditional_samples(self._prior, self._regression, places, count, key):
            squares += ((values - means) ** 2).sum(axis=0)
        variances = self._shaped(squares / count)
        return VarianceEstimate(variances, variances * np.sqrt(2 / count))

    def covariance(
        self, x: Any, y: Any = None, *, covariates: Any = None, max_distance: Any = None
    ) -> Floats:
        """The posterior covariances between two sets of points.

        Args:
            x: Points, as (points, coordinates).
            y: Other points. By default they are `x` too.
            covariates: As for `mean`. With `y`, a pair of those at `x` and those at `y`.
            max_distance: As for `mean`.

        Returns:
            A matrix of shape (len(x), len(y)).
        """
        require_agreement(self._comm, **{"y is None": y is None})
        pair = (None, None) if covariates is None else covariates
        with raise_together(self._comm):
            if x is None:
                raise InputError(
                    "x is None, but must be points. For nodes, pass their coordinates."
                )
            if y is not None and not (isinstance(pair, tuple | list) and len(pair) == 2):
                raise InputError("With y, covariates must be a pair: those at x, and those at y.")
        left = self._places(x, covariates if y is None else pair[0], max_distance)
        right = left if y is None else self._places(y, pair[1], max_distance)
        shape = (len(left.design), len(right.design))
        result = self._allocated(shape[0] * shape[1]).reshape(len(self._data.residuals), *shape)
        for ours, theirs in zip(self._predictions(left), self._predictions(right), strict=True):
            # It takes one product for each point of the second set.
            is_swapped = shape[1] > shape[0]
            block = theirs.covariances(ours).T if is_swapped else ours.covariances(theirs)
            result[ours.group.replicates] = (block + block.T) / 2 if y is None else block
        return self._shaped(result)

    def sample(
        self,
        n: int | None = None,
        *,
        at: Any = None,
        rng: Any = None,
        covariates: Any = None,
        max_distance: Any = None,
    ) -> Floats:
        """Draw conditional samples, jointly at the nodes or at points.

        Args:
            n: The number of samples. Without it, one is drawn.
            at: As for `mean`. One seed gives the same field at the nodes and at any points, but
                for what it adds inside cells.
            rng: A seed or a NumPy generator. The samples are independent of the field's own.
            covariates: As for `mean`.
            max_distance: As for `mean`.

        Returns:
            The samples as (n, points or nodes), or without `n` as (points or nodes,).
        """
        count = agreed_count(self._comm, "n", 1 if n is None else n)
        places, key = self._places(at, covariates, max_distance), noise.noise_key(self._comm, rng)
        shape = (len(self._data.residuals), count, len(places.design))
        advice = "Ask for fewer samples at a time"
        samples = allocated(self._comm, shape[0] * count, shape[2], advice).reshape(shape)
        for draws, values in conditional_samples(self._prior, self._regression, places, count, key):
            samples[:, draws] = values.swapaxes(0, 1)
        return self._shaped(samples[:, 0] if n is None else samples)

    def average(self, regions: Any, *, covariates: Any = None) -> tuple[Floats, Floats]:
        """The distribution of the average over each of some polygons, as in block kriging.

        Args:
            regions: A Shapely polygon, a ring of shape (vertices, 2), a list of either, or a
                GeoDataFrame. They are in the domain's coordinates, and lie within its mesh.
            covariates: Their averages over each polygon, if they were given as an array or a table.

        Returns:
            The pair `mean, variance`, each with one value for each polygon.
        """
        points, weights = area_quadrature(self._prior.domain, regions)
        if covariates is not None:
            with raise_together(self._comm):
                covariates = repeated_rows(covariates, np.diff(weights.indptr))
        places = self._places(points, covariates, None)
        variances = self._allocated(weights.shape[0])
        for polygons, rows in batches(weights) if places.subcell else [(slice(None),) * 2]:
            some = Places(*(None if x is None else x[rows] for x in places))  # type: ignore[arg-type]
            for prediction in self._predictions(some):
                variance = prediction.variances_of_sums(weights[polygons, rows])
                variances[prediction.group.replicates, polygons] = variance
        return self._shaped((weights @ self._means(places).T).T), self._shaped(variances)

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
        for number, group in enumerate(self._data.groups):
            fields[group.replicates] = prior.to_nodes(regression.smoothed(number)[1])
        return fields

    def _means(self, places: Places) -> Floats:
        means, estimate = self._allocated(len(places.design)), self._regression.estimate[:, None]
        for prediction in self._predictions(places):
            rows = prediction.group.replicates
            means[rows] = prediction.values(self._smoothed_residuals[None, rows], estimate)[0]
        return means

    def _predictions(self, places: Places) -> Iterator[Prediction]:
        groups = range(len(self._data.groups))
        return (Prediction(self._prior, self._regression, number, places) for number in groups)

    def _places(self, at: Any, covariates: Any, max_distance: Any) -> Places:
        data, trend = self._data, self._data.observations.trend
        at = trend.points(at)
        placement = placed_or_nodes(self._prior.domain, at, max_distance)
        basis = None if placement is None else placement.basis
        design = trend.design(at, basis, covariates)
        with raise_together(self._comm):
            if np.isinf(design).any():
                raise InputError("A covariate is infinite. Use NaN where one is missing.")
        design, subcell = design @ data.transform, None
        if placement is not None and data.observations.has_subcell:
            subcell = self._prior.subcell(placement)
        return Places(basis, design, trend.known(at, basis) + design @ data.offset, subcell)

    def _allocated(self, places: int) -> Floats:
        return allocated(self._comm, len(self._data.residuals), places, "Ask for fewer points")

    def _shaped(self, by_replicate: Floats) -> Floats:
        return by_replicate if self._data.observations.has_replicates else by_replicate[0]


def prior_of_posterior(posterior: Posterior) -> Prior:
    return posterior._prior


def regression_of(posterior: Posterior) -> Regression:
    """The trend's estimate, with the data and the factorised systems behind it."""
    return posterior._regression
