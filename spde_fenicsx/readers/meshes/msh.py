"""Gmsh MSH 2.2 and 4.1, through meshio, which unlike gmsh keeps all nodes in the file's order.

meshio sees only the nodes and elements, because other sections make it fail on SaveAll files.
It trusts counts and node numbers, so they are checked around it.
"""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...errors import InputError
from ..arrays import MeshArrays, end_to_end
from ..faults import broken
from ..text import check_numbers, decode, without_comments
from .blocks import simplices
from .msh_guards import CONVERT, Sections, check_elements_v4, prepare_v2, prepare_v4

_FORMAT = re.compile(rb"(?m)^[ \t]*\$MeshFormat\s+(\d[\d.]*)\s+([01])\s+([48])[ \t\r]*\n")
_SECTION_START = re.compile(rb"(?m)^[ \t]*\$(\w+)[ \t\r]*$\n?")
_BYTE_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
_SHAPES = ("vertex", "line", "triangle", "quad", "tetra")
_OTHER_SOLIDS = {"hexahedron": "hexahedra", "wedge": "prisms", "pyramid": "pyramids"}


def read(content: bytes) -> MeshArrays:
    file = _split(content)
    if file.version == "2.2":
        points, blocks = _read_v2(file)
    else:
        plain, tags = prepare_v4(file)
        points, blocks = _load(plain)
        check_elements_v4(file, [block.data.shape for block in blocks], tags)
    if not any(block.dim for block in blocks):
        raise _not_meshed()
    return simplices(points, [(block.type, block.data) for block in blocks])


def _not_meshed() -> InputError:
    return InputError(
        "it holds no lines, faces or cells. If it is not truncated, generate the mesh before "
        "saving, and put the domain in a physical group if there are any."
    )


def _shape(block: Any) -> str:
    return str(block.type).rstrip("0123456789")


def _split(content: bytes) -> Sections:
    header = _FORMAT.search(content)
    if not header or header[2] == b"0":
        content = without_comments(decode(content)).encode("ascii", errors="replace")
        header = _FORMAT.search(content)
    if not header:
        raise InputError(
            "it has no complete $MeshFormat header, so it is not a Gmsh mesh. Gmsh scripts are "
            "never run under this suffix: rename one that you trust to .geo. Convert ANSYS and "
            "MSH 1 files to MSH 4.1."
        )
    version = re.sub(r"^2(\.[01])?$", "2.2", header[1].decode())
    order = _BYTE_ORDERS.get(content[header.end() : header.end() + 4]) if header[2] == b"1" else ""
    if order is None:
        raise broken("its binary header lacks the mark of its byte order")
    if version not in ("2.2", "4.1"):
        raise InputError(f"it has MSH version {version}, not 2.2 or 4.1. {CONVERT}")
    if version == "4.1" and order == ">":
        raise InputError(f"it is big-endian MSH 4.1. {CONVERT}")
    bodies: dict[bytes, bytes] = {}
    position = 0
    while start := _SECTION_START.search(content, position):
        name = start[1]
        end = content.find(b"$End" + name, start.end())
        if end < 0:
            raise broken(f"its ${name.decode()} section has no $End{name.decode()}")
        if name == b"ParametricNodes":
            raise InputError("it has MSH 2 parametric nodes. Save it with Mesh.SaveParametric = 0.")
        if name in bodies:
            raise InputError(f"it has several ${name.decode()} sections. {CONVERT}")
        if name in (b"Nodes", b"Elements"):
            bodies[name] = content[start.end() : end]
            if not order:
                check_numbers(content.decode(), start.end(), end)
        position = end + len(b"$End")
    if len(bodies) < 2 or any(body.split(maxsplit=1)[:1] == [b"0"] for body in bodies.values()):
        raise _not_meshed()
    return Sections(version, order, int(header[3]), bodies[b"Nodes"], bodies[b"Elements"])


def _load(file: Sections) -> tuple[Any, list[Any]]:
    import meshio

    with TemporaryDirectory() as folder:
        try:
            mesh = meshio.gmsh.read(file.save(Path(folder, "plain.msh")))
        except KeyError as error:
            raise InputError(
                f"it holds elements of type {error.args[0]}, which cannot be read. Save it with "
                "Mesh.ElementOrder = 1 or 2."
            ) from error
        except IndexError as error:
            raise broken("an element is incomplete or uses an undefined node") from error
    for block in mesh.cells:
        if (shape := _shape(block)) not in _SHAPES:
            raise InputError(
                f"it holds {_OTHER_SOLIDS.get(shape, shape)}, but only lines, triangles, "
                "quadrangles and tetrahedra can be used. Mesh it again without recombination."
            )
    return mesh.points, mesh.cells


def _read_v2(file: Sections) -> tuple[Any, list[Any]]:
    plain, widths = prepare_v2(file)
    points, blocks = _load(plain)
    corners, sizes = end_to_end([block.data for block in blocks])
    if corners.min() < 0 or corners.max() == len(points) - 1:
        raise broken("an element uses node 0 or another that it does not define")
    if file.byte_order:
        # Binary has no lines to count, so the last element read must be what ends the section.
        ending = np.frombuffer(plain.elements[-4 * sizes[-1] - 1 : -1], "i4")
        if sorted(ending - 1) != sorted(corners[-sizes[-1] :]):
            raise broken(f"its $Elements section does not end after {len(sizes)} elements")
    elif sizes.tolist() != widths:
        raise broken("an element has the wrong number of nodes for its type")
    return points[:-1], blocks
