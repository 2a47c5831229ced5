"""Choose a file's reader."""

import io
import os
import warnings
from collections.abc import Callable, Iterable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple, cast

from ..errors import Argument, InputError, SolverError, naming
from . import files
from .arrays import MeshArrays
from .faults import no_cells, shortened, unreadable
from .features import Features
from .maps import geojson, geopackage, graphml, kml, osm, shapefile
from .meshes import freesurfer, geo, gifti, medit, msh, nifti, obj, off, ply, stl
from .meshes.solvers import abaqus, exodus, nastran, su2
from .meshes.vtk.legacy import read_legacy_vtk
from .meshes.vtk.vtu import read_vtu
from .meshes.xdmf.grids import read_xdmf
from .source import Source, checked_options

type Content = MeshArrays | Features | nifti.Voxels


class Format(NamedTuple):
    read: Callable[[Source], Content]
    options: tuple[str, ...] = ()


def _of_content(read: Callable[[bytes], Content]) -> Format:
    return Format(lambda source: read(source.content))


_NETWORK = ("h", "highway", "kind")
_MAP = (*_NETWORK, "where")
FORMATS = {
    ".bdf": _of_content(nastran.read),
    ".e": _of_content(exodus.read),
    ".ex2": _of_content(exodus.read),
    ".exo": _of_content(exodus.read),
    ".fem": _of_content(nastran.read),
    ".g": _of_content(exodus.read),
    ".geo": Format(geo.read, ("h",)),
    ".geojson": Format(geojson.read, _MAP),
    ".gii": _of_content(gifti.read),
    ".gpkg": Format(geopackage.read, (*_MAP, "layer")),
    ".graphml": Format(graphml.read, _NETWORK),
    ".inp": _of_content(abaqus.read),
    ".json": Format(geojson.read, (*_MAP, "layer")),
    ".kml": Format(kml.read, (*_MAP, "layer")),
    ".kmz": Format(kml.read, (*_MAP, "layer")),
    ".mesh": _of_content(medit.read),
    ".msh": _of_content(msh.read),
    ".nas": _of_content(nastran.read),
    ".nii": _of_content(nifti.read),
    ".obj": _of_content(obj.read),
    ".off": _of_content(off.read),
    ".osm": Format(osm.read_xml, _NETWORK),
    ".pbf": Format(osm.read_pbf, _NETWORK),
    ".ply": _of_content(ply.read),
    ".shp": Format(shapefile.read, _MAP),
    ".stl": _of_content(stl.read),
    ".su2": _of_content(su2.read),
    ".topojson": Format(geojson.read, (*_MAP, "layer")),
    ".vtk": _of_content(read_legacy_vtk),
    ".vtp": _of_content(read_vtu),
    ".vtu": _of_content(read_vtu),
    ".xdmf": Format(read_xdmf, ("layer",)),
    ".xmf": Format(read_xdmf, ("layer",)),
    ".zip": Format(shapefile.read_zipped, (*_MAP, "layer")),
}
MAP_SUFFIXES = tuple(suffix for suffix, known in FORMATS.items() if "where" in known.options)


def read_file(
    path: str | os.PathLike[str],
    *,
    h: float | None = None,
    layer: str | None = None,
    where: str | None = None,
    highway: str | Iterable[str] | None = None,
    kind: str | None = None,
) -> Content:
    """Read a mesh, an image, the polygons of a region, or the lines of a network.

    A mesh has all of the file's vertices, in its order, and its cells of the highest dimension.
    They are split into simplices on the same vertices, and keep their tags.
    Only in STL are equal vertices merged. Coordinates and the range of indices
    are left for the caller to check.

    `h` is the mesh width of a .geo script; for regions and networks it is the caller's to use.
    `layer`, `where` (an SQL condition on attributes), `highway` (classes of road) and `kind`
    ("region" or "network") select features.

    Raises:
        InputError: the file cannot be read, or an option does not apply to its format.
    """
    try:
        file = Path(os.path.expanduser(path))  # noqa: PTH111  (which leaves an unknown ~name alone)
    except TypeError:
        raise InputError(f"A file is named by a path, not a {type(path).__name__}.") from None
    options = checked_options(h, layer, where, highway, kind)
    try:
        return _read(file, options)
    except InputError as error:
        raise InputError(f"Cannot read {file}: ", error) from error.__cause__
    except MemoryError:
        raise InputError(
            f"Cannot read {file}: it asks for more memory than there is. If its counts are not "
            "damaged, use a coarser mesh or a larger machine."
        ) from None


def read_points(file: Path, content: bytes, suffix: str, layer: str | None) -> Features:
    """The features of a map with one of `MAP_SUFFIXES`, with their attributes, as sites."""
    _require_applicable(FORMATS[suffix], [] if layer is None else ["layer"])
    return cast(Features, _run(FORMATS[suffix], Source(file, content, layer=layer, kind="points")))


def _read(file: Path, options: dict[str, Any]) -> Content:
    if files.format_suffix(file) == ".npz":
        raise InputError(
            "it is a NumPy archive, which is no mesh file. What spde.save has kept opens with "
            "spde.load, or with the command predict if it is a fit."
        )
    content = files.load(file)
    chosen = _choose_format(files.format_suffix(file), content)
    _require_applicable(chosen, options)
    return _run(chosen, Source(file, content, **options))


def _require_applicable(chosen: Format, options: Iterable[str]) -> None:
    for name in options:
        if name not in chosen.options:
            raise _inapplicable(name)


def _run(chosen: Format, source: Source) -> Content:
    """Call the reader, keep it from printing, and turn its failures into `InputError`."""
    sink = io.StringIO()
    with warnings.catch_warnings(action="ignore"), redirect_stderr(sink), redirect_stdout(sink):
        try:
            result = chosen.read(source)
        except (InputError, SolverError, MemoryError):
            raise
        except OSError as error:
            raise InputError(
                f"{shortened(error)}. Set TMPDIR to a writable folder with room."
            ) from error
        except Exception as error:
            raise unreadable(error) from error
    if isinstance(result, MeshArrays) and not len(result.cells):
        raise no_cells()
    return result


def _inapplicable(option: str) -> InputError:
    if option == "h":
        return InputError(
            *naming("it is a mesh already, so `h` does not apply. "),
            "Leave it out; domain.refine() gives a finer mesh.",
        )
    suffixes = ", ".join(suffix for suffix, known in FORMATS.items() if option in known.options)
    return InputError(Argument(option), f" applies only to {suffixes} files. Leave it out.")


def _choose_format(suffix: str, content: bytes) -> Format:
    if freesurfer.is_surface(content):
        return _of_content(freesurfer.read)
    if suffix in FORMATS:
        return FORMATS[suffix]
    if suffix in (".shx", ".dbf", ".prj", ".h5"):
        main = ".xdmf" if suffix == ".h5" else ".shp"
        raise InputError(f"it is a side file. Name the {main} file that it belongs to.")
    freesurfer.refuse_other_kinds(content)
    cause = f"the suffix {suffix} is unknown" if suffix else "it has no suffix"
    raise InputError(
        f"{cause}. Convert it to one of {', '.join(FORMATS)}, each optionally with .gz, "
        ".bz2 or .xz added, or correct the suffix if it is one. "
        "FreeSurfer binary surfaces may have any name."
    )
