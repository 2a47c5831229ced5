"""Which observations are too precise to be divided by their noise."""

import numpy as np
from scipy import sparse

from ..errors import SolverError
from ..linalg.functionals import padded_rows
from ..support.arrays import Floats, Mask

# Shares of the field's variance. Dividing by less loses too many digits: for a lone observation,
# and for one that others explain. Below the last, such a one's noise drowns in rounding.
_FAINT_NOISE = 1e-4
_FAINT_NOISE_IN_CROWD = 4e-9
_LEAST_NOISE = 1e-12

# With a lower leverage, the other observations in its cell explain one about as well as its noise.
_MOST_LEVERAGE = 0.6

REDUNDANT = (
    "Some observations determine others to within rounding, as happens at close sites with a "
    "smooth field or hardly any noise. Give them more noise, or leave some out."
)


def exact_constraints(sites: sparse.csr_array, noise: Floats, variances: Floats) -> Mask:
    """Choose the observations to impose as constraints, from their noise and prior variances.

    Constraints are costly, so few are used where sites share a cell.
    """
    is_exact = noise == 0
    faint = np.flatnonzero(~is_exact & (noise < _FAINT_NOISE * variances))
    if len(faint):
        is_exact[faint] = _leverages(sites[faint], noise[faint]) > _MOST_LEVERAGE
    if (~is_exact & (noise < _LEAST_NOISE * variances)).any():
        raise SolverError(REDUNDANT)
    return is_exact | (noise < _FAINT_NOISE_IN_CROWD * variances)


def _leverages(sites: sparse.csr_array, noise: Floats) -> Floats:
    """Among the sites that have the same nodes."""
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
