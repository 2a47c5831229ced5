"""The Matérn field that a model has in each cell, with the mean of the corners' coefficients."""

from typing import Any

import numpy as np

from ..domains.domain import geometry_of
from ..errors import Argument, InputError
from ..fem.coefficients import Coefficient
from ..inference.subcell import Subcell, subcell_at
from ..mesh.basis import Placement
from ..parallel import fetched, raise_together
from ..support.arrays import Floats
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
        nodal = geometry.numbering.to_nodes(coefficient.at_dofs())
        return fetched(geometry.comm, nodal, corners).mean(axis=1)

    points = fetched(geometry.comm, geometry.numbering.points, corners)
    edges = points[:, 1:] - points[:, :1]
    edges[placement.is_at_node] = np.eye(dim, points.shape[2])
    grams: Floats = edges @ edges.mT
    stretch = np.nan_to_num(placement.arcs**2 / grams[:, 0, 0], nan=1)
    if (H := model.operator.H) and H.shape:
        tensor = in_cells(H)
        if geometry.frame.surface is not None:  # it is given in east and north
            axes = geometry.frame.axes(points.mean(axis=1))
            tensor = axes @ tensor @ axes.mT
        along = np.where(
            placement.is_at_node[:, None, None], np.eye(dim), edges @ tensor @ edges.mT
        )
        grams = grams @ np.linalg.solve(along, grams)
    elif H:
        stretch = stretch / in_cells(H)
    grams = grams * (stretch * in_cells(model.operator.kappa) ** 2)[:, None, None]
    sigmas = in_cells(matern_parameters(model)["sigma"])
    with raise_together(geometry.comm):  # the first use builds a kernel
        return subcell_at(placement, model.nu, grams, sigmas)
