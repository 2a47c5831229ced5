"""The connected components of a graph that one process holds."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def components(groups: NDArray[np.integer], size: int) -> tuple[int, NDArray[np.int32]]:
    """The number of components among `size` items, and the component of each item.

    Each row of `groups` lists items that are joined.
    """
    first, others = np.repeat(groups[:, 0], groups.shape[1] - 1), groups[:, 1:].ravel()
    graph = sparse.coo_array((np.ones(len(first), dtype=bool), (first, others)), shape=(size, size))
    return connected_components(graph, directed=False)
