"""XDMF. meshio takes only files with one grid and follows any link, so the grids are found here."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ....errors import InputError
from ... import files, markup
from ...arrays import MeshArrays, integers
from ...faults import broken, layer_advice, no_cells, shortened
from ...source import Source
from ..blocks import Block, concatenated, simplices, unusable
from .data_items import Items
from .hdf5 import StoredArray, StoredMesh, loaded

type Mesh = MeshArrays | StoredMesh

_NAMES = {"polyvertex": "vertex", "edge": "line", "tri": "triangle", "tet": "tetra"}
_WIDTHS = {"polyline": 2, "triangle": 3, "quadrilateral": 4, "tetrahedron": 4}


def read_xdmf(source: Source) -> MeshArrays:
    return loaded(_chosen(source))


def stored_mesh(path: Any, layer: Any) -> StoredMesh | None:
    """The file's mesh if each rank can read a share of it, and None otherwise.

    A fault also gives None, and is left for `read_file` to report.
    """
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        file = Path(path).expanduser()
        if files.format_suffix(file) in (".xdmf", ".xmf") and b"HDF" in (text := files.load(file)):
            mesh = _chosen(Source(file, text, layer=layer))
            return mesh if isinstance(mesh, StoredMesh) else None
    return None


def _chosen(source: Source) -> Mesh:
    root = markup.parse(source.content, "Xdmf")
    items = Items(root, source.path.parent)
    meshes = [found for domain in root.iter("Domain") for found in _meshes(domain, items)]
    if not meshes:
        raise no_cells()
    choice = layer_advice(name for name, _ in meshes)
    if source.layer is not None:
        meshes = [(name, mesh) for name, mesh in meshes if name == source.layer]
        if not meshes:
            raise InputError(f"it has no mesh {source.layer!r}. ", *choice, ".")
    width = max(_corners(mesh) for _, mesh in meshes)
    first, *others = [mesh for _, mesh in meshes if _corners(mesh) == width]
    if not all(_are_equal(first, other) for other in others):
        advice = ", after giving each Grid a Name of its own if it has none."
        raise InputError("it holds several meshes. ", *choice, advice)
    return first


def _corners(mesh: Mesh) -> int:
    return mesh.corners() if isinstance(mesh, StoredMesh) else mesh.cells.shape[1]


def _are_equal(first: Mesh, other: Mesh) -> bool:
    if isinstance(first, StoredMesh) and first == other:
        return True
    return all(map(np.array_equal, loaded(first), loaded(other)))


def _meshes(parent: Element, items: Items) -> Iterator[tuple[str, Mesh]]:
    """Each mesh below `parent`, with its name. Grids that only hold tags or values are skipped."""
    is_temporal = parent.get("CollectionType", "").lower() == "temporal"
    for grid in parent.findall("Grid"):
        topology, geometry = grid.find("Topology"), grid.find("Geometry")
        if topology is not None and geometry is not None:
            if (mesh := _mesh(items.resolved(topology), geometry, items)) is None:
                continue
            found = [(grid.get("Name", ""), mesh)]
        else:
            found = list(_meshes(grid, items))
            if len(found) > 1 and grid.get("GridType", "").lower() == "collection":
                found = [(grid.get("Name", ""), _union([loaded(mesh) for _, mesh in found]))]
        if found and is_temporal:
            yield parent.get("Name", ""), found[0][1]
            return
        yield from found


def _union(pieces: list[MeshArrays]) -> MeshArrays:
    points, cells = concatenated(pieces)
    if all(np.array_equal(piece.points, pieces[0].points) for piece in pieces):
        return MeshArrays(pieces[0].points, cells % len(pieces[0].points))
    return MeshArrays(points, cells)


def _mesh(topology: Element, geometry: Element, items: Items) -> Mesh | None:
    """A grid's mesh. It is not loaded yet if it is in HDF5 and has elements of only one type."""
    blocks, base = _blocks(topology, items), int(topology.get("BaseOffset", 0))
    if all(name == "vertex" for name, _ in blocks):
        return None
    coordinates = _coordinates(items.resolved(geometry), items)
    name, table = blocks[0]
    if all(isinstance(array, StoredArray) for array in (table, *coordinates)):
        return StoredMesh(tuple(coordinates), table, name, base)
    points = np.hstack([array[:] for array in coordinates])
    return simplices(points, [(name, integers(table[:]) - base) for name, table in blocks])


def _coordinates(geometry: Element, items: Items) -> list[Any]:
    kind = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
    arrays = [items.array(item) for item in geometry.findall("DataItem")]
    if kind in ("X", "XY", "XYZ"):
        return [arrays[0].reshape(-1, len(kind))]
    if kind in ("X_Y", "X_Y_Z"):
        if not 1 <= len(arrays) <= 3 or len({array.size for array in arrays}) > 1:
            raise broken("its geometry does not give every point the same coordinates")
        return [array.reshape(-1, 1) for array in arrays]
    raise InputError(
        f"its geometry has the type {shortened(kind)}. Save it as an unstructured grid."
    )


def _blocks(topology: Element, items: Items) -> list[Block]:
    kind = (topology.get("TopologyType") or topology.get("Type") or "").lower()
    if kind.endswith("mesh"):
        raise unusable("a structured grid")
    shape, _, nodes = kind.partition("_")
    if (name := _NAMES.get(shape, shape)) == "vertex":
        return []
    table = items.array(topology.findall("DataItem")[0])
    if kind == "mixed":
        from meshio.xdmf.common import translate_mixed_cells

        mixed = translate_mixed_cells(integers(table[:]).ravel())
        blocks = [(block.type, block.data) for block in mixed]
    else:
        stored = table.shape[-1] if len(table.shape) > 1 else _WIDTHS.get(shape, 1)
        width = int(topology.get("NodesPerElement") or nodes or stored)
        blocks = [(name, table.reshape(-1, width))]
    declared = topology.get("NumberOfElements")
    if declared and int(declared) != sum(len(cells) for _, cells in blocks):
        raise broken(f"its topology does not hold the {declared} cells that it declares")
    return blocks
