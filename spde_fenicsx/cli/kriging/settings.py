"""Reads the DOMAIN of `krige`, against which the sites and outputs are checked before the fit."""

import os
import warnings
from argparse import Namespace
from typing import Any, NamedTuple

from mpi4py import MPI

from ...coordinates.frame import METRES
from ...coordinates.systems import frame_for
from ...domains.domain import Domain, Origin, geometry_of
from ...errors import InputError
from ...fitting.meshes.site_mesh import FreeSpace
from ...fitting.meshes.sizes import BUFFER_PER_RANGE
from ...support import checks
from ...support.arrays import Floats
from ..flag_groups import SHAPE_FLAGS
from ..geometry import FILE_FLAGS, SIZE_FLAGS, sized_domain
from ..model import flags, given

_CELLS_ACROSS_REGION = 60  # at its default width
_WIDEST_BUFFER_ON_EARTH = 3e6  # metres


class Setting(NamedTuple):
    domain: Domain  # on which sites and outputs are checked before the long work
    is_final: bool  # whether that is the mesh to krige on, and not only the region to mesh


def read_setting(arguments: Namespace) -> Setting:
    """Read DOMAIN. The mesh is final for a mesh file, and for a shape with a given mesh width.

    Any other domain is only meshed roughly, since its mesh will depend on the data.
    """
    _check_sizes(arguments)
    if arguments.domain in SHAPE_FLAGS:
        shape = sized_domain(arguments)
        return Setting(shape, bool(given(arguments, ("mesh_size", "frequency"))))
    kinds = []  # stays empty for a mesh file, which asks for no sizes

    def suggest(kind: str, h: float) -> tuple[float, float]:
        kinds.append(kind)
        return 2 * h, _reach(arguments, h) if kind == "region" else 0

    with warnings.catch_warnings(record=True) as caught:
        rough = Namespace(**vars(arguments) | {"mesh_size": None, "barrier": None})
        domain = sized_domain(rough, suggest=suggest)
    if not kinds and arguments.mesh_size is not None:  # as for a gmsh script
        return Setting(sized_domain(arguments), True)
    for warning in caught:
        warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
    return Setting(domain, not kinds)


def require_no_domain_flags(arguments: Namespace) -> None:
    names = [name for name in (*SIZE_FLAGS, *FILE_FLAGS) if name not in ("buffer", "crs", "unit")]
    if stray := given(arguments, names):
        raise InputError(f"{flags(stray)} cannot apply without a DOMAIN. Leave that out.")
    last = (arguments.missing or [""])[-1]
    if MPI.COMM_WORLD.bcast(last in SHAPE_FLAGS or os.path.isfile(last)):  # noqa: PTH113
        raise InputError(f"--missing takes {last!r} for one of its words. Put DOMAIN before it.")
    _check_sizes(arguments)


def rough_domain(points: Floats, crs: Any, unit: str) -> Domain:
    """A domain of a few cells, with the kind and the outline of the mesh around these points."""
    frame = frame_for(crs, unit, points)
    space = FreeSpace(MPI.COMM_WORLD, frame, points, points[:0], None)
    rough = space.rough()
    if space.dim != 2 or space.is_worldwide():
        return rough
    margin = rough.measure**0.5 / 500
    return Domain(geometry_of(rough), Origin(region=space.hull(points, margin)))


def _check_sizes(arguments: Namespace) -> None:
    if arguments.mesh_size is not None:
        checks.positive("h", arguments.mesh_size)
    checks.non_negative("buffer", arguments.buffer or 0)


def _reach(arguments: Namespace, h: float) -> float:
    """How far beyond a region of this default width a site may lie."""
    if arguments.boundary in ("dirichlet", "periodic"):
        return 0
    size = _CELLS_ACROSS_REGION * h
    reach = min(BUFFER_PER_RANGE * arguments.range, 30 * size) if arguments.range else size
    return min(reach, _WIDEST_BUFFER_ON_EARTH / METRES[arguments.unit or "m"])
