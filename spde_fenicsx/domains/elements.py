"""Checks the user's tables of elements and their tags, and splits them into simplices."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import Argument, InputError, naming
from ..geometry.elements import TENSOR_ORDERS, dimension_of, shape_of, split
from ..geometry.lattices import CORNERS, lattice
from ..mesh.tags import sides_within
from ..readers.arrays import Labels, MeshArrays, stacked
from ..readers.meshes.blocks import Block, simplices
from ..support import checks
from ..support.arrays import Floats, Indices
from ..support.points import dots, norms, padded_to_3d, require_point_numbers

_SAMPLE = 64  # the number of cells that are tested to tell their shape and their order of corners


def split_arrays(
    points: Any, cells: Any, cell_type: Any, cell_tags: Any, facet_tags: Any
) -> MeshArrays:
    """The simplices and the labels for the arguments of `from_arrays`, on one process."""
    points = _checked_vertices(points)
    if isinstance(cells, Mapping) and cell_type is not None:
        raise InputError(*naming("The keys of `cells` name their types. Leave `cell_type` out."))
    given = cells if isinstance(cells, Mapping) and cells else {cell_type: cells}
    blocks = [_block(name, table, points) for name, table in given.items()]
    if len({dimension_of(block.name) for block in blocks}) > 1:
        raise InputError(
            f"cells has the types {', '.join(map(str, given))}, which differ in dimension. Keep "
            "those of the highest, and give the others as facet_tags if they mark the boundary."
        )
    [first, *others] = blocks
    if cell_tags is None and not others and first.table.shape[1] == dimension_of(first.name) + 1:
        mesh = MeshArrays(points, first.table)
    else:
        mesh = _tagged_simplices(points, blocks, cell_tags)
    if facet_tags is None:
        return mesh
    facets, names = _facets(facet_tags, mesh)
    labels = Labels(mesh.labels.cells, facets, {**mesh.labels.names, "facets": names})
    return mesh._replace(labels=labels)


def _checked_vertices(points: Any) -> Floats:
    array = checks.real_array("points", points)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or not 1 <= array.shape[1] <= 3:
        raise InputError(
            f"points has the shape {array.shape}, but needs a row of 1, 2 or 3 coordinates "
            "for each point."
        )
    return np.ascontiguousarray(array)


def _block(name: Any, cells: Any, points: Floats) -> Block:
    table = _table("cells", cells)
    if table.ndim != 2 or table.shape[1] < 2 or len(table) == 0:
        raise InputError(
            f"cells has the shape {table.shape}, but needs at least one row, of two or more point "
            "numbers."
        )
    if table.dtype.kind == "f" or not 0 <= table.min() <= table.max() < len(points):
        is_from_one = (table.min(), table.max()) == (1, len(points))
        require_point_numbers(table, len(points), 0, " Subtract 1 from cells." * is_from_one)
    table = np.ascontiguousarray(table, dtype=np.int64)
    shape = _simplex_shape(table, points) if name is None else _named_shape(name, table.shape[1])
    if (dim := dimension_of(shape)) > points.shape[1]:
        raise InputError(
            f"Cells of the type {shape} need points with at least {dim} coordinates, but these "
            f"have {points.shape[1]}. Add some."
        )
    if table.shape[1] > dim + 1:
        table = _in_vtk_order(shape, padded_to_3d(points), table)
    return Block(shape, table)


def _table(name: str, rows: Any) -> Any:
    is_integer = type(rows) is np.ndarray and rows.dtype.kind in "iu"
    return rows if is_integer else checks.real_array(name, rows)


def _named_shape(given: Any, nodes: int) -> str:
    """The shape that the argument `cell_type` names, for cells with so many nodes."""
    name = getattr(given, "name", given)  # of a DOLFINx CellType
    shape = shape_of(name) if isinstance(name, str) else None
    if shape not in (*CORNERS, "polygon"):
        checks.one_of("cell_type", name, [*CORNERS, "polygon"])
    stated = name[len(name.rstrip("0123456789")) :]
    is_known = nodes > 2 if shape == "polygon" else lattice(shape, nodes) is not None
    if not is_known or int(stated or nodes) != nodes:
        raise InputError(
            Argument("cell_type", name),
            f" does not fit cells with {nodes} nodes each. Check the type, and that each row "
            "holds only point numbers.",
        )
    return str(shape)


def _simplex_shape(table: Indices, points: Floats) -> str:
    """The shape of cells whose type is not given, which must be simplices beyond doubt."""
    nodes = table.shape[1]
    if nodes > 4 or (nodes == 4 and points.shape[1] < 3):
        guesses = [x for x in CORNERS if x != "line" and lattice(x, nodes) is not None]
        guesses = [x for x in guesses if dimension_of(x) <= points.shape[1]] or ["polygon"]
        raise InputError(
            f"Cells with {nodes} nodes in {points.shape[1]} coordinates are no simplices. ",
            *naming(f"Name their shape with {' or '.join(f'`cell_type={x!r}`' for x in guesses)}."),
        )
    if nodes == 4 and _looks_like_shell(points, table):
        raise InputError(
            "Four corners mean a tetrahedron, but these cells are nearly flat and share no faces, "
            "like the quadrilaterals of a surface. ",
            *naming("Say which they are with `cell_type='quad'` or `cell_type='tetra'`."),
        )
    return ("line", "triangle", "tetra")[nodes - 2]


def _looks_like_shell(points: Floats, table: Indices) -> bool:
    """Whether rows of four corners look like the quadrilaterals of a surface, not tetrahedra."""
    sample = table[:: -(-len(table) // _SAMPLE)]
    is_sheet = np.zeros(len(sample), dtype=bool)
    cosine = 0.75 if len(table) > 1 else 0.999  # a lone cell has no neighbours to tell by
    for order in ([0, 1, 2, 3], TENSOR_ORDERS["quad"]):
        a, b, c, d = points[sample[:, order].T]
        with np.errstate(all="ignore"):
            left, right = np.cross(b - a, c - a), np.cross(c - a, d - a)
            is_sheet |= dots(left, right) > cosine * norms(left) * norms(right)
    # A triangle among quadrilaterals may be written with a repeated corner.
    is_whole = (np.diff(np.sort(sample, axis=1), axis=1) != 0).all(axis=1)
    if is_sheet[is_whole].sum() <= is_whole.sum() / 2:
        return False
    neighbours = table[sides_within(table, sample[is_whole])[:, 0]]
    return bool(
        (np.diff(np.sort(neighbours, axis=1), axis=1) != 0).all(axis=1).sum() < is_whole.sum() / 2
    )


def _in_vtk_order(shape: str, points: Floats, table: Indices) -> Indices:
    """The table with its corners in VTK's order, if they are in that or in DOLFINx's."""
    sample, columns = table[:: -(-len(table) // _SAMPLE)], np.arange(table.shape[1])
    if split(shape, points, sample).is_folded.mean() <= 0.5:
        return table
    if order := TENSOR_ORDERS.get(shape):
        columns[: len(order)] = order
        if split(shape, points, sample[:, columns]).is_folded.mean() <= 0.5:
            return table[:, columns]
    raise InputError(
        f"Most cells would be twisted if they had the type {shape}. Check that type, and give each "
        "cell's corners first: around its base, and then around its top in the same order."
    )


def _tagged_simplices(points: Floats, blocks: list[Block], cell_tags: Any) -> MeshArrays:
    names: dict[int, str] = {}
    if cell_tags is not None:
        bounds = np.cumsum([0, *(len(block.table) for block in blocks)])
        given = np.asarray(cell_tags)
        if given.shape != (bounds[-1],):
            raise InputError(
                f"cell_tags has the shape {given.shape}, but needs one integer or name for each of "
                f"the {bounds[-1]} cells."
            )
        if given.dtype.kind == "O" and not all(isinstance(tag, str) for tag in given):
            raise InputError("cell_tags must hold only integers or only names, with none missing.")
        distinct, inverse = np.unique(given, return_inverse=True)
        tags, names = _numbered("cell_tags", distinct.tolist())
        for k, own in enumerate(np.split(np.array(tags)[inverse], bounds[1:-1])):
            blocks[k] = blocks[k]._replace(tags=np.column_stack([np.arange(len(own)), own]))
    dim = dimension_of(blocks[0].name)
    mesh = simplices(points, blocks, {(dim, tag): name for tag, name in names.items()})
    return mesh._replace(points=points)


def _numbered(argument: str, tags: Iterable[Any]) -> tuple[list[int], dict[int, str]]:
    """A number for each tag, and the names. Names get the numbers after the greatest given."""
    tags = [int(x) if isinstance(x, float) and x.is_integer() else x for x in tags]
    for tag in tags:
        if not isinstance(tag, str) and not (
            isinstance(tag, numbers.Integral) and abs(int(tag)) < 2**62
        ):
            raise InputError(
                f"{argument} has {checks.shown(tag)}, but a tag is an integer or a name."
            )
    first = max((int(tag) for tag in tags if not isinstance(tag, str)), default=0) + 1
    names = dict(enumerate((str(tag) for tag in tags if isinstance(tag, str)), first))
    number_of = {name: number for number, name in names.items()}
    return [int(number_of.get(tag, tag)) for tag in tags], names


def _facets(facet_tags: Any, mesh: MeshArrays) -> tuple[Indices, dict[int, str]]:
    """The argument `facet_tags` as rows of a tag and a facet's vertices, and the tags' names."""
    if not isinstance(facet_tags, Mapping):
        raise InputError(
            f"facet_tags is {checks.shown(facet_tags)}, but must be a dict that gives each tag's "
            "facets as rows of point numbers."
        )
    tags, names = _numbered("facet_tags", facet_tags)
    tables = []
    for tag, (key, rows) in zip(tags, facet_tags.items(), strict=True):
        table = _table(f"facet_tags[{key!r}]", rows)
        table = table.reshape(-1, 1) if mesh.cells.shape[1] == 2 else np.atleast_2d(table)
        is_matched = np.zeros(len(table), dtype=bool)
        if table.ndim == 2 and table.size and (table == np.floor(table)).all():
            table = table.clip(-1, len(mesh.points)).astype(np.int64)
            is_matched[sides_within(mesh.cells, table)[:, 2]] = True
        if not table.size or not is_matched.all():
            row = f"row {is_matched.argmin()}" if table.size else "an empty list"
            raise InputError(
                f"facet_tags[{key!r}] has {row}, which is no facet of a cell. Give all the point "
                "numbers of each facet, counted from 0."
            )
        tables.append(np.insert(table, 0, tag, axis=1))
    return stacked(tables), names
