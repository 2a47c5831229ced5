"""DOMAIN and its flags become a domain."""

import math
from argparse import Namespace
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .. import domains
from ..domains import summary
from ..domains.files import Suggest, read_suggested
from ..domains.regions.barriers import OUTSIDE
from ..errors import InputError
from ..fitting.meshes.sizes import BUFFER_PER_RANGE
from ..models.coarseness import grid_circumradius
from ..support import checks
from ..support.arrays import Floats
from .flag_groups import SHAPE_FLAGS
from .model import Model, flags, given, read_barrier

SIZE_FLAGS = ("lower", "upper", "radius", "frequency", "major", "minor")
# The options of `domains.read` are flags of the same names.
FILE_FLAGS = [
    x for x in signature(domains.read).parameters if x not in ("path", "h", "barrier", "comm")
]
_GRID_DIMENSIONS = {"interval": 1, "rectangle": 2, "box": 3}

# The default mesh has at least so many cells in a range and across the shape, by dimension.
_CELLS_PER_RANGE = {1: 50, 2: 15, 3: 8}
_CELLS_ACROSS = {1: 200, 2: 40, 3: 16}

# A grid is refined until its cells' circumradius, as H measures it, is at most this many ranges.
# Each step adds a tenth to the cells along one axis, up to about eight times the nodes in all.
_WIDEST_CIRCUMRADIUS = 0.25
_SHARPENING, _MOST_SHARPENINGS = 0.1, 22

# The mean edge of a unit icosphere, times its frequency.
_ICOSPHERE_EDGE = 1.2

# A file's default mesh has some thousands of nodes. Refined by this factor, it would have millions.
_MOST_REFINEMENT = {1: 500, 2: 25}

_EARTH_DIAMETER = {"m": 12_742_000, "km": 12_742}


def read_domain(
    arguments: Namespace, model: Model | None, coarsening: dict[int, int] | None = None
) -> domains.Domain:
    """The domain, on a mesh that suits the model unless the flags set its sizes.

    `coarsening` multiplies the default mesh width, by a factor for each dimension.
    """

    def width(dim: int, default_h: float) -> float:
        for_range = model.range_limits(dim)[0] / _CELLS_PER_RANGE[dim] if model else math.inf
        return min(default_h, for_range) * (coarsening[dim] if coarsening else 1)

    def suggest(kind: str, default_h: float) -> tuple[float, float]:
        dim = 1 if kind == "network" else 2
        h = width(dim, default_h)
        if model and arguments.mesh_size is None and default_h / h > _MOST_REFINEMENT[dim]:
            raise _too_short(model.range_limits(dim)[0], kind, h)
        # A buffer would change the shape's spectrum, and move a Dirichlet boundary out of reach.
        has_condition = arguments.boundary in ("dirichlet", "periodic")
        needs_border = has_condition or arguments.command == "spectrum"
        if dim == 1 or not model or (needs_border and read_barrier(arguments) != OUTSIDE):
            return h, 0
        return h, BUFFER_PER_RANGE * model.range_limits(dim)[1]

    is_grid = arguments.domain in ("rectangle", "box") and arguments.mesh_size is None
    if model and is_grid and "H" in model.options:
        return _stretched_grid(arguments, model, coarsening)
    return sized_domain(arguments, width, suggest)


def _stretched_grid(
    arguments: Namespace, model: Model, coarsening: dict[int, int] | None
) -> domains.Domain:
    """A rectangle or a box whose spacing along each axis suits the range in that direction."""
    dim = _GRID_DIMENSIONS[arguments.domain]
    model.require_coordinates(dim)
    outline = sized_domain(arguments, lambda _, h: h * _CELLS_ACROSS[dim])
    lower, upper = np.transpose(summary.bounding_box(outline))
    ranges = model.range(dim) / np.sqrt(np.diag(np.linalg.inv(model.options["H"])))
    counts = np.maximum(_CELLS_PER_RANGE[dim] * (upper - lower) / ranges, _CELLS_ACROSS[dim])
    sides = (upper - lower) / model.range(dim)
    counts = _sharpened(counts.clip(max=1e15), sides, model.options["H"])
    counts = np.ceil(counts / (coarsening[dim] if coarsening else 1) - 1e-9)
    shape = [int(count) + 1 for count in counts]
    return domains.grid(shape, spacing=(upper - lower) / counts, origin=lower)


