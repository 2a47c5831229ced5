"""Meshes for observations, whose range may be known only after a fit on a first one."""

import math
import os
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from .. import domains
from ..coordinates.earth import Earth
from ..coordinates.frame import METRES
from ..coordinates.systems import frame_for
from ..domains import Domain
from ..domains.domain import geometry_of, origin_of
from ..domains.lengths import rounded
from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats
from ..support.points import norms
from .flag_groups import SHAPE_FLAGS
from .geometry import (
    BUFFER_PER_RANGE,
    CELLS_PER_RANGE,
    FILE_FLAGS,
    SIZE_FLAGS,
    sized_domain,
    too_short,
)
from .messages import repeat
from .model import flags, given

# A fit factorises about a hundred times, and kriging alone once. Nodes, by dimension:
_FEWEST_NODES = {1: 2000, 2: 3000, 3: 2000}
_MOST_NODES_TO_FIT = {1: 20_000, 2: 12_000, 3: 5000}
_MOST_NODES = {1: 200_000, 2: 60_000, 3: 20_000}
_NODES_PER_SITE = {1: 60, 2: 4, 3: 4}
_NODES_PER_CUBE = {1: 1, 2: 2 / math.sqrt(3), 3: 1}

_WIDEST_BUFFER_IN_SIZES = 30
_WIDEST_BUFFER_ON_EARTH = 3e6  # metres
_WIDEST_CAP = math.radians(70)  # of sites that get a mesh of their own, and not the globe


class Sizes(NamedTuple):
    h: float
    buffer: float


@dataclass(frozen=True)
class Mesher:
    """What is known of a domain before its mesh is chosen."""

    arguments: Namespace
    dim: int
    coordinates: int
    crs: Any
    measure: float
    has_buffer: bool
    has_width: bool
    build: Callable[[Sizes], Domain]

    def sizes(self, range: float | None, sites: int, is_fitted: bool) -> Sizes:
        """For a given range, or for a first fit."""
        most = (_MOST_NODES_TO_FIT if is_fitted else _MOST_NODES)[self.dim]
        nodes = np.clip(_NODES_PER_SITE[self.dim] * sites, _FEWEST_NODES[self.dim], most)
        h, finest = self._width(nodes), self._width(most)
        if range is None:
            return self._overruled(h, self._size)
        resolving = range / CELLS_PER_RANGE[self.dim]
        if self.has_width and self.arguments.mesh_size is None and range < finest / 2:
            raise too_short(range, "domain", resolving)
        return self._overruled(max(min(h, resolving), finest), BUFFER_PER_RANGE * range)

    def better(self, used: Sizes, range: float) -> Sizes | None:
        """Sizes for the fitted range, if it shows that those `used` will not do."""
        resolving = range / CELLS_PER_RANGE[self.dim]
        finest = self._width(_MOST_NODES_TO_FIT[self.dim])
        new = self._overruled(max(resolving, finest), BUFFER_PER_RANGE * range)
        is_coarse = self.has_width and used.h > max(2 * resolving, 1.3 * new.h)
        is_narrow = used.buffer < min(range, new.buffer / 1.3)
        # Neither shrinks, so that all sites stay within the mesh.
        sizes = Sizes(new.h if is_coarse else used.h, max(used.buffer, new.buffer))
        return sizes if is_coarse or is_narrow else None

    @property
    def _size(self) -> float:
        return self.measure ** (1 / self.dim)

    def _width(self, nodes: float) -> float:
        return self._size * (_NODES_PER_CUBE[self.dim] / nodes) ** (1 / self.dim)

    def _overruled(self, h: float, buffer: float) -> Sizes:
        arguments = self.arguments
        buffer = min(buffer, _WIDEST_BUFFER_IN_SIZES * self._size)
        if self.crs:
            buffer = min(buffer, _WIDEST_BUFFER_ON_EARTH / METRES[arguments.unit or "m"])
        if arguments.buffer is not None:
            buffer = arguments.buffer
        else:
            buffer = rounded(buffer) if self.has_buffer else 0
        return Sizes(rounded(h) if arguments.mesh_size is None else arguments.mesh_size, buffer)


