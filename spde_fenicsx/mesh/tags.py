"""The tags of a mesh's cells and facets.

Tags travel between meshes as rows of a cell's number, a side and a tag. The side is `WHOLE` for the
cell itself, and otherwise the corner that lies opposite the facet.
"""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ..errors import InputError
from ..parallel import Redistribution, Routing, fetched, raise_together, require_agreement
from ..readers.arrays import Labels, Names
from ..support import checks
from ..support.arrays import Indices, Mask
from .numbering import Numbering
from .refinement import parent_cells

WHOLE = -1
KINDS = ("cells", "facets")
NO_ROWS = np.empty((0, 3), dtype=np.int64)
_MOST_LISTED = 20


@dataclass(frozen=True, eq=False)
class Tags:
    """The tags of one mesh. In `rows`, cells have their DOLFINx numbers on the rank that owns them.

    `names` has every tag that is in use on any rank, in rising order.
    """

    rows: Indices = field(default_factory=NO_ROWS.copy)
    names: Names = field(default_factory=lambda: {kind: {} for kind in KINDS})

    def __bool__(self) -> bool:
        return any(self.names.values())

    def numbered(self, numbering: Numbering) -> Indices:
        """The rows, with each cell's number in the whole domain."""
        return np.column_stack([numbering.cell_numbers()[self.rows[:, 0]], self.rows[:, 1:]])

    def chosen(self, comm: MPI.Intracomm, kind: str, tags: Any) -> Indices:
        """The rows of an owned cell and a side that have any of these tags. Collective."""
        with raise_together(comm):
            is_one = isinstance(tags, str) or not isinstance(tags, Iterable)
            wanted = sorted(
                {x for tag in ([tags] if is_one else tags) for x in self._numbers_of(kind, tag)}
            )
        require_agreement(comm, **{"The list of tags": wanted})
        is_of_kind = (self.rows[:, 1] == WHOLE) == (kind == "cells")
        return self.rows[is_of_kind & np.isin(self.rows[:, 2], wanted), :2]

    def cells_with(self, numbering: Numbering, tags: Any) -> Mask:
        """Which owned cells have any of these tags. Collective."""
        mask = np.zeros(len(numbering.cell_numbers()), dtype=bool)
        mask[self.chosen(numbering.comm, "cells", tags)[:, 0]] = True
        return mask

    def _numbers_of(self, kind: str, tag: Any) -> list[int]:
        """The numbers that a tag's number or name stands for. An unknown tag is refused."""
        if isinstance(tag, bool) or not isinstance(tag, str | numbers.Integral):
            raise InputError(f"A tag is an integer or a name, but this is {checks.shown(tag)}.")

        def matches(kind: str) -> list[int]:
            return [number for number, name in self.names[kind].items() if tag in (number, name)]

        if found := matches(kind):
            return found
        other, shown = KINDS[kind == "cells"], checks.shown(tag)
        fault = f"The domain's {kind} have no tag {shown}"
        fault += f", which belongs to {other}" * bool(matches(other))
        if self.names[kind]:
            raise InputError(f"{fault}. Their tags are {self.described(kind)}.")
        raise InputError(
            f"{fault}. They have no tags at all: read a mesh with physical groups, or pass "
            f"{kind[:-1]}_tags to from_dolfinx or from_arrays."
        )

    def described(self, kind: str) -> str:
        """A list of the tags for a message, such as "1 ('sand'), 2"."""
        words = [
            f"{tag} ({name!r})" if name else str(tag) for tag, name in self.names[kind].items()
        ]
        more = f" and {len(words) - _MOST_LISTED} more" * (len(words) > _MOST_LISTED)
        return ", ".join(words[:_MOST_LISTED]) + more


