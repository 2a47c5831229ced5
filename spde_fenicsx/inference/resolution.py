"""How much of the field's variance the mesh leaves unresolved at the sites."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..domains.domain import numbering_of
from ..errors import Argument, warn
from ..support.arrays import Floats
from .matern import whitening_rows
from .observations import Observations
from .prior import Prior

_MOST_PROBES = 300
_NEIGHBOURS = 12

# From this share of a prediction's variance on, intervals of 95% cover about 90% or less.
_HARMFUL_SHARE = 0.22


class Unresolved(NamedTuple):
    """The mean variance inside cells at the sites, as a share of two other variances."""

    of_field: float
    of_prediction: float  # that of a site given its neighbours, noise included


def unresolved(prior: Prior, seen: Observations, noise_sd: Floats, kappa: float) -> Unresolved:
    """Estimate the shares for a field in space, from a sample of the sites at one time.

    `kappa` is the field's typical inverse length. All ranks must call this together.
    """
    layers = seen.placement.layer_of_point
    rows = np.flatnonzero(layers == np.bincount(layers).argmax())
    probes = np.unique(np.linspace(0, len(rows) - 1, _MOST_PROBES).astype(int))
    subcell, noise_sd = prior.subcell(seen.placement.in_space()[rows[probes]]), noise_sd[rows]
    if not (sigma := subcell.sigmas.max()):
        return Unresolved(0, 0)
    inside, points = subcell.variances() / sigma**2, kappa * site_positions(prior, seen)[rows]
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    sets = tree.query(points[probes], range(min(_NEIGHBOURS + 1, len(points)), 0, -1))[1]
    weights = whitening_rows(subcell.nu, points, (noise_sd / sigma) ** 2, sets)
    shares = np.fmin(inside * weights[:, -1] ** 2, 1)
    return prior.domain.comm.bcast(Unresolved(float(inside.mean()), float(shares.mean())))


def warn_of_unresolved(shares: Unresolved) -> None:
    if shares.of_prediction > _HARMFUL_SHARE:
        warn(
            "The mesh is too coarse for these sites: it leaves out "
            f"{shares.of_prediction:.0%} of the variance of a prediction among them. So intervals "
            "are too narrow, and a fit takes the lost detail for noise. Pass ",
            Argument("subcell", True),
            " to add that variance back, or use a finer mesh.",
        )


def site_positions(prior: Prior, seen: Observations) -> Floats:
    """The sites in the mesh's own coordinates, in which distances are true."""
    numbering = numbering_of(prior.domain)
    return np.ascontiguousarray(
        numbering.evaluated(numbering.points.T, seen.placement.in_space().basis).T
    )
