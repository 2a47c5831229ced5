"""A field as plain data, from which it can be made again at any number of ranks.

Arrays have a row for each node or for each cell, in the order of the user's input. Functions and
UFL expressions are kept by their values, wherever the field's forms read them.
"""

import re
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..coordinates.systems import chosen_crs
from ..domains.domain import Domain, geometry_of, numbering_of
from ..domains.regions.barriers import Shapes
from ..errors import InputError, warn
from ..fem.barriers import Barrier
from ..fem.coefficients import Coefficient
from ..fem.faults import Cuts
from ..fem.quadrature import ACCURATE, LUMPINGS, VERTEX, Rule
from ..fem.sources import Tabulated
from ..fractional.registry import METHODS
from ..mesh.numbering import with_ghosts
from ..parallel import (
    Redistribution,
    broadcast,
    fetched,
    gather_on_root,
    offset_of,
    on_root,
)
from ..support.extras import shapely
from .field import Field, FieldState, field_of, state_of
from .model import EQUATION, MATERN, OPTIONS, build_model, method_record
from .priors.prior import FieldPrior

type Arrays = dict[str, NDArray[Any]]

_RULES = {"corners": VERTEX, "inner": ACCURATE}
_IN_FORMS = ("range", "kappa", "H")
_RESCALED = "rescaled_sigma"

# PETSc's options of these kinds can write files or import code.
_UNSAFE_OPTION = re.compile("python|view|monitor|converged_r|file|dump|save|load|dll", re.I)


def field_data(field: Field) -> tuple[dict[str, Any], Arrays]:
    """A field, without its domain, as data for JSON and a flat dict of numeric arrays. Collective.

    Every rank gets the data, but only rank 0 gets the arrays.
    """
    state = state_of(field)
    model, store = state.prior.model, _Store(field.domain, {})
    rule = LUMPINGS[model.operator.lumping].form
    arguments = {
        name: store.put_coefficient(name, x, rule) if isinstance(x, Coefficient) else x
        for name, x in model.arguments.items()
    }
    boundary = model.operator.boundary.given
    arguments["boundary"] = (
        boundary if isinstance(boundary, str) else [*map(list, boundary.items())]
    )
    arguments["barrier"] = model.operator.barrier and store.put_barrier(model.operator.barrier)
    arguments["method"] = method_record(model.method)
    if options := arguments["method"].get("petsc_options"):
        plain = {k: x.item() if isinstance(x, np.generic) else x for k, x in options.items()}
        arguments["method"]["petsc_options"] = plain
    data = {"arguments": arguments, "cells": store.checksum(), "is_rescaled": state.is_rescaled}
    if state.sigma is not None and state.sigma is not model.arguments.get("sigma"):
        data[_RESCALED] = store.put_coefficient(_RESCALED, state.sigma, rule)
    return data, store.arrays if field.domain.comm.rank == 0 else {}


def field_from_data(domain: Domain, data: Any, arrays: Mapping[str, NDArray[Any]] | None) -> Field:
    """The field that gave `field_data`, on a domain with the same mesh and tags. Collective.

    Only rank 0's data and arrays are used. The advice on the mesh is not given again.
    """
    data, store = domain.comm.bcast(data), _Store(domain, arrays)
    try:
        if data["cells"] != store.checksum():
            raise InputError(
                "The stored field belongs to a mesh with other cells, or with its nodes in "
                "another order. Load it on the domain that it was saved with."
            )
        arguments = dict(data["arguments"])
        if arguments.keys() ^ OPTIONS.keys() not in (MATERN, EQUATION):
            raise KeyError("parameters")
        for name in sorted(arguments.keys() & {*_IN_FORMS, "sigma", "tau"}):
            arguments[name] = arguments[name] and store.coefficient(name, name, arguments[name])
        if not isinstance(arguments["boundary"], str):
            arguments["boundary"] = dict(arguments["boundary"])
        arguments["barrier"] = arguments["barrier"] and store.barrier(arguments["barrier"])
        arguments["method"] = _method(**arguments["method"])
        sigma, is_rescaled = arguments.get("sigma"), bool(data["is_rescaled"])
        if is_rescaled or _RESCALED in data:
            sigma = store.coefficient(_RESCALED, "sigma", data[_RESCALED])
        model = build_model(domain, arguments)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise _damaged(f"its description cannot be read ({error!r})") from None
    return field_of(FieldState(FieldPrior(model), True, sigma, is_rescaled))


