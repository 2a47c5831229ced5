"""The flags of tables become tables, on every rank alike."""

from argparse import Namespace
from collections.abc import Sequence

from mpi4py import MPI

from ..errors import warn
from ..parallel import on_root
from ..readers.tables.decoding import checked_code_page
from ..readers.tables.layout import SEPARATORS
from ..readers.tables.numbers import MARKS
from ..readers.tables.table import Dialect, Table, read_table

TABLE_FLAGS = ("coordinates", "table_crs", "max_distance", *Dialect._fields)


def load_table(arguments: Namespace, path: str, wanted: Sequence[str] = ()) -> Table:
    comm = MPI.COMM_WORLD
    dialect = Dialect(
        arguments.encoding and checked_code_page(arguments.encoding),
        SEPARATORS.get(arguments.separator),
        MARKS.get(arguments.decimal),
        arguments.missing or (),
    )
    names = [*wanted, *(arguments.coordinates or ())]
    table: Table = comm.bcast(on_root(comm, lambda: read_table(path, names, dialect)))
    for note in table.notes:
        warn(note)
    return table
