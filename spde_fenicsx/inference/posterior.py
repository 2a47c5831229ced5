"""A field given observations of it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.special import ndtr

from .. import noise
from ..errors import Argument, InputError
from ..parallel import raise_together, require_agreement, require_same
from ..support import checks
from ..support.arrays import Floats, Indices, Mask
from . import solvers
from .areas import area_quadrature, batches, repeated_rows
from .arguments import agreed_count, allocated
from .decisions import Response, Scale, checked_probability, excursion_function, standard_scores
from .families.links import LOG
from .laplace import NEWTON_STEPS, Anchor, Laplace, Mode
from .layers import checked_times
from .leave_one_out import LeaveOneOut, leave_one_out
from .predictions import Places, Prediction, places_at
from .prior import Prior
from .regression import Data, Regression
from .simulation import VarianceEstimate, conditional_samples

# An excursion set takes about so many sampled values.
_EXCURSION_VALUES = 20_000_000


class Posterior:
    """Trend plus field, given the observations. Get one from `Field.condition` or from a `Fit`.

    Results are nodal arrays, or with `at` values at points. With replicates or times they have one
    more axis in front. They leave out the noise and the offset, and include the uncertainty of an
    estimated trend. Under MPI all ranks make each call together, and every rank gets the whole
    result at points.

    With a family other than the Gaussian, results are on the scale of its link, and come from
    Laplace's approximation. `response`, `exceedance` and `excursion` are on the data's scale.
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
            # Each step is cheap for few sites, and for many a loose end is still a precise one.
            tolerance = min(1e-16 * data.count**3, 1e-4)
            self._mode = Laplace(data, family, solver, sites, subcell).mode(start, tolerance)
            self._regression = self._mode.regression
        self._data = self._regression.data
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

    @property
    def times(self) -> Floats | None:
        """The times of the results' first axis, if it has any. Dates are days since 1970."""
        layers = self._prior.layers
        return layers.times[self._shown] if layers and layers.range else None

    def at_times(self, times: ArrayLike) -> "Posterior":
        """The same posterior at other times, which is how to forecast.

        Args:
            times: Rising numbers or dates. They may lie before, between, at or after the observed.

        Returns:
            A posterior whose results have a row for each of these times.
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
        state = (self._regression.noise_sd, anchor_of(self), np.searchsorted(times, wanted))
        return Posterior(prior, Data(seen, prior.unscaled(seen.basis)), *state)

    def mean(self, at: Any = None, *, covariates: Any = None, max_distance: Any = None) -> Floats:
        """The kriging prediction.

        Args:
            at: Points, as (points, coordinates). By default they are the nodes.
            covariates: Their values at those points, if they were given as an array or a table.
            max_distance: How far outside the domain a point may lie.

        Returns:
            One value for each point or node.
        """
        return self._shaped(self._means(self._places(at, covariates, max_distance)), at is None)

    def variance(
        self, at: Any = None, *, covariates: Any = None, max_distance: Any = None
    ) -> Floats:
        """The kriging variance, with the arguments and the shape of `mean`."""
        places = self._places(at, covariates, max_distance)
        return self._shaped(self._variances(places), at is None)

    def response(
        self,
        at: Any = None,
        *,
        probability: float = 0.95,
        covariates: Any = None,
        max_distance: Any = None,
    ) -> Response:
        """The expected value on the data's scale, for one trial or one unit of exposure.

        Args:
            at: As for `mean`.
            probability: That of the interval. It is for the expected value, not for a new
                observation.
            covariates: As for `mean`.
            max_distance: As for `mean`.

        Returns:
            The triple `mean, lower, upper`, each with the shape of `mean`.
        """
        probability = self._agreed("probability", checked_probability, probability)
        places = self._places(at, covariates, max_distance)
        response = self._scale.response(self._means(places), self._variances(places), probability)
        return Response(*(self._shaped(x, at is None) for x in response))

    def exceedance(
        self, level: float, at: Any = None, *, covariates: Any = None, max_distance: Any = None
    ) -> Floats:
        """The probability, at each place on its own, that the expected value exceeds a level.

        Args:
            level: On the data's scale, as `response` is. For a prevalence of 20%, it is 0.2.
            at: As for `mean`.
            covariates: As for `mean`.
            max_distance: As for `mean`.

        Returns:
            Probabilities, in the shape of `mean`.
        """
        threshold = self._agreed("level", self._scale.threshold, level)
        places = self._places(at, covariates, max_distance)
        scores = standard_scores(self._means(places), self._variances(places), threshold)
        return self._shaped(ndtr(scores), at is None)

    def excursion(self, level: float, probability: float = 0.95, **options: Any) -> Mask:
        """The nodes at which the expected value exceeds a level, all together.

        Args:
            level: As for `exceedance`.
            probability: That the level is exceeded at every node of the set.
            **options: Those of `excursion_function`.

        Returns:
            A nodal array of booleans, which is false in a buffer.
        """
        probability = self._agreed("probability", checked_probability, probability)
        return self.excursion_function(level, **options) >= probability

    def excursion_function(
        self,
        level: float,
        *,
        below: bool = False,
        n: int | None = None,
        rng: Any = 0,
        covariates: Any = None,
    ) -> Floats:
        """For each node, the highest probability whose `excursion` set holds it.

        Each replicate and each time has sets of its own. The buffer is left out, and gets zero.

        Args:
            level: As for `exceedance`.
            below: Whether to ask where the expected value lies below the level instead.
            n: The number of conditional samples. A result F has the standard error
                √(F (1 − F) / n). By default n is 2,000 on a large mesh, and more on a small one.
            rng: As for `sample`. By default the seed is fixed, so that all sets are nested.
            covariates: As for `mean`.

        Returns:
            A nodal array of probabilities.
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
        variances = self._shaped(squares / count, at is None)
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
            A matrix of shape (len(x), len(y)). Over time it is (times, len(x), times, len(y)).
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
        if layers := self._prior.layers:
            count = len(self._shown)
            joint = result.reshape(shape[0] // count, count, -1, count).transpose(1, 0, 3, 2)
            return joint if layers.range else np.einsum("ixiy->ixy", joint)
        return result if self._has_axis else result[0]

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
            The samples as (n, points or nodes), or without `n` as (points or nodes,). Replicates
            come before the samples, and times after them.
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
        """Each observation's mean and variance given all others, and their scores.

        For the lognormal family they are those of the logarithms. Other families are refused.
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
        is_lognormal = family.has_noise and family.link is LOG
        return Scale(family.link, float(np.mean(noise_sd**2)) / 2 if is_lognormal else 0)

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
        given = (at, covariates, max_distance)
        return places_at(self._prior, self._data, self._shown, *given)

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
