"""Classic NetCDF through SciPy, which xarray opens with no further package. Rank 0 holds it all.

A grid keeps its axes. Any other mesh has one axis of nodes, as in the UGRID conventions.
"""

import math
import re
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

from ..domains.domain import Domain, origin_of
from ..errors import InputError
from ..geometry.grid import Grid
from ..parallel import gather_on_root, on_root
from ..support.outputs import drafted
from .series import Request, require_distinct

LARGEST_ARRAY = 2**31 - 4  # bytes
_NAME = re.compile(r"[A-Za-z_][\w.@+-]*( [\w.@+-]+)*", re.ASCII)
_LOCATIONS = {1: "edge", 2: "face", 3: "volume"}

# A variable is the names of its axes, its values and its attributes.
type _Variable = tuple[tuple[str, ...], NDArray[Any], dict[str, Any]]


def write_netcdf(request: Request) -> None:
    domain, comm, grid = request.domain, request.domain.comm, origin_of(request.domain).grid
    for series in request.arrays:
        if not _NAME.fullmatch(series.name) or series.count == 0:
            raise InputError(
                f"{series.name!r} cannot be an array in NetCDF. Give it at least one row, and a "
                "name of ASCII letters, digits and underscores that starts with a letter."
            )
    if grid:
        axes, variables, shared = _grid_variables(grid)
        indices = gather_on_root(comm, domain.input_indices)
    else:
        axes, variables, shared = _mesh_variables(domain)
        indices = np.arange(domain.num_nodes)
    shape = grid.shape if grid else (domain.num_nodes,)
    counts = {series.count for series in request.arrays} - {None}
    leading = {
        series.name: "sample" if len(counts) == 1 else f"{series.name}_sample"
        for series in request.arrays
        if series.count is not None
    }
    taken = {*axes, *leading.values(), *(x for own, *_ in variables.values() for x in own)}
    require_distinct([*taken | {*variables}, *(series.name for series in request.arrays)])

    rows = request.gathered_rows()
    for series in request.arrays:
        count = 1 if series.count is None else series.count
        values: Any = on_root(comm, partial(np.full, (count, math.prod(shape)), np.nan))
        for index, row in enumerate(islice(rows, count)):
            if comm.rank == 0:
                values[index, indices] = row
        if comm.rank == 0 and series.count is None:
            variables[series.name] = axes, values.reshape(shape), shared
        elif comm.rank == 0:
            axis, first = leading[series.name], series.first or 0
            variables[series.name] = (axis, *axes), values.reshape(count, *shape), shared
            kind = np.int32 if first + count < 2**31 else float
            variables[axis] = (axis,), (first + np.arange(count)).astype(kind), {}
    on_root(comm, lambda: _save(request, variables, "CF-1.8" + " UGRID-1.0" * (not grid)))


def _grid_variables(grid: Grid) -> tuple[tuple[str, ...], dict[str, _Variable], dict[str, Any]]:
    """The axes of a field, the variables that place it, and the attributes that point to them."""
    along = np.abs(grid.steps).argmax(axis=1).tolist()
    if np.count_nonzero(grid.steps) == len({*along}) == len(along):
        axes = tuple("xyz"[axis] for axis in along)
        lines = {
            name: grid.origin[axis] + steps[axis] * np.arange(size)
            for name, axis, steps, size in zip(axes, along, grid.steps, grid.shape, strict=True)
        }
        return axes, {name: ((name,), x, {"axis": name.upper()}) for name, x in lines.items()}, {}
    axes, points = tuple("ijk"[: len(along)]), grid.points(0, grid.size)
    places: dict[str, _Variable] = {
        n: (axes, x.reshape(grid.shape), {}) for n, x in zip("xyz", points.T, strict=False)
    }
    return axes, places, {"coordinates": " ".join(places)}


def _mesh_variables(domain: Domain) -> tuple[tuple[str, ...], dict[str, _Variable], dict[str, Any]]:
    """Like `_grid_variables`, for a mesh in the UGRID conventions."""
    comm, axes, crs = domain.comm, ("node",), domain.crs
    is_lonlat = crs is not None and crs.is_geographic
    names = (["lon", "lat"] if is_lonlat else ["x", "y", "z"])[: domain.points.shape[1]]
    units = [{"units": f"degrees_{way}"} for way in ("east", "north")] if is_lonlat else [{}] * 3
    columns = zip(names, gather_on_root(comm, domain.points).T, units, strict=False)
    variables: dict[str, _Variable] = {name: (axes, x, unit) for name, x, unit in columns}
    role = f"{_LOCATIONS[domain.dim]}_node_connectivity"
    cells = gather_on_root(comm, domain.cells).astype(np.int32)
    variables["cells"] = ("cell", "corner"), cells, {"cf_role": role, "start_index": 0}
    variables["input_index"] = axes, gather_on_root(comm, domain.input_indices).astype(np.int32), {}
    variables["inside"] = axes, gather_on_root(comm, domain.inside).astype(np.int8), {}
    topology = {"cf_role": "mesh_topology", "topology_dimension": domain.dim, role: "cells"}
    variables["mesh"] = (), np.zeros((), np.int32), topology | {"node_coordinates": " ".join(names)}
    shared = {"mesh": "mesh", "location": "node", "coordinates": " ".join(names)}
    if crs is not None:
        variables["crs"] = (), np.zeros((), np.int32), {"crs_wkt": crs.to_wkt().encode()}
        shared["grid_mapping"] = "crs"
    return axes, variables, shared


def _save(request: Request, variables: dict[str, _Variable], conventions: str) -> None:
    with drafted(request.path) as draft, netcdf_file(draft, "w", version=2) as file:
        file.Conventions, file.metadata = conventions, request.record
        while variables:  # each is freed once the file has its copy
            axes, values, attributes = variables.pop(name := next(iter(variables)))
            for axis, size in zip(axes, values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            variable = file.createVariable(name, values.dtype, axes)
            variable.data[...] = values
            for key, value in attributes.items():
                setattr(variable, key, value)
