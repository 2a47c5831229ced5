"""Meshes of the unit square and cube with every kind of element, made by gmsh or by hand."""

from itertools import combinations

import numpy as np

from spde_fenicsx.runtime.gmsh_session import gmsh_model


def sizes(points, cells):
    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    return (
        np.sqrt(np.linalg.det(sides @ sides.swapaxes(1, 2)).clip(0)) / [1, 1, 2, 6][len(sides[0])]
    )


def outer_size(points, cells):
    """The size of the facets that have only one cell. Cells that do not fit add to it."""
    corners = cells.shape[1]
    facets = np.sort(cells[:, [*combinations(range(corners), corners - 1)]], axis=2)
    facets, counts = np.unique(facets.reshape(-1, corners - 1), axis=0, return_counts=True)
    assert counts.max() <= 2
    return sizes(points, facets[counts == 1]).sum()


def boxes(per_side, dim):
    """The points of a regular grid, and its quadrilaterals or hexahedra in VTK's order."""
    numbers = np.arange((per_side + 1) ** dim).reshape((per_side + 1,) * dim)
    windows = np.lib.stride_tricks.sliding_window_view(numbers, (2,) * dim).reshape(-1, 2**dim)
    points = np.indices(numbers.shape).reshape(dim, -1).T / per_side
    return points, windows[:, [0, 1, 3, 2, 4, 5, 7, 6][: 2**dim]]


def save_mixed_cube(path, options):
    """Hexahedra and wedges in the lower half of the cube, pyramids and tetrahedra in the upper."""
    with gmsh_model({"Mesh.MeshSizeMin": 0.5, "Mesh.MeshSizeMax": 0.5, **options}) as gmsh:
        geo = gmsh.model.geo
        line = geo.extrude([(0, geo.addPoint(0, 0, 0))], 0, 1, 0, [2])[1]
        far, left, *_ = geo.extrude([line], 0.5, 0, 0, [1], recombine=True)
        right = geo.extrude([far], 0.5, 0, 0, [1])[1]
        lower = geo.extrude([left, right], 0, 0, 0.5, [2], recombine=True)
        upper = geo.extrude([lower[0], lower[6]], 0, 0, 0.5)
        geo.synchronize()
        gmsh.model.addPhysicalGroup(3, [lower[1][1], lower[7][1]], 4, "clay")
        gmsh.model.addPhysicalGroup(3, [upper[1][1], upper[7][1]], 9, "grès #1")
        gmsh.model.addPhysicalGroup(2, [left[1], right[1]], 4, "bottom")
        gmsh.model.addPhysicalGroup(2, [lower[0][1], lower[6][1]], 2)
        gmsh.model.mesh.generate(3)
        assert len(gmsh.model.mesh.getElementTypes(3)) == 4
        gmsh.write(str(path))
        return len(gmsh.model.mesh.getNodes()[0])
