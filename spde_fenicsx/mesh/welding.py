"""Merges vertices that coincide, or nearly so, in a mesh that one process holds."""

import numbers
from typing import Any

import numpy as np

from ..errors import Argument, InputError
from ..support import checks
from ..support.arrays import Floats, Indices
from .repeats import first_equals


def weld_distance(weld: Any) -> float | None:
    if weld is None or isinstance(weld, bool | np.bool_):
        return 0.0 if weld else None
    if not isinstance(weld, numbers.Real) or not 0 <= float(weld) < np.inf:
        raise InputError(
            Argument("weld"),
            f" is {checks.shown(weld)}, but must be True (merge equal vertices), a distance "
            "(merge those within it) or False (keep them apart).",
        )
    return float(weld)


def first_rows(points: Floats, cells: Indices, distance: float) -> Indices:
    """For each vertex in use, the first that steps of at most `distance` lead to."""
    firsts = np.arange(len(points))
    used = np.flatnonzero(np.bincount(cells.ravel()))
    firsts[used] = used[first_equals(points[used])]
    if not distance:
        return firsts

    from scipy.spatial import KDTree

    from ..geometry.components import components

    rows = used[firsts[used] == used]
    tree = KDTree(points[rows], balanced_tree=False)
    if tree.count_neighbors(tree, distance) > 100 * len(rows) + 10**6:
        raise InputError(
            Argument("weld", distance),
            " would merge whole patches of the mesh. Use a distance well below the cells' size.",
        )
    labels = components(tree.query_pairs(distance, output_type="ndarray"), len(rows))[1]
    nearby = np.arange(len(points))
    nearby[rows] = rows[np.unique(labels, return_index=True)[1][labels]]
    return nearby[firsts]
