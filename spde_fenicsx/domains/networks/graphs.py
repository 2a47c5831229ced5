"""Metric graphs from polylines."""

from typing import Any

import numpy as np
from mpi4py import MPI

from ...coordinates.earth import Earth, on_ellipsoid
from ...coordinates.frame import Frame
from ...coordinates.systems import chosen_crs, frame_for
from ...errors import Argument, InputError, naming, warn
from ...geometry.components import components
from ...geometry.polylines import Polylines, polylines
from ...mesh.building import require_feasible
from ...parallel import broadcast, checked_comm, on_root
from ...support import checks
from ..domain import Domain, Origin
from ..lengths import checked_lengths, rounded
from .graph_geometry import GraphGeometry
from .network import Network, network_of
from .subdivision import subdivided
from .tidying import join_ends, largest_component, overlap_warning, without_twins

_DEFAULT_CELLS = 2000


def graph(
    lines: Any,
    *,
    h: float,
    crs: Any = None,
    unit: str = "m",
    largest: bool = False,
    join: float = 0,
    comm: MPI.Intracomm | None = None,
) -> Domain:
    """Make a metric graph, on which distance is arc length along the lines.

    Lines join where they share a vertex, and a crossing without one is a bridge. Between junctions,
    each line is cut into equal cells.

    Args:
        lines: Arrays of shape (vertices, 2 or 3), Shapely lines or multilines, or a GeoDataFrame.
            Only rank 0's lines are used, and the other ranks may pass None.
        h: The greatest length of a cell.
        crs: The coordinate system of input that states none, in any form that pyproj takes, or
            "planar" to take the numbers as they stand. East comes first. With a coordinate system,
            heights are left out.
        unit: "m" or "km", the unit of all lengths if there is a coordinate system.
        largest: Whether to keep only the longest component, after ends have been joined.
        join: The distance within which loose ends are joined to other lines.
        comm: The MPI communicator, by default `MPI.COMM_WORLD`.

    Returns:
        The domain. Its nodes are the junctions, followed by those inside each edge in turn.

    Raises:
        InputError: If there is no line of some length, the coordinates do not fit `crs`, or the
            mesh would exceed the limit on nodes.
    """
    comm = checked_comm(comm)
    h, join = checked_lengths(comm, unit, h=h, join=join)

    def make() -> tuple[Network, Frame, float, Any]:
        if not isinstance(largest, bool | np.bool_):
            raise InputError(
                Argument("largest"), f" must be True or False, but it is {checks.shown(largest)}."
            )
        metric, frame, slack = _measured(lines, crs, unit)
        metric = join_ends(metric, join) if join else metric
        network = network_of(largest_component(metric) if largest else metric)
        require_feasible(float(network.lengths.sum()) / h, h)
        return network, frame, slack, _is_map(lines, frame) and overlap_warning(network)

    network, frame, slack, doubt = broadcast(comm, on_root(comm, make))
    if doubt:
        warn(doubt)
    count, labels = components(network.ends, len(network.junctions))
    if count > 1:
        lengths = np.bincount(labels[network.ends[:, 0]], network.lengths)
        warn(
            f"The graph has {count} components, on which a field is independent; the largest has "
            f"{lengths.max() / lengths.sum():.1%} of the length. Lines join only where they share "
            "a vertex. ",
            *naming(
                "Close gaps up to a distance with `join`, or keep one component with `largest`."
            ),
        )
    return Domain(GraphGeometry(comm, subdivided(comm, network, h), frame, slack), Origin(h))


def default_width(lines: Any, crs: Any, unit: str) -> float:
    """A width that gives some thousands of cells, or a few on each edge of a large network."""
    lengths = network_of(_measured(lines, crs, unit)[0]).lengths
    return rounded(lengths.sum() / max(_DEFAULT_CELLS, 2 * len(lengths)))


def _is_map(lines: Any, frame: Frame) -> bool:
    """Whether the lines are geographic features. Among plain arrays, repeats may be meant."""
    rows = lines if isinstance(lines, list | tuple | np.ndarray) else [lines]
    return frame.crs is not None or any(hasattr(row, "geom_type") for row in rows)


def _measured(lines: Any, crs: Any, unit: str) -> tuple[Polylines, Frame, float]:
    """The lines in mesh coordinates, their frame, and how far they may lie from the given ones."""
    given = polylines(lines)
    flat = given.vertices[:, :2]
    frame = frame_for(chosen_crs(getattr(lines, "crs", None), crs), unit, flat)
    if _is_map(lines, frame):
        given = without_twins(given)
        flat = given.vertices[:, :2]
    if isinstance(frame, Earth):
        vertices, parts, slack = on_ellipsoid(frame, flat, given.part_of_vertex)
        return given._replace(vertices=vertices, part_of_vertex=parts), frame, slack
    return given._replace(vertices=frame.to_mesh(flat)) if frame.crs else given, frame, 0
