"""Makes the benchmark's meshes. Each function takes the number of nodes to aim for.

The package is imported late, so that it does not count towards a peer's memory.
"""

import math

import numpy as np

from . import data

Arrays = dict[str, np.ndarray]

ROAD_NODES = 940_000
_ROAD_WIDTH = 0.5  # in metres, which gives ROAD_NODES


def _unit_box(dim: int, edge: float) -> Arrays:
    """Mesh at the final size: refining a coarse mesh would give every library regular patches."""
    from spde_fenicsx.gmsh_session import gmsh_model

    with gmsh_model({"Mesh.MeshSizeMin": edge, "Mesh.MeshSizeMax": edge}) as gmsh:
        add = gmsh.model.occ.addRectangle if dim == 2 else gmsh.model.occ.addBox
        add(0, 0, 0, *[1] * dim)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(dim)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        _, _, (corner_tags,) = gmsh.model.mesh.getElements(dim)
    row_of_tag = np.empty(int(tags.max()) + 1, dtype=np.int64)
    row_of_tag[tags] = np.arange(len(tags))
    return {
        "points": coordinates.reshape(-1, 3)[:, :dim].copy(),
        "cells": row_of_tag[corner_tags].reshape(-1, dim + 1),
    }


def square(nodes: int) -> Arrays:
    return _unit_box(2, math.sqrt(2 / (math.sqrt(3) * nodes)))


def cube(nodes: int) -> Arrays:
    # Fitted to gmsh's node counts; the offset stands for the denser faces.
    return _unit_box(3, 1 / (math.cbrt(nodes / 0.7) - 2))


def armadillo(nodes: int) -> Arrays:
    """The whole scan, or the patch of so many nodes around its first."""
    from spde_fenicsx.readers import read_file

    scan = read_file(data.path(data.ARMADILLO))
    is_near = np.zeros(len(scan.points), dtype=bool)
    is_near[0] = True
    while is_near.sum() < min(nodes, len(is_near)):
        cells = scan.cells[is_near[scan.cells].any(axis=1)]
        is_near[cells] = True
    return {"points": scan.points[is_near], "cells": (np.cumsum(is_near) - 1)[cells]}


def roads(nodes: int) -> Arrays:
    """The nodes of our graph domain, and the arc lengths of its cells."""
    from scipy.sparse import triu

    import spde_fenicsx as spde

    width = _ROAD_WIDTH * ROAD_NODES / nodes
    domain = spde.domains.read(data.path(data.ROADS), h=width)
    links = triu(spde.Field(domain, beta=1, kappa=0.1 / width).matrices().stiffness, 1)
    return {
        "points": domain.points,
        "cells": np.column_stack([links.row, links.col]).astype(np.int64),
        "lengths": -1 / links.data,
        "width": np.array(width),
    }


MAKERS = {"square": square, "cube": cube, "armadillo": armadillo, "roads": roads}
FILES = {"armadillo": data.ARMADILLO, "roads": data.ROADS}
