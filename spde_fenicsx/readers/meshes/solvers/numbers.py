"""Turns the arbitrary node numbers of a solver's file into rows of its points."""

from typing import Any

import numpy as np

from ....support.arrays import Indices
from ...faults import broken


def node_rows(numbers: Any, tables: list[Any]) -> list[Indices]:
    """Replace each node number in `tables` by its position in `numbers`."""
    known, rows, counts = np.unique(np.array(numbers, int), return_index=True, return_counts=True)
    if not len(known):
        raise broken("it has no nodes")
    if counts.max() > 1:
        raise broken(f"it defines the node {known[counts.argmax()]} twice")
    found = []
    for table in map(np.asarray, tables):
        places = np.searchsorted(known, table).clip(max=len(known) - 1)
        if (is_unknown := known[places] != table).any():
            raise broken(f"an element has the node {table[is_unknown][0]}, which is not defined")
        found.append(rows[places])
    return found
