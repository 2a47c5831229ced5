"""A domain as plain data, from which it can be made again on any communicator.

A *state* is a flat dict. Each value is a NumPy array of numbers, or data that JSON can hold.
Importing this module also lets `pickle` and `copy` handle domains.
"""

import copyreg
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ..coordinates.earth import Earth
from ..coordinates.frame import PLAIN, Frame, ScaledPlane
from ..coordinates.longitudes import SEAM
from ..coordinates.systems import chosen_crs
from ..errors import InputError
from ..geometry.grid import Grid
from ..lifting import LiftedGeometry
from ..mesh.geometry import Geometry
from ..mesh.restriction import with_input_indices
from ..mesh.tags import KINDS, NO_ROWS, WHOLE, placed_tags
from ..parallel import broadcast, gather_on_root, on_root
from ..support.arrays import Indices
from ..support.extras import shapely
from ..support.limits import require_nodes
from ..surfaces.shapes import Sphere, Torus
from ..surfaces.surface import Surface
from ..surfaces.triangulation import Triangulation, arrays_of
from .domain import Domain, Origin, geometry_of, origin_of, tags_of
from .earth_geometry import geometry_in
from .networks.graph_geometry import GraphGeometry
from .networks.network import Network
from .networks.subdivision import Subdivision

type State = dict[str, Any]

_SHAPES: dict[str, Any] = {"Sphere": Sphere, "Torus": Torus}
_PLAIN_ORIGIN = ("width", "buffer", "is_buffered", "num_input_nodes", "halvings")
# Only rank 0 holds these while the domain is made.
_LARGE = ("points", "cells", "input_indices", "tags", "merged")


def domain_state(domain: Domain, *, may_hold_code: bool = False) -> State:
    """The domain's state on rank 0, and an empty dict on the other ranks. Collective.

    A surface that is given by Python code is refused, since a file cannot hold it. For `pickle`,
    `may_hold_code` puts such a surface into the entry "surface_object" instead.
    """
    geometry, origin, tags = geometry_of(domain), origin_of(domain), tags_of(domain)
    comm, numbering = domain.comm, geometry.numbering
    numbering.require_unmoved()
    state = _frame_state(geometry.frame) | _origin_state(origin)
    if geometry.surface is not None and geometry.frame.surface is None:
        state |= _surface_state(geometry.surface, may_hold_code)
    if isinstance(geometry, GraphGeometry):
        subdivision = geometry.subdivision
        state |= {f"network_{x.name}": getattr(geometry.network, x.name) for x in fields(Network)}
        state |= {"network_counts": subdivision.coarse_counts, "network_level": subdivision.level}
        state["network_slack"] = float(geometry.slack)
    else:
        parts = [numbering.points, domain.cells, numbering.input_indices, tags.numbered(numbering)]
        state |= {name: gather_on_root(comm, x) for name, x in zip(_LARGE, parts, strict=False)}
        state["tags"] = state["tags"][np.lexsort(state["tags"].T[::-1])]
        state["tag_names"] = {kind: [[*x] for x in tags.names[kind].items()] for kind in KINDS}
    return state if comm.rank == 0 else {}


def restored_domain(state: Mapping[str, Any] | None, comm: MPI.Intracomm) -> Domain:
    """The domain of rank 0's state, with the same nodes, cells and results. Collective."""
    small, origin, frame, surface = broadcast(comm, on_root(comm, lambda: _checked(state or {})))
    if "network_counts" in small:
        network = Network(**{x.name: small[f"network_{x.name}"] for x in fields(Network)})
        subdivision = Subdivision(network, small["network_counts"], small["network_level"])
        return Domain(GraphGeometry(comm, subdivision, frame, small["network_slack"]), origin)
    large = state if state and comm.rank == 0 else small
    inputs = large["input_indices"]
    numbering = with_input_indices(comm, large["points"], inputs, inputs[large["cells"]])
    geometry: Geometry = (
        geometry_in(frame, numbering) if surface is None else LiftedGeometry(numbering, surface)
    )
    names = {kind: dict(small["tag_names"][kind]) for kind in KINDS}
    origin = replace(origin, merged=large.get("merged") if comm.rank == 0 else None)
    return Domain(geometry, origin, placed_tags(numbering, large["tags"], names))


