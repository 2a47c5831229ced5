"""The result of reading a mesh, and helpers for lists of varying length."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Floats, Indices
from .faults import broken

# The name of each tag that has one, for the kinds "cells" and "facets".
type Names = Mapping[str, Mapping[int, str | None]]


class Labels(NamedTuple):
    """The tags of a mesh's input. A cell or a facet may have several, or none."""

    cells: Indices = np.empty((0, 2), dtype=np.int64)
    """Rows of a cell's number and a tag."""
    facets: Indices = np.empty((0, 2), dtype=np.int64)
    """Rows of a tag and the vertices of a face of any shape and order. Vertices may repeat."""
    names: Names = MappingProxyType({})


class MeshArrays(NamedTuple):
    """All of a file's vertices in its own order, and its simplices of the highest dimension."""

    points: Floats
    """Shape `(n, 3)`."""
    cells: Indices
    """Shape `(m, 2)`, `(m, 3)` or `(m, 4)`: rows of `points`, counted from 0."""
    labels: Labels = Labels()
    folded: int = 0
    """The number of elements that are so twisted that their simplices overlap."""


def integers(values: ArrayLike) -> Indices:
    """Convert counts or indices to integers, and refuse any that is not a whole number."""
    array = np.asarray(values)
    if array.dtype.kind == "f":
        whole = (array == np.floor(array)) & (np.abs(array) <= 2.0**53)
        if not whole.all():
            raise broken(f"{array[~whole][0]} stands where a count or an index should be")
    return array.astype(np.int64)


def positions_within(sizes: Indices) -> Indices:
    """0, 1, ..., size - 1 for each size, end to end."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def inherited(parents: Indices, pairs: Indices) -> Indices:
    """Pass the tags of parents on to their children.

    `parents` holds each child's parent, in rising order. `pairs` has rows of a parent and a tag,
    and the result has rows of a child and a tag.
    """
    starts, stops = (np.searchsorted(parents, pairs[:, 0], side) for side in ("left", "right"))
    children = np.repeat(starts, stops - starts) + positions_within(stops - starts)
    return np.column_stack([children, np.repeat(pairs[:, 1], stops - starts)])


def stacked(tables: list[Indices]) -> Indices:
    """Tables one below the other. A narrow one is widened by repeating its last column."""
    width = max((table.shape[1] for table in tables), default=2)
    widened = [np.pad(table, ((0, 0), (0, width - table.shape[1])), "edge") for table in tables]
    return np.vstack([np.empty((0, width), dtype=np.int64), *widened])
