"""Domains from the user's own DOLFINx meshes."""

import dolfinx
import numpy as np

from ..errors import InputError
from ..geometry.simplices import is_flat
from ..support import checks
from .domain import Domain, plain_domain


def from_dolfinx(mesh: dolfinx.mesh.Mesh) -> Domain:
    """Make a domain on a DOLFINx mesh, keeping its partition and its communicator.

    Args:
        mesh: A mesh of straight intervals, triangles or tetrahedra, in double precision.

    Returns:
        The domain, with its nodes in the order of `mesh.geometry.input_global_indices`.

    Raises:
        InputError: If the mesh has no cells, cells of another kind, or cells of zero size.
    """
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError(f"mesh is {checks.shown(mesh)}, not a dolfinx.mesh.Mesh.")
    shapes = [cell_type.name for cell_type in mesh.topology._cpp_object.cell_types]
    if shapes not in (["interval"], ["triangle"], ["tetrahedron"]):
        raise InputError(
            f"The mesh has {' and '.join(shapes)} cells. Mesh the domain with intervals, "
            "triangles or tetrahedra."
        )
    if (degree := mesh.geometry.cmaps[0].degree) != 1:
        raise InputError(f"The mesh has curved cells of degree {degree}. Create it with degree 1.")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError(
            f"The mesh has {mesh.geometry.x.dtype} coordinates. Create it with dtype=np.float64."
        )
    if mesh.topology.index_map(mesh.topology.dim).size_global == 0:
        raise InputError("The mesh has no cells. Pass one that has.")
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0][:owned]]
    finite = np.isfinite(corners).all(axis=(1, 2))
    if broken := mesh.comm.allreduce(int((~finite).sum() + is_flat(corners[finite]).sum())):
        raise InputError(
            f"{broken} cells of the mesh have zero size or coordinates that are not finite. "
            "Mend them, or use domains.from_arrays, which drops cells of zero size."
        )
    return plain_domain(mesh.comm, mesh)