def mesher_of_domain(arguments: Namespace) -> Mesher:
    """Learns DOMAIN's size and coordinates from a rough mesh."""
    kinds = []

    def suggest(kind: str, for_shape: float) -> tuple[float, float]:
        kinds.append(kind)
        return 2 * for_shape, for_shape / 100 if kind == "region" else 0

    unsized = Namespace(**{**vars(arguments), "mesh_size": None, "buffer": None})
    with warnings.catch_warnings(record=True) as caught:
        rough = sized_domain(unsized, lambda _, for_shape: 2 * for_shape, suggest)
    has_width = bool(kinds) or (arguments.domain in SHAPE_FLAGS and arguments.frequency is None)

    def build(sizes: Sizes) -> Domain:
        if has_width or given(arguments, ("mesh_size", "buffer")):
            return sized_domain(arguments, lambda *_: sizes.h, lambda *_: sizes)
        repeat(caught)
        return rough

    # A Dirichlet boundary is meant to act.
    has_buffer = kinds == ["region"] and arguments.boundary != "dirichlet"
    shape = (rough.dim, rough.points.shape[1], rough.crs, rough.measure)
    return Mesher(arguments, *shape, has_buffer, has_width, build)


def require_no_domain_flags(arguments: Namespace) -> None:
    names = [name for name in (*SIZE_FLAGS, *FILE_FLAGS) if name not in ("buffer", "crs", "unit")]
    if stray := given(arguments, names):
        raise InputError(f"{flags(stray)} cannot apply without a DOMAIN. Leave that out.")
    last = (arguments.missing or [""])[-1]
    if MPI.COMM_WORLD.bcast(last in SHAPE_FLAGS or os.path.isfile(last)):  # noqa: PTH113
        raise InputError(f"--missing takes {last!r} for one of its words. Put DOMAIN before it.")
    if arguments.mesh_size is not None:
        checks.positive("h", arguments.mesh_size)
    checks.non_negative("buffer", arguments.buffer or 0)


def mesher_around(arguments: Namespace, points: Floats, crs: Any) -> Mesher:
    """An interval or a convex region that holds the sites, or else the globe."""
    unit, dim = arguments.unit or "m", points.shape[1]
    frame = frame_for(crs, unit, points)
    true = frame.to_mesh(points)
    if isinstance(frame, Earth) and frame.is_lonlat and _are_worldwide(true):
        if arguments.buffer is not None:
            raise InputError("Sites all over the world get the globe. Leave --buffer out.")
        area = 4 * math.pi * frame.surface.radius**2

        def globe(sizes: Sizes) -> Domain:
            return domains.globe(h=sizes.h, unit=unit)

        return Mesher(arguments, 2, 2, crs, area, False, True, globe)

    centred = true - true.mean(axis=0)
    sides = np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1], axis=0)[::-1]
    length = float(sides[0]) if np.ptp(points, axis=0).any() else arguments.range
    if length is None:
        raise InputError("All sites are in one place, which shows no range. Give --range.")

    def build(sizes: Sizes) -> Domain:
        if dim == 1:
            low, high = float(points.min()), float(points.max())
            line = domains.interval(low - sizes.buffer, high + sizes.buffer, h=sizes.h)
            span = (low - sizes.h, high + sizes.h)
            return Domain(geometry_of(line), replace(origin_of(line), span=span))
        return domains.around(points, h=sizes.h, buffer=sizes.buffer, crs=crs, unit=unit)

    # A hull fills about three quarters of the box along its axes. A line's buffer is not coarser.
    measure = 3 * length if dim == 1 else 0.75 * length * max(float(sides[1]), length / 10)
    return Mesher(arguments, dim, dim, crs, measure, True, True, build)


def _are_worldwide(geocentric: Floats) -> bool:
    units = geocentric / norms(geocentric)[:, None]
    middle = (units.min(axis=0) + units.max(axis=0)) / 2
    return bool((units @ middle).min() <= math.cos(_WIDEST_CAP) * np.linalg.norm(middle))
