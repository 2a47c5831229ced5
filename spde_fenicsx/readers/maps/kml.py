"""KML, plain or in a KMZ archive. A layer is a folder, and by default all folders are read.

GDAL may follow links, and takes a malformed number for zero. So it sees a copy with nothing but
checked coordinates.
"""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element
from zipfile import ZipFile

import numpy as np

from ...errors import InputError
from .. import markup
from ..faults import excerpt, layer_advice
from ..features import LON_LAT, Features, select
from ..source import Source
from ..text import NUMBER
from ..unpacking import ZIP_SIGNATURE, member_names, require_room, unzipped
from .ogr import choose_layer, read_text, regrouped, with_properties

_POSITIONS = re.compile(rf"\s*+(?:{NUMBER},{NUMBER}(?:,{NUMBER})?+,?+(?:\s++|\Z))*+")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?")  # not a code such as 007
_DOCUMENT = (
    '<?xml version="1.0" encoding="utf-8"?><kml xmlns="http://www.opengis.net/kml/2.2">'
    "<Document><name>all</name>{}</Document></kml>"
)


def read(source: Source) -> Features:
    documents = _documents(source.content)
    roots = [markup.parse(content, "kml") for content in documents.values()]
    folders = [x for root in roots for x in root.iter() if x.tag in ("Document", "Folder")]
    names = [name for folder in folders if (name := _text(folder, "name"))]
    if source.layer is not None:
        chosen = choose_layer(names or ["(no folder has a name)"], source.layer)
        roots = [folder for folder in folders if _text(folder, "name") == chosen]
    for link in (link for root in roots for link in root.iter("NetworkLink")):
        if (target := _text(link, ".//href")).removeprefix("./") not in documents:
            advice = (" Or: ", *layer_advice(names), ".") if len(names) > 1 else ()
            raise InputError(
                f"it links to {excerpt(target)}, and links are never followed. Download that file "
                "and name it, or remove the <NetworkLink>.",
                *advice,
            )
    marks = list(dict.fromkeys(mark for root in roots for mark in root.iter("Placemark")))
    parts = [(k, part) for k, mark in enumerate(marks) for part in _parts(mark, k)]
    shapes = np.empty(0, dtype=object)
    if parts:
        text = _DOCUMENT.format("\n".join(f"<Placemark>{x}</Placemark>" for _, x in parts))
        shapes = read_text(text, ".kml", source._replace(where=None)).shapes
    shapes = regrouped(shapes, [number for number, _ in parts], len(marks))
    properties = [_properties(mark) for mark in marks]
    layer = with_properties(shapes, _typed(properties) if source.where else properties, source)
    return select(source, layer.shapes, layer.fields, LON_LAT)


def _documents(content: bytes) -> dict[str, bytes]:
    """The KML files in an archive by name, or the one that `content` is."""
    if not content.startswith(ZIP_SIGNATURE):
        return {"doc.kml": content}
    with ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in member_names(archive) if name.lower().endswith(".kml")]
        members = [archive.getinfo(name) for name in names]
        if not members:
            raise InputError("it is a ZIP archive without a .kml file. Unpack it first.")
        require_room(sum(member.file_size for member in members))
        return {member.filename: unzipped(archive, member) for member in members}


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _parts(element: Element, number: int) -> Iterator[str]:
    """The KML of each single point, line and polygon within an element."""
    for child in element:
        if child.tag in ("MultiGeometry", "MultiTrack"):
            yield from _parts(child, number)
        elif child.tag == "Polygon":
            shells, holes = (
                [_coordinates(ring, number, 3) for ring in child.findall(f"{side}/LinearRing")]
                for side in ("outerBoundaryIs", "innerBoundaryIs")
            )
            if len(shells) != 1 and len([*child.iter("coordinates")]):
                raise InputError(
                    f"a polygon of feature {number} has {len(shells)} outer rings. Give it one "
                    "<outerBoundaryIs>, with one <LinearRing>."
                )
            sides = [("outer", *shells), *(("inner", hole) for hole in holes if hole)]
            ring = "<{0}BoundaryIs><LinearRing>{1}</LinearRing></{0}BoundaryIs>"
            if any(shells):
                yield f"<Polygon>{''.join(ring.format(*side) for side in sides)}</Polygon>"
        elif child.tag in ("Point", "LineString", "LinearRing", "Track"):
            tag = "Point" if child.tag == "Point" else "LineString"
            if coordinates := _coordinates(child, number, 1 if tag == "Point" else 2):
                yield f"<{tag}>{coordinates}</{tag}>"


def _coordinates(element: Element, number: int, fewest: int) -> str:
    """The element <coordinates> in its standard spelling, or "" for too few positions."""
    track = (",".join((stop.text or "").split()) for stop in element.iter("coord"))
    text = " ".join([*(x.text or "" for x in element.iter("coordinates")), *track])
    text = re.sub(r"(?<!\s)\s*+,[ \t]*+", ",", text)
    valid = _POSITIONS.match(text)
    if valid and valid.end() < len(text):
        raise InputError(
            f"feature {number} has the position {excerpt(text[valid.end() :].split()[0])}. Write "
            "each as longitude,latitude or longitude,latitude,height with decimal points, and "
            "put spaces between the positions."
        )
    positions = [position.rstrip(",") for position in text.split()]
    if not np.isfinite([float(x) for x in re.findall(r"[^\s,]+", text)]).all():
        raise InputError(f"feature {number} has a position that is not finite. Mend or remove it.")
    if element.tag == "Point" and len(positions) > 1:
        raise InputError(f"a point of feature {number} has several positions. Give it one.")
    if len(positions) < fewest:
        return ""
    if element.tag == "LinearRing" and positions[0] != positions[-1]:
        positions.append(positions[0])
    return f"<coordinates>{' '.join(positions)}</coordinates>"


def _properties(mark: Element) -> dict[str, Any]:
    values = {name: _text(mark, name) for name in ("name", "description")}
    values |= {x.get("name", ""): _text(x, "value") for x in mark.iter("Data")}
    values |= {x.get("name", ""): _text(x, ".") for x in mark.iter("SimpleData")}
    return {name: value for name, value in values.items() if name and value}


def _typed(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """KML holds only text, but a filter must compare the fields of numbers as numbers."""
    texts = {name for row in rows for name, x in row.items() if not _PLAIN_NUMBER.fullmatch(x)}
    return [{name: x if name in texts else float(x) for name, x in row.items()} for row in rows]
