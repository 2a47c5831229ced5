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
from ..faults import layer_advice, unreadable
from ..formats import MAP_SUFFIXES
from ..unpacking import ZIP_SIGNATURE, member_names, require_room, unzipped
from .decoding import SAVE_AS_CSV
from .delimited import read_text
from .dialect import Dialect
from .layers import read_layer
from .layout import Layout
from .workbooks import read_xls, read_xlsx

_TABLE_IN_ARCHIVE = re.compile(r"(?i)\.(csv|tsv|tab|txt|dat|xyz|gslib|xls[xm]?|geojson|gpkg)$")
_ABOUT_THE_DATA = re.compile(r"(?i)read_?me|licen[cs]e|meta_?dat|citation")


class Source(NamedTuple):
    """A file's decompressed content, and the user's options."""

    path: Path
    content: bytes
    wanted: Sequence[str]
    dialect: Dialect
    layer: str | None


def _read_text(source: Source) -> Layout:
    if source.layer is not None:
        raise InputError(
            "it is text, which has no sheets or layers. Leave ", Argument("layer"), " out."
        )
    return read_text(source.content, source.wanted, source.dialect)


def _reader_of_points(suffix: str) -> Callable[[Source], Layout]:
    return lambda source: read_layer(source.path, source.content, suffix, source.layer)


def _refusal(kind: str) -> Callable[[Source], Layout]:
    def refuse(_: Source) -> Layout:
        raise InputError(f"it is {kind}, which is not read. {SAVE_AS_CSV}")

    return refuse


def _read_archive(source: Source) -> Layout:
    """Read a ZIP archive as a workbook, a map layer or a table, according to what it holds."""
    with ZipFile(io.BytesIO(source.content)) as archive:
        names = member_names(archive)
        if "[Content_Types].xml" in names:
            return read_xlsx(source.content, source.wanted, source.layer)
        for inner, outer in ((".shp", ".zip"), (".kml", ".kmz")):
            if any(name.lower().endswith(inner) for name in names):
                return _reader_of_points(outer)(source)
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
    if content.startswith(ZIP_SIGNATURE):  # Do not recurse, since an archive may hold itself.
        return read_xlsx(content, source.wanted, None)
    path = source.path.with_name(f"{source.path.name}.{PurePosixPath(member.filename).name}")
    return _read(source._replace(path=path, content=content, layer=None))


# Any other suffix is text.
FORMATS = {
    **{suffix: _reader_of_points(suffix) for suffix in MAP_SUFFIXES},
    ".numbers": _refusal("a workbook of Apple's Numbers"),
    ".ods": _refusal("an OpenDocument workbook"),
    ".xlsb": _refusal("a binary Excel workbook"),
    ".parquet": _refusal("a Parquet file"),
    ".zst": _refusal("compressed by Zstandard"),
    ".dbf": _refusal("the side file of a Shapefile, to be named by its .shp, or a dBASE table"),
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
        except Exception as error:
            raise unreadable(error) from error


def _read(source: Source) -> Layout:
    # The first bytes decide where they can, since servers often send text as .xls.
    suffix = files.format_suffix(source.path)
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls(source.content, source.wanted, source.layer)
    if source.content.startswith(ZIP_SIGNATURE) and (suffix == ".zip" or suffix not in FORMATS):
        return _read_archive(source)
    return FORMATS.get(suffix, _read_text)(source)
