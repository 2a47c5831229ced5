"""Stanford PLY, through trimesh, and through meshio for binary faces of mixed sizes."""

import io
import re
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np

from ...errors import InputError
from ..arrays import Integers, MeshArrays, end_to_end, integers, split_polygons
from ..faults import broken, excerpt, no_cells
from ..text import check_numbers, decode, filled_lines, without_comments

_BINARY_FORMAT = re.compile(rb"^[ \t]*format\s+binary_(little|big)_endian", re.MULTILINE)
_HEADER_END = r"(?m)^[ \t]*end_header[ \t]*\r?\n"
_NUMPY_NAMES = {"char": "i1", "uchar": "u1", "int": "i4", "uint": "u4", "float": "f4"}


class Element(NamedTuple):
    rows: int
    properties: dict[str, list[str]]
    """Each one's type, or for a list the types of its length and of its values."""


type Elements = dict[str, Element]
type ByteOrder = Literal["little", "big"]


def read(content: bytes) -> MeshArrays:
    end = re.search(_HEADER_END.encode(), content)
    if end and (binary := _BINARY_FORMAT.search(content, endpos=end.start())):
        order: ByteOrder = "little" if binary[1] == b"little" else "big"
        return _read_binary(_declared(decode(content[: end.start()])), content[end.end() :], order)
    text = without_comments(decode(content))
    text_end = re.search(_HEADER_END, text)
    if not text_end:
        raise broken("it has no PLY header that runs from `ply` to `end_header`")
    check_numbers(text, text_end.end())
    return read_lines(_declared(text[: text_end.start()]), filled_lines(text[text_end.end() :]))


def _declared(header: str) -> Elements:
    """The counts and types to check the data against."""
    elements: Elements = {}
    for line in filled_lines(without_comments(header)):
        match line.split():
            case ["element", name, count] if count.isdecimal() and name not in elements:
                elements[name] = Element(int(count), {})
            case ["property", "list", *types, name] | ["property", *types, name] if (
                elements and len(types) == 1 + (line.split()[1] == "list")
            ):
                name = "vertex_indices" if name == "vertex_index" else name
                [*elements.values()][-1].properties[name] = types
            case ["element" | "property", *_]:
                raise broken(f"its header cannot declare {excerpt(line)}")
    elements = {name: element for name, element in elements.items() if all(element)}
    if "tristrips" in elements:
        raise InputError("it holds triangle strips. Export it with plain faces, as MeshLab does.")
    if "vertex" not in elements or not {*"xyz"} <= elements["vertex"].properties.keys():
        raise InputError("it has no `vertex` element with x, y and z. Export it as a mesh again.")
    if "face" in elements and len(elements["face"].properties.get("vertex_indices", [])) != 2:
        raise InputError("its faces have no `vertex_indices` list. Export it as a mesh again.")
    return elements


def _file(elements: Elements, encoding: str, body: bytes, prefix: str = "") -> io.BytesIO:
    lines = ["ply", f"format {encoding} 1.0"]
    for name, (rows, properties) in elements.items():
        lines.append(f"element {prefix}{name} {rows}")
        for field, types in properties.items():
            kind = types[0] if encoding != "ascii" else "double"  # Text is then not rounded.
            if len(types) == 2:
                kind = f"list {kind} {types[1] if encoding != 'ascii' else kind}"
            lines.append(f"property {kind} {field}")
    return io.BytesIO("\n".join([*lines, "end_header\n"]).encode() + body)


def _tables(elements: Elements, encoding: str, body: bytes) -> dict[str, Any]:
    from trimesh.exchange.ply import load_ply

    # Under names that it does not know, trimesh neither splits polygons nor tears at seams.
    loaded = load_ply(_file(elements, encoding, body, prefix="raw_"), skip_materials=True)
    return {name: loaded["metadata"]["_ply_raw"][f"raw_{name}"]["data"] for name in elements}


def _mesh(tables: dict[str, Any], polygons: tuple[Integers, Integers] | None) -> MeshArrays:
    points = np.column_stack([tables["vertex"][axis] for axis in "xyz"]).astype(np.float64)
    if polygons:
        return MeshArrays(points, split_polygons(*polygons))
    if "edge" not in tables:
        raise no_cells()
    ends = np.column_stack([tables["edge"]["vertex1"], tables["edge"]["vertex2"]])
    return MeshArrays(points, integers(ends))


