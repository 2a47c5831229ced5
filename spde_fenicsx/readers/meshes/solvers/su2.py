"""SU2 meshes. Markers become the tags of facets."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from ....errors import InputError
from ...arrays import MeshArrays
from ...faults import broken, excerpt
from ...text import check_numbers, decode
from ..blocks import of_meshio


def read(content: bytes) -> MeshArrays:
    import meshio

    text = re.sub(r"%.*", "", decode(content).replace("\xa0", " "))
    _, *parts = re.split(r"(?m)^\s*([A-Z_]+) *= *(.*)", re.split(r"FFD_NBOX|NPERIODIC", text)[0])
    counts: dict[str, int] = {}
    plain, names = "", {}
    for keyword, value, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        counts[keyword], lines = counts.get(keyword, 0) + 1, re.findall(r"\S.*", body)
        check_numbers(body)
        if keyword == "MARKER_TAG":
            names[counts[keyword]], value = value.strip(), str(counts[keyword])
        elif keyword in ("NELEM", "NPOIN", "MARKER_ELEMS") and int(value.split()[0]) != len(lines):
            raise broken(f"{len(lines)} lines follow {keyword}= {excerpt(value)}")
        elif keyword == "NMARK":
            counts["markers"] = int(value)
        if lines or keyword in ("NDIME", "MARKER_TAG"):
            plain += "\n".join([f"{keyword}={value}", *lines, ""])
    if counts.get("NELEM", 0) > 1:
        raise InputError("it holds several zones. Save each in a file of its own.")
    if not counts.keys() >= {"NDIME", "NELEM", "NPOIN"} or counts.get("markers", 0) != counts.get(
        "MARKER_ELEMS", 0
    ):
        raise broken("it lacks NDIME, NELEM, NPOIN or one of its markers")
    with TemporaryDirectory() as folder:
        (file := Path(folder, "plain.su2")).write_text(plain)
        mesh = meshio.su2.read(file)
    return of_meshio(mesh, "su2:tag", {(mesh.points.shape[1] - 1, k): x for k, x in names.items()})
