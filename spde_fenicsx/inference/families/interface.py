"""What a family tells: its log density, and that density's slope and curvature in η.

To add one, write a file with a subclass of `Family`, and add it to the lists in `registry` and
in `cli/arguments.py`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from ...support.arrays import Floats, Mask
from .links import LOG, Link

type Faults = Iterator[tuple[Mask, str]]


class Dispersion(NamedTuple):
    """A parameter of a family. It lies within `limits`, and a search keeps it within `bounds`."""

    start: float
    bounds: tuple[float, float]
    notes: tuple[str, str]  # what it means to reach each bound
    limits: tuple[float, float] = (0, np.inf)


@dataclass(frozen=True, eq=False)
class Family:
    """The law of an observation, given its linear predictor η.

    Methods take the values y, the numbers of trials n, and η.
    """

    values: Mapping[str, float] = field(default_factory=dict)
    """Those of the `dispersions` that are known."""

    name: ClassVar[str]
    link: ClassVar[Link] = LOG
    dispersions: ClassVar[dict[str, Dispersion]] = {}
    has_noise: ClassVar[bool] = False
    """Whether the link of the values is η plus Gaussian noise, so that nothing is approximated."""
    has_trials: ClassVar[bool] = False

    def faults(self, y: Floats, n: Floats) -> Faults:
        """Yield masks of impossible values, each with the words that say why and what to do."""
        yield from ()

    def constant(self, y: Floats, n: Floats) -> Floats:
        """The part of the log density that does not depend on η."""
        return np.zeros(len(y))

    def log_density(self, y: Floats, n: Floats, eta: Floats) -> Floats:
        """The part of the log density that depends on η."""
        raise NotImplementedError

    def derivatives(self, y: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The log density's slope in η, and minus its second derivative, which is at least zero."""
        raise NotImplementedError


def faults_of_counts(y: Floats) -> Faults:
    yield y < 0, "is negative, but counts are not. Use NaN for a missing value."
    yield (
        np.abs(y - np.round(y)) > 1e-9 * np.abs(y),
        "is no whole number. Give the counts themselves, and not rates or shares.",
    )
