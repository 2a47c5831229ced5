"""Street networks as OSMnx saves them, through networkx."""

import re
from collections import Counter
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...errors import InputError
from ...support.extras import geo_library, shapely
from .. import markup
from ..faults import shortened
from ..features import Features, named_crs, select
from ..source import Source

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


def read(source: Source) -> Features:
    graph, edges = _load(source.content)
    lines, classes = [], []
    unpaired: Counter[Any] = Counter()
    for start, end, values in edges:
        course = _course(graph, start, end, values.get("geometry"))
        ways = frozenset(re.findall(r"\d+", str(values.get("osmid", ""))))
        # A two-way street is there twice: the same ways along the same course, in reverse.
        twins = [course[::-1]] if graph.is_directed() else [course, course[::-1]] * bool(ways)
        if twin := next((twin for twin in twins if unpaired[twin, ways]), None):
            unpaired[twin, ways] -= 1
            continue
        unpaired[course, ways] += 1
        lines.append(shapely.LineString(course))
        classes.append(values.get("highway"))
    crs = named_crs(graph.graph["crs"]) if graph.graph.get("crs") else None
    fields = {"highway": np.array(classes, dtype=object)}
    return select(source, np.array(lines, dtype=object), fields, crs)


def _load(content: bytes) -> tuple[Any, list[tuple[str, str, dict[str, Any]]]]:
    """The graph, and its edges in the file's order and direction, which networkx forgets."""
    root = markup.parse(content, "graphml")
    if len(root.findall(".//graph")) != 1:
        raise InputError("it does not hold exactly one graph. Save each in a file of its own.")
    root.attrib = {"xmlns": _NAMESPACE}
    ends = []
    for number, edge in enumerate(root.iter("edge")):
        edge.set("id", str(number))
        ends.append((edge.attrib["source"], edge.attrib["target"]))
    text = ElementTree.tostring(root, encoding="unicode")
    graph = geo_library("networkx").parse_graphml(text, force_multigraph=True)
    return graph, [(*pair, graph.edges[*pair, number]) for number, pair in enumerate(ends)]


def _course(graph: Any, start: str, end: str, geometry: str | None) -> tuple[Any, ...]:
    """The vertices of an edge, from its start node to its end node."""
    first, last = _place(graph, start), _place(graph, end)
    if not geometry:
        return first, last
    points = shapely.get_coordinates(shapely.from_wkt(geometry))
    if np.hypot(*(points[0] - first)) > np.hypot(*(points[-1] - first)):
        points = points[::-1]
    # The text of a geometry may be rounded, so the nodes say where streets meet.
    return first, *map(tuple, points[1:-1].tolist()), last


def _place(graph: Any, node: str) -> tuple[float, float]:
    values = graph.nodes[node]
    if "x" not in values or "y" not in values:
        raise InputError(
            f"its node {shortened(node)} has no x and y. Add them, as OSMnx's save_graphml does."
        )
    return float(values["x"]), float(values["y"])
