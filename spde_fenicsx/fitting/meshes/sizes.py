"""How fine a mesh must be near each site, for kriging to agree with the continuous field.

Sites within a distance ℓ of each other show the field's detail at that scale, unless their
averaged noise drowns it. The finest scale that is seen at a site sets the width of its cells.
Where the variance inside cells is nearly right by itself, as for rough fields, that width may be
about the scale itself. A smooth field needs a small part of it.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...inference.matern import scale_of_variance
from ...parameters import range_or_kappa
from ...support.arrays import Floats

# The width as a share of the finest scale that is seen, for these smoothnesses, by dimension.
_SMOOTHNESSES = (0.5, 1, 1.5, 2)
_SHARES = {1: (0.15, 0.1, 0.08, 0.06), 2: (0.36, 0.26, 0.2, 0.165), 3: (0.45, 0.3, 0.24, 0.2)}

# Between the sites, the variance is within a few percent at this many cells to the range.
CELLS_PER_RANGE = {1: 40, 2: 14, 3: 10}

_LEAST_CELLS_PER_RANGE = 3.05

# A Neumann boundary at this many ranges changes a variance by less than 1%.
BUFFER_PER_RANGE = 1.5

# Beyond about this many nodes, or one for each site, the cells among the sites are made wider.
_BUDGETS = {
    1: (300_000,) * 4,
    2: (22_000, 35_000, 50_000, 70_000),
    3: (40_000, 40_000, 50_000, 60_000),
}

_BALLS = {1: 2, 2: math.pi, 3: 4 * math.pi / 3}  # the measure of a unit ball


class Sizes(NamedTuple):
    """The widths of cells that a model asks for, and the numbers of nodes that they may take."""

    positions: Floats  # of the sites, in mesh coordinates
    widths: Floats  # of the cells at each
    between_sites: float  # the width elsewhere in the region
    widest: float  # the width beyond which the variance at the nodes is too low
    buffer: float
    budget: float  # the number of nodes that the cells at the sites may take
    budget_between_sites: float  # and the number for the rest of the region
    h: float | None  # the user's width, which overrules the others
    barrier: Any = None  # the source of the model's barrier


def sizes_for(
    positions: Floats,
    dim: int,
    parameters: dict[str, Any],
    stretches: Sequence[float],
    *,
    h: float | None,
    buffer: float | None,
    share: float = 1,
) -> Sizes:
    """Choose the sizes for a model with these parameters, within a `share` of the usual nodes.

    `stretches` are the factors by which H lengthens the range, in ascending order.
    """
    range, ratios = parameters["range"], parameters["noise_sd"] / parameters["sigma"]
    # A site that is observed k times has a k-th of the noise's variance.
    positions, site_of = np.unique(positions, axis=0, return_inverse=True)
    precisions = np.bincount(
        site_of, np.broadcast_to(np.maximum(ratios, 1e-100) ** -2.0, len(site_of))
    )
    budget = share * float(np.interp(parameters["nu"], _SMOOTHNESSES, _BUDGETS[dim]))
    shortest, longest = stretches[0] * range, parameters.get("long_range", range)
    return Sizes(
        positions,
        _site_widths(positions, dim, shortest, parameters["nu"], precisions**-0.5),
        shortest / CELLS_PER_RANGE[dim],
        shortest / _LEAST_CELLS_PER_RANGE,
        BUFFER_PER_RANGE * stretches[-1] * longest if buffer is None else buffer,
        max(budget, len(positions) * (4 if dim == 1 else 1)),
        share * _BUDGETS[dim][-1] / 3,
        h,
    )


def _site_widths(
    positions: Floats, dim: int, range: float, nu: float, noise_ratios: Floats
) -> Floats:
    """The width of the cells at each site. `noise_ratios` are the noise's sizes relative to σ."""
    kappa, widest = range_or_kappa(nu, range), range / CELLS_PER_RANGE[dim]
    if len(positions) < 2:
        return np.full(len(positions), widest)
    counts = np.array([k for k in (1, 2, 4, 8, 16) if k < len(positions)])
    distances = KDTree(positions).query(positions, counts + 1)[0]
    # Among random sites the nearest two are closer than the mean spacing. This undoes that.
    distances[:, :2] *= (_BALLS[dim] / counts[:2]) ** (1 / dim)
    # Beyond the nearest sites, their density is taken to stay the same.
    more = counts[-1] * 4 ** np.arange(1, 5)
    more = more[more < len(positions)]
    distances = np.c_[distances, distances[:, -1:] * (more / counts[-1]) ** (1 / dim)]

    averaged = noise_ratios[:, None] ** 2 / np.r_[counts, more]
    drowned = scale_of_variance(nu, averaged) / kappa
    seen = np.maximum(distances, drowned)
    # A pair of sites tells a slope, which only a smooth field has.
    seen[:, 0] = np.maximum(
        seen[:, 0],
        seen[:, min(2, len(counts) - 1)] * np.interp(nu, (0.5, 1, 1.5), (0.7, 0.3, 0.01)),
    )
    widths = np.interp(nu, _SMOOTHNESSES, _SHARES[dim]) * seen.min(axis=1)
    if counts[-1] == 16:  # a cell costs the square of its number of sites, so keep that near 20
        widths = np.minimum(widths, 3 * distances[:, len(counts) - 1])
    return np.clip(widths, 1e-5 * range, widest)
