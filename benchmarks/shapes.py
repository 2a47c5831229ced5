"""Makes the benchmark's meshes. Each function takes the number of nodes to aim for.

The package is imported late, so that it does not count towards a peer's memory.
"""

import math
from functools import partial

import numpy as np

from . import data

Arrays = dict[str, np.ndarray]

ROAD_NODES = 940_000
_ROAD_WIDTH = 0.5  # in metres, which gives ROAD_NODES


def _unit_box(dim: int, edge: float) -> Arrays:
    """Mesh at the final size: refining a coarse mesh would give every library regular patches."""
    from spde_fenicsx.runtime.gmsh_session import gmsh_model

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


def from_file(name: str, nodes: int) -> Arrays:
    """The whole mesh in the file's order of nodes, or a patch of so many around the first."""
    import spde_fenicsx as spde

    domain = spde.domains.read(data.path(name))
    geometry = domain.mesh.geometry
    cells = geometry.input_global_indices[geometry.dofmaps[0]]
    is_near = np.arange(domain.num_nodes) == 0
    while True:
        is_kept = is_near[cells].any(axis=1) | (nodes >= domain.num_nodes)
        is_near[cells[is_kept]] = True
        if is_near.sum() >= min(nodes, domain.num_nodes):
            break
    return {"points": domain.points[is_near], "cells": (np.cumsum(is_near) - 1)[cells[is_kept]]}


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


_MESH_FILES = {"armadillo": data.ARMADILLO, "rear_case": data.REAR_CASE, "channel": data.CHANNEL}
FILES = {**_MESH_FILES, "roads": data.ROADS}
MAKERS = {
    "square": square,
    "cube": cube,
    "roads": roads,
    **{shape: partial(from_file, name) for shape, name in _MESH_FILES.items()},
}
