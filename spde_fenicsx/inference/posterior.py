"""A field given observations of it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import ndtr

from .. import noise
from ..errors import Argument, InputError
from ..parallel import raise_together, require_agreement, require_same
from ..support import checks
from ..support.arrays import Floats, Indices, Mask
from ..support.model_types import Covariates, Rng, Times
from ..support.types import Points, Polygons
from .areas import area_quadrature, batches, repeated_rows
from .arguments import agreed_count, allocated
from .decisions import Response, Scale, checked_probability, excursion_function, standard_scores
from .families.gaussian import Lognormal
from .laplace import NEWTON_STEPS, Anchor, Laplace, Mode
from .leave_one_out import LeaveOneOut, leave_one_out
from .predictions import Places, Prediction, places_at
from .prior import Prior
from .regression import Data, Regression
from .simulation import VarianceEstimate, conditional_samples
from .systems import solvers
from .times import checked_times

# By default, the samples for an excursion set hold about this many values in all.
_EXCURSION_VALUES = 20_000_000


class Posterior:
    """The distribution of trend plus field, given some observations.

    Get one from `Field.condition`, or as the attribute `posterior` of a `Fit`. Do not call the
    constructor yourself.

    Results are nodal arrays, or values at points if you give `at`. With replicates or times, they
    have one more axis in front. They leave out the noise of the observations and the offset, and
    they include the uncertainty of an estimated trend. Under MPI, all ranks make each call
    together, and every rank gets the whole of a result at points.

    With a family other than the Gaussian, results are on the scale of the link. That is the logit
    for the binomial family, and the logarithm for the others. The exceptions are `response`,
    `exceedance`, `excursion` and `excursion_function`, which work on the scale of the data.
    Families other than the Gaussian and the lognormal use Laplace's approximation.

    Example:
        >>> domain = spde.domains.interval(0, 10, h=0.05)
        >>> field = spde.matern(domain, range=2, nu=1.5)
        >>> posterior = field.condition([[5]], [2.0], noise_sd=1)
        >>> posterior.mean([[5]]).round(1).tolist(), posterior.variance([[5]]).round(1).tolist()
        ([1.0], [0.5])
        >>> posterior.sample(100, at=[[4], [5], [6]], rng=1).shape
        (100, 3)
    """

    def __init__(
        self,
        prior: Prior,
        data: Data,
        noise_sd: Floats,
        start: Anchor | None = None,
        shown: Indices | None = None,
    ) -> None:
        self._prior, self._comm, seen = prior, prior.domain.comm, data.observations
        self._layers = len(prior.layers.times) if prior.layers else 1
        self._shown = np.arange(self._layers) if shown is None else shown
        sites, family = prior.functionals(seen.basis), seen.family
        subcell = prior.subcell(seen.placement) if seen.has_subcell else None
        is_faint = subcell is not None and solvers.is_faint(subcell, noise_sd)
        systems = len(data.groups) if family.has_noise else NEWTON_STEPS
        is_dense = solvers.prefers_dense(prior, sites, systems, is_faint)
        solver = solvers.solver_for(prior, sites, is_dense, may_iterate=family.has_noise)
        self._mode: Mode | None = None
        if family.has_noise:
            self._regression = Regression(data, solver, noise_sd, subcell)
        else:
            # With few sites, further steps are cheap. With many, the tolerance is a sum over all of
            # them, so a loose one still leaves a tiny error at each.
            tolerance = min(1e-16 * data.count**3, 1e-4)
            self._mode = Laplace(data, family, solver, sites, subcell).mode(start, tolerance)
            self._regression = self._mode.regression
        self._data = self._regression.data
        if self._comm.size > 1:
            _ = self._log_likelihood  # now, so that reading it on one rank alone can never hang

    @property
    def log_likelihood(self) -> float:
        """The logarithm of the density of the observations, at the estimated coefficients."""
        return self._log_likelihood

    @property
    def coefficients(self) -> Floats:
        """The estimated coefficients of the trend, as an array of shape (coefficients,).

        The constant comes first, if one was estimated, and those of the covariates follow.
        """
        return self._regression.coefficients

    @property
    def times(self) -> Floats | None:
        """The times for which there are results, or None if the model has no time.

        They are an array of shape (times,), with dates given in days since 1970.
        """
        layers = self._prior.layers
        return layers.times[self._shown] if layers and layers.range else None

    def at_times(self, times: Times) -> "Posterior":
        """Return the same posterior at other times, to forecast or to fill gaps.

        Args:
            times: Increasing numbers or dates of shape (times,), in the unit of the observed times.
                They may lie before, between, at or after those.

        Returns:
            A posterior whose results have one row for each of these times.

        Raises:
            InputError: If the model has no time, or the times are not increasing numbers or dates.
        """
        layers, seen = self._prior.layers, self._data.observations
        with raise_together(self._comm):
            if layers is None or self.times is None:
                raise InputError(
                    "This posterior has no time. Condition field.over_time(...), or give ",
                    Argument("times"),
                    " to fit or krige.",
                )
            wanted = checked_times(times)
        require_same(self._comm, "times", wanted)
        observed = layers.times[seen.placement.layer_of_point]
        times = np.union1d(observed, wanted)
        placement = seen.placement.in_layers(np.searchsorted(times, observed), len(times))
        prior, seen = layers.moved(times), replace(seen, placement=placement, times=times)
        data, shown = Data(seen, prior.unscaled(seen.basis)), np.searchsorted(times, wanted)
        return Posterior(prior, data, self._regression.noise_sd, anchor_of(self), shown)

    def mean(
        self,
        at: Points | None = None,
        *,
        covariates: Covariates | None = None,
        max_distance: float | None = None,
    ) -> Floats:
        """Compute the posterior mean of trend plus field, which is the kriging prediction.

        Args:
            at: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph. By default the nodes are used.
            covariates: The covariates at these points or nodes, as an array of shape
                (points, count), or by name as a data frame or a dict. Leave out functions of x,
                rasters, grids and columns of `at`, which are read again.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            An array of shape (nodes,), or (points,) if `at` is given. With replicates or times,
            there is one more axis in front. It is in the unit of the values, or on the scale of the
            family's link.

        Raises:
            InputError: If a point lies outside the domain, or the covariates do not match those of
                the trend.
        """
        return self._shaped(self._means(self._places(at, covariates, max_distance)), at is None)

    def variance(
        self,
        at: Points | None = None,
        *,
        covariates: Covariates | None = None,
        max_distance: float | None = None,
    ) -> Floats:
        """Compute the posterior variance of trend plus field, which is the kriging variance.

        It leaves out the noise. For the variance of a new Gaussian observation, add the square of
        `noise_sd`.

        Args:
            at: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph. By default the nodes are used.
            covariates: The covariates at these points or nodes, as an array of shape
                (points, count), or by name as a data frame or a dict. Leave out functions of x,
                rasters, grids and columns of `at`, which are read again.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            An array of shape (nodes,), or (points,) if `at` is given. With replicates or times,
            there is one more axis in front. Its unit is the square of that of `mean`.

        Raises:
            InputError: If a point lies outside the domain, the covariates do not match those of the
                trend, or the work needs more memory than the limit allows.
        """
        places = self._places(at, covariates, max_distance)
        return self._shaped(self._variances(places), at is None)

    def response(
        self,
        at: Points | None = None,
        *,
        probability: float = 0.95,
        covariates: Covariates | None = None,
        max_distance: float | None = None,
    ) -> Response:
        """Predict the expected value of an observation on the scale of the data, with an interval.

        The result is for one trial or one unit of exposure. So it is a probability for the binomial
        family, and a rate for the Poisson family.

        Args:
            at: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph. By default the nodes are used.
            probability: The posterior probability of the interval, between 0 and 1. The interval is
                for the expected value, and not for a new observation.
            covariates: The covariates at these points or nodes, as an array of shape
                (points, count), or by name as a data frame or a dict. Leave out functions of x,
                rasters, grids and columns of `at`, which are read again.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            The triple `mean, lower, upper`. Each is an array in the shape that the method `mean`
            returns.

        Raises:
            InputError: If `probability` is not between 0 and 1, a point lies outside the domain, or
                the covariates do not match those of the trend.
        """
        probability = self._agreed("probability", checked_probability, probability)
        places = self._places(at, covariates, max_distance)
        response = self._scale.response(self._means(places), self._variances(places), probability)
        return Response(*(self._shaped(x, at is None) for x in response))

    def exceedance(
        self,
        level: float,
        at: Points | None = None,
        *,
        covariates: Covariates | None = None,
        max_distance: float | None = None,
    ) -> Floats:
        """Compute the probability that the expected value exceeds a level, at each place alone.

        For a statement that holds at many places together, use `excursion`.

        Args:
            level: The threshold, on the scale of the data as in `response`. For a prevalence of
                20%, it is 0.2.
            at: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph. By default the nodes are used.
            covariates: The covariates at these points or nodes, as an array of shape
                (points, count), or by name as a data frame or a dict. Leave out functions of x,
                rasters, grids and columns of `at`, which are read again.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            An array of shape (nodes,), or (points,) if `at` is given. With replicates or times,
            there is one more axis in front.

        Raises:
            InputError: If the expected value cannot take this level, a point lies outside the
                domain, or the covariates do not match those of the trend.
        """
        threshold = self._agreed("level", self._scale.threshold, level)
        places = self._places(at, covariates, max_distance)
        scores = standard_scores(self._means(places), self._variances(places), threshold)
        return self._shaped(ndtr(scores), at is None)

    def excursion(
        self,
        level: float,
        probability: float = 0.95,
        *,
        below: bool = False,
        n: int | None = None,
        rng: Rng = 0,
        covariates: Covariates | None = None,
    ) -> Mask:
        """Find a set of nodes at all of which the expected value exceeds a level.

        Unlike with `exceedance`, the probability is a joint one for the whole set.

        Args:
            level: The threshold, on the scale of the data as in `response`. For a prevalence of
                20%, it is 0.2.
            probability: The least probability with which the level is exceeded at every node of the
                set. It lies between 0 and 1.
            below: Whether to ask where the expected value lies below the level instead.
            n: The number of conditional samples. By default it is 2,000 on a large mesh, and more
                on a small one.
            rng: An integer seed, a NumPy `SeedSequence` or a NumPy generator. By default the seed
                is fixed, so that the sets of different calls are nested.
            covariates: The covariates at the nodes, in any form that `mean` takes.

        Returns:
            Booleans of shape (nodes,), which are true in the set and false in a buffer. With
            replicates or times, there is one more axis in front.

        Raises:
            InputError: If the expected value cannot take this level, `probability` is not between 0
                and 1, `n` or `rng` is not valid, or the covariates do not match those of the trend.
        """
        probability = self._agreed("probability", checked_probability, probability)
        function = self.excursion_function(level, below=below, n=n, rng=rng, covariates=covariates)
        return function >= probability

    def excursion_function(
        self,
        level: float,
        *,
        below: bool = False,
        n: int | None = None,
        rng: Rng = 0,
        covariates: Covariates | None = None,
    ) -> Floats:
        """Compute, for each node, the highest probability whose `excursion` set contains it.

        The nodes at which the result is at least p are the excursion set for the probability p.
        Each replicate and each time has sets of its own. Nodes in a buffer are left out, and get
        zero.

        Args:
            level: The threshold, on the scale of the data as in `response`. For a prevalence of
                20%, it is 0.2.
            below: Whether to ask where the expected value lies below the level instead.
            n: The number of conditional samples. A result F has the standard error √(F (1 − F) /
                n). By default it is 2,000 on a large mesh, and more on a small one.
            rng: An integer seed, a NumPy `SeedSequence` or a NumPy generator. By default the seed
                is fixed, so that the sets of different calls are nested.
            covariates: The covariates at the nodes, in any form that `mean` takes.

        Returns:
            Probabilities of shape (nodes,). With replicates or times, there is one more axis in
            front.

        Raises:
            InputError: If the expected value cannot take this level, `n` or `rng` is not valid, or
                the covariates do not match those of the trend.
        """
        threshold = self._agreed("level", self._scale.threshold, level)
        sign = -1 if self._agreed("below", partial(checks.flag, "below"), below) else 1
        domain, key = self._prior.domain, noise.noise_key(self._comm, rng)
        size = len(self._data.residuals) * (
            self._layers * domain.num_nodes + len(self._data.design)
        )
        default = min(max(_EXCURSION_VALUES // size, 2000), 400_000)
        count = agreed_count(self._comm, "n", default if n is None else n, least=1)
        places = self._places(None, covariates, None)
        scores = standard_scores(
            sign * self._means(places), self._variances(places), sign * threshold
        )
        samples = conditional_samples(self._prior, self._regression, places, count, key)
        exceedances = (self._fields(sign * (x - threshold) > 0, True) for _, x in samples)
        function = excursion_function(
            self._comm, self._fields(scores, True), domain.inside, exceedances
        )
        return function if self._has_axis else function[0]

    def estimate_variance(
        self,
        n: int,
        at: Points | None = None,
        *,
        rng: Rng = None,
        covariates: Covariates | None = None,
        max_distance: float | None = None,
    ) -> VarianceEstimate:
        """Estimate the kriging variance from conditional samples, where `variance` is too costly.

        Args:
            n: The number of samples, which is at least 2. Each estimate has the relative standard
                error √(2 / n).
            at: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph. By default the nodes are used.
            rng: An integer seed, a NumPy `SeedSequence` or a NumPy generator. By default a fresh
                seed is taken.
            covariates: The covariates at these points or nodes, as an array of shape
                (points, count), or by name as a data frame or a dict. Leave out functions of x,
                rasters, grids and columns of `at`, which are read again.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            The pair `variance, standard_error`. Each is an array in the shape that `mean` returns.

        Raises:
            InputError: If `n` or `rng` is not valid, a point lies outside the domain, or the
                covariates do not match those of the trend.
        """
        count = agreed_count(self._comm, "n", n, least=2)
        places, key = self._places(at, covariates, max_distance), noise.noise_key(self._comm, rng)
        means = self._means(places)
        squares = np.zeros_like(means)
        for _, values in conditional_samples(self._prior, self._regression, places, count, key):
            squares += ((values - means) ** 2).sum(axis=0)
        variances = self._shaped(squares / count, at is None)
        return VarianceEstimate(variances, variances * np.sqrt(2 / count))

    def covariance(
        self,
        x: Points,
        y: Points | None = None,
        *,
        covariates: Covariates | tuple[Covariates, Covariates] | None = None,
        max_distance: float | None = None,
    ) -> Floats:
        """Compute the posterior covariances of trend plus field between two sets of points.

        Args:
            x: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph.
            y: A second set of points, in any of these forms. By default it is `x`.
            covariates: The covariates at `x`, in any form that `mean` takes. If `y` is given, pass
                a pair of those at `x` and those at `y`.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            An array of shape (len(x), len(y)). With replicates, there is one more axis in front.
            Over time, the shape is (times, len(x), times, len(y)).

        Raises:
            InputError: If a point lies outside the domain, the covariates do not match those of the
                trend, or the result does not fit in memory.
        """
        require_agreement(self._comm, **{"y is None": y is None})
        pair: Any = (None, None) if covariates is None else covariates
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
        if layers := self._prior.layers:
            count = len(self._shown)
            joint = result.reshape(shape[0] // count, count, -1, count).transpose(1, 0, 3, 2)
            return joint if layers.range else np.einsum("ixiy->ixy", joint)
        return result if self._has_axis else result[0]

    def sample(
        self,
        n: int | None = None,
        *,
        at: Points | None = None,
        rng: Rng = None,
        covariates: Covariates | None = None,
        max_distance: float | None = None,
    ) -> Floats:
        """Draw conditional samples of trend plus field, jointly at all nodes or at some points.

        One seed gives the same field at the nodes and at any points, apart from the variation that
        `subcell` adds inside cells. The samples are independent of those that the field's own
        `sample` gives for that seed.

        Args:
            n: The number of samples. By default one is drawn.
            at: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph. By default the nodes are used.
            rng: An integer seed, a NumPy `SeedSequence` or a NumPy generator. By default a fresh
                seed is taken.
            covariates: The covariates at these points or nodes, as an array of shape
                (points, count), or by name as a data frame or a dict. Leave out functions of x,
                rasters, grids and columns of `at`, which are read again.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            An array of shape (n, places), where the places are the nodes or the points. The shape
            is (replicates, n, places) with replicates, and (n, times, places) over time. If `n` is
            not given, its axis is left out.

        Raises:
            InputError: If `n` or `rng` is not valid, a point lies outside the domain, the
                covariates do not match those of the trend, or the samples do not fit in memory.
        """
        count = agreed_count(self._comm, "n", 1 if n is None else n)
        places, key = self._places(at, covariates, max_distance), noise.noise_key(self._comm, rng)
        shape = (len(self._data.residuals), count, len(places.design))
        advice = "Ask for fewer samples at a time"
        samples = allocated(self._comm, shape[0] * count, shape[2], advice).reshape(shape)
        for draws, values in conditional_samples(self._prior, self._regression, places, count, key):
            samples[:, draws] = values.swapaxes(0, 1)
        if self.times is not None:
            return self._fields(samples[0, :, None], at is None)[0 if n is None else slice(None)]
        samples = self._fields(samples.swapaxes(0, 1), at is None).swapaxes(0, 1)
        samples = samples[:, 0] if n is None else samples
        return samples if self._has_axis else samples[0]

    def average(
        self, regions: Polygons, *, covariates: Covariates | None = None
    ) -> tuple[Floats, Floats]:
        """Predict the average of trend plus field over each of some polygons (block kriging).

        Args:
            regions: A Shapely polygon, a ring of shape (vertices, 2), a list of either, or a
                GeoDataFrame. They must lie within the mesh. They are in the domain's coordinates,
                unless they state a coordinate reference system of their own.
            covariates: The averages of the covariates, with one row for each polygon. They are
                needed if the covariates were given as an array or a table. A raster or a grid is
                averaged for you.

        Returns:
            The pair `mean, variance`. Each is an array of shape (polygons,), with one more axis in
            front for replicates or times.

        Raises:
            InputError: If the domain is not a plane or a map, a polygon reaches beyond the mesh, or
                the covariates do not match those of the trend.
        """
        points, weights = area_quadrature(self._prior.domain, regions)
        if covariates is not None:
            with raise_together(self._comm):
                covariates = repeated_rows(covariates, np.diff(weights.indptr))
        places = self._places(points, covariates, None)
        weights = sparse.kron(weights, sparse.eye_array(count := len(self._shown)), "csr")
        variances = self._allocated(weights.shape[0])
        for polygons, rows in batches(weights, count) if places.subcell else [(slice(None),) * 2]:
            some = Places(*(None if x is None else x[rows] for x in places))  # type: ignore[arg-type]
            for prediction in self._predictions(some):
                variance = prediction.variances_of_sums(weights[polygons, rows])
                variances[prediction.group.replicates, polygons] = variance
        means = (weights @ self._means(places).T).T
        return self._shaped(means, False), self._shaped(variances, False)

    def leave_one_out(self) -> LeaveOneOut:
        """Cross-validate the model, by predicting each observation from all the others.

        The parameters of the field stay fixed, but the trend is estimated again without each
        observation. For the lognormal family, the results are those of the logarithms.

        Returns:
            The mean and the variance of each prediction, and the scores `rmse` and `crps`.

        Raises:
            InputError: If the family is neither Gaussian nor lognormal, or if the trend cannot be
                estimated without one of the observations.
        """
        return leave_one_out(self._regression)

    def __repr__(self) -> str:
        return f"<Posterior: {self._data.count} observations of {self._prior}>"

    @cached_property
    def _log_likelihood(self) -> float:
        if self._mode:
            return self._mode.log_likelihood
        return self._comm.bcast(self._regression.likelihood().at_scale()) + self._data.log_jacobian

    @cached_property
    def _scale(self) -> Scale:
        family, noise_sd = self._data.observations.family, self._regression.noise_sd
        # The noise of lognormal values raises their mean by the factor exp(variance / 2).
        shift = float(np.mean(noise_sd**2)) / 2 if isinstance(family, Lognormal) else 0
        return Scale(family.link, shift)

    @property
    def _has_axis(self) -> bool:
        return self._data.observations.has_replicates or self._prior.layers is not None

    def _agreed[T](self, name: str, check: Callable[[Any], T], value: Any) -> T:
        with raise_together(self._comm):
            checked = check(value)
        require_agreement(self._comm, **{name: checked})
        return checked

    @cached_property
    def _smoothed_residuals(self) -> Floats:
        regression, prior = self._regression, self._prior
        advice = "Condition on fewer replicates at a time"
        size = self._layers * len(prior.domain.points)
        fields = allocated(self._comm, len(regression.residuals), size, advice)
        for number, group in enumerate(self._data.groups):
            fields[group.replicates] = prior.to_nodes(regression.smoothed(number)[1])
        return fields

    def _means(self, places: Places) -> Floats:
        means, estimate = self._allocated(len(places.design)), self._regression.estimate[:, None]
        for prediction in self._predictions(places):
            rows = prediction.group.replicates
            means[rows] = prediction.values(self._smoothed_residuals[None, rows], estimate)[0]
        return means

    def _variances(self, places: Places) -> Floats:
        variances = self._allocated(len(places.design))
        for prediction in self._predictions(places):
            variances[prediction.group.replicates] = prediction.variances()
        return variances

    def _predictions(self, places: Places) -> Iterator[Prediction]:
        groups = range(len(self._data.groups))
        return (Prediction(self._prior, self._regression, number, places) for number in groups)

    def _places(self, at: Any, covariates: Any, max_distance: Any) -> Places:
        return places_at(self._prior, self._data, self._shown, at, covariates, max_distance)

    def _allocated(self, places: int) -> Floats:
        return allocated(self._comm, len(self._data.residuals), places, "Ask for fewer points")

    def _fields(self, values: NDArray[Any], at_nodes: bool) -> NDArray[Any]:
        """(..., replicates, places) becomes (..., replicates or layers, points or nodes)."""
        if not self._prior.layers:
            return values
        count = self._layers if at_nodes else len(self._shown)
        values = values.reshape(*values.shape[:-2], values.shape[-1] // count, count)
        return np.ascontiguousarray(
            (values[..., self._shown] if at_nodes else values).swapaxes(-1, -2)
        )

    def _shaped(self, values: Floats, at_nodes: bool) -> Floats:
        return self._fields(values, at_nodes) if self._has_axis else values[0]


def prior_of_posterior(posterior: Posterior) -> Prior:
    return posterior._prior


def anchor_of(posterior: Posterior) -> Anchor | None:
    """From where one step gives this posterior again, if it is Laplace's approximation."""
    return posterior._mode.anchor if posterior._mode else None


def scale_of(posterior: Posterior) -> Scale:
    return posterior._scale


def shown_of(posterior: Posterior) -> Indices:
    """The prior's layers that the results have."""
    return posterior._shown


def regression_of(posterior: Posterior) -> Regression:
    """The trend's estimate, with the data and the factorised systems behind it."""
    return posterior._regression
