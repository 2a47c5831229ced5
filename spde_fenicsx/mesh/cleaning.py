"""Checks a mesh's arrays, welds vertices, and drops the cells that cannot carry a field."""

from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..errors import Argument, InputError
from ..geometry import simplices
from ..parallel import Lookup, offset_of, raise_together
from ..readers.arrays import Labels, MeshArrays
from ..support.arrays import Floats, Indices
from ..support.points import LARGEST, require_point_numbers
from .repeats import first_rows, firsts_by_sorting, repeated_cells, repeated_points, weld_distance


class CleanMesh(NamedTuple):
    """A mesh that can carry a field, and what was found while cleaning it.

    Unused and welded points stay in the array, so that the others keep their row numbers.
    """

    points: Floats
    cells: Indices
    dropped: list[str]  # such as "3 repeated cells"
    coincident: int = 0  # vertices that lie on an earlier one; 0 if `weld` was given
    merged: Indices | None = None  # for each vertex, the row that it was welded to
    labels: Labels = Labels()
    folded: int = 0  # elements whose simplices overlap


def clean(mesh: MeshArrays, weld: bool | float | None = None) -> CleanMesh:
    """Weld and clean a whole mesh that one process holds. Its labels follow."""
    cleaned = _welded(mesh.points, mesh.cells, weld_distance(weld), weld)
    cells, (cell_tags, facets, names) = mesh.cells, mesh.labels
    if (merged := cleaned.merged) is not None:
        cells = merged[cells]
        facets = np.column_stack([facets[:, 0], merged.take(facets[:, 1:], mode="clip")])
    if len(cell_tags) and (kept := len(cleaned.cells)) < len(cells):
        # The tags of a repeated cell pass to the one that stays.
        places = firsts_by_sorting(np.sort(np.vstack([cleaned.cells, cells]), axis=1))[kept:]
        cell_tags = np.column_stack([places[cell_tags[:, 0]], cell_tags[:, 1]])
        cell_tags = cell_tags[cell_tags[:, 0] < kept]
    return cleaned._replace(labels=Labels(cell_tags, facets, names), folded=mesh.folded)


def _welded(points: Floats, cells: Indices, distance: float | None, weld: Any) -> CleanMesh:
    comm = MPI.COMM_SELF
    if distance is None:
        return clean_slices(comm, points, cells, is_cut_meant=weld is not None)
    cells = _checked_indices(comm, cells, len(points))
    _require_finite(comm, points, Lookup(comm, len(points), cells))
    merged, used = np.arange(len(points)), np.flatnonzero(np.bincount(cells.ravel()))
    merged[used] = used[first_rows(points[used], distance, is_weld=True)]
    cells, num_welded = merged[cells], int((merged != np.arange(len(merged))).sum())
    if distance and num_welded and simplices.of_cells(simplices.is_flat, points, cells).all():
        raise InputError(
            Argument("weld", weld),
            " collapses every cell. Use a distance well below the cells' size.",
        )
    mesh = clean_slices(comm, points, cells, is_cut_meant=True, num_welded=num_welded)
    return mesh._replace(merged=merged if num_welded else None)


def clean_slices(
    comm: MPI.Intracomm,
    points: Floats,
    cells: NDArray[Any],
    *,
    is_cut_meant: bool,
    num_welded: int = 0,
) -> CleanMesh:
    """Clean a mesh of which each rank holds a slice of the points and the cells. Collective.

    Coincident vertices cut the mesh. They are counted for a warning, unless `is_cut_meant` says
    that the user has passed `weld` and so knows of them.
    """
    num_points, num_cells = comm.allreduce(len(points)), comm.allreduce(len(cells))
    cells = _checked_indices(comm, cells, num_points)
    lookup = Lookup(comm, len(points), cells)
    _require_finite(comm, points, lookup)

    flat = simplices.of_cells(simplices.is_flat, lookup.fetch(points), lookup.places)
    if (num_flat := comm.allreduce(int(flat.sum()))) == num_cells:
        raise InputError(
            f"All {num_cells} cells have zero size. Check that they refer to the right points."
        )
    if num_flat:
        cells = cells[~flat]
    repeated = repeated_cells(comm, cells)
    if num_repeated := comm.allreduce(len(repeated)):
        cells = np.delete(cells, repeated, axis=0)

    is_used = np.zeros(len(points), dtype=bool)
    is_used[(Lookup(comm, len(points), cells) if num_flat else lookup).asked] = True
    counts = [
        (comm.allreduce(int((~is_used).sum())) - num_welded, "unused vertex", "unused vertices"),
        (num_repeated, "repeated cell", "repeated cells"),
        (num_flat, "cell of zero size", "cells of zero size"),
    ]
    dropped = [f"{n} {one if n == 1 else many}" for n, one, many in counts if n]
    if is_cut_meant:
        return CleanMesh(points, cells, dropped)
    coincident = repeated_points(comm, points.compress(is_used, axis=0))
    return CleanMesh(points, cells, dropped, comm.allreduce(len(coincident)))


def _checked_indices(comm: MPI.Intracomm, cells: NDArray[Any], num_points: int) -> Indices:
    extremes = comm.allgather([cells.min(), cells.max()] if len(cells) else [])
    least, most = np.min(everyone := np.concatenate(extremes)), np.max(everyone)
    first_row = offset_of(comm, len(cells))
    with raise_together(comm):
        if cells.dtype.kind == "f" or least < 0 or most >= num_points:
            advice = " Subtract 1 from cells." if (least, most) == (1, num_points) else ""
            require_point_numbers(cells, num_points, first_row, advice)
    return np.ascontiguousarray(cells, dtype=np.int64)


def _require_finite(comm: MPI.Intracomm, points: Floats, lookup: Lookup) -> None:
    """Refuse points that are not finite, unless no cell uses them."""
    first_row = offset_of(comm, len(points))
    with raise_together(comm):
        if not (is_sound := np.abs(points) < LARGEST).all():
            broken = lookup.asked[~is_sound.all(axis=1)[lookup.asked]]
            if len(broken):
                raise InputError(
                    f"Point {first_row + broken.min()} is at {points[broken.min()].tolist()}, but "
                    f"coordinates must be finite and below {LARGEST:g}. Mend it, or remove the "
                    "cells that use it."
                )