class _Store:
    """Moves arrays between the ranks and rank 0's dict. All methods are collective."""

    def __init__(self, domain: Domain, arrays: Any) -> None:
        self.arrays, self._domain, self._comm = arrays, domain, domain.comm
        numbers = numbering_of(domain).cell_numbers()
        span = max(self._comm.allgather(int(numbers.max(initial=-1)))) + 1
        self._cell_order = Redistribution(self._comm, numbers, span)
        self._cell_map = domain.mesh.topology.index_map(domain.dim)

    def checksum(self) -> int:
        """A checksum of the cells' nodes, on whose order the arrays by cell rely."""
        cells = gather_on_root(self._comm, self._domain.cells)
        return self._comm.bcast(zlib.crc32(np.ascontiguousarray(cells, dtype="<i8")))

    def put_coefficient(self, key: str, coefficient: Coefficient, rule: Rule) -> dict[str, Any]:
        if coefficient.is_constant:
            return {"value": np.asarray(coefficient.at_dofs()).tolist()}
        if values := coefficient.constants_by_tag:
            return {"by_tag": [[tag, np.asarray(x).tolist()] for tag, x in values.items()]}
        nodal = numbering_of(self._domain).to_nodes(coefficient.at_dofs())
        self.arrays[key] = gather_on_root(self._comm, nodal)
        if coefficient.is_linear:
            return {"tables": None}
        is_read_inside = rule != VERTEX and key in _IN_FORMS
        tables = ["corners"] * coefficient.may_jump + ["inner"] * is_read_inside
        for table in tables:
            self._put_cells(f"{key}_{table}", coefficient.at(_RULES[table]))
        return {"tables": tables}

    def coefficient(self, key: str, name: str, data: dict[str, Any]) -> Coefficient:
        domain = self._domain
        if "value" in data:
            return Coefficient(domain, name, data["value"])
        if "by_tag" in data:
            return Coefficient(domain, name, dict(data["by_tag"]))
        nodal = self._slice(key, domain.num_nodes, len(domain.points), float)
        if data["tables"] is None:
            return Coefficient(domain, name, nodal)
        tables = {}
        for table in data["tables"]:
            shape = (len(_RULES[table].barycentric(domain.mesh)), *nodal.shape[1:])
            tables[_RULES[table]] = self._local_cells(f"{key}_{table}", float, shape)
        return Coefficient(domain, name, Tabulated(domain, name, nodal, tables))

    def put_barrier(self, barrier: Barrier) -> dict[str, Any]:
        self._put_cells("barrier_land", barrier.land)
        if barrier.cuts:
            self._put_cells("barrier_sides", barrier.cuts.sides)
            self._put_cells("barrier_shattered", barrier.cuts.is_shattered)
        source: Any = barrier.source if isinstance(barrier.source, list | str) else None
        if isinstance(shapes := barrier.source, Shapes):
            binary = shapely.to_wkb(shapely.GeometryCollection(list(shapes.parts)))
            self.arrays["barrier_wkb"] = np.frombuffer(binary, dtype=np.uint8)
            crs = chosen_crs(shapes.crs, None)
            source = {"crs": crs and crs.to_wkt(), "is_crs_assumed": shapes.is_crs_assumed}
        return {"has_cuts": bool(barrier.cuts), "source": source}

    def barrier(self, data: dict[str, Any]) -> Barrier:
        cuts, source = None, data["source"]
        if data["has_cuts"]:
            sides = self._local_cells("barrier_sides", bool, (self._domain.dim + 1,))
            cuts = Cuts(sides, self._local_cells("barrier_shattered", bool, ()))
        if isinstance(source, dict):
            source = Shapes(broadcast(self._comm, on_root(self._comm, self._shapes)), **source)
        elif not (source is None or source == "outside" or isinstance(source, list)):
            raise _damaged("its barrier is of an unknown kind")
        return Barrier(self._domain, source, self._local_cells("barrier_land", bool, ()), cuts)

    def _shapes(self) -> Any:
        shape = shapely.from_wkb(self.arrays["barrier_wkb"].tobytes(), on_invalid="ignore")
        if shape is None:
            raise _damaged("the shapes of its barrier cannot be read")
        return shapely.get_parts(shape)

    def _put_cells(self, key: str, rows: NDArray[Any]) -> None:
        owned = rows[: geometry_of(self._domain).num_owned_cells]
        self.arrays[key] = gather_on_root(self._comm, self._cell_order.to_slices(owned))

    def _local_cells(self, key: str, kind: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        rows = self._slice(key, self._cell_map.size_global, len(self._cell_order.keys), kind)
        if rows.shape[1:] != shape:
            raise _damaged(f"its array {key} has rows of the shape {rows.shape[1:]}, not {shape}")
        owned = self._cell_order.from_slices(rows)
        return with_ghosts(self._cell_map, owned.astype(float)).astype(kind)

    def _slice(self, key: str, total: int, count: int, kind: Any) -> NDArray[Any]:
        """This rank's `count` of the `total` rows of an array on rank 0."""

        def checked() -> NDArray[Any]:
            array = np.asarray(self.arrays.get(key))
            if array.dtype.kind != np.dtype(kind).kind or array.shape[:1] != (total,):
                raise _damaged(f"it has no array {key} with {total} rows of {np.dtype(kind)}")
            return array.astype(kind, copy=False)

        whole: Any = on_root(self._comm, checked)
        shape = self._comm.bcast(None if whole is None else whole.shape[1:])
        held = np.empty((0, *shape), kind) if whole is None else whole
        return fetched(self._comm, held, offset_of(self._comm, count) + np.arange(count))


def _method(name: str, **options: Any) -> Any:
    kind = {kind.name: kind for kind in METHODS}[name]
    method: Any = kind.Options(**options) if kind.Options else name
    given = options.get("petsc_options") or {}
    if unsafe := [key for key, x in given.items() if _UNSAFE_OPTION.search(f"{key} {x}")]:
        warn(
            f"The stored field has the petsc_options {unsafe}, which could write files or run "
            "code, and so are left out. Give them again with field.replace(method=...)."
        )
        return replace(method, petsc_options={k: x for k, x in given.items() if k not in unsafe})
    return method


def _damaged(fault: str) -> InputError:
    return InputError(f"The stored field is damaged: {fault}. Save it again.")
