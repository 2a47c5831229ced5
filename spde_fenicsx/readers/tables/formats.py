"""Choose a table's reader."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from zipfile import ZipFile

from ...errors import Argument, InputError, SolverError
from ...support import limits
from .. import files
from ..faults import broken, layer_advice, shortened
from ..formats import MAP_SUFFIXES
from ..unpacking import require_room, unzipped
from .decoding import SAVE_AS_CSV
from .delimited import read_text
from .dialect import Dialect
from .layers import read_layer
from .layout import Layout
from .workbooks import read_xls, read_xlsx


class Source(NamedTuple):
    """A file's decompressed content, and the user's options."""

    path: Path
    content: bytes
    wanted: Sequence[str]
    dialect: Dialect
    layer: str | None


def _text(source: Source) -> Layout:
    if source.layer is not None:
        raise InputError(
            "it is text, which has no sheets or layers. Leave ", Argument("layer"), " out."
        )
    return read_text(source.content, source.wanted, source.dialect)


def _points(suffix: str) -> Callable[[Source], Layout]:
    return lambda source: read_layer(source.path, source.content, suffix, source.layer)


def _refused(kind: str) -> Callable[[Source], Layout]:
    def refuse(_: Source) -> Layout:
        raise InputError(f"it is {kind}, which is not read. {SAVE_AS_CSV}")

    return refuse


def _archive(source: Source) -> Layout:
    """A workbook, a zipped layer or a zipped table, by what is inside."""
    with ZipFile(io.BytesIO(source.content)) as archive:
        # macOS adds a hidden namesake of every file.
        names = [x for x in archive.namelist() if PurePosixPath(x).name[:1] != "." and x[-1] != "/"]
        if "[Content_Types].xml" in names:
            return read_xlsx(source.content, source.wanted, source.layer)
        for inner, outer in ((".shp", ".zip"), (".kml", ".kmz")):
            if outer in FORMATS and any(name.lower().endswith(inner) for name in names):
                return _points(outer)(source)
        tables = [name for name in names if _TABLE_IN_ARCHIVE.search(name)]
        tables = [name for name in tables if not _ABOUT_THE_DATA.search(name)] or tables or names
        chosen = [x for x in names if source.layer in (x, PurePosixPath(x).name)]
        if len(chosen := tables if source.layer is None else chosen) != 1:
            cause = f"it is an archive of {len(names)} files, and one must be chosen. "
            raise InputError(cause, *layer_advice(tables), ".")
        member = archive.getinfo(chosen[0])
        require_room(member.file_size)
        limits.require_unpacked(member.file_size, member.compress_size)
        content = unzipped(archive, member)
    if content.startswith(_ZIP):  # An archive may hold itself.
        return read_xlsx(content, source.wanted, None)
    path = source.path.with_name(f"{source.path.name}.{PurePosixPath(member.filename).name}")
    return _read(source._replace(path=path, content=content, layer=None))


_ZIP = b"PK\x03\x04"
_TABLE_IN_ARCHIVE = re.compile(r"(?i)\.(csv|tsv|tab|txt|dat|xyz|gslib|xls[xm]?|geojson|gpkg)$")
_ABOUT_THE_DATA = re.compile(r"(?i)read_?me|licen[cs]e|meta_?dat|citation")

# Any other suffix is text.
FORMATS = {
    **{suffix: _points(suffix) for suffix in MAP_SUFFIXES},
    ".numbers": _refused("a workbook of Apple's Numbers"),
    ".ods": _refused("an OpenDocument workbook"),
    ".xlsb": _refused("a binary Excel workbook"),
    ".parquet": _refused("a Parquet file"),
    ".zst": _refused("compressed by Zstandard"),
    ".dbf": _refused("the side file of a Shapefile, to be named by its .shp, or a dBASE table"),
}


def read_layout(path: Path, wanted: Sequence[str], dialect: Dialect, layer: str | None) -> Layout:
    content = files.load(path, may_be_archive=True)
    with warnings.catch_warnings(action="ignore"):
        try:
            return _read(Source(path, content, wanted, dialect, layer))
        except (InputError, SolverError):
            raise
        except MemoryError:
            raise InputError("it asks for more memory than there is. Keep fewer rows.") from None
        except Exception as error:  # The libraries have no one type for bad input.
            cause = f"{type(error).__name__}: {shortened(error)}"
            raise broken(f"its content makes no sense ({cause})") from error


def _read(source: Source) -> Layout:
    # The first bytes decide where they can, since servers often send text as .xls.
    suffix = files.format_suffix(source.path)
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls(source.content, source.wanted, source.layer)
    if source.content.startswith(_ZIP) and (suffix == ".zip" or suffix not in FORMATS):
        return _archive(source)
    return FORMATS.get(suffix, _text)(source)
