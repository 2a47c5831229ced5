"""Shapefiles with their side files, loose or in a ZIP archive."""

import io
import struct
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from zipfile import ZipFile

import numpy as np

from ...errors import InputError, naming
from ...support.arrays import Indices
from .. import files
from ..faults import broken, shortened
from ..features import Features, select
from ..source import Source
from ..text import decode
from ..unpacking import member_names, require_room, unzipped
from .ogr import choose_layer, read_layer

_SIDES = (".shx", ".dbf", ".prj", ".cpg")
_CODE_PAGE_BYTE = 29
_LONGEST_EMPTY_RECORD = 76  # bytes of bounds and counts, with heights and measures


def read(source: Source) -> Features:
    stem = source.path.name[: source.path.name.lower().rindex(".shp")]
    parts = {".shp": source.content}
    # The same spelling comes last and wins, should two names differ only in case.
    for side in sorted(source.path.parent.iterdir(), key=lambda side: side.name.startswith(stem)):
        suffix = files.format_suffix(side)
        is_side = suffix in _SIDES and side.name.lower().startswith(stem.lower() + suffix)
        if is_side and side.is_file() and side.stat().st_size:
            try:
                parts[suffix] = files.load(side)
            except InputError as error:
                raise InputError(f"its side file {side.name} fails: ", error) from None
    return _read_parts(source, stem, parts)


def read_zipped(source: Source) -> Features:
    with ZipFile(io.BytesIO(source.content)) as archive:
        names = member_names(archive)
        stems = [name[:-4] for name in names if name.lower().endswith(".shp")]
        if not stems:
            raise InputError("it is a ZIP archive without a Shapefile. Unpack it first.")
        layers = {PurePosixPath(stem).name: stem for stem in stems}
        if len(layers) < len(stems):
            layers = {stem: stem for stem in stems}
        stem = layers[choose_layer([*layers], source.layer)]
        members = {
            name[-4:].lower(): archive.getinfo(name)
            for name in names
            if name[:-4].lower() == stem.lower() and name[-4:].lower() in (".shp", *_SIDES)
        }
        require_room(sum(member.file_size for member in members.values()))
        parts = {suffix: unzipped(archive, member) for suffix, member in members.items()}
    return _read_parts(source, shortened(stem), parts)


def _read_parts(source: Source, stem: str, parts: dict[str, bytes]) -> Features:
    _check(source, stem, parts)
    lengths = _record_lengths(stem, parts)
    # With no code page stated, GDAL would compare a filter's accents with undecoded bytes.
    if ".cpg" not in parts and (dbf := parts.get(".dbf")) and not dbf[_CODE_PAGE_BYTE]:
        records = dbf[int.from_bytes(dbf[8:10], "little") :].decode(errors="replace")
        parts[".cpg"] = b"1252" if "\ufffd" in records else b"UTF-8"
    with TemporaryDirectory() as folder:
        for suffix, content in parts.items():
            plain = decode(content).strip().encode() if suffix in (".prj", ".cpg") else content
            Path(folder, f"plain{suffix}").write_bytes(plain)
        layer = read_layer(str(Path(folder, "plain.shp")), source)
    if parts.get(".prj") and layer.crs is None:
        raise InputError(
            f"{stem}.prj holds no known coordinate system. ", *naming("Remove it and pass `crs`.")
        )
    # GDAL gives no geometry for a damaged record, as it does for one that has none.
    for row, shape in zip(layer.rows, layer.shapes, strict=True):
        if (shape is None or shape.is_empty) and lengths[row] > _LONGEST_EMPTY_RECORD:
            raise broken(f"the geometry of feature {row} is malformed")
    return select(source, layer.shapes, layer.fields, layer.crs)


def _check(source: Source, stem: str, parts: dict[str, bytes]) -> None:
    """Refuse a Shapefile that lacks a needed side file, or whose files are truncated."""
    if not parts[".shp"].startswith(b"\0\0\x27\x0a"):
        raise InputError("it is not a Shapefile. Check that the suffix is right.")
    if ".shx" not in parts or (".dbf" not in parts and (source.where or source.highway)):
        missing = [stem + suffix for suffix in _SIDES[:3] if suffix not in parts]
        raise InputError(
            f"a Shapefile is several files, and this one lacks {', '.join(missing)}. Copy all "
            "files of that name into one folder."
        )
    sizes = {suffix: 2 * int.from_bytes(parts[suffix][24:28]) for suffix in (".shp", ".shx")}
    if ".dbf" in parts:
        rows, header, width = struct.unpack("<IHH", parts[".dbf"][4:12].ljust(8, b"\xff"))
        sizes[".dbf"] = header + rows * width
    for suffix, size in sizes.items():
        if len(parts[suffix]) < max(size, 32):
            raise broken(f"{stem}{suffix} is shorter than its header promises")
    if ".dbf" in parts and rows != (sizes[".shx"] - 100) // 8:
        raise broken(f"{stem}.dbf and {stem}.shx differ in their number of features")


def _record_lengths(stem: str, parts: dict[str, bytes]) -> Indices:
    """The length of each record in bytes, after checking the index against the records.

    GDAL trusts the index, whose entries may miss a record or all point at the same one.
    """
    words = np.frombuffer(parts[".shp"], ">u2", len(parts[".shp"]) // 2)
    index = parts[".shx"][100 : 2 * int.from_bytes(parts[".shx"][24:28])]
    starts, lengths = np.frombuffer(index, ">u4").astype(np.int64).reshape(-1, 2).T
    # Some writers mark a feature without a geometry by an entry of zeros.
    used = starts[starts > 0]
    if lengths.sum() <= len(words) and ((used >= 50) & (used + 4 <= len(words))).all():
        stated = 2**16 * words[used + 2].astype(np.int64) + words[used + 3]
        # Others count the record's header in the index.
        if np.isin(lengths[starts > 0] - stated, (0, 4)).all():
            return 2 * lengths
    raise broken(f"the index {stem}.shx does not fit {stem}.shp")
