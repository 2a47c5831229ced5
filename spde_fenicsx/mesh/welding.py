"""Merges vertices that coincide, or nearly so, in a mesh that one process holds."""

import numbers
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..errors import Argument, InputError
from ..geometry.components import components
from ..support import checks
from ..support.arrays import Floats, Indices
from .repeats import first_equals, firsts_by_sorting


def weld_distance(weld: Any) -> float | None:
    """The distance within which the argument `weld` merges vertices, or None for no welding."""
    if weld is None or isinstance(weld, bool | np.bool_):
        return 0.0 if weld else None
    if not isinstance(weld, numbers.Real) or not 0 <= float(weld) < np.inf:
        raise InputError(
            Argument("weld"),
            f" is {checks.shown(weld)}, but must be True (merge equal vertices), a distance "
            "(merge those within it) or False (keep them apart).",
        )
    return float(weld)


def first_rows(points: Floats, distance: float, *, is_weld: bool = False) -> Indices:
    """For each point, the first row that is linked to it by steps of at most `distance`.

    With `is_weld` the distance is the user's, and is refused if it links far too many pairs.
    """
    firsts = first_equals(points) if is_weld else firsts_by_sorting(points)
    if not distance:
        return firsts
    rows = np.flatnonzero(firsts == np.arange(len(points)))
    tree = KDTree(points[rows], balanced_tree=False)
    if is_weld and tree.count_neighbors(tree, distance) > 100 * len(rows) + 10**6:
        raise InputError(
            Argument("weld", distance),
            " would merge whole patches of the mesh. Use a distance well below the cells' size.",
        )
    count, labels = components(tree.query_pairs(distance, output_type="ndarray"), len(rows))
    leaders = np.full(count, len(points))
    np.minimum.at(leaders, labels, rows)
    nearby = np.empty_like(firsts)
    nearby[rows] = leaders[labels]
    return nearby[firsts]
