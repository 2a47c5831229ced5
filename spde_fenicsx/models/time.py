"""A field that is correlated over time."""

from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from .. import noise
from ..errors import Argument, InputError
from ..inference.times import checked_times
from ..parallel import raise_together, require_agreement, require_same
from ..support import checks
from ..support.arrays import Floats
from ..support.model_types import FieldInSpace, Rng, Times
from .arguments import sample_numbers
from .conditioning import RandomField, prior_behind
from .priors.time_prior import TimePrior

# Two times that are closer than this share of the range differ only by rounding.
_LEAST_STEP = 1e-9

SUM_OVER_TIME = (
    "A field over time cannot be a part of a sum. Add the fields in space first, as in "
    "(short + long).over_time(times, range=...)."
)


class SpaceTimeField(RandomField):
    """A field in space at several times, with a correlation that decays over time.

    Get one from `field.over_time`. At each time it has the distribution of that field. Its values
    at one place have the correlation exp(−2 Δt / range) between two times that lie Δt apart. Its
    `condition` takes values of shape (times, sites). It cannot be part of a sum, so add fields in
    space first.

    Args:
        space: The `Field` or `FieldSum` that describes each single time.
        times: Increasing numbers or dates, of shape (times,). They need not be evenly spaced.
        range: The time lag at which the correlation is about 0.14. It is in the unit of `times`, or
            in days for dates.

    Raises:
        InputError: If the times do not increase, `range` is not positive, or two times are too
            close to tell apart at this range.

    Example:
        >>> domain = spde.domains.rectangle([0, 0], [1, 1], h=0.1)
        >>> field = spde.matern(domain, range=0.5, nu=1).over_time([0, 1, 3], range=5)
        >>> field.sample(rng=1).shape
        (3, 121)
    """

    _prior: TimePrior

    def __init__(self, space: FieldInSpace, times: Times, range: float) -> None:
        prior = prior_behind(space) if isinstance(space, RandomField) else None
        if prior is None or isinstance(prior, TimePrior):
            raise InputError(
                f"space is {checks.shown(space)}, but must be a Field or a sum of fields."
            )
        comm = prior.domain.comm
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
        self._space, self._prior = space, TimePrior(prior, times, range)

    @property
    def space(self) -> FieldInSpace:
        """The `Field` or `FieldSum` at any one time, which gives the variances and covariances."""
        return self._space

    @property
    def times(self) -> Floats:
        """The times, as an array of shape (times,). Dates are given in days since 1970."""
        return self._prior.layers.times

    @property
    def time_range(self) -> float:
        """The time lag at which the correlation is about 0.14, in the unit of `times`."""
        return self._prior.layers.range

    def sample(self, n: int | None = None, *, rng: Rng = None, first: int = 0) -> Floats:
        """Draw independent samples, each of which covers all nodes and all times.

        Args:
            n: The number of samples. By default one is drawn.
            rng: An integer seed, a NumPy `SeedSequence` or a NumPy generator. By default a fresh
                seed is taken.
            first: The number of the first sample, counted from 0. Use it to continue the samples of
                a seed.

        Returns:
            An array of shape (n, times, nodes), or of shape (times, nodes) if `n` is not given.

        Raises:
            InputError: If `n`, `rng` or `first` is not valid, `first` is given without `rng`, or
                the samples do not fit in memory.
            SolverError: If a linear solver fails.
        """
        numbers = sample_numbers(self.domain.comm, 1 if n is None else n, first, rng)
        paths = self._prior.paths(numbers, noise.noise_key(self.domain.comm, rng), len(numbers))
        return paths[0] if n is None else paths

    def iter_times(self, *, rng: Rng = None, first: int = 0) -> Iterator[Floats]:
        """Yield one sample time after time, with only a few times in memory.

        Args:
            rng: An integer seed, a NumPy `SeedSequence` or a NumPy generator. By default a fresh
                seed is taken.
            first: The number of the sample among those of the seed, counted from 0.

        Returns:
            An iterator with one array of shape (nodes,) for each time. You can pass it to
            `write_times`.

        Raises:
            InputError: If `first` or `rng` is not valid, or `first` is given without `rng`.
            SolverError: If a linear solver fails.
        """
        number = sample_numbers(self.domain.comm, 1, first, rng)[0]
        return self._prior.steps(number, noise.noise_key(self.domain.comm, rng))

    def __add__(self, other: object) -> NoReturn:
        raise InputError(SUM_OVER_TIME)

    __radd__ = __add__