def read_lines(elements: Elements, lines: list[str], *, allow_colours: bool = False) -> MeshArrays:
    """Read text records, one a line. Colours are undeclared numbers at the end of a line."""
    expected = sum(element.rows for element in elements.values())
    if len(lines) != expected:
        amount = "more" if len(lines) > expected else "less"
        raise broken(f"it holds {amount} data than the {expected} lines that its header promises")
    # trimesh accepts short and long lines, and applies the first line's list length to the rest.
    remaining, records = iter(lines), []
    for name, (rows, properties) in elements.items():
        for line in islice(remaining, rows):
            words, width = line.split(), 0
            for types in properties.values():
                is_counted = len(types) == 2 and width < len(words)
                width += 1 + (abs(int(words[width])) if is_counted else 0)
            if len(words) < width or (len(words) > width and not allow_colours):
                raise broken(f"its {name} {excerpt(line)} should have {width} numbers")
            records.append(" ".join(words[:width]))
    elements = {name: element for name, element in elements.items() if element.rows}
    tables = _tables(elements, "ascii", "\n".join(records).encode())
    if "face" not in tables:
        return _mesh(tables, None)
    faces = tables["face"]["vertex_indices"]
    if faces.dtype == object:
        return _mesh(tables, end_to_end([face[None] for face in faces]))
    return _mesh(tables, end_to_end([faces.reshape(elements["face"].rows, -1)]))


def _read_binary(elements: Elements, body: bytes, order: ByteOrder) -> MeshArrays:
    if sum(element.rows for element in elements.values()) > len(body):
        raise broken("it holds less data than its counts promise")
    if tables := _uniform_tables(elements, body, order):
        if "face" not in tables:
            return _mesh(tables, None)
        faces = tables["face"]["vertex_indices"]["f1"]
        return _mesh(tables, end_to_end([faces.reshape(len(faces), -1)]))
    if "face" in elements:
        before = [*elements.values()][: [*elements].index("face")]
        start = sum(e.rows * _size(types[0]) for e in before for types in e.properties.values())
        polygons, length = _mixed_faces(elements.pop("face"), body[start:], order)
        rest = body[:start] + body[start + length :]
        if start + length <= len(body) and (tables := _uniform_tables(elements, rest, order)):
            return _mesh(tables, polygons)
    raise broken("its length is not what its counts promise")


def _uniform_tables(elements: Elements, body: bytes, order: ByteOrder) -> dict[str, Any] | None:
    """None unless the length is right and, as trimesh assumes, lists are all of one length."""
    # Some writers end the data with a line end.
    for ending in filter(body.endswith, (b"", b"\n", b"\r\n")):
        try:
            tables = _tables(elements, f"binary_{order}_endian", body.removesuffix(ending))
        except (ValueError, KeyError, TypeError):
            continue
        lists = (
            tables[name][field]
            for name, element in elements.items()
            for field, types in element.properties.items()
            if len(types) == 2
        )
        if all((column["f0"] == column["f1"][0].size).all() for column in lists):
            return tables
    return None


def _size(kind: str) -> int:
    return np.dtype(_NUMPY_NAMES.get(kind, kind)).itemsize


def _mixed_faces(
    face: Element, data: bytes, order: ByteOrder
) -> tuple[tuple[Integers, Integers], int]:
    """The polygons at the start of the data, and how many bytes they take."""
    import meshio

    length = 0
    if len(face.properties) > 1:
        # Neither library reads mixed sizes beside colours or texture coordinates, which MeshLab
        # writes, so those are cut out here.
        layout = [(name, [*map(_size, types)]) for name, types in face.properties.items()]
        kept = []
        for _ in range(face.rows):
            for name, (size, *item) in layout:
                if item:
                    size += item[0] * int.from_bytes(data[length : length + size], order)
                if name == "vertex_indices":
                    kept.append(data[length : length + size])
                length += size
        data = b"".join(kept)
    sizes = [*map(_size, face.properties["vertex_indices"])]
    elements = {
        "vertex": Element(0, {axis: ["float"] for axis in "xyz"}),
        "face": Element(face.rows, {"vertex_indices": [f"uint{8 * size}" for size in sizes]}),
    }
    try:
        blocks = meshio.ply.read(_file(elements, f"binary_{order}_endian", data)).cells
    except ValueError as error:
        raise broken("it holds less data than its counts promise") from error
    corners, counts = end_to_end([block.data for block in blocks])
    if len(counts) != face.rows:
        raise broken("it holds less data than its counts promise")
    return (corners, counts), length or sizes[0] * len(counts) + sizes[1] * len(corners)
