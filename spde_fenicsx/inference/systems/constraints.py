"""Which observations are too precise to be divided by their noise."""

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ...errors import SolverError
from ...linalg.functionals import padded_rows
from ...linalg.multifrontal.dissection import Analyses
from ...linalg.multifrontal.factors import Factors
from ...linalg.multifrontal.kronecker import KroneckerSum
from ...support.arrays import Floats, Mask
from .site_noise import SiteNoise

# Dividing by a noise variance below this share of the field's variance loses too many digits.
_FAINT_NOISE = 1e-4

# The same limit is far lower for an observation that the others in its cell explain.
_FAINT_NOISE_IN_CROWD = 4e-9

# Below this share, the noise of such an observation is lost in rounding, and it is refused.
_LEAST_NOISE = 1e-12

# With a lower leverage, the other observations in its cell explain one about as well as its noise.
_MOST_LEVERAGE = 0.6

# Up to this many constraints cost less than a search for those that are needless.
_FEW_CONSTRAINTS = 300

REDUNDANT = (
    "Some observations determine others to within rounding, as happens at close sites with a "
    "smooth field or hardly any noise. Give them more noise, or leave some out."
)


def exact_constraints(sites: sparse.csr_array, noise: SiteNoise, variances: Floats) -> Mask:
    """Choose the observations to impose as constraints, given their rough prior `variances`.

    Constraints are costly, so few are used where other sites determine the same nodes.
    """
    own = np.where(noise.is_alone, noise.variances, np.inf)
    is_exact = own == 0
    # The weight of a site at a node joins the diagonal alone, where it cancels nothing.
    faint_share = np.where(np.diff(sites.indptr) == 1, _FAINT_NOISE_IN_CROWD, _FAINT_NOISE)
    faint = np.flatnonzero(~is_exact & (own < faint_share * variances))
    if len(faint):
        is_exact[faint] = _leverages(sites[faint], own[faint]) > _MOST_LEVERAGE
    if (~is_exact & (own < _LEAST_NOISE * variances)).any():
        raise SolverError(REDUNDANT)
    is_exact |= own < _FAINT_NOISE_IN_CROWD * variances
    if is_exact[faint].sum() > _FEW_CONSTRAINTS:
        left = _variances_left(sites[faint], own[faint] / variances[faint])
        is_exact[faint] &= own[faint] < _FAINT_NOISE * left * variances[faint]
    return is_exact


def _variances_left(sites: sparse.csr_array, shares: Floats) -> Floats:
    """The share of their variance that each site's nodes would keep, if they were independent."""
    rows = sparse.csr_array(sites[:, np.unique(sites.indices)] / sites.sum(axis=1)[:, None])
    nodes, weights = rows.shape[1], 1 / shares.clip(min=_LEAST_NOISE)
    precision = rows.T @ (rows * weights[:, None]) + sparse.eye_array(nodes)
    matrix = KroneckerSum(MPI.COMM_SELF, [(sparse.csr_array(precision), np.ones((1, 1)))])
    factors = Factors(matrix, Analyses(), nodes, "Conditioning", "Use a coarser mesh")
    return (rows > 0) @ factors.selected_inverse().diagonal()


def _leverages(sites: sparse.csr_array, noise: Floats) -> Floats:
    """The leverage of each site among those that have the same nodes."""
    nodes, weights = padded_rows(sites)
    weights /= np.sqrt(noise)[:, None]
    cells, cell_of = np.unique(nodes, axis=0, return_inverse=True)
    scales = np.zeros(len(cells))
    np.maximum.at(scales, cell_of, weights.max(axis=1))
    weights /= scales[cell_of, None]
    grams = np.zeros((len(cells), 4, 4))
    np.add.at(grams, cell_of, weights[:, :, None] * weights[:, None, :])
    inverses = np.linalg.inv(grams + 1e-12 * np.eye(4))[cell_of]
    leverages = np.einsum("ni,nij,nj->n", weights, inverses, weights)
    # Rounding hides a site beside a far more precise one, and a constraint is never wrong.
    return np.where(weights.max(axis=1) < 1e-4, 1, leverages)
