"""Where the results of `variance` and `krige` go: to files of the nodes, or of the --at sites."""

from argparse import Namespace
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..domains import Domain
from ..errors import InputError, warn
from ..parallel import on_root
from ..plotting.picture import picture_path
from ..support.arrays import Floats, Indices
from ..support.outputs import checked_output
from ..writers.formats import require_writable, writable_path, write_series
from ..writers.series import Series
from ..writers.sites import SEPARATORS, write_sites
from .paths import require_inputs_kept
from .sites import Sites

# The name and the cells of each column that is copied from the table of --at.
type Carried = list[tuple[str, Sequence[str]]]


@dataclass(frozen=True)
class Outputs:
    """The files that a command is to write."""

    tables: list[str]  # for the results at the sites of --at
    nodal: list[str]  # for the results at the nodes
    picture: str | None
    resolution: float | None
    others: tuple[str, ...] = ()  # which the command writes itself

    @property
    def need_nodes(self) -> bool:
        return bool(self.nodal or self.picture)

    def require_any(self, what: str) -> None:
        """Refuse a flag that asks for results, if there is no file to put them in."""
        if not (self.tables or self.need_nodes):
            raise InputError(f"{what} would go nowhere. Add -o FILE or --plot FILE.")

    def require_suited(self, domain: Domain, rows: int = 1) -> None:
        for path in self.nodal:
            require_writable(path, domain, self._resolution(path), rows)

    def write_nodal(
        self,
        domain: Domain,
        metadata: dict[str, Any],
        arrays: dict[str, Any],
        times: Floats | None = None,
    ) -> None:
        """Write all nodal files. With `times`, every array has one row for each time."""
        series = [Series.of(name, values) for name, values in arrays.items()]
        for path in self.nodal:
            size = self._resolution(path)
            write_series(path, domain, series, metadata=metadata, resolution=size, times=times)

    def write_tables(self, carried: Carried, results: Mapping[str, Floats]) -> None:
        comm = MPI.COMM_WORLD
        for path in self.tables:
            save = partial(write_sites, Path(path).expanduser(), carried, results)
            for wanted, name in zip(results, comm.bcast(on_root(comm, save)), strict=True):
                if name != wanted:
                    warn(f"--at has a column {wanted!r}, so in {path} the new one is {name!r}.")

    def __str__(self) -> str:
        names = [*self.tables, *self.nodal, *filter(None, [self.picture]), *self.others]
        return f"wrote {', '.join(names)}" if names else "wrote nothing: add -o FILE or --plot FILE"

    def _resolution(self, path: str) -> float | None:
        return self.resolution if _is_raster(path) else None


def read_outputs(arguments: Namespace, has_several_arrays: bool) -> Outputs:
    """The output files that the flags name, checked before any long work begins."""
    comm, paths = MPI.COMM_WORLD, list(dict.fromkeys(arguments.output or ()))
    tables = [path for path in paths if arguments.at and Path(path).suffix.lower() in SEPARATORS]
    nodal = [path for path in paths if path not in tables]
    if arguments.at is not None and not tables:
        raise InputError(
            "The results for the sites of --at go into a table. Add -o FILE.csv; a further -o in "
            "another format gets the nodes."
        )
    if arguments.resolution is not None and not any(map(_is_raster, nodal)):
        raise InputError("--resolution is the pixel size of a .tif file. Add -o FILE.tif.")
    for path in tables:
        on_root(comm, partial(checked_output, path, SEPARATORS))
    for path in nodal:
        if writable_path(comm, path).suffix.lower() == ".npy" and has_several_arrays:
            raise InputError(f"{path} would hold one array, but there are several. Use .npz.")
    picture_path(comm, arguments.plot)
    require_inputs_kept(arguments, *paths, arguments.plot)
    return Outputs(tables, nodal, arguments.plot, arguments.resolution)


def carried_columns(sites: Sites, numeric: Collection[int] = ()) -> Carried:
    """The columns of the --at table, which are copied to the output.

    Rows without a site get a warning, since their results will be empty.
    """
    table, numeric = sites.table, {*sites.columns, *numeric}
    if not len(sites.rows):
        raise InputError(f"No row of {table.path} has all the values that are needed. Check it.")
    if len(rows := np.delete(np.arange(len(table.lines)), sites.rows)):
        warn(f"The results for {table.places(rows)} of {table.path} are empty: a cell is missing.")
    return [
        (name, table.text(column, column in numeric))
        for column, name in enumerate(table.header())
        if name or any(table.columns[column])
    ]


def spread(values: Floats, rows: Indices, count: int) -> Floats:
    """`values` in the given `rows` of the last axis, and NaN in the others."""
    result = np.full((*values.shape[:-1], count), np.nan)
    result[..., rows] = values
    return result


def _is_raster(path: str) -> bool:
    return Path(path).suffix.lower() in (".tif", ".tiff")
