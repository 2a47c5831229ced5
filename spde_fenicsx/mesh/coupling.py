"""Takes standard normal noise on a refined mesh to standard normal noise on the coarser one.

With the lumped mass C of the fine mesh and the interpolation P from the coarse one,

    R = diag(PᵀC1)^(−½) Pᵀ C^½,        z_coarse = (RRᵀ)^(−½) R z_fine.

R alone restricts the load, which loses variance with a lumped mass. The second factor makes it the
nearest matrix with orthonormal rows, so that the coarse noise is exactly white.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np
from mpi4py import MPI
from numpy.polynomial import Chebyshev
from scipy import sparse

from ..parallel import Lookup, Routing, own_range, slice_bounds
from ..support.arrays import Floats, Indices
from .geometry import Geometry, lumped
from .refinement import families

_ACCURACY = 1e-14
_COLUMNS = 16  # samples that are coarsened at a time


class _Step:
    """The coupling across one halving. `cells` and `mass` are slices for the coarser mesh."""

    def __init__(self, comm: MPI.Intracomm, fine_cells: Indices, fine_mass: Floats) -> None:
        nodes = families(comm, fine_cells)
        self.cells = np.diagonal(nodes, axis1=1, axis2=2).copy()
        start, stop = own_range(comm, comm.allreduce(int(self.cells.max(initial=0)), MPI.MAX) + 1)
        ends = _ends(comm, nodes, comm.allreduce(len(fine_mass)))
        self._lookup = lookup = Lookup(comm, stop - start, ends)
        self._sum = _summation(lookup, stop - start)

        # An old node has itself as both ends, so that its two halves add up.
        arrays = (np.full(ends.size, 0.5), lookup.places.ravel(), 2 * np.arange(len(ends) + 1))
        interpolation = sparse.csr_array(arrays, shape=(len(ends), len(lookup.rows)))
        self.mass = self._summed(interpolation.T @ fine_mass)
        scales = lookup.fetch(self.mass) ** -0.5
        self._restriction = sparse.csr_array(
            sparse.diags_array(scales) @ interpolation.T @ sparse.diags_array(fine_mass**0.5)
        )
        self._gram = self._restriction @ self._restriction.T

        # The spectrum of RRᵀ lies between 1 and the least share of an old node in its coarse mass.
        is_old = ends[:, 0] == ends[:, 1]
        shares = fine_mass[is_old] * scales[lookup.places[is_old, 0]] ** 2
        self._lower = min(comm.allreduce(float(shares.min(initial=1)), op=MPI.MIN), 0.5)
        root = math.sqrt(self._lower)
        degree = math.ceil(math.log(_ACCURACY) / math.log((1 - root) / (1 + root)))
        self._terms = Chebyshev.interpolate(lambda x: x**-0.5, degree, [self._lower, 1]).coef

    def applied(self, columns: Floats) -> Floats:
        """(RRᵀ)^(−½) R z for each column z, by Clenshaw's recurrence for a Chebyshev series."""
        load = self._summed(self._restriction @ columns)
        later, last = np.zeros_like(load), self._terms[-1] * load
        for term in self._terms[-2:0:-1]:
            later, last = last, term * load + 2 * self._shifted(last) - later
        return self._terms[0] * load + self._shifted(last) - later

    def _shifted(self, columns: Floats) -> Floats:
        """The product with RRᵀ, whose spectrum is mapped onto [−1, 1]."""
        product = self._summed(self._gram @ self._lookup.fetch(columns))
        return (2 * product - (1 + self._lower) * columns) / (1 - self._lower)

    def _summed(self, parts: Floats) -> Floats:
        return self._sum @ self._lookup.forward(parts)


def _summation(lookup: Lookup, held: int) -> sparse.csr_array:
    """The matrix that adds up what all ranks send for each of this rank's rows."""
    count = len(lookup.asked)
    return sparse.csr_array((np.ones(count), (lookup.asked, np.arange(count))), (held, count))


def _ends(comm: MPI.Intracomm, nodes: Indices, num_nodes: int) -> Indices:
    """For this rank's slice of the fine nodes, the two coarse nodes that each lies between."""
    first, second = np.triu_indices(nodes.shape[1], 1)
    triples = [nodes[:, first, second], nodes[:, first, first], nodes[:, second, second]]
    rows = np.stack(triples, axis=2).reshape(-1, 3)
    ranks = np.searchsorted(slice_bounds(num_nodes, comm.size), rows[:, 0], side="right") - 1
    rows = Routing(comm, ranks).forward(rows)
    start, stop = own_range(comm, num_nodes)
    ends = np.repeat(np.arange(start, stop), 2).reshape(-1, 2)
    ends[rows[:, 0] - start] = rows[:, 1:]
    return ends


def _lumped_mass(geometry: Geometry, weights: Floats | float) -> Floats:
    numbering, sizes = geometry.numbering, geometry.owned_sizes() * weights
    cells = numbering.local_nodes[numbering.space.dofmap.list[: len(sizes)]]
    lookup = Lookup(geometry.comm, len(numbering.points), cells)
    return _summation(lookup, len(numbering.points)) @ lookup.forward(lumped(lookup.places, sizes))


_steps: WeakKeyDictionary[object, list[_Step]] = WeakKeyDictionary()


def coarsened(
    geometry: Geometry, noise: Floats, times: int, weighted: tuple[object, Floats] | None = None
) -> Floats:
    """Rows of nodal noise, taken to the mesh that is `times` halvings coarser. Collective.

    If a model's mass has a weight on each owned cell, as with a barrier, `weighted` holds that
    model and the weights. The set-up is then kept with the model, and not with the geometry.
    """
    if not times:
        return noise
    owner, weights = weighted or (geometry, 1.0)
    steps = _steps.setdefault(owner, [])
    if not steps:
        steps.append(_Step(geometry.comm, geometry.cells, _lumped_mass(geometry, weights)))
    while len(steps) < times:
        steps.append(_Step(geometry.comm, steps[-1].cells, steps[-1].mass))
    result = np.empty((len(noise), len(steps[times - 1].mass)))
    for first in range(0, len(noise), _COLUMNS):
        columns = np.ascontiguousarray(noise[first : first + _COLUMNS].T)
        for step in steps[:times]:
            columns = step.applied(columns)
        result[first : first + _COLUMNS] = columns.T
    return result
