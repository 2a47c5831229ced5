"""The variance inside the cells of a model whose coefficients vary in space.

Within one cell the model is taken as a Matérn field, with the mean of the corners' coefficients.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..coordinates.frame import Frame
from ..domains.domain import geometry_of
from ..errors import Argument, InputError
from ..fem.coefficients import Coefficient
from ..fem.quadrature import VERTEX
from ..inference.subcell import Subcell, subcell_at
from ..mesh.basis import Placement
from ..mesh.geometry import Geometry
from ..parallel import fetched, raise_together, reduced
from ..support.arrays import Floats, Indices
from ..support.points import norms
from .model import Model, matern_parameters


def model_subcell(model: Model, placement: Placement) -> Subcell:
    """The variance inside the cells of some points. Collective."""
    if model.nu <= 0:
        raise InputError(
            Argument("subcell", True),
            f" needs a field with a finite variance, but nu is {model.nu:g}. Use a larger beta.",
        )
    geometry, dim = geometry_of(model.domain), model.domain.dim
    # If the points are all the nodes, they have no cells, and any shape will do.
    corners = np.broadcast_to(placement.corners, (len(placement), dim + 1))

    def in_cells(coefficient: Coefficient) -> Any:
        if coefficient.is_constant:
            return np.asarray(coefficient.at_dofs())[None]
        if coefficient.may_jump:
            return _of_own_cells(geometry, placement, coefficient.at(VERTEX).mean(axis=1))
        nodal = geometry.numbering.to_nodes(coefficient.at_dofs())
        return fetched(geometry.comm, nodal, corners).mean(axis=1)

    points = fetched(geometry.comm, geometry.numbering.points, corners)
    H, is_in_cell = model.operator.H, ~placement.is_at_node
    tensors = np.broadcast_to(in_cells(H), (len(points), *H.shape))[is_in_cell] if H else None
    grams = np.tile(np.eye(dim), (len(points), 1, 1))
    grams[is_in_cell] = metric_grams(geometry.frame, points[is_in_cell], tensors)
    chords = np.where(is_in_cell, norms(points[:, 1] - points[:, 0]), 1)
    stretch = np.nan_to_num(placement.arcs / chords, nan=1) ** 2
    kappa = in_cells(model.operator.kappa)
    if barrier := model.operator.barrier:
        shortening = np.where(barrier.land, 1 / model.operator.barrier_fraction, 1)
        kappa = kappa * _of_own_cells(geometry, placement, shortening)
    grams = grams * (stretch * kappa**2)[:, None, None]
    sigmas = in_cells(matern_parameters(model)["sigma"])
    with raise_together(geometry.comm):  # the first use builds a kernel
        return subcell_at(placement, model.nu, grams, sigmas)


def metric_grams(frame: Frame, corners: Floats, H: Floats | None) -> Floats:
    """The inner products of the edges at each cell's first corner, in the metric H⁻¹.

    `H` has a scalar or a tensor for each cell, or one for all.
    """
    edges = corners[:, 1:] - corners[:, :1]
    if H is None or H.ndim == 1:
        return edges @ edges.mT / (1 if H is None else H[:, None, None])
    if frame.surface is not None:  # it is given in east and north
        axes = frame.axes(corners.mean(axis=1))
        H = axes @ H @ axes.mT
    basis, triangles = np.linalg.qr(edges.mT)
    return triangles.mT @ np.linalg.solve(basis.mT @ H @ basis, triangles)


def _of_own_cells(geometry: Geometry, placement: Placement, values: Floats) -> Floats:
    """For each point, the mean of the `values` of the cells that have all its corners."""
    numbering, count = geometry.numbering, geometry.num_owned_cells

    def incidence(table: Indices) -> sparse.csr_array:
        starts = np.arange(len(table) + 1) * table.shape[1]
        arrays = (np.ones(table.size, dtype=np.int8), table.ravel(), starts)
        return sparse.csr_array(arrays, (len(table), numbering.num_nodes))

    cells = incidence(numbering.local_nodes[numbering.space.dofmap.list[:count]])
    matches = (incidence(placement.corners) @ cells.T) == placement.corners.shape[1]
    rows = values[:count].reshape(count, math.prod(values.shape[1:]))
    sums = reduced(geometry.comm, matches @ np.c_[np.ones(count), rows])
    return (sums[:, 1:] / sums[:, :1]).reshape(-1, *values.shape[1:])
