"""Which columns of a table are its coordinates, and in which coordinate system they are."""

import re
import shlex
from argparse import Namespace
from collections.abc import Collection
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from ..coordinates.systems import chosen_crs, is_planar
from ..errors import InputError, warn
from ..mesh.named_points import WGS84
from ..readers.tables.names import LONLAT, axis_of
from ..readers.tables.table import Table

_ROWS_SAMPLED = 10_000
_EXAMPLES = {1: "x", 2: "x y", 3: "x y z"}
_HEIGHT = re.compile(r"(?i)(elev(ation)?|depth|altitude|rl|tvd(ss)?)(?![a-z])")


def system_of(arguments: Namespace, table: Table, taken: list[int]) -> tuple[int, Any]:
    """The number of coordinates and their CRS, where no DOMAIN decides them.

    `taken` lists the columns that have another use, with that of --value first.
    """
    count = len(arguments.coordinates or "xy")
    if count > 3:
        raise InputError(f"--coordinates names {count} columns, but a site has 1, 2 or 3.")
    crs = stated_crs(arguments) if arguments.crs is None else chosen_crs(None, arguments.crs)
    if crs and count != 2:
        raise InputError("A coordinate system needs two --coordinates. Name two, or leave it out.")
    wants_degrees = crs.is_geographic if crs else not arguments.crs
    found = coordinate_columns(arguments, table, count, wants_degrees, taken[:1])
    if not (crs or arguments.crs) and count == 2 and are_points_of_layer(table, found):
        crs = table.layout.crs
    if not (crs or arguments.crs) and are_lonlat(table, found):
        crs = chosen_crs(None, WGS84)
    if arguments.coordinates:
        return count, crs
    if not (name := _varying_depth(table, taken)):
        if not crs:
            _warn_of_boreholes(table, found, taken)
        return count, crs
    if not crs and not are_lonlat(table, found):
        return 3, None
    warn(
        f"The column {name!r} of {table.path} is left out, since sites on a map have two "
        "coordinates. To confirm that, name those with --coordinates."
    )
    return count, crs


def _varying_depth(table: Table, taken: Collection[int]) -> str | None:
    """The name of a column like z that has no other use, and more than one number."""
    for column, name in enumerate(table.names):
        if table.axes[column] == "z" and column not in taken:
            with suppress(InputError):
                depths = table.numbers(column)
                return name if len(np.unique(depths[~np.isnan(depths)])) > 1 else None
    return None


def _warn_of_boreholes(table: Table, found: list[int], taken: Collection[int]) -> None:
    """Warn if rows at one place differ in a column like elevation, which may be a coordinate."""
    for column, name in enumerate(table.names):
        if _HEIGHT.match(name) and column not in taken:
            rows = zip(*(table.columns[k] for k in (*found, column)), strict=True)
            spots = set(islice(rows, _ROWS_SAMPLED))
            if len(spots) >= 1.5 * len({spot[:2] for spot in spots}):
                axes = shlex.join(table.names[k] for k in (*found, column))
                warn(
                    f"Rows of {table.path} at one place differ in {name!r}, which is left out. To "
                    f"krige in three dimensions, add --coordinates {axes}; to confirm two, name "
                    "only those."
                )
                return


def stated_crs(arguments: Namespace) -> Any:
    """The CRS of --table-crs, or None."""
    if is_planar(arguments.table_crs):
        raise InputError("Plain numbers cannot be converted. Use --crs planar, not --table-crs.")
    try:
        return chosen_crs(None, arguments.table_crs)
    except InputError:
        raise InputError(
            f"--table-crs is {arguments.table_crs!r}, which names neither a map projection nor "
            f"longitude and latitude. Use a code such as {WGS84}."
        ) from None


def coordinate_columns(
    arguments: Namespace, table: Table, count: int, wants_degrees: bool, taken: Collection[int] = ()
) -> list[int]:
    """The columns that --coordinates names, or else the `count` ones with the usual names."""
    # --coordinates may be meant for the other table, so a layer without them uses its own points.
    names = arguments.coordinates or ()
    if names and not (table.layout.geometry and not any(map(table.matching, names))):
        columns = [table.find(name, "--coordinates") for name in arguments.coordinates]
        if len(columns) != count or len(set(columns)) != count:
            raise InputError(
                f"--coordinates is {' '.join(arguments.coordinates)}, but the domain needs {count} "
                f"different column{'s' * (count > 1)}, as in --coordinates {_EXAMPLES[count]}."
            )
        if are_lonlat(table, columns[::-1]):
            raise InputError(
                "Longitude comes first, then latitude. Write --coordinates "
                f"{' '.join(arguments.coordinates[::-1])}."
            )
        return columns
    found = [c for c in table.coordinates(count, taken) if count == 2 or table.axes[c[0]] != "lon"]
    found = [c for c in found if are_lonlat(table, c) == wants_degrees] or found
    if len(found) != 1:
        raise InputError(
            f"{table.path} has {'several sets of' if found else 'no'} columns named like "
            f"{_EXAMPLES[count].replace(' ', ', ')}{' or lon, lat' * (count == 2)}. ",
            *table.contents(),
            f" Name {count} of them with --coordinates",
            ", or two to leave z out." if count == 3 and arguments.domain is None else ".",
        )
    return found[0]


def are_points_of_layer(table: Table, columns: list[int]) -> bool:
    return columns[:2] == list(table.layout.geometry[:2])


def are_lonlat(table: Table, columns: list[int]) -> bool:
    return tuple(axis_of(table.names[column]) for column in columns) == LONLAT