def _sharpened(counts: Floats, sides: Floats, H: Floats) -> Floats:
    """Raise the `counts` of cells along the axes, where a tilted H makes the cells obtuse.

    `sides` are the lengths of the grid's sides, in ranges.
    """
    for _ in range(_MOST_SHARPENINGS):
        if grid_circumradius(sides / counts, H) <= _WIDEST_CIRCUMRADIUS:
            break
        trials = counts * (1 + _SHARPENING * np.eye(len(counts)))
        counts = min(trials, key=lambda trial: grid_circumradius(sides / trial, H))
    return counts


def sized_domain(
    arguments: Namespace,
    width: Callable[[int, float], float] = lambda _, h: h,
    suggest: Suggest = lambda _, h: (h, 0),
) -> domains.Domain:
    """The domain that the flags ask for, with default sizes from two functions.

    `width(dim, default_h)` gives the mesh width of a built-in shape, and `suggest` gives the width
    and the buffer for a file, as in `read_suggested`.
    """
    name = arguments.domain
    if name not in SHAPE_FLAGS and MPI.COMM_WORLD.bcast(_is_unknown_word(name)):
        raise InputError(
            f"{name!r} is neither a file nor a built-in shape. Check the path, or use one of "
            f"{', '.join(SHAPE_FLAGS)}."
        )
    options = given(arguments, (*SIZE_FLAGS, *FILE_FLAGS))
    if stray := [option for option in options if option not in SHAPE_FLAGS.get(name, FILE_FLAGS)]:
        what = f"the shape {name}" if name in SHAPE_FLAGS else "a domain that is read from a file"
        raise InputError(f"{flags(stray)} cannot apply to {what}. Leave that out.")
    if arguments.mesh_size is not None:
        options["h"] = checks.positive("h", arguments.mesh_size)
    if name in SHAPE_FLAGS:
        return _shape(name, options, width)
    if isinstance(barrier := read_barrier(arguments), str):  # a mesh follows shapes, but no tags
        options["barrier"] = barrier
    return read_suggested(name, suggest, **options)


def _too_short(range: float, kind: str, h: float) -> InputError:
    """The error for a range that is so short that the default mesh would be huge."""
    return InputError(
        f"A range of {range:.3g} is so short for this {kind} that the default mesh would have "
        "millions of nodes. On a map, lengths are in metres unless you add --unit km, and GeoJSON "
        f"counts as degrees unless you add --crs planar. If the range is right, add --mesh-size "
        f"{h:.3g}."
    )


def _shape(
    name: str, options: dict[str, Any], width: Callable[[int, float], float]
) -> domains.Domain:
    h = options.pop("h", None)
    if "frequency" in options:
        if h is not None:
            raise InputError("--frequency and --mesh-size both set the mesh. Give one of them.")
        return domains.icosphere(**options)
    dim = _GRID_DIMENSIONS.get(name, 2)
    corners: list[Any] = []
    if name in _GRID_DIMENSIONS:
        lower = _corner("lower", options.pop("lower", [0.0] * dim), name)
        upper = _corner("upper", options.pop("upper", [1.0] * dim), name)
        corners = [lower[0], upper[0]] if dim == 1 else [lower, upper]
        extent = max(abs(high - low) for low, high in zip(lower, upper, strict=True)) or 1
    elif name == "globe":
        extent = _EARTH_DIAMETER[options.get("unit", "m")]
    else:
        options = {key: checks.positive(key, value) for key, value in options.items()}
        extent = 4 * options.get("minor", 0.4) if name == "torus" else 2 * options.get("radius", 1)

    h = h or checks.positive("h", width(dim, extent / _CELLS_ACROSS[dim]))
    if name == "icosphere":
        return domains.icosphere(math.ceil(min(_ICOSPHERE_EDGE * extent / 2 / h, 1e9)), **options)
    return getattr(domains, name)(*corners, h=h, **options)


def _is_unknown_word(name: str) -> bool:
    return name.isalpha() and len(name) < 100 and not Path(name).exists()


def _corner(flag: str, values: list[float], shape: str) -> list[float]:
    if len(values) != (dim := _GRID_DIMENSIONS[shape]):
        raise InputError(f"--{flag} takes {dim} for the shape {shape}, not {len(values)} numbers.")
    return [checks.finite(flag, value) for value in values]
