"""The roads of OpenStreetMap extracts: ways tagged highway, unless they are tagged area=yes.

Extracts lack the nodes outside their border. GDAL draws a straight line over such a gap, and
does not tell where, so the ways' own lists of nodes are consulted.
"""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...errors import InputError
from ...support.extras import pyogrio, shapely
from .. import markup
from ..faults import shortened
from ..features import LON_LAT, Features, select
from ..source import Source
from . import pbf

_GDAL_SETTINGS = """closed_ways_are_polygons=none
report_all_nodes=yes
[points]
osm_id=yes
other_tags=no
[lines]
osm_id=yes
attributes=highway
other_tags=no
"""


def read_xml(source: Source) -> Features:
    root = markup.parse(source.content, "osm")
    if "error" in (remark := root.findtext("remark", "").strip()):
        raise InputError(f"the server cut it short ({shortened(remark)}). Download it again.")
    # Editors keep what was deleted, and merged queries repeat elements.
    nodes, ways = (
        {
            element.get("id"): element
            for element in root.findall(tag)
            if element.get("action") != "delete" and element.get("visible") != "false"
        }
        for tag in ("node", "way")
    )
    lines, classes = [], []
    for way in ways.values():
        tags = {tag.get("k"): tag.get("v") for tag in way.findall("tag")}
        if "highway" in tags and tags.get("area") != "yes":
            # Overpass may put the coordinates on the references themselves.
            stops = [nodes.get(stop.get("ref"), stop).attrib for stop in way.findall("nd")]
            places = ((float(s["lon"]), float(s["lat"])) if "lon" in s else None for s in stops)
            lines.append(_cut(places))
            classes.append(tags["highway"])
    return _roads(source, lines, classes)


def read_pbf(source: Source) -> Features:
    references = pbf.way_references(source.content)
    with TemporaryDirectory() as folder:
        (plain := Path(folder, "plain.osm.pbf")).write_bytes(source.content)
        (settings := Path(folder, "settings.ini")).write_text(_GDAL_SETTINGS)
        options = {"CONFIG_FILE": str(settings), "USE_CUSTOM_INDEXING": "NO"}
        _, _, shapes, (ways, classes) = pyogrio.raw.read(
            plain, layer="lines", where="highway IS NOT NULL", **options
        )
        lines = shapely.from_wkb(shapes)
        stops = [references[int(way)] for way in ways]
        counts = [pbf.count_nodes(packed) for packed in stops]
        if len(gapped := np.flatnonzero(shapely.get_num_points(lines) != counts)):
            nodes = pyogrio.raw.read(plain, layer="points", read_geometry=False, **options)[3][0]
            present = set(map(int, nodes))
            for row in gapped:
                found = iter(lines[row].coords)
                numbers = pbf.node_numbers(stops[row])
                lines[row] = _cut(next(found) if node in present else None for node in numbers)
    return _roads(source, lines, classes)


def _cut(stops: Iterable[tuple[float, float] | None]) -> Any:
    """The line through the stops, interrupted where one is missing, or None if nothing is left."""
    runs = [list(run) for is_known, run in groupby(stops, key=bool) if is_known]
    runs = [run for run in runs if len(run) > 1]
    if not runs:
        return None
    return shapely.LineString(runs[0]) if len(runs) == 1 else shapely.MultiLineString(runs)


def _roads(source: Source, lines: Any, classes: Any) -> Features:
    lines = np.array(lines, dtype=object)
    is_road = shapely.is_geometry(lines)
    if not is_road.any():
        raise InputError(
            "it holds no way tagged highway together with its nodes. Download the nodes too "
            "(`out geom;` in Overpass), and export other lines or borders as GeoJSON."
        )
    fields = {"highway": np.array(classes, dtype=object)[is_road]}
    return select(source, lines[is_road], fields, LON_LAT)
