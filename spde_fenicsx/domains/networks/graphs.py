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
from ...support.types import Crs, Lines
from ..domain import Domain, Origin
from ..lengths import checked_lengths, rounded
from .graph_geometry import GraphGeometry
from .network import Network, network_of
from .subdivision import subdivided
from .tidying import join_ends, largest_component, overlap_warning, without_reversed_copies

_DEFAULT_CELLS = 2000


def graph(
    lines: Lines | None,
    *,
    h: float,
    crs: Crs | None = None,
    unit: str = "m",
    largest: bool = False,
    join: float = 0,
    comm: MPI.Intracomm | None = None,
) -> Domain:
    """Make a metric graph, such as a network of roads or rivers, from lines.

    Distance on the graph is arc length along the lines. Lines join where they share a vertex, and a
    crossing without a shared vertex is a bridge. Between two junctions, each line is cut into cells
    of equal length.

    The lengths `h` and `join` are in `unit` if there is a coordinate system, and otherwise in the
    unit of the coordinates.

    Args:
        lines: A list of arrays of shape (vertices, 2) or (vertices, 3), Shapely lines or
            multilines, or a GeoDataFrame. Under MPI, only rank 0's lines are used, and the other
            ranks may pass None.
        h: The greatest length of a cell.
        crs: The coordinate reference system, such as "EPSG:4326", if the input does not state its
            own. Longitude or the easting must be the first coordinate. "planar" takes the
            coordinates as plain numbers. With a coordinate system, heights are ignored.
        unit: "m" or "km". If there is a coordinate system, this is the unit of all lengths,
            including a field's range.
        largest: Whether to keep only the longest connected component. It is chosen after loose ends
            have been joined.
        join: The distance within which loose ends are joined to other lines.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain. Its first nodes are the junctions, and the nodes inside each edge follow them.
        If the graph has several components, you get a warning.

    Raises:
        InputError: If no line has a positive length, the coordinates do not fit `crs`, `h` is not
            positive, or the mesh would exceed the limit on nodes.
        SolverError: If there is a coordinate system and the extra `[geo]` is not installed.

    Example:
        >>> road, branch = [(0, 0), (1, 0), (2, 0)], [(1, 0), (1, 3)]
        >>> domain = spde.domains.graph([road, branch], h=0.5)
        >>> domain
        <Domain: 11 nodes, dimension 1, measure 5>
        >>> on_branch = spde.domains.EdgePoints(edge=1, distance=[0.25, 2])
        >>> domain.evaluate(domain.points[:, 1], on_branch).round(6).tolist()
        [0.25, 2.0]
    """
    comm = checked_comm(comm)
    h, join = checked_lengths(comm, unit, h=h, join=join)

    def make() -> tuple[Network, Frame, float, Any]:
        if not isinstance(largest, bool | np.bool_):
            raise InputError(
                Argument("largest"), f" must be True or False, but it is {checks.shown(largest)}."
            )
        metric, frame, slack = _in_mesh_coordinates(lines, crs, unit)
        metric = join_ends(metric, join) if join else metric
        network = network_of(largest_component(metric) if largest else metric)
        require_feasible(float(network.lengths.sum()) / h, h)
        return network, frame, slack, _is_map(lines, frame) and overlap_warning(network)

    network, frame, slack, warning = broadcast(comm, on_root(comm, make))
    if warning:
        warn(warning)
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
    lengths = network_of(_in_mesh_coordinates(lines, crs, unit)[0]).lengths
    return rounded(lengths.sum() / max(_DEFAULT_CELLS, 2 * len(lengths)))


def _is_map(lines: Any, frame: Frame) -> bool:
    """Whether the lines are geographic features. Among plain arrays, repeats may be meant."""
    rows = lines if isinstance(lines, list | tuple | np.ndarray) else [lines]
    return frame.crs is not None or any(hasattr(row, "geom_type") for row in rows)


def _in_mesh_coordinates(lines: Any, crs: Any, unit: str) -> tuple[Polylines, Frame, float]:
    """The lines in mesh coordinates, their frame, and how far they may lie from the given ones."""
    given = polylines(lines)
    flat = given.vertices[:, :2]
    frame = frame_for(chosen_crs(getattr(lines, "crs", None), crs), unit, flat)
    if _is_map(lines, frame):
        given = without_reversed_copies(given)
        flat = given.vertices[:, :2]
    if isinstance(frame, Earth):
        vertices, parts, slack = on_ellipsoid(frame, flat, given.part_of_vertex)
        return given._replace(vertices=vertices, part_of_vertex=parts), frame, slack
    return given._replace(vertices=frame.to_mesh(flat)) if frame.crs else given, frame, 0
