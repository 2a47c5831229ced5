"""The covariances between points, from products with the nodal covariance."""

from typing import Any

import numpy as np
from scipy import sparse

from ..inference.arguments import allocated
from ..parallel import reduced, require_agreement
from ..support.arrays import Floats
from .priors.prior import FieldPrior


def covariance_between(prior: FieldPrior, x: Any, y: Any, max_distance: float | None) -> Floats:
    """Do the work of `Field.covariance`, which explains the arguments. Collective."""
    domain = prior.domain
    comm, own = domain.comm, slice(*domain.local_range)
    require_agreement(comm, **{"y is None": y is None})
    left = domain.basis(x, max_distance=max_distance)
    right = left if y is None else domain.basis(y, max_distance=max_distance)
    # One product for each point of the smaller set, or for each of its nodes if fewer.
    if is_swapped := right.shape[0] > left.shape[0]:
        left, right = right, left
    nodes = np.unique(right.indices)
    weights = None
    if len(nodes) < right.shape[0]:
        weights, right = right[:, nodes], sparse.eye_array(right.shape[1], format="csr")[nodes]
    left, right, count = left[:, own], right[:, own], right.shape[0]

    advice = "Ask for fewer points at a time, or use apply_covariance"
    allocated(comm, left.shape[0], count if weights is None else weights.shape[0], advice)
    kernel = np.empty((count, left.shape[0]))
    for rows in prior.powers.covariance.blocks(count):
        products = prior.covariance_times(right[rows].toarray(), count)
        kernel[rows] = reduced(comm, left @ products.T).T
    if weights is not None:
        kernel = weights @ kernel
    if y is None:
        return (kernel + kernel.T) / 2
    return kernel if is_swapped else kernel.T
