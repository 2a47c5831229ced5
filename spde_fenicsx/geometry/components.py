"""Connected components of things that one process holds."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def components(groups: NDArray[np.integer], size: int) -> tuple[int, NDArray[np.int32]]:
    """Their count and each item's label, where each row of `groups` joins its members."""
    first, others = np.repeat(groups[:, 0], groups.shape[1] - 1), groups[:, 1:].ravel()
    graph = sparse.coo_array((np.ones(len(first), dtype=bool), (first, others)), shape=(size, size))
    return connected_components(graph, directed=False)
