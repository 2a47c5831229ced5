"""The choice between the ways to condition on observations."""

import numpy as np

from ...linalg.functionals import Functionals
from ...support.arrays import Floats
from ..prior import Prior
from ..subcell import Subcell
from .gram import GramSolver
from .joint import JointSolver
from .kalman import KalmanSolver, Stations
from .system import Solver

_MOST_DENSE_SITES = 6000
_FAINT_SHARE = 1e-7


def prefers_dense(prior: Prior, at: Functionals, groups: int, is_faint: bool = False) -> bool:
    """Whether the dense matrix of the sites should be faster than a sparse one of the nodes.

    `groups` is the number of factorisations that would share the work on the prior.
    """
    if (form := prior.sparse_form) is None:
        return True
    sites, space, steps = len(at), prior, 0.0
    if layers := prior.layers:
        sites, space = len(Stations.of(at, layers).functionals), layers.space
        steps = len(layers.times) * (3e-4 + 1e-8 * sites**2) + len(at) * sites**2 / 1e10
    if sites > _MOST_DENSE_SITES or form.is_large:
        return sites <= _MOST_DENSE_SITES
    if is_faint:
        return False
    factorisations = groups * (3e-8 * sites**2 + sites**3 / 5e10 + steps)
    # Each product also fills and reads a vector, and variances will take as many products again.
    products = space.products.product_seconds(sites) + 1e-8 * sites * prior.domain.num_nodes
    return 2 * products + factorisations < groups * form.seconds


def is_faint(subcell: Subcell, noise_sd: Floats) -> bool:
    """Whether posterior variances may be too small for the dense way, which subtracts them."""
    inside = subcell.sigmas > 0
    shares = (subcell.variances() + noise_sd**2)[inside] / subcell.sigmas[inside] ** 2
    return len(shares) > 0 and bool(np.quantile(shares, 0.25) < _FAINT_SHARE)


def solver_for(prior: Prior, sites: Functionals, is_dense: bool, may_iterate: bool) -> Solver:
    """`may_iterate` says that the posterior mean may be all that is needed."""
    if is_dense or prior.sparse_form is None:
        if prior.layers:
            return KalmanSolver(prior.layers, prior.products, sites)
        return GramSolver(prior.products, sites)
    return JointSolver(prior.sparse_form, sites, may_iterate)
