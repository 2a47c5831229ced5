"""Turns blocks of elements, each of one type named as in meshio, into tagged simplices."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...geometry.elements import dimension_of, shape_of, split
from ...geometry.lattices import CORNERS
from ...support.arrays import Floats, Indices
from ..arrays import Labels, MeshArrays, inherited, integers, stacked
from ..faults import broken, no_cells, shortened

NO_TAGS = np.empty((0, 2), dtype=np.int64)


class Block(NamedTuple):
    name: str
    table: Any  # a row of nodes for each element, with its corners first
    tags: Indices = NO_TAGS  # pairs of a row and a tag
    places: Indices | None = None  # the elements' positions in the file, if blocks interleave


def tag_pairs(tags: ArrayLike | None, untagged: int | None = None) -> Indices:
    """Turn one tag for each element into a block's pairs of a row and a tag.

    Elements whose tag is `untagged` get no pair.
    """
    if tags is None:
        return NO_TAGS
    pairs = np.column_stack([np.arange(np.size(tags)), integers(tags).ravel()])
    return pairs if untagged is None else pairs[pairs[:, 1] != untagged]


def ragged(
    name: str, nodes: Indices, starts: Indices, sizes: Indices, rows: Indices, tags: Any = None
) -> list[Block]:
    """A block for each size among the elements in `rows`, whose nodes begin at `starts`."""
    blocks = []
    for size in np.unique(sizes[rows]).tolist():
        places = rows[sizes[rows] == size]
        table = nodes[starts[places, None] + np.arange(size)]
        blocks.append(Block(name, table, tag_pairs(None if tags is None else tags[places]), places))
    return blocks


def of_polygons(points: Floats, corners: ArrayLike, corner_counts: ArrayLike) -> MeshArrays:
    """The mesh of polygons whose corners are given end to end. Two corners make a segment."""
    sizes = integers(corner_counts)
    starts, rows = np.cumsum(sizes) - sizes, np.flatnonzero(sizes > 1)
    return simplices(points, ragged("polygon", integers(corners), starts, sizes, rows))


def simplices(
    points: Any, blocks: Iterable[Block], names: Mapping[tuple[int, int], str] | None = None
) -> MeshArrays:
    """Turn the elements of the highest dimension into simplices, in their order.

    Elements of the next dimension give the tags of facets. `names` go by dimension and tag.
    """
    by_dimension: dict[int, list[Block]] = {}
    count = 0
    for name, table, tags, places in blocks:
        if len(table):
            places = count + np.arange(len(table)) if places is None else places
            count += len(table)
            block = _checked(Block(shape_of(name), integers(table), tags, places))
            dimension = 0 if block.name == "vertex" else dimension_of(block.name)
            by_dimension.setdefault(dimension, []).append(block)
    if not (dimension := max(by_dimension, default=0)):
        raise no_cells()
    padded = np.zeros((len(points), 3))
    padded[:, : points.shape[1]] = points
    cells, parents, folded = _split(padded, by_dimension[dimension])

    pairs = np.vstack([_placed_tags(block) for block in by_dimension[dimension]])
    # All parts of a polyline or a strip have the same place in the file, and so repeat its tag.
    pairs = pairs[np.append(True, np.diff(pairs, axis=0).any(axis=1))[: len(pairs)]]
    facets = [
        np.column_stack([block.tags[:, 1], block.table[block.tags[:, 0]]])
        for block in by_dimension.get(dimension - 1, [])
    ]
    named = {
        kind: {tag: name for (dim, tag), name in (names or {}).items() if dim == own}
        for kind, own in [("cells", dimension), ("facets", dimension - 1)]
    }
    return MeshArrays(
        padded, cells, Labels(inherited(parents, pairs), stacked(facets), named), folded
    )


def _placed_tags(block: Block) -> Indices:
    """The block's tags, as pairs of an element's place in the file and a tag."""
    return np.column_stack([np.asarray(block.places)[block.tags[:, 0]], block.tags[:, 1]])


def _checked(block: Block) -> Block:
    """Refuse a shape that cannot be split, and take polylines and triangle strips apart."""
    shape, table, tags, places = block
    if shape in ("polygon", "polyline") and table.shape[1] < 3:
        return block._replace(name="line" if table.shape[1] == 2 else "vertex")
    if shape not in (*CORNERS, "vertex", "polygon", "polyline", "strip"):
        raise unusable(f"cells of the type {shortened(shape)}")
    if table.shape[1] < (len(CORNERS[shape]) if shape in CORNERS else 3 if shape == "strip" else 1):
        raise broken(f"a {shape} has only {table.shape[1]} nodes")
    if shape not in ("polyline", "strip"):
        return block
    width = 2 if shape == "polyline" else 3
    links = np.lib.stride_tricks.sliding_window_view(table, width, axis=1).copy()
    if shape == "strip":
        links[:, 1::2, :2] = links[:, 1::2, 1::-1].copy()
    # A strip turns a corner by repeating a node.
    is_kept = (links != np.roll(links, 1, axis=2)).all(axis=2) | (shape == "polyline")
    chains = np.nonzero(is_kept)[0]
    name = "line" if shape == "polyline" else "triangle"
    return Block(name, links[is_kept], inherited(chains, tags), np.asarray(places)[chains])


def _split(points: Floats, blocks: list[Block]) -> tuple[Indices, Indices, int]:
    """The simplices, the place of each one's element, and the number of folded elements."""
    groups: dict[tuple[str, int], list[Any]] = {}
    for block in blocks:
        groups.setdefault((block.name, block.table.shape[1]), []).append(block)
    cells, parents, folded = [], [], 0
    for (shape, _), group in groups.items():
        found = split(shape, points, np.concatenate([block.table for block in group]))
        cells.append(found.cells)
        parents.append(np.concatenate([block.places for block in group])[found.parents])
        folded += int(found.is_folded.sum())
    order = np.argsort(places := np.concatenate(parents), kind="stable")
    return np.concatenate(cells).take(order, axis=0), places.take(order), folded


def concatenated(pieces: list[MeshArrays]) -> MeshArrays:
    """The pieces' vertices one after another, and their cells of the highest dimension."""
    if len(pieces) == 1:
        return pieces[0]
    width = max(piece.cells.shape[1] for piece in pieces)
    cells: list[Indices] = []
    cell_tags, facets, start = [], [], 0
    for points, own, labels, _ in pieces:
        if not 0 <= own.min() <= own.max() < len(points):
            raise broken("a cell uses a vertex that its piece does not have")
        if own.shape[1] == width:
            cell_tags.append(labels.cells + np.array([sum(map(len, cells)), 0]))
            facets.append(np.column_stack([labels.facets[:, 0], labels.facets[:, 1:] + start]))
            cells.append(own + start)
        start += len(points)
    return MeshArrays(
        np.concatenate([piece.points for piece in pieces]),
        np.concatenate(cells),
        Labels(np.vstack(cell_tags), stacked(facets)),
        sum(piece.folded for piece in pieces),
    )


def unusable(what: str) -> InputError:
    return InputError(
        f"it holds {what}, but only lines, polygons, tetrahedra, hexahedra, wedges and pyramids "
        "can be used. Convert them, for example with ParaView's Tetrahedralize filter."
    )
