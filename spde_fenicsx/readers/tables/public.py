"""`read_table`, which gives Python what the command line reads from --data and --at."""

import os
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from mpi4py import MPI

from ...errors import Argument, InputError, warn
from ...parallel import broadcast, checked_comm, on_root
from ...support import checks
from ...support.extras import shapely
from ...support.types import Crs, FilePath, MissingValues, ShapelyPoints, TableColumn
from ..faults import excerpts
from ..features import LON_LAT
from . import table as reader
from .dialect import Dialect, checked_dialect
from .names import LONLAT, axis_of, matches
from .numbers import BEYOND_LIMIT, is_number
from .values import labels, measurements

_CELLS_SAMPLED = 1000


class DataTable:
    """A table of named columns, as `read_table` returns it.

    Every call that takes a data frame also takes a `DataTable`.

    `table["rain"]` gives a column as an array of shape (rows,). A column of numbers has NaN where a
    value is missing, and a column of text has an empty string there. If the name matches no column
    or several, you get an `InputError`. `len(table)` counts the rows, and
    `pandas.DataFrame(dict(table))` converts the table to pandas.

    Args:
        content: A dict from each column's name to its array of shape (rows,).
        points: The Shapely point of each row, of shape (rows,), or None.
        crs: The coordinate reference system of `points`, or None.
    """

    def __init__(
        self, content: dict[str, TableColumn], points: ShapelyPoints | None, crs: Crs | None
    ) -> None:
        self._content, self._points, self._crs = content, points, crs

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self._content)

    @property
    def geometry(self) -> ShapelyPoints | None:
        """The Shapely point of each row if the file is a map layer, and otherwise None."""
        return self._points

    @property
    def crs(self) -> Crs | None:
        """The coordinate reference system of `geometry`, or None if there is none."""
        return self._crs

    def keys(self) -> list[str]:
        """List the names of the columns, so that `dict(table)` works.

        Returns:
            The same list as `columns`.
        """
        return self.columns

    def __getitem__(self, name: str) -> TableColumn:
        if len(found := matches(self.columns, str(name))) != 1:
            raise InputError(f"No one column is named {name!r}. They are {excerpts(self.columns)}.")
        return self._content[self.columns[found[0]]]

    def __len__(self) -> int:
        return len(next(iter(self._content.values()), ()))

    def __repr__(self) -> str:
        return f"<DataTable of {len(self)} rows: {excerpts(self.columns)}>"


def read_table(
    path: FilePath,
    columns: str | Sequence[str] | None = None,
    *,
    layer: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: MissingValues | None = None,
    detection_limits: str | None = None,
    comm: MPI.Intracomm | None = None,
) -> DataTable:
    """Read observations or sites from delimited text, GSLIB, Excel or a map layer of points.

    You can pass the result wherever a data frame is accepted, as in
    `spde.krige(spde.read_table("rain.csv"), "rain")`.

    Args:
        path: The file, which may be compressed. Under MPI, only rank 0 reads it.
        columns: The name or names of the columns to read in addition to the coordinates. By
            default, all columns are read, except that those which mix numbers with other entries
            are left out with a warning.
        layer: The name of the sheet, layer or member of an archive, if the file has several.
        encoding: The encoding of text that is not Unicode, such as "cp1252".
        separator: What separates the columns: "comma", "semicolon", "tab", "pipe" or "space". By
            default, it is detected.
        decimal: The decimal mark, "point" or "comma". Give it if numbers such as 1.234 could be
            read in both ways.
        missing: Further words and numbers that mark a missing value, such as `[-9999, "trace"]`.
        detection_limits: How to read an entry such as "<0.5". "half" takes half the limit, "limit"
            takes the limit itself, "zero" takes 0, and "drop" makes the value missing. By default,
            such an entry is refused.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        A `DataTable`, on every rank. Its columns of longitude and latitude are named "lon" and
        "lat", and are in degrees east and north.

    Raises:
        InputError: If the file cannot be read, an option is invalid, a named column is absent or
            ambiguous, or a named column or a coordinate has an entry that cannot be read.
        SolverError: If a map layer needs a package of the extra `[geo]` that is not installed.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("rain.csv").write_text("lon,lat,rain\\n7.4,46.9,31\\n8.5,47.4,-9999\\n")
        >>> table = spde.read_table("rain.csv", missing=[-9999])
        >>> table.columns
        ['lon', 'lat', 'rain']
        >>> table["rain"].tolist()
        [31.0, nan]
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A file is named by a path, not a {type(path).__name__}.")
    given: Any = () if columns is None else columns
    wanted = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str) for name in wanted):
        raise InputError(Argument("columns"), f" is {checks.shown(columns)}, not a list of names.")
    dialect = checked_dialect(encoding, separator, decimal, missing, detection_limits)
    table = shared_table(checked_comm(comm), path, wanted, dialect, layer)
    chosen = {table.find(name, Argument("columns")): name for name in wanted}
    content: dict[str, TableColumn] = {}
    faults: dict[str, InputError] = {}
    for column, axis in enumerate(table.axes):
        # A column of minutes such as lat_m is already added to its degrees, so it is left out.
        is_joined = axis_of(table.names[column]) in LONLAT and not table.layout.geometry
        if not axis and column not in chosen and (columns is not None or is_joined):
            continue
        if not table.names[column] and table.columns[column].first(r"[^\0\s]") is None:
            continue  # an empty column without a name
        name = table.names[column] or str(column + 1)
        if chosen.get(column, "").isdigit():
            name = chosen[column]
        elif axis in LONLAT and table.axes.count(axis) == 1:
            name = axis
        while name in content:  # so that asking for it is refused as ambiguous
            name += " "
        try:
            content[name] = _column(table, column)
        except InputError as error:
            if axis or column in chosen:
                raise
            faults[name] = error
    if faults:
        first = next(iter(faults.values()))
        warn(f"Of {table.path}, these columns are left out: {excerpts(faults, 8)}. ", first)
    return DataTable(content, *_points(table))


def shared_table(
    comm: MPI.Intracomm, path: Any, wanted: Sequence[str], dialect: Dialect, layer: str | None
) -> reader.Table:
    """The table that rank 0 reads, on all ranks."""
    table = broadcast(comm, on_root(comm, lambda: reader.read_table(path, wanted, dialect, layer)))
    for note in table.notes:
        warn(note)
    return table


def _column(table: reader.Table, column: int) -> TableColumn:
    stripped = map(str.strip, table.columns[column])
    filled = (cell for cell in stripped if cell.lower() not in table.missing_words)
    cells = list(islice(filled, _CELLS_SAMPLED))
    numbers = sum(is_number(cell) or bool(BEYOND_LIMIT.fullmatch(cell)) for cell in cells)
    if table.axes[column] or 2 * numbers >= len(cells):
        return measurements(table, column)
    return np.array(labels(table, column), dtype=object)


def _points(table: reader.Table) -> tuple[Any, Any]:
    """A layer's points and their system."""
    if not (columns := table.layout.geometry):
        return None, None
    crs = table.layout.crs or (LON_LAT if table.axes[0] == "lon" else None)
    columns = columns[:2] if crs else columns  # Sites on a map have two coordinates.
    return shapely.points(np.column_stack([table.numbers(column) for column in columns])), crs