def placed_tags(numbering: Numbering, rows: Indices, names: Names) -> Tags:
    """Send each row to the rank that owns its cell. Only rank 0's `names` are used. Collective."""
    comm = numbering.comm
    if not comm.allreduce(len(rows)):
        return Tags()
    names, in_use = comm.bcast(dict(names)), {}
    for kind, is_of_kind in zip(KINDS, [rows[:, 1] == WHOLE, rows[:, 1] != WHOLE], strict=True):
        tags = sorted(set().union(*comm.allgather(np.unique(rows[is_of_kind, 2]).tolist())))
        in_use[kind] = {tag: names.get(kind, {}).get(tag) for tag in tags}
    own = numbering.cell_numbers()
    places = np.column_stack([np.full(len(own), comm.rank), np.arange(len(own))])
    homes = fetched(comm, in_cell_order(numbering, places), np.ascontiguousarray(rows[:, 0]))
    return Tags(Routing(comm, homes[:, 0]).forward(np.c_[homes[:, 1], rows[:, 1:]]), in_use)


def in_cell_order(numbering: Numbering, owned_rows: Any) -> Any:
    """Rows that belong to the owned cells, as this rank's slice in the order of the input."""
    comm, own = numbering.comm, numbering.cell_numbers()
    return Redistribution(comm, own, comm.allreduce(len(own))).to_slices(owned_rows)


def rows_of(cells: Indices, labels: Labels) -> Indices:
    """Turn a reader's labels, which give facets by their vertices, into rows of tags."""
    whole = np.insert(labels.cells, 1, WHOLE, axis=1)
    sides = sides_within(cells, labels.facets[:, 1:])
    return np.vstack([whole, np.column_stack([sides[:, :2], labels.facets[sides[:, 2], 0]])])


def sides_within(cells: Indices, faces: Indices) -> Indices:
    """Rows of a cell, a side, and a row of `faces` that has all the vertices of that side."""
    corners, vertices = cells.shape[1], np.unique(faces)
    if not len(faces):
        return NO_ROWS
    near = np.flatnonzero(np.isin(cells, vertices).sum(axis=1) >= corners - 1)

    def incidence(table: Indices, weights: Indices) -> sparse.csr_array:
        columns = np.searchsorted(vertices, table).clip(max=len(vertices) - 1)
        entries = np.where(vertices[columns] == table, weights, 0).ravel()
        arrays = (entries, columns.ravel(), np.arange(len(table) + 1) * table.shape[1])
        return sparse.csr_array(arrays, shape=(len(table), len(vertices)))

    members = incidence(faces, np.ones(faces.shape[1], dtype=np.int64))
    members.sum_duplicates()
    members.data[:] = 1
    # Each entry has a bit for each corner of the cell that lies in the face.
    bits = 1 << np.arange(corners)
    shared = (incidence(cells[near], bits) @ members.T).tocoo()
    hits, sides = np.nonzero(shared.data[:, None] == bits.sum() - bits)
    return np.column_stack([near[shared.row[hits]], sides, shared.col[hits]])


def refined_rows(comm: MPI.Intracomm, rows: Indices, fine_cells: Indices, times: int) -> Indices:
    """The rows for a mesh that was refined `times` times, given this rank's slice of its cells."""
    if not times:
        return rows
    rows = refined_rows(comm, rows, parent_cells(comm, fine_cells), times - 1)
    count = 2 ** (fine_cells.shape[1] - 1)
    cells, facets = rows[rows[:, 1] == WHOLE], rows[rows[:, 1] != WHOLE]
    cells = np.repeat(cells, count, axis=0)
    cells[:, 0] = count * cells[:, 0] + np.arange(len(cells)) % count

    numbers = count * facets[:, :1] + np.arange(count)
    children = fetched(comm, fine_cells, numbers)
    # The child at the opposite corner has just those nodes of its parent that are off the facet.
    far = children[np.arange(len(facets)), facets[:, 1]]
    is_off = (children[..., None] == far[:, None, None]).any(axis=3)
    row, child, side = np.nonzero(is_off & (is_off.sum(axis=2, keepdims=True) == 1))
    return np.vstack([cells, np.column_stack([numbers[row, child], side, facets[row, 2]])])
