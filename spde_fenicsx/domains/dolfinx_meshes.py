"""Domains from the user's own DOLFINx meshes."""

from typing import Any

import dolfinx
import numpy as np

from ..errors import InputError
from ..geometry.simplices import is_flat, of_cells
from ..mesh.geometry import Geometry
from ..mesh.hosts import Pieces, is_simplicial, pieces_of
from ..mesh.numbering import Numbering
from ..mesh.restriction import with_input_indices
from ..mesh.tags import NO_ROWS, placed_tags, rows_of
from ..parallel import Redistribution, allgather, raise_together, require_agreement
from ..readers.arrays import Labels, Names, inherited
from ..support import checks
from ..support.arrays import Indices
from ..support.types import DolfinxMesh
from .arrays import warn_of_folds
from .domain import Domain


def from_dolfinx(
    mesh: DolfinxMesh,
    *,
    cell_tags: dolfinx.mesh.MeshTags | None = None,
    facet_tags: dolfinx.mesh.MeshTags | None = None,
) -> Domain:
    """Make a domain on a DOLFINx mesh, keeping its nodes and its communicator.

    A mesh of straight intervals, triangles or tetrahedra becomes `domain.mesh` itself, with its
    partition. Other cells are split into those shapes. In both cases, `Domain.to_function` gives a
    function on your mesh, and you may define coefficients on your mesh.

    Args:
        mesh: A `dolfinx.mesh.Mesh` in double precision, whose cells have one shape and any degree.
            It may also be the `MeshData` of `dolfinx.io.gmsh`, whose tags and names are then used.
        cell_tags: The `MeshTags` that mark cells of this mesh with integers.
        facet_tags: The `MeshTags` that mark facets of this mesh with integers.

    Returns:
        The domain, with its nodes in the order of `mesh.geometry.input_global_indices`.

    Raises:
        InputError: If the mesh is empty, is not in double precision, or has cells of several shapes
            or of zero size, or if the tags do not belong to it.
    """
    groups = getattr(mesh, "physical_groups", None)
    if groups is not None:
        cell_tags = mesh.cell_tags if cell_tags is None else cell_tags
        facet_tags = mesh.facet_tags if facet_tags is None else facet_tags
        mesh = mesh.mesh
    _require_usable(mesh)
    comm, dim, pieces = mesh.comm, mesh.topology.dim, pieces_of(mesh)
    with np.errstate(all="ignore"):
        is_broken = of_cells(
            lambda x: ~np.isfinite(x).all(axis=(1, 2)) | is_flat(x), mesh.geometry.x, pieces.corners
        )
    if broken := comm.allreduce(len(np.unique(pieces.parents[is_broken]))):
        raise InputError(
            f"{broken} cells of the mesh have zero size or coordinates that are not finite. "
            "Mend them, or use domains.from_arrays, which drops cells of zero size."
        )
    warn_of_folds(pieces.folded)
    rows = _tag_rows(mesh, pieces, cell_tags, facet_tags)
    numbering = host = Numbering(comm, mesh)
    if not is_simplicial(mesh):
        in_order = Redistribution(comm, pieces.numbers, comm.allreduce(len(pieces.numbers)))
        cells = in_order.to_slices(_input_indices(mesh)[pieces.corners])
        numbering = with_input_indices(comm, host.points, host.input_indices, cells, host)
    names: Names = {
        kind: {int(tag): name for name, (own, tag) in (groups or {}).items() if own == wanted}
        for kind, wanted in [("cells", dim), ("facets", dim - 1)]
    }
    return Domain(Geometry(numbering), tags=placed_tags(numbering, rows, names))


def _require_usable(mesh: Any) -> None:
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError(f"mesh is {checks.shown(mesh)}, not a dolfinx.mesh.Mesh.")
    shapes = [cell_type.name for cell_type in mesh.topology._cpp_object.cell_types]
    if len(shapes) != 1 or shapes == ["point"]:
        raise InputError(
            f"The mesh has {' and '.join(shapes)} cells, but needs cells of one shape that have a "
            "size. Pass a mixed mesh to domains.from_arrays, or read it from its file."
        )
    if mesh.geometry.x.dtype != np.float64:
        raise InputError(
            f"The mesh has {mesh.geometry.x.dtype} coordinates. Create it with dtype=np.float64."
        )
    if mesh.topology.index_map(mesh.topology.dim).size_global == 0:
        raise InputError("The mesh has no cells. Pass one that has.")


def _input_indices(mesh: dolfinx.mesh.Mesh) -> Indices:
    return np.asarray(mesh.geometry.input_global_indices, dtype=np.int64)


def _tag_rows(mesh: dolfinx.mesh.Mesh, pieces: Pieces, cell_tags: Any, facet_tags: Any) -> Indices:
    """The user's `MeshTags` as the rows that `mesh/tags.py` describes."""
    comm, dim = mesh.comm, mesh.topology.dim
    require_agreement(comm, **{"The lack of tags": (cell_tags is None, facet_tags is None)})
    if cell_tags is None and facet_tags is None:
        return NO_ROWS
    with raise_together(comm):
        _require_own("cell_tags", cell_tags, mesh, dim)
        _require_own("facet_tags", facet_tags, mesh, dim - 1)
    labels = Labels()
    if cell_tags is not None:
        labels = labels._replace(cells=inherited(pieces.parents, _pairs(cell_tags)))
    if facet_tags is not None:
        mesh.topology.create_connectivity(dim - 1, dim)
        mesh.topology.create_connectivity(dim, dim - 1)
        nodes = dolfinx.mesh.entities_to_geometry(mesh, dim - 1, facet_tags.indices)
        faces = np.column_stack([facet_tags.values, _input_indices(mesh)[nodes]]).astype(np.int64)
        # A facet between two ranks may be tagged on only one of them.
        labels = labels._replace(facets=allgather(comm, faces))
    rows = rows_of(_input_indices(mesh)[pieces.corners], labels)
    rows[:, 0] = pieces.numbers[rows[:, 0]]
    return rows


def _pairs(tags: dolfinx.mesh.MeshTags) -> Indices:
    return np.column_stack([tags.indices, tags.values]).astype(np.int64)


def _require_own(name: str, tags: Any, mesh: dolfinx.mesh.Mesh, dim: int) -> None:
    if tags is None:
        return
    if not isinstance(tags, dolfinx.mesh.MeshTags):
        raise InputError(f"{name} is {checks.shown(tags)}, not a dolfinx.mesh.MeshTags.")
    if getattr(tags.topology, "_cpp_object", tags.topology) is not mesh.topology._cpp_object:
        raise InputError(f"{name} belongs to another mesh. Pass the tags of this one.")
    if tags.dim != dim:
        raise InputError(
            f"{name} marks entities of dimension {tags.dim}, but here they must have {dim}."
        )
    if (tags.values != np.floor(tags.values)).any():
        raise InputError(f"{name} has values that are no integers. Number the parts instead.")
