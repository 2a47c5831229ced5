"""Columns of tables become covariates by name."""

import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...readers.tables.names import LONLAT
from ...readers.tables.numbers import BEYOND_LIMIT
from ...readers.tables.table import Table
from ...readers.tables.values import labels, measurements
from ...support.arrays import Mask
from ..sites import Sites

# Numbers with NaN for a missing one, or the labels of a factor with "".
type Covariates = dict[str, NDArray[Any]]

_LIKE_A_NUMBER = re.compile(r"\W*\d")  # even with a typo in it, or a unit after it


def covariate_names(arguments: Namespace) -> list[str]:
    return [*(arguments.covariates or ()), *(arguments.factors or ())]


def find_covariates(arguments: Namespace, table: Table) -> tuple[list[int], list[int]]:
    """The columns of all covariates, and those of the factors among them."""
    columns = [table.find(name, "--covariates") for name in arguments.covariates or ()]
    named = [table.find(name, "--factors") for name in arguments.factors or ()]
    columns += [column for column in named if column not in columns]
    return columns, [column for column in columns if column in named or _is_text(table, column)]


def read_covariate(table: Table, column: int, is_factor: bool) -> NDArray[Any]:
    if is_factor:
        return np.array(labels(table, column, as_numbers=True))
    try:
        return measurements(table, column)
    except InputError as error:
        raise InputError(error, " A column of categories belongs in --factors.") from None


def covariates_like(observed: Covariates, sites: Sites) -> tuple[Sites, Covariates]:
    """The sites of another table that have all the observed covariates, and their values."""
    table, read = sites.table, {}
    for name, values in observed.items():
        column = table.find(name, "--covariates")
        read[name] = read_covariate(table, column, is_factor := values.dtype.kind == "U")
        if not is_factor:
            continue
        for row in sites.rows[~np.isin(read[name][sites.rows], [*set(values), ""])]:
            raise InputError(
                f"{table.cell(row, column)}, but no observation has that category, so its effect "
                "is unknown. Correct it, or empty the cell."
            )
    sites = sites.take(are_known(read.values(), len(table.lines))[sites.rows])
    return sites, {name: values[sites.rows] for name, values in read.items()}


def are_known(columns: Iterable[NDArray[Any]], rows: int) -> Mask:
    """Which rows have a value in all the columns."""
    known = [x != "" if x.dtype.kind == "U" else ~np.isnan(x) for x in columns]
    return np.all([np.ones(rows, dtype=bool), *known], axis=0)


def _is_text(table: Table, column: int) -> bool:
    """Whether most cells of a column are words, so that it is a factor."""
    cells = (cell.strip() for cell in table.columns[column])
    votes = (
        -1 if _LIKE_A_NUMBER.match(cell) or BEYOND_LIMIT.fullmatch(cell) else 1
        for cell in cells
        if cell.lower() not in table.missing_words
    )
    return table.axes[column] not in LONLAT and sum(votes) > 0
