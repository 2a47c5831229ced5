"""Finds the mesh among the grids of an XDMF file.

meshio would take only files with one grid, and would follow any link.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ....errors import InputError
from ....geometry.elements import shape_of
from ....geometry.lattices import CORNERS
from ....support.arrays import Indices
from ... import files, markup
from ...arrays import MeshArrays, integers
from ...faults import broken, layer_advice, no_cells, shortened
from ...source import Source
from ..blocks import Block, concatenated, ragged, simplices, tag_pairs, unusable
from ..tag_arrays import as_tags, tag_array
from .data_items import Items
from .hdf5 import StoredArray, StoredMesh, loaded

type Mesh = MeshArrays | StoredMesh

_NAMES = {"polyvertex": "vertex", "edge": "line", "tri": "triangle", "tet": "tetra"}
_SIMPLICES = {("polyline", 2), ("line", 2), ("triangle", 3), ("tetra", 4)}
# The types in a mixed topology, by number: the shape, and the nodes unless a count comes first.
_MIXED = {1: ("vertex", 0), 2: ("polyline", 0), 3: ("polygon", 0), 4: ("triangle", 3)}
_MIXED |= {5: ("quad", 4), 6: ("tetra", 4), 7: ("pyramid", 5), 8: ("wedge", 6)}
_MIXED |= {9: ("hexahedron", 8), 34: ("line", 3), 35: ("quad", 9), 36: ("triangle", 6)}
_MIXED |= {37: ("quad", 8), 38: ("tetra", 10), 39: ("pyramid", 13), 40: ("wedge", 15)}
_MIXED |= {41: ("wedge", 18), 48: ("hexahedron", 20), 50: ("hexahedron", 27)}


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
    """The file's one mesh of the highest dimension, or the one that `source.layer` names."""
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
    width = max(_num_corners(mesh) for _, mesh in meshes)
    first, *others = [mesh for _, mesh in meshes if _num_corners(mesh) == width]
    if not all(_are_equal(first, other) for other in others):
        advice = ", after giving each Grid a Name of its own if it has none."
        raise InputError("it holds several meshes. ", *choice, advice)
    return first


def _num_corners(mesh: Mesh) -> int:
    return mesh.num_corners() if isinstance(mesh, StoredMesh) else mesh.cells.shape[1]


def _are_equal(first: Mesh, other: Mesh) -> bool:
    if isinstance(first, StoredMesh) and first == other:
        return True
    return all(map(np.array_equal, loaded(first)[:2], loaded(other)[:2]))


def _meshes(parent: Element, items: Items) -> Iterator[tuple[str, Mesh]]:
    """Each mesh below `parent`, with its name. Grids that only hold values are skipped."""
    is_temporal = parent.get("CollectionType", "").lower() == "temporal"
    grids = parent.findall("Grid")
    for index, grid in enumerate(grids):
        topology, geometry = grid.find("Topology"), grid.find("Geometry")
        if topology is not None and geometry is not None:
            later = takewhile(lambda other: other.find("Geometry") is None, grids[index + 1 :])
            if (mesh := _mesh(grid, geometry, list(later), items)) is None:
                continue
            found = [(grid.get("Name", ""), mesh)]
        else:
            found = list(_meshes(grid, items))
            if len(found) > 1 and grid.get("GridType", "").lower() == "collection":
                found = [
                    (grid.get("Name", ""), _joined_pieces([loaded(mesh) for _, mesh in found]))
                ]
        if found and is_temporal:
            yield parent.get("Name", ""), found[0][1]
            return
        yield from found


def _joined_pieces(pieces: list[MeshArrays]) -> MeshArrays:
    """Join the grids of a collection. If they all have the same points, those are kept once."""
    mesh, points = concatenated(pieces), pieces[0].points
    if not all(np.array_equal(piece.points, points) for piece in pieces):
        return mesh
    facets = mesh.labels.facets
    facets = np.column_stack([facets[:, 0], facets[:, 1:] % len(points)])
    labels = mesh.labels._replace(facets=facets)
    return MeshArrays(points, mesh.cells % len(points), labels, mesh.folded)


