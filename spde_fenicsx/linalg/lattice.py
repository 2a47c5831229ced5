"""Any function of the stencil on a whole grid, by the transforms that diagonalise it.

Scaled by the trapezoid mass, the second difference along an axis has the eigenvalues 2 − 2 cos θ.
Its eigenvectors are cosines for a Neumann boundary, sines for a Dirichlet one, and Hartley's
cos + sin for a periodic one. Each of the three transforms is its own inverse.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from mpi4py import MPI
from scipy import fft

from ..parallel import Redistribution, own_range, slice_bounds
from ..runtime.teams import team_size
from ..support.arrays import Floats, Indices
from .cosines import Cosines, suits_kernel
from .reporting import Report

# A block holds about this many values on each rank, but at least one column.
_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class Lattice:
    """The operator `reaction` + Σ `couplings` · second differences, on nodes in C order."""

    sides: tuple[int, ...]
    couplings: tuple[float, ...]
    reaction: float
    boundary: str  # "neumann", "dirichlet" or "periodic"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the unknowns, which leave out pinned nodes and periodic copies."""
        lost = {"neumann": 0, "periodic": 1, "dirichlet": 2}[self.boundary]
        return tuple(side - lost for side in self.sides)

    @property
    def needs_scipy(self) -> bool:
        return self.boundary != "neumann" or not all(suits_kernel(side - 1) for side in self.sides)

    def places(self, nodes: Indices) -> Indices:
        """The place of some free nodes among the unknowns, in C order."""
        if self.boundary == "neumann":
            return nodes
        indices = np.array(np.unravel_index(nodes, self.sides)) - (self.boundary == "dirichlet")
        return np.ravel_multi_index(tuple(indices), self.shape, mode="wrap")

    def eigenvalues(self, axis: int) -> Floats:
        numbers = np.arange(self.shape[axis]) + (self.boundary == "dirichlet")
        turn = math.pi if self.boundary == "periodic" else math.pi / 2
        return 4 * self.couplings[axis] * np.sin(turn * numbers / (self.sides[axis] - 1)) ** 2


class _InPlace:
    """A `Redistribution` within one rank, where only the first lines of a grid are out of order."""

    def __init__(self, places: Indices) -> None:
        self._moved = np.flatnonzero(places != np.arange(len(places)))
        self._places = places[self._moved]

    def to_slices(self, rows: Floats) -> Floats:
        rows[self._places] = rows[self._moved]
        return rows

    def from_slices(self, rows: Floats) -> Floats:
        rows[self._moved] = rows[self._places]
        return rows


class LatticeSolver:
    """Applies `function` of the operator to vectors with one row for each of `nodes`. Collective.

    The ranks first hold slabs across the first axis, and then whole lines along it.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        lattice: Lattice,
        nodes: Indices,
        function: Callable[[Floats], Floats],
    ) -> None:
        self._lattice, self._cosines, shape = lattice, Cosines(comm), lattice.shape
        total, lines = math.prod(shape), math.prod(shape[1:])
        self.block_size = min(max(_BLOCK_VALUES * comm.size // total, 1), 64)

        def sent(places: Indices, keys: Indices, count: int) -> Redistribution | _InPlace:
            if comm.size == 1:
                return _InPlace(places)
            owners = np.searchsorted(slice_bounds(count, comm.size), keys, side="right") - 1
            return Redistribution(comm, owners * total + places, comm.size * total)

        places = lattice.places(nodes)
        self._to_slabs = sent(places, places // lines, shape[0])
        first, stop = own_range(comm, shape[0])
        places = np.arange(first * lines, stop * lines)
        self._to_lines = sent(places, places % lines, lines)
        self._slabs = (stop - first, *shape[1:])

        others = reduce(np.add.outer, map(lattice.eigenvalues, range(1, len(shape))), np.zeros(1))
        own = others.ravel()[slice(*own_range(comm, lines))]
        self._gains = function(np.add.outer(lattice.reaction + lattice.eigenvalues(0), own))

    def apply(self, block: Floats, report: Report) -> Floats:
        count = block.shape[1]

        def across(rows: Floats) -> Floats:
            values = rows.reshape(*self._slabs, count)
            for axis in range(1, len(self._slabs)):
                values = self._transformed(values, axis)
            return values.reshape(-1, count)

        rows = across(self._to_slabs.to_slices(block))
        rows = self._to_lines.to_slices(rows)
        modes = self._transformed(rows.reshape(*self._gains.shape, count), 0)
        modes *= self._gains[..., None]
        rows = self._transformed(modes, 0).reshape(-1, count)
        rows = across(self._to_lines.from_slices(rows))
        report(1)
        return self._to_slabs.from_slices(rows)

    def _transformed(self, values: Floats, axis: int) -> Floats:
        """The boundary's transform along one axis. It may overwrite the values."""
        if self._lattice.boundary == "neumann":
            return self._cosines(values, axis)
        options = {"axis": axis, "norm": "ortho", "workers": team_size(1e-8 * values.size)}
        if self._lattice.boundary == "dirichlet":
            return fft.dst(values, 1, overwrite_x=True, **options)
        spectrum = fft.fft(values, **options)
        return spectrum.real - spectrum.imag
