"""The interface of the two ways to condition on observations, and the choice between them.

Let A take the prior's unknowns to the sites, and let N be the covariance of the noise. Then the
observations have the covariance C = A Σ Aᵀ + N.
"""

from typing import Protocol

import numpy as np

from ..linalg.functionals import Functionals
from ..support.arrays import Floats, Indices
from .gram import GramSolver
from .joint import JointSolver
from .prior import Prior
from .site_noise import SiteNoise
from .subcell import Subcell

_MOST_DENSE_SITES = 6000
_FAINT_SHARE = 1e-7


class System(Protocol):
    """C for one noise, factorised. It never changes."""

    def log_determinant(self) -> float: ...

    def weights(self, residuals: Floats) -> Floats:
        """C⁻¹ times the columns."""

    def smoothed(self, residuals: Floats) -> Floats:
        """Σ Aᵀ C⁻¹ times the columns, which is the posterior mean of the unknowns."""

    def precisions(self) -> Floats:
        """The diagonal of C⁻¹."""

    def variances(self, at: Functionals | None) -> Floats:
        """The posterior variances of functionals within a cell each, or else of the unknowns."""

    def times(self, block: Floats, count: int) -> Floats:
        """The posterior covariance of the unknowns times some columns, out of `count`."""


class Solver(Protocol):
    """Does once whatever depends on the prior and the sites alone."""

    def factorise(self, rows: Indices, noise: SiteNoise) -> System:
        """The system of some of the sites."""


def prefers_dense(prior: Prior, sites: int, groups: int, is_faint: bool = False) -> bool:
    """Whether the dense matrix of the sites should be faster than a sparse one of the nodes."""
    if (form := prior.sparse_form) is None:
        return True
    if sites > _MOST_DENSE_SITES or form.is_large:
        return sites <= _MOST_DENSE_SITES
    if is_faint:
        return False
    factorisations = groups * (3e-8 * sites**2 + sites**3 / 5e10)
    # Each product also fills and reads a vector, and variances will take as many products again.
    products = prior.products.product_seconds(sites) + 1e-8 * sites * prior.domain.num_nodes
    return 2 * products + factorisations < groups * form.seconds


def is_faint(subcell: Subcell, noise_sd: Floats) -> bool:
    """Whether posterior variances may be too small for the dense way, which subtracts them."""
    inside = subcell.sigmas > 0
    shares = (subcell.variances() + noise_sd**2)[inside] / subcell.sigmas[inside] ** 2
    return len(shares) > 0 and bool(np.quantile(shares, 0.25) < _FAINT_SHARE)


def solver_for(prior: Prior, sites: Functionals, is_dense: bool, may_iterate: bool) -> Solver:
    """`may_iterate` says that the posterior mean may be all that is needed."""
    if is_dense or prior.sparse_form is None:
        return GramSolver(prior.products, sites)
    return JointSolver(prior.sparse_form, sites, may_iterate)
