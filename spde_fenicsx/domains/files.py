"""Domains from files. A mesh is read whole on rank 0 or, from XDMF, in a share on each rank."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from mpi4py import MPI

from ..coordinates.frame import METRES
from ..coordinates.longitudes import are_degrees
from ..coordinates.systems import chosen_crs, is_planar
from ..errors import Argument, InputError, ModelWarning, naming, warn
from ..geometry.grid import Grid
from ..mesh.cleaning import CleanMesh, clean, clean_slices
from ..parallel import checked_comm, on_root, raise_together, require_agreement
from ..readers import Features, MeshArrays, read_file
from ..readers.formats import Content
from ..readers.meshes.nifti import Voxels
from ..readers.meshes.xdmf.grids import stored_mesh
from ..support import checks
from ..support.arrays import Floats
from ..support.extras import shapely
from ..support.types import BarrierShapes, Crs, FilePath
from .arrays import domain_from_root, domain_from_slices
from .domain import Domain
from .networks import graphs
from .regions import polygons
from .shapes.grids import grid_domain

type Suggest = Callable[[str, float], tuple[float, float]]

_KINDS_OF_OPTIONS = {
    "buffer": ("region",),
    "barrier": ("region",),
    "crs": ("region", "network"),
    "unit": ("region", "network"),
    "largest": ("network",),
    "join": ("network",),
    "weld": ("mesh",),
}


def read(
    path: FilePath,
    *,
    h: float | None = None,
    buffer: float = 0,
    barrier: BarrierShapes | None = None,
    crs: Crs | None = None,
    unit: str = "m",
    layer: str | None = None,
    where: str | None = None,
    highway: str | Iterable[str] | None = None,
    kind: str | None = None,
    largest: bool = False,
    join: float = 0,
    weld: bool | float | None = None,
    comm: MPI.Intracomm | None = None,
) -> Domain:
    """Make a domain from a file that holds a mesh, a surface, an image, a region or a network.

    A mesh keeps the file's order of nodes, and is planar if it is stored with z = 0. A region is
    meshed as by `polygon`, and a network as by `graph`. A NIfTI image gives a `grid` of the voxels
    that are finite and not zero, placed by the image's affine transform.

    The lengths `h`, `buffer` and `join` are in `unit` if there is a coordinate system, and
    otherwise in the unit of the file's coordinates.

    Args:
        path: The file to read. Under MPI, only rank 0's path is used.
        h: The mesh width for a region, a network or a gmsh script. By default, it is chosen from
            the size of the region or network.
        buffer: How far the mesh reaches beyond a region, in coarser cells.
        barrier: The shores or faults that the mesh of a region should follow, as in `polygon`.
        crs: The coordinate reference system, such as "EPSG:4326", if the input does not state its
            own. Longitude or the easting must be the first coordinate. "planar" takes the
            coordinates as plain numbers. It applies to regions and networks only.
        unit: "m" or "km". If there is a coordinate system, this is the unit of all lengths,
            including a field's range.
        layer: The name of the layer or mesh to read, if the file has several.
        where: An SQL condition on the attributes of a map's features. Only the features that meet
            it are used.
        highway: The class or classes of road to keep from OpenStreetMap data, such as "primary".
        kind: "region" or "network", to choose between them in a file that has both polygons and
            lines.
        largest: Whether to keep only the longest connected component of a network.
        join: The distance within which the loose ends of a network are joined to other lines.
        weld: What to do with the vertices of a mesh that coincide, as in `from_arrays`.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain.

    Raises:
        InputError: If the file cannot be read, an option does not apply to what it holds, or the
            mesh would exceed the limit on nodes.
        SolverError: If gmsh cannot mesh a region, or a map needs a package of the extra `[geo]`
            that is not installed.
    """
    return read_suggested(**locals(), suggest=None)  # each argument, under its own name


def read_suggested(
    path: FilePath,
    suggest: Suggest | None,
    *,
    h: float | None = None,
    buffer: float | None = None,
    barrier: BarrierShapes | None = None,
    crs: Crs | None = None,
    unit: str = "m",
    largest: bool = False,
    join: float = 0,
    weld: bool | float | None = None,
    comm: MPI.Intracomm | None = None,
    **selection: Any,
) -> Domain:
    """Like `read`, but the caller may choose the default sizes of a region or network.

    Every rank calls `suggest(kind, default_h)`, which returns the `h` and the `buffer` to use where
    those arguments are None.
    """
    comm = checked_comm(comm)
    with raise_together(comm):
        checks.one_of("unit", unit, METRES)
        h = None if h is None else checks.positive("h", h)
        is_given = {
            "buffer": buffer is not None and checks.finite("buffer", buffer) != 0,
            "barrier": barrier is not None and suggest is None,  # a command passes it for any file
            "crs": crs is not None and not is_planar(crs),
            "unit": unit != "m",
            "largest": bool(largest),
            "join": checks.finite("join", join) != 0,
            "weld": weld is not None,
        }
    require_agreement(comm, h=h)

    given = {name for name, value in is_given.items() if value}
    given |= {name for name, value in {**selection, "h": h}.items() if value is not None}
    may_share = comm.size > 1 and comm.bcast(given <= {"layer", "weld"})
    if may_share and (share := _own_share(comm, path, selection.get("layer"), weld)):
        return domain_from_slices(comm, share)

    content = on_root(comm, lambda: _content(path, h, is_given, selection))
    kind = comm.bcast(_kind(content))
    if kind == "mesh":
        return domain_from_root(comm, lambda: _cleaned(path, content, weld))

    if kind == "grid":
        return _image_domain(comm, path, content)

    crs, warning = comm.bcast(on_root(comm, lambda: _crs_of(path, content, crs)))
    if warning:
        warn(warning)
    shapes = content.geometries if isinstance(content, Features) else None
    default_width = polygons.default_width if kind == "region" else graphs.default_width
    width, margin = h or comm.bcast(on_root(comm, lambda: default_width(shapes, crs, unit))), 0.0
    if suggest:
        width, margin = suggest(kind, width)
    if kind == "region":
        buffer = margin if buffer is None else buffer
        return polygons.polygon(
            shapes, h=h or width, buffer=buffer, barrier=barrier, crs=crs, unit=unit, comm=comm
        )
    return graphs.graph(
        shapes, h=h or width, crs=crs, unit=unit, largest=largest, join=join, comm=comm
    )


def _image_domain(comm: MPI.Intracomm, path: FilePath, image: Any) -> Domain:
    """The grid of the image on rank 0, within its mask."""
    grid = name = None
    if image:
        origin, steps = image.affine[:3, 3], image.affine[:3, :3].T
        grid, name = Grid(image.mask.shape, origin, steps, True, image.header), os.fspath(path)
    grid, name = comm.bcast((grid, name))
    with _naming_file(name):
        return grid_domain(comm, grid, image and image.mask)


def _kind(content: Content | None) -> str:
    if isinstance(content, Voxels):
        return "grid"
    return content.kind if isinstance(content, Features) else "mesh"


def _content(
    path: FilePath, h: float | None, is_given: dict[str, bool], selection: dict[str, Any]
) -> Content:
    """Read the file, and refuse the options that do not apply to what it holds."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, but it is {checks.shown(path)}.")
    content = read_file(path, h=h, **selection)
    for name, kinds in _KINDS_OF_OPTIONS.items():
        if is_given[name] and _kind(content) not in kinds:
            raise InputError(
                Argument(name),
                f" applies to a {' or a '.join(kinds)}, but {os.fspath(path)} holds a "
                f"{_kind(content)}. Leave it out.",
            )
    return content


