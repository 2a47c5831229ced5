"""Sums of independent fields."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .. import noise
from ..errors import Argument, InputError
from ..support.arrays import Floats
from .arguments import Rng, sample_numbers
from .conditioning import RandomField, prior_behind
from .sum_prior import SumPrior
from .time import SpaceTimeField

_SAMPLES_AT_ONCE = 16


class SpatialField(RandomField):
    """The base of `Field` and `FieldSum`."""

    def __add__(self, other: "SpatialField") -> "FieldSum":
        """The sum of this field and an independent one on the same domain."""
        if not isinstance(other, SpatialField):
            return NotImplemented
        return FieldSum([x for each in (self, other) for x in getattr(each, "parts", [each])])

    def over_time(self, times: ArrayLike, *, range: float) -> SpaceTimeField:
        """This field at several times, with the correlation exp(−2 Δt / range) between them.

        Args:
            times: Rising numbers or dates, which need not be evenly spaced.
            range: The lag at which the correlation is about 0.14, in the unit of `times`. For
                dates it is in days.

        Returns:
            The field in space and time.
        """
        return SpaceTimeField(self, times, range)


class FieldSum(SpatialField):
    """A sum of independent fields, such as a short and a long scale. Get one by `field + other`.

    The parts never share noise, so `field + field` has twice the variance of `field`. The methods
    have the arguments and the results of those of `Field`.
    """

    _prior: SumPrior

    def __init__(self, parts: Sequence[Any]) -> None:
        self._parts = tuple(parts)
        self._prior = SumPrior([x for part in parts for x in prior_behind(part).fields])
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
    def parts(self) -> tuple[Any, ...]:
        """The fields that are added."""
        return self._parts

    def sample(self, n: int | None = None, *, rng: Rng = None, first: int = 0) -> Floats:
        """As `Field.sample`. The first part has the noise that it has on its own."""
        numbers = sample_numbers(self.domain.comm, 1 if n is None else n, first, rng)
        samples = self._prior.samples(numbers, noise.noise_key(self.domain.comm, rng), len(numbers))
        return samples[0] if n is None else samples

    def iter_samples(self, n: int, *, rng: Rng = None, first: int = 0) -> Iterator[Floats]:
        """As `Field.iter_samples`."""
        numbers = sample_numbers(self.domain.comm, n, first, rng)
        key, starts = (
            noise.noise_key(self.domain.comm, rng),
            range(0, len(numbers), _SAMPLES_AT_ONCE),
        )
        blocks = (numbers[k : k + _SAMPLES_AT_ONCE] for k in starts)
        return (x.copy() for some in blocks for x in self._prior.samples(some, key, len(numbers)))

    def apply_covariance(self, v: ArrayLike) -> Floats:
        """As `Field.apply_covariance`."""
        return np.sum([part.apply_covariance(v) for part in self._parts], axis=0)

    def covariance(self, x: Any, y: Any = None, *, max_distance: float | None = None) -> Floats:
        """As `Field.covariance`."""
        terms = [part.covariance(x, y, max_distance=max_distance) for part in self._parts]
        return np.sum(terms, axis=0)

    def variance(self, at: Any = None, *, max_distance: float | None = None) -> Floats:
        """As `Field.variance`."""
        return np.sum(
            [part.variance(at, max_distance=max_distance) for part in self._parts], axis=0
        )
