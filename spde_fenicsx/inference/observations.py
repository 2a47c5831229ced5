"""Observations that have been checked and located in a mesh."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..mesh.basis import Placement
from ..support.arrays import Floats, Indices, Mask
from .covariates.trend import Trend
from .families.gaussian import Gaussian
from .families.interface import Family


class Group(NamedTuple):
    """Replicates that have values at the same sites."""

    sites: Indices
    replicates: Indices


@dataclass(frozen=True, eq=False)
class Observations:
    """Checked observations on one domain. Sites without any value are left out."""

    rows: Indices  # of the sites, in what the user gave
    shape: tuple[int, ...]  # of the user's values
    placement: Placement
    has_subcell: bool
    values: Floats  # (replicates, sites), NaN where missing; of lognormal ones, the logarithms
    noise_sd: Floats
    trend: Trend
    known: Floats  # the known part of the trend, with the offset
    design: Floats
    family: Family = field(default_factory=Gaussian)
    trials: Floats | None = None
    offset: Floats | float = 0.0
    # With layers, each pair of a time and a site counts as a site, and there is one replicate.
    times: Floats | None = None
    slots: Indices | None = None  # of the sites, in the user's values made flat

    @property
    def basis(self) -> sparse.csr_array:
        return self.placement.basis

    @property
    def has_replicates(self) -> bool:
        return len(self.shape) == 2 and self.times is None

    @property
    def counts(self) -> Floats:
        """The family's number of trials n at each site."""
        return np.ones(len(self.rows)) if self.trials is None else self.trials

    @property
    def places(self) -> tuple[int, Indices]:
        """How many values the user gave for one replicate, and the indices of those in use."""
        if self.slots is None:
            return self.shape[-1], self.rows
        return math.prod(self.shape), self.slots


def groups_of(is_used: Mask) -> list[Group]:
    """Group the replicates by the sites at which they have values."""
    members: dict[bytes, list[int]] = {}
    for replicate, pattern in enumerate(is_used):
        members.setdefault(pattern.tobytes(), []).append(replicate)
    return [Group(np.flatnonzero(is_used[some[0]]), np.array(some)) for some in members.values()]