def _mesh(grid: Element, geometry: Element, later: list[Element], items: Items) -> Mesh | None:
    """A grid's mesh. It is not loaded yet if it is in HDF5 and has plain simplices with no tags.

    DOLFINx writes tags as `later` grids, which have a topology but no geometry of their own.
    """
    blocks, base = _blocks(grid, items, tag_array(_cell_data(grid)))
    if all(block.name == "vertex" for block in blocks):
        return None
    coordinates = _coordinates(items.resolved(geometry), items)
    tag_grids = [other for other in later if other.find("Topology") is not None]
    name, table, tags, _ = blocks[0]
    is_plain = (name, table.shape[1]) in _SIMPLICES and not len(tags) and not tag_grids
    if is_plain and all(isinstance(array, StoredArray) for array in (table, *coordinates)):
        return StoredMesh(tuple(coordinates), table, name, base)
    blocks = [block._replace(table=integers(block.table[:]) - base) for block in blocks]
    for other in tag_grids:
        first_array = next(iter(_cell_data(other)), None)
        for marked in _blocks(other, items, first_array, keeps_zeros=True)[0]:
            blocks = _with_tags(blocks, marked._replace(table=integers(marked.table[:])))
    return simplices(np.hstack([array[:] for array in coordinates]), blocks)


def _cell_data(grid: Element) -> dict[str, Element]:
    return {
        attribute.get("Name", ""): item
        for attribute in grid.findall("Attribute")
        if (attribute.get("Center"), attribute.get("AttributeType", "Scalar")) == ("Cell", "Scalar")
        for item in attribute.findall("DataItem")[:1]
    }


def _with_tags(blocks: list[Block], marked: Block) -> list[Block]:
    """Add the tags of `marked` to the block of the same shape, unless that has tags already.

    If no block has its shape, `marked` becomes a further block.
    """
    for index, block in enumerate(blocks):
        if (block.name, block.table.shape[1]) == (marked.name, marked.table.shape[1]):
            if len(block.tags):
                return blocks
            rows = _rows_among(block.table, marked.table)[marked.tags[:, 0]]
            tags = np.column_stack([rows, marked.tags[:, 1]])[rows >= 0]
            return [*blocks[:index], block._replace(tags=tags), *blocks[index + 1 :]]
    return [*blocks, marked]


def _rows_among(table: Indices, wanted: Indices) -> Indices:
    """For each of `wanted`, the row of `table` that has the same nodes in any order, or -1."""
    rows = np.sort(np.vstack([table, wanted]), axis=1)
    keys = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    found = firsts[inverse[len(table) :]]
    return np.where(found < len(table), found, -1)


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


def _blocks(
    grid: Element, items: Items, tag_name: str | None, *, keeps_zeros: bool = False
) -> tuple[list[Block], int]:
    """A grid's elements with the tags in one of its arrays, and the number of the first point."""
    topology = items.resolved(grid.findall("Topology")[0])
    kind = (topology.get("TopologyType") or topology.get("Type") or "").lower()
    if kind.endswith("mesh"):
        raise unusable("a structured grid")
    shape, _, nodes = kind.partition("_")
    name, table = shape_of(_NAMES.get(shape, shape)), items.array(topology.findall("DataItem")[0])
    if kind == "mixed":
        table = integers(table[:]).ravel()
        types, starts, sizes = _mixed(table)
        count = len(types)
    else:
        usual = 1 if name == "vertex" else len(CORNERS.get(name, CORNERS["line"]))
        stored = table.shape[-1] if len(table.shape) > 1 else usual
        table = table.reshape(-1, int(topology.get("NodesPerElement") or nodes or stored))
        count = len(table)
    if int(declared := topology.get("NumberOfElements") or count) != count:
        raise broken(f"its topology does not hold the {declared} cells that it declares")
    tags = None
    if tag_name is not None:
        values = items.array(_cell_data(grid)[tag_name])[:]
        tags = as_tags(tag_name, values, count)
        tags = np.zeros(count, np.int64) if keeps_zeros and not values.any() else tags
    base = int(topology.get("BaseOffset", 0))
    if kind != "mixed":
        return [Block(name, table, tag_pairs(tags))], base
    return [
        block
        for number in np.unique(types).tolist()
        for block in ragged(
            _MIXED[number][0], table, starts, sizes, np.flatnonzero(types == number), tags
        )
    ], base


def _mixed(numbers: Indices) -> Indices:
    """The types, the starts and the sizes of the elements in a mixed topology."""
    records, position, view = [], 0, numbers.data
    while position < len(view):
        if (number := view[position]) not in _MIXED:
            raise unusable(f"cells of the type {number}")
        start, size = position + 1, _MIXED[number][1]
        if not size:
            start, size = start + 1, view[start]
        if size < 1 or (position := start + size) > len(view):
            raise broken("its mixed topology ends within a cell")
        records.append((number, start, size))
    return np.array(records, dtype=np.int64).reshape(-1, 3).T
