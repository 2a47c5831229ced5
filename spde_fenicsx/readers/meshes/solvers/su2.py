"""SU2 meshes. Markers become the tags of facets."""

import re
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from ....errors import InputError
from ...arrays import MeshArrays
from ...faults import broken, excerpt
from ...text import check_numbers, decode
from ..blocks import Block, simplices, tag_pairs


def read(content: bytes) -> MeshArrays:
    import meshio

    text = re.sub(r"%.*", "", decode(content).replace("\xa0", " "))
    _, *parts = re.split(r"(?m)^\s*([A-Z_]+) *= *(.*)", re.split(r"FFD_NBOX|NPERIODIC", text)[0])
    counts: Counter[str] = Counter()  # of the sections with each keyword
    plain, names, num_markers = "", {}, 0
    for keyword, value, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        counts[keyword] += 1
        lines = re.findall(r"\S.*", body)
        check_numbers(body)
        if keyword == "MARKER_TAG":
            names[counts[keyword]], value = value.strip(), str(counts[keyword])
        elif keyword in ("NELEM", "NPOIN", "MARKER_ELEMS") and int(value.split()[0]) != len(lines):
            raise broken(f"{len(lines)} lines follow {keyword}= {excerpt(value)}")
        elif keyword == "NMARK":
            num_markers = int(value)
        if lines or keyword in ("NDIME", "MARKER_TAG"):
            plain += "\n".join([f"{keyword}={value}", *lines, ""])
    if counts["NELEM"] > 1:
        raise InputError("it holds several zones. Save each in a file of its own.")
    if not counts.keys() >= {"NDIME", "NELEM", "NPOIN"} or counts["MARKER_ELEMS"] != num_markers:
        raise broken("it lacks NDIME, NELEM, NPOIN or one of its markers")
    with TemporaryDirectory() as folder:
        (file := Path(folder, "plain.su2")).write_text(plain)
        mesh = meshio.su2.read(file)
    tagged = zip(mesh.cells, mesh.cell_data.get("su2:tag", []), strict=True)
    blocks = [Block(block.type, block.data, tag_pairs(tags, untagged=0)) for block, tags in tagged]
    facet_dim = mesh.points.shape[1] - 1
    return simplices(mesh.points, blocks, {(facet_dim, tag): name for tag, name in names.items()})