def _crs_of(path: FilePath, features: Any, given: Any) -> tuple[Any, ModelWarning | None]:
    """The CRS of a file's features, and a warning if it had to be guessed."""
    if not features.is_crs_assumed:
        return chosen_crs(features.crs, given), None
    if given is not None:
        return chosen_crs(None, given), None
    if are_degrees(shapely.get_coordinates(features.geometries)).all():
        return chosen_crs(features.crs, None), None
    return None, ModelWarning(
        f"{os.fspath(path)} states no coordinate system, so it should be in longitude and "
        "latitude, but its numbers cannot be degrees. They are taken as planar. ",
        *naming("Pass `crs='planar'` to confirm that, or name the system with `crs`."),
    )


def _cleaned(path: Any, mesh: Any, weld: bool | float | None) -> CleanMesh:
    with _naming_file(os.fspath(path)):
        return clean(mesh._replace(points=_trimmed(MPI.COMM_SELF, mesh)), weld)


def _own_share(comm: MPI.Intracomm, path: Any, layer: Any, weld: Any) -> CleanMesh | None:
    """This rank's share of the mesh in an XDMF file, which each rank reads for itself.

    If any rank cannot do so, all get None. Rank 0 then reads the whole file, or reports the fault.
    """

    def find() -> Any:
        # Welding needs all the points in one place.
        stored = stored_mesh(path, layer) if weld is None or weld is False else None
        return stored and (os.fspath(path), stored, stored.stamps(), weld)

    if not (found := comm.bcast(on_root(comm, find))):
        return None
    name, stored, stamps, weld = found
    mesh: Any = None
    with suppress(Exception):
        if stored.stamps() == stamps:
            mesh = stored.share(comm.rank, comm.size)
    if comm.allreduce(mesh is None, op=MPI.LOR):
        return None
    with _naming_file(name):
        return clean_slices(comm, _trimmed(comm, mesh), mesh.cells, is_cut_meant=weld is False)


def _trimmed(comm: MPI.Intracomm, mesh: MeshArrays) -> Floats:
    """Drop trailing coordinates that are all zero, since files store three for any mesh."""
    points, corners = mesh.points, mesh.cells.shape[1]
    while points.shape[1] >= corners and not comm.allreduce(bool(points[:, -1].any()), op=MPI.LOR):
        points = points[:, :-1]
    return np.ascontiguousarray(points)


@contextmanager
def _naming_file(name: str) -> Iterator[None]:
    """Add the name of the file to an error, unless the fault lies in the argument `weld`."""
    try:
        yield
    except InputError as error:
        if "weld" in error.arguments:
            raise
        raise InputError(f"The mesh in {name} is broken. ", error) from None
