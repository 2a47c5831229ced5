"""Finds points among cells that are spread over the ranks. Every rank gets the whole answer."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from mpi4py import MPI

from ..coordinates.frame import PLAIN, Frame
from ..errors import RowError, listed
from ..parallel import reduced
from ..surfaces.coordinates import Floats, Indices
from ..surfaces.search import CellSearch, Hits

_NO_CELL = np.iinfo(np.int64).max
_ONE, _SEVERAL = "The point in {rows}", "The points in {rows} are outside. The first"
_CHECK = "Check the coordinates and their units"


@dataclass(frozen=True)
class Located:
    """For each point, the corners of its cell and its barycentric weights."""

    corners: Indices
    weights: Floats
    scores: Floats  # infinite where no cell was found

    @classmethod
    def nowhere(cls, count: int, corners: int) -> "Located":
        shape = (count, corners)
        return cls(np.zeros(shape, dtype=np.int64), np.zeros(shape), np.full(count, np.inf))

    def missing(self) -> Indices:
        return np.flatnonzero(np.isinf(self.scores))

    def fill(self, rows: Indices, other: "Located") -> None:
        self.corners[rows], self.weights[rows] = other.corners, other.weights
        self.scores[rows] = other.scores


class Locator:
    """Of equally good cells the one with the lowest number wins, on whichever rank it is.

    `search` holds this rank's cells in the order of their `numbers`, and `corners` is what each
    gives as its answer.
    """

    def __init__(
        self, comm: MPI.Intracomm, search: CellSearch, numbers: Indices, corners: Indices
    ) -> None:
        self._comm, self._search = comm, search
        self._numbers, self._corners = numbers, corners

    def within(self, points: Floats, distance: float) -> Located:
        """The cell that holds each point, or else the nearest one within `distance`."""
        located = self._agreed(self._search.holding(points))
        if distance > 0 and len(rows := located.missing()):
            located.fill(rows, self._agreed(self._search.nearest(points[rows], distance)))
        return located

    def along(self, points: Floats, units: Floats, slack: float, reach: float = 0) -> Located:
        return self._agreed(self._search.along(points, units, slack, reach))

    def distance(self, point: Floats) -> float:
        return self._comm.allreduce(float(self._search.nearest(point[None]).scores[0]), op=MPI.MIN)

    def _agreed(self, hits: Hits) -> Located:
        comm = self._comm
        scores = reduced(comm, hits.scores, MPI.MIN)
        rows = np.flatnonzero((hits.scores == scores) & np.isfinite(scores))
        numbers = np.full(len(scores), _NO_CELL)
        numbers[rows] = self._numbers[hits.cells[rows]]
        rows = rows[reduced(comm, numbers, MPI.MIN)[rows] == numbers[rows]]
        corners = np.zeros((len(scores), self._corners.shape[1]), dtype=np.int64)
        weights = np.zeros_like(hits.weights)
        corners[rows], weights[rows] = self._corners[hits.cells[rows]], hits.weights[rows]
        return Located(reduced(comm, corners), reduced(comm, weights), scores)


class _SeveralOutside(RowError):
    """For an array, the message sets the row that it describes apart from the others."""

    def __str__(self) -> str:
        first, *others = self.rows
        more = f"{len(others)} more {'points are' if len(others) > 1 else 'point is'} outside too"
        text = self.template.replace(_SEVERAL, f"The point in row {first}")
        return text.replace(_CHECK, f"{more}, in {listed('row', others)}. {_CHECK}")


def refuse(rows: Indices, fault: str, max_distance: float | None, frame: Frame = PLAIN) -> NoReturn:
    """Refuse the points in `rows`, the first of which has the given `fault`."""
    cure = "pass max_distance to take the nearest point of the domain within that distance"
    if max_distance is not None:
        cure = f"raise max_distance, which is {frame.length(max_distance)}"
    kind, opening = (_SeveralOutside, _SEVERAL) if len(rows) > 1 else (RowError, _ONE)
    raise kind(f"{opening}, {fault}. {_CHECK}, or {cure}.", rows)


def outside(point: Floats, distance: float, what: str = "the domain") -> str:
    return f"{point.tolist()}, lies at a distance of {distance:.6g} from {what}"
