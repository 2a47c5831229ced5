"""A field that is correlated over time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import noise
from ..errors import Argument, InputError
from ..inference.layers import checked_times
from ..parallel import raise_together, require_agreement, require_same
from ..support import checks
from ..support.arrays import Floats
from .arguments import Rng, sample_numbers
from .conditioning import RandomField, prior_behind
from .time_prior import TimePrior

# Two times that are closer than this share of the range are one, but for rounding.
_LEAST_STEP = 1e-9


class SpaceTimeField(RandomField):
    """A field in space at several times, with the correlation exp(−2 Δt / range) between them.

    Get one from `field.over_time`. At each time it has the law of that field. Its `condition`
    takes values of shape (times, sites).
    """

    _prior: TimePrior

    def __init__(self, space: Any, times: ArrayLike, range: float) -> None:
        comm = space.domain.comm
        with raise_together(comm):
            times, range = checked_times(times), checks.positive("range", range)
            if np.diff(times).min(initial=np.inf) < _LEAST_STEP * range:
                raise InputError(
                    Argument("range"),
                    f" is {range:g}, but two times are only {np.diff(times).min():g} apart. The "
                    "field cannot tell them apart, so merge them, or shorten the range.",
                )
        require_agreement(comm, range=range)
        require_same(comm, "times", times)
        times.flags.writeable = False
        prior: Any = prior_behind(space)
        self._space, self._prior = space, TimePrior(prior, times, range)

    @property
    def space(self) -> Any:
        """The `Field` or `FieldSum` at one time. It gives the variances and covariances there."""
        return self._space

    @property
    def times(self) -> Floats:
        """The times. Dates are days since 1970."""
        return self._prior.layers.times

    @property
    def time_range(self) -> float:
        """The lag at which the correlation is about 0.14. For dates it is in days."""
        return self._prior.layers.range

    def sample(self, n: int | None = None, *, rng: Rng = None, first: int = 0) -> Floats:
        """Draw samples at all times.

        Args:
            n: The number of samples. Without it, one is drawn.
            rng: As for `Field.sample`.
            first: As for `Field.sample`.

        Returns:
            The samples as (n, times, nodes), or without `n` as (times, nodes).
        """
        numbers = sample_numbers(self.domain.comm, 1 if n is None else n, first, rng)
        paths = self._prior.paths(numbers, noise.noise_key(self.domain.comm, rng), len(numbers))
        return paths[0] if n is None else paths

    def iter_times(self, *, rng: Rng = None, first: int = 0) -> Iterator[Floats]:
        """The rows of one `sample`, time after time, with only a few in memory.

        Args:
            rng: As for `Field.sample`.
            first: The number of the sample among those of the seed.

        Returns:
            An iterator of nodal arrays, which `spde.write_times` takes.
        """
        number = sample_numbers(self.domain.comm, 1, first, rng)[0]
        return self._prior.steps(number, noise.noise_key(self.domain.comm, rng))

    def __add__(self, other: Any) -> Any:
        raise InputError(SUM_OVER_TIME)

    __radd__ = __add__


SUM_OVER_TIME = (
    "A field over time cannot be a part of a sum. Add the fields in space first, as in "
    "(short + long).over_time(times, range=...)."
)
