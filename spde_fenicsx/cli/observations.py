"""The rows of --data become the arguments of conditioning."""

from argparse import Namespace
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..readers.tables.table import Table
from ..readers.tables.values import labels as labels_in
from ..readers.tables.values import measurements
from ..support.arrays import Floats
from .covariates import Covariates, are_known, find_covariates, read_covariate
from .sites import Sites


class Columns(NamedTuple):
    value: int
    covariates: list[int]
    factors: list[int]  # those of the covariates that hold categories
    noise: int | None
    replicate: int | None

    @property
    def used(self) -> list[int]:
        columns = [self.value, *self.covariates, self.noise, self.replicate]
        return [column for column in columns if column is not None]


@dataclass(frozen=True, eq=False)
class Observations:
    sites: Sites
    values: Floats  # (sites,) or (replicates, sites)
    covariates: Covariates
    noise_sd: Floats | None
    replicates: list[str] | None


def find_columns(arguments: Namespace, table: Table) -> Columns:
    columns = Columns(
        table.find(arguments.value, "--value"),
        *find_covariates(arguments, table),
        table.find(arguments.noise_column, "--noise-column") if arguments.noise_column else None,
        table.find(arguments.replicate, "--replicate") if arguments.replicate else None,
    )
    uses = Counter(columns.used)
    for column in (column for column in uses if uses[column] > 1):
        raise InputError(f"The column {table.names[column]!r} is named twice. Give it one use.")
    return columns


def read_observations(sites: Sites, columns: Columns) -> Observations:
    table = sites.table
    if columns.value in sites.columns:
        raise InputError("--value names one of the --coordinates. Name another column.")
    noise = [] if columns.noise is None else [columns.noise]
    read = {column: measurements(table, column) for column in [columns.value, *noise]}
    read |= {k: read_covariate(table, k, k in columns.factors) for k in columns.covariates}
    is_whole = are_known(read.values(), len(table.lines))
    labels = None if columns.replicate is None else labels_in(table, columns.replicate)
    if labels:
        is_whole &= [bool(label) for label in labels]
    sites = sites.take(is_whole[sites.rows])
    _report_missing(sites)
    for row in sites.rows[read[noise[0]][sites.rows] < 0] if noise else ():
        raise InputError(f"{table.cell(row, noise[0])}, but a standard deviation is 0 or more.")

    values, replicates = read.pop(columns.value)[sites.rows], None
    if labels:
        replicates = list(dict.fromkeys(labels[row] for row in sites.rows))
        codes = [np.unique(x[sites.rows], return_inverse=True)[1] for x in read.values()]
        numbers = np.column_stack([values, *codes])
        firsts, values = _side_by_side(sites, numbers, labels, replicates)
        sites = sites.take(firsts)
    covariates = {table.names[column]: read[column][sites.rows] for column in columns.covariates}
    noise_sd = read[noise[0]][sites.rows] if noise else None
    return Observations(sites, values, covariates, noise_sd, replicates)


def _side_by_side(
    sites: Sites, numbers: Floats, labels: list[str], replicates: list[str]
) -> tuple[list[int], Floats]:
    """Each distinct site's first point, and the values as (replicates, sites).

    A site counts anew where its covariates or noise differ, or a replicate visits it again.
    """
    index = {label: k for k, label in enumerate(replicates)}
    visits: Counter[tuple[str, bytes]] = Counter()
    firsts: dict[tuple[bytes, int], int] = {}
    owners = []
    for k, key in enumerate(np.column_stack([sites.written, numbers[:, 1:]])):
        visit = (labels[sites.rows[k]], key.tobytes())
        owners.append(firsts.setdefault((visit[1], visits[visit]), k))
        visits[visit] += 1
    distinct, places = np.unique(owners, return_inverse=True)
    values = np.full((len(replicates), len(distinct)), np.nan)
    values[[index[labels[row]] for row in sites.rows], places] = numbers[:, 0]
    return distinct.tolist(), values


def _report_missing(sites: Sites) -> None:
    table = sites.table
    if not len(sites.rows):
        raise InputError(
            f"No row of {table.path} has both coordinates and all the values that are needed. "
            "Check the columns."
        )
    if len(rows := np.delete(np.arange(len(table.lines)), sites.rows)):
        warn(
            f"Dropped {len(rows)} of the {len(table.lines)} rows of {table.path} for a missing "
            f"cell in a column that is used, in {table.places(rows)}."
        )