def _checked(state: Mapping[str, Any]) -> tuple[State, Origin, Frame, Surface | None]:
    """The parts of a state that all ranks need. Damage is refused, since it could crash C code."""
    try:
        small = {name: x[:0].copy() if name in _LARGE else x for name, x in state.items()}
        origin = _origin(state)
        if "network_counts" in state:
            _require_sound_network(state)
        else:
            _require_sound_mesh(state, origin)
        return small, origin, _frame(state), _surface(state)
    except InputError:
        raise
    except Exception as error:  # anything may be missing or of another type
        raise InputError(
            f"The stored domain is damaged ({type(error).__name__}: {error}). Save it again."
        ) from error


def _require(is_true: Any, what: str) -> None:
    if not is_true:
        raise ValueError(f"its {what} do not fit together")


def _is_within(numbers: Indices, stop: int, start: int = 0) -> bool:
    return numbers.dtype == np.int64 and bool(((numbers >= start) & (numbers < stop)).all())


def _require_sound_mesh(state: Mapping[str, Any], origin: Origin) -> None:
    points, cells, inputs, tags = (state[name] for name in _LARGE[:4])
    total, corners = origin.num_input_nodes, cells.shape[1]
    require_nodes(total, "The stored domain", "Check the file")
    _require(points.dtype == float and np.isfinite(points).all() and points.ndim == 2, "points")
    _require(len(cells) and 2 <= corners <= points.shape[1] + 1 <= 4, "cells and points")
    _require(_is_within(cells, len(points)) and len(np.unique(cells)) == len(points), "cells")
    _require(np.diff(np.sort(cells, axis=1), axis=1).all(), "corners")
    _require(inputs.shape == (len(points),) and (np.diff(inputs) > 0).all(), "input indices")
    _require(_is_within(inputs, total) and _is_within(state.get("merged", inputs), total), "inputs")
    _require(tags.shape[1:] == NO_ROWS.shape[1:] and _is_within(tags[:, 0], len(cells)), "tags")
    _require(_is_within(tags[:, 1], corners, WHOLE), "tags")
    _require([dict(state["tag_names"][kind]) for kind in KINDS], "names")
    _require(origin.grid is None or origin.grid.size == total, "grid and nodes")
    _require(len(cells) % 2 ** min(origin.halvings * (corners - 1), 63) == 0, "refinements")


def _require_sound_network(state: Mapping[str, Any]) -> None:
    network = Network(**{x.name: state[f"network_{x.name}"] for x in fields(Network)})
    counts, edges = state["network_counts"], len(network.lengths)
    nodes = float(counts.sum(dtype=float)) * 2.0 ** min(state["network_level"], 900)
    require_nodes(nodes, "The stored network", "Check the file")
    _require(counts.shape == (edges,) and _is_within(counts, 2**62, 1), "counts")
    _require(np.isfinite(network.vertices).all() and state["network_slack"] >= 0, "vertices")
    _require(_is_within(network.segments, len(network.vertices)), "segments")
    _require(len(network.stations) == len(network.segments) + 1, "stations")
    _require(len(network.first_segments) == edges + 1, "edges")
    _require(_is_within(network.first_segments, len(network.stations)), "edges")
    _require(network.ends.shape == (edges, 2), "ends")
    _require(np.array_equal(np.unique(network.ends), range(len(network.junctions))), "junctions")


