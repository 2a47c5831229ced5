"""GeoPackage files. GDAL sees a private copy, from which all stored SQL has been removed."""

import shutil
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from ...errors import InputError
from ...support.extras import pyogrio
from ..faults import excerpts
from ..features import Features, select
from ..source import Source
from .ogr import choose_layer, read_layer

_TABLES = """SELECT name, rootpage > 0 AND sql LIKE 'CREATE TABLE%' FROM sqlite_master
    WHERE lower(type) IN ('table', 'view')"""
_GENERATED = "SELECT 1 FROM pragma_table_xinfo(?) WHERE hidden = 2"
_REMOVE = "DELETE FROM sqlite_master WHERE name = ?1 OR tbl_name = ?1"


def read(source: Source) -> Features:
    if not source.content.startswith(b"SQLite format 3\0"):
        raise InputError("it is not a GeoPackage. Check that the suffix is right.")
    with TemporaryDirectory() as folder:
        plain = Path(folder, "plain.gpkg")
        plain.write_bytes(source.content)
        # While a GIS has the file open, the latest edits are in this log.
        if (log := Path(f"{source.path}-wal")).is_file():
            shutil.copyfile(log, f"{plain}-wal")
        computed = _drop_computed(plain)
        dataset = f"GPKG:{plain}"
        layers = pyogrio.list_layers(dataset)
        names = [name for name, shape in layers if shape and name not in computed]
        if source.layer in computed or (computed and not names):
            raise InputError(
                f"it computes {excerpts(computed)} by SQL, which is never run. Export the layer as "
                "a plain table."
            )
        layer = read_layer(dataset, source, choose_layer(names, source.layer))
    is_undefined = layer.crs is None or '["Undefined ' in layer.crs[:25]
    return select(source, layer.shapes, layer.fields, None if is_undefined else layer.crs)


def _drop_computed(copy: Path) -> list[str]:
    """Remove views, virtual tables and tables with generated columns, and give their names.

    Their rows come from the file's own SQL, which may never end, or may open other files.
    """
    import sqlite3  # not in every build of Python

    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        database.text_factory = lambda text: text.decode(errors="replace")
        computed = [
            name
            for name, has_pages in database.execute(_TABLES).fetchall()
            if not has_pages or database.execute(_GENERATED, [name]).fetchone()
        ]
        database.execute("PRAGMA writable_schema = ON")
        database.executemany(_REMOVE, [[name] for name in computed])
    # Spatial indices are virtual tables too, but no layers.
    return [name for name in computed if not name.startswith("rtree_")]
