"""Fields in space: how they are sampled, added up, and extended over time."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .. import noise
from ..errors import Argument, InputError
from ..support import checks
from ..support.arrays import Floats
from ..support.model_types import Rng, SingleField, Times
from ..support.types import Points
from .arguments import sample_numbers
from .conditioning import RandomField, prior_behind
from .priors.prior import FieldPrior
from .priors.sum_prior import SumPrior
from .time import SUM_OVER_TIME, SpaceTimeField


class SpatialField(RandomField):
    """The base of `Field` and `FieldSum`."""

    _prior: FieldPrior | SumPrior

    def sample(self, n: int | None = None, *, rng: Rng = None, first: int = 0) -> Floats:
        """Draw independent samples of the field at the nodes.

        A seed gives the same samples with any number of MPI ranks. It also gives the same white
        noise to every field, so fields that must be independent need different seeds. In a sum, the
        first part gets that noise, and each further part gets its own.

        Args:
            n: The number of samples. By default one is drawn.
            rng: An integer seed, a NumPy `SeedSequence` or a NumPy generator. By default a fresh
                seed is taken.
            first: The number of the first sample, counted from 0. Use it to continue the samples of
                a seed.

        Returns:
            An array of shape (n, nodes), or of shape (nodes,) if `n` is not given.

        Raises:
            InputError: If `n`, `rng` or `first` is not valid, `first` is given without `rng`, or
                the samples do not fit in memory.
            SolverError: If a linear solver fails.

        Example:
            >>> domain = spde.domains.rectangle([0, 0], [1, 1], h=0.1)
            >>> field = spde.matern(domain, range=0.5, nu=0.8)
            >>> u = field.sample(4, rng=1)
            >>> u.shape
            (4, 121)
            >>> np.allclose(field.sample(2, rng=1, first=2), u[2:], atol=0.01)
            True
        """
        numbers = sample_numbers(self.domain.comm, 1 if n is None else n, first, rng)
        samples = self._prior.samples(numbers, noise.noise_key(self.domain.comm, rng), len(numbers))
        return samples[0] if n is None else samples

    def iter_samples(self, n: int, *, rng: Rng = None, first: int = 0) -> Iterator[Floats]:
        """Yield the samples of `sample` one by one, with only a few of them in memory.

        Args:
            n: The number of samples.
            rng: An integer seed, a NumPy `SeedSequence` or a NumPy generator. By default a fresh
                seed is taken.
            first: The number of the first sample, counted from 0. Use it to continue the samples of
                a seed.

        Returns:
            An iterator over `n` arrays of shape (nodes,).

        Raises:
            InputError: If `n`, `rng` or `first` is not valid, or `first` is given without `rng`.
            SolverError: If a linear solver fails.
        """
        numbers = sample_numbers(self.domain.comm, n, first, rng)
        blocks = self._prior.sample_blocks(numbers, noise.noise_key(self.domain.comm, rng))
        return (row.copy() for block in blocks for row in block)

    def __add__(self, other: "SpatialField") -> "FieldSum":
        """Add an independent field on the same domain, as in `field + other`.

        Args:
            other: A `Field` or a `FieldSum`.

        Returns:
            The sum of the two.

        Raises:
            InputError: If the fields live on different domains, or their boundary conditions do not
                pin or join the same nodes.
        """
        if not isinstance(other, SpatialField):
            return NotImplemented
        return FieldSum([self, other])

    def over_time(self, times: Times, *, range: float) -> SpaceTimeField:
        """Extend the field over time, with a correlation that decays exponentially.

        At each time the result has the distribution of this field. Its values at one place have the
        correlation exp(−2 Δt / range) between two times that lie Δt apart.

        Args:
            times: Increasing numbers or dates, of shape (times,). They need not be evenly spaced.
            range: The time lag at which the correlation is about 0.14. It is in the unit of
                `times`, or in days for dates.

        Returns:
            The field in space and time.

        Raises:
            InputError: If the times do not increase, `range` is not positive, or two times are too
                close to tell apart at this range.
        """
        return SpaceTimeField(self, times, range)


class FieldSum(SpatialField):
    """A sum of independent fields, such as one with a short and one with a long range.

    Get one by writing `field + other`. The parts never share their noise, so `field + field` has
    twice the variance of `field`.

    Args:
        parts: The fields to add, which live on one domain.

    Raises:
        InputError: If the fields live on different domains, or their boundary conditions do not pin
            or join the same nodes.

    Example:
        >>> domain = spde.domains.interval(0, 20, h=0.05)
        >>> short = spde.matern(domain, range=1, nu=1.5, sigma=1)
        >>> long = spde.matern(domain, range=4, nu=1.5, sigma=2)
        >>> (short + long).variance([[10]]).round(1).tolist()
        [5.0]
    """

    _prior: SumPrior

    def __init__(self, parts: Sequence[SingleField]) -> None:
        self._parts = tuple(parts) if isinstance(parts, Iterable) else ()
        if any(isinstance(part, SpaceTimeField) for part in self._parts):
            raise InputError(SUM_OVER_TIME)
        if not self._parts or not all(isinstance(part, SpatialField) for part in self._parts):
            raise InputError(f"parts is {checks.shown(parts)}, but must be a list of fields.")
        self._parts = tuple(x for part in self._parts for x in getattr(part, "parts", [part]))
        self._prior = SumPrior([x for part in self._parts for x in prior_behind(part).fields])
        first, *others = (field.model for field in self._prior.fields)
        for other in others:
            if other.domain is not first.domain:
                raise InputError(
                    "The fields of a sum must live on one domain. Make both on the same object, or "
                    "use other.replace(domain=field.domain)."
                )
            ours, theirs = first.operator.boundary, other.operator.boundary
            if ours == theirs:
                continue
            is_alike = np.array_equal(ours.is_free, theirs.is_free)
            is_alike &= "periodic" not in ours.conditions | theirs.conditions
            if not first.domain.comm.allreduce(is_alike, op=MPI.LAND):
                raise InputError(
                    "The fields of a sum must be pinned or periodic at the same nodes. Give both "
                    "the same ",
                    Argument("boundary"),
                    ".",
                )

    @property
    def parts(self) -> tuple[SingleField, ...]:
        """The fields that are added, in the order in which they were given."""
        return self._parts

    def apply_covariance(self, v: ArrayLike) -> Floats:
        """Multiply by the nodal covariance matrix, which is the sum of those of the parts.

        Args:
            v: Values at the nodes, of shape (nodes,) or (n, nodes).

        Returns:
            The product, in the shape of `v`.

        Raises:
            InputError: If `v` has the wrong shape or is not finite.
            SolverError: If a linear solver fails.
        """
        return np.sum([part.apply_covariance(v) for part in self._parts], axis=0)

    def covariance(
        self, x: Points, y: Points | None = None, *, max_distance: float | None = None
    ) -> Floats:
        """Compute the covariances between two sets of points, by adding those of the parts.

        Args:
            x: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph.
            y: A second set of points, in any of these forms. By default it is `x`.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            An array of shape (len(x), len(y)), in the squared unit of the field's values. Every MPI
            rank gets all of it.

        Raises:
            InputError: If a point lies outside the domain, or the result does not fit in memory.
            SolverError: If a linear solver fails.
        """
        terms = [part.covariance(x, y, max_distance=max_distance) for part in self._parts]
        return np.sum(terms, axis=0)

    def variance(self, at: Points | None = None, *, max_distance: float | None = None) -> Floats:
        """Compute the marginal variances, by adding those of the parts.

        Args:
            at: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph. By default the nodes are used.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            An array of shape (nodes,), in the squared unit of the field's values. If `at` is given,
            it has the shape (points,), and every MPI rank gets all of it.

        Raises:
            InputError: If a point lies outside the domain, or the work needs more memory than the
                limit allows.
            SolverError: If a linear solver fails.
        """
        return np.sum(
            [part.variance(at, max_distance=max_distance) for part in self._parts], axis=0
        )