def _origin_state(origin: Origin) -> State:
    state = {name: np.array(getattr(origin, name)).tolist() for name in _PLAIN_ORIGIN}
    if origin.region is not None:
        state["region"] = np.frombuffer(shapely.to_wkb(origin.region), dtype=np.uint8)
    if origin.span:
        state["span"] = np.array(origin.span, dtype=float)
    if origin.merged is not None:
        state["merged"] = origin.merged
    if (grid := origin.grid) is not None:
        state |= {"grid_shape": list(grid.shape), "grid_origin": grid.origin}
        state |= {"grid_steps": grid.steps, "grid_has_stencil": grid.has_stencil}
        state["grid_header"] = dict(grid.header)
    return state


def _origin(state: Mapping[str, Any]) -> Origin:
    grid = None
    if "grid_shape" in state:
        others = (state[f"grid_{name}"] for name in ("origin", "steps", "has_stencil", "header"))
        grid = Grid(tuple(state["grid_shape"]), *others)
    return Origin(
        region=shapely.from_wkb(state["region"].tobytes()) if "region" in state else None,
        span=(state["span"][0], state["span"][1]) if "span" in state else None,
        grid=grid,
        **{name: state[name] for name in _PLAIN_ORIGIN},
    )


def _frame_state(frame: Frame) -> State:
    if frame.crs is None:
        return {}
    state = {"crs": frame.crs.to_wkt(), "unit": frame.unit}
    if not isinstance(frame, Earth):
        return state | {"frame_factor": float(frame.to_mesh(np.ones(1))[0])}
    # Two longitudes from which the frame tells its seam, and the side to which that belongs.
    seam = np.array([[frame.west, 0]])
    is_eastern = (
        frame.is_lonlat and frame.from_normals(frame.normals(seam))[0, 0] > frame.west + 180
    )
    inset = 2 * SEAM * bool(is_eastern)
    return state | {
        "frame_sample": np.array([[frame.west + inset, 0], [frame.west + 360 - inset, 0]])
    }


def _frame(state: Mapping[str, Any]) -> Frame:
    if "crs" not in state:
        return PLAIN
    crs = chosen_crs(state["crs"], None)
    if "frame_sample" in state:
        return Earth(crs, state["unit"], state["frame_sample"])
    return ScaledPlane(crs, state["unit"], state["frame_factor"])


def _surface_state(surface: Any, may_hold_code: bool) -> State:
    if type(surface) in _SHAPES.values():
        sizes = {name: np.array(value).tolist() for name, value in asdict(surface).items()}
        return {"surface": type(surface).__name__, "surface_sizes": sizes}
    if type(surface) is Triangulation:
        return dict(zip(("surface_points", "surface_cells"), arrays_of(surface), strict=True))
    if not may_hold_code:
        raise InputError(
            f"The domain lies on a {type(surface).__name__}, which is Python code, and a file "
            "holds no code. Save the domain as it was before with_surface and call that again "
            "after loading, or give it a surfaces.Triangulation."
        )
    return {"surface_object": surface}


def _surface(state: Mapping[str, Any]) -> Surface | None:
    if "surface" in state:
        return _SHAPES[state["surface"]](**state["surface_sizes"])
    if "surface_points" in state:
        return Triangulation(state["surface_points"], state["surface_cells"])
    _require(isinstance(state.get("surface_object"), Surface | None), "surfaces")
    return state.get("surface_object")


def unpickled_domain(state: State) -> Domain:
    """Restore a pickled domain on `MPI.COMM_SELF`."""
    return restored_domain(state, MPI.COMM_SELF)


def _reduced(domain: Domain) -> tuple[Any, tuple[State]]:
    if domain.comm.size > 1:
        raise InputError(
            f"The domain is spread over {domain.comm.size} ranks, so one rank cannot pickle it. "
            "Use spde.save on all ranks, or make it with comm=MPI.COMM_SELF."
        )
    return unpickled_domain, (domain_state(domain, may_hold_code=True),)


copyreg.pickle(Domain, _reduced)
