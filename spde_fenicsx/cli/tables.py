"""The flags of tables become tables, on every rank alike."""

from argparse import Namespace
from collections.abc import Sequence

from mpi4py import MPI

from ..errors import Argument, InputError, parts_of
from ..readers.tables.dialect import Dialect, checked_dialect
from ..readers.tables.public import shared_table
from ..readers.tables.table import Table

TABLE_FLAGS = ("coordinates", "table_crs", "max_distance", "at_layer", *Dialect._fields)


def load_table(
    arguments: Namespace, path: str, wanted: Sequence[str] = (), layer_flag: str | None = "at_layer"
) -> Table:
    """`layer_flag` is the argument that chooses among the file's sheets or layers, if any does."""
    if arguments.at_layer is not None and arguments.at is None:
        raise InputError("--at-layer cannot apply without its table. Add --at TABLE.")
    dialect = checked_dialect(*(getattr(arguments, name) for name in Dialect._fields))
    names = [*wanted, *(arguments.coordinates or ())]
    layer = getattr(arguments, layer_flag) if layer_flag else None
    try:
        return shared_table(MPI.COMM_WORLD, path, names, dialect, layer)
    except InputError as error:
        # The library names `layer`, but the flag --layer is that of DOMAIN, and not of the table.
        if not layer_flag and "layer" in error.arguments:
            raise InputError(f"{path} holds several tables. Save this one alone.") from None
        own = Argument(str(layer_flag))
        raise InputError(*(own if x == Argument("layer") else x for x in parts_of(error))) from None
