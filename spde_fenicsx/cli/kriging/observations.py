"""The rows of --data become the arguments of conditioning."""

from argparse import Namespace
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...readers.tables.table import Table
from ...readers.tables.values import labels as labels_in
from ...readers.tables.values import measurements
from ...support.arrays import Floats
from ..messages import flag
from ..model import given
from ..sites import Sites
from ..times import read_times
from .covariates import Covariates, are_known, find_covariates, read_covariate

# The flags that name one column each, beside --value.
COLUMN_FLAGS = ("noise_column", "replicate", "times", "trials", "exposure", "offset")


class Columns(NamedTuple):
    """The numbers of the columns that the flags name."""

    covariates: list[int]
    factors: list[int]  # those of the covariates that hold categories
    named: dict[str, int]  # by "value" and by the `COLUMN_FLAGS`

    @property
    def used(self) -> list[int]:
        return [*self.named.values(), *self.covariates]

    @property
    def measured(self) -> list[int]:
        return [self.named[name] for name in ("value", "times") if name in self.named]


@dataclass(frozen=True, eq=False)
class Observations:
    """The rows of --data that have all the cells that are needed."""

    sites: Sites
    values: Floats  # (sites,) or (replicates, sites)
    covariates: Covariates
    by_site: dict[str, Floats]  # those of noise_sd, times, trials and offset that are given
    replicates: list[str] | None  # their labels
    are_dates: bool | None = None  # whether the times are dates, if that is known


def find_columns(arguments: Namespace, table: Table) -> Columns:
    named = given(arguments, ("value", *COLUMN_FLAGS))
    columns = Columns(
        *find_covariates(arguments, table), {k: table.find(x, flag(k)) for k, x in named.items()}
    )
    uses = Counter(columns.used)
    for column in (column for column in uses if uses[column] > 1):
        raise InputError(f"The column {table.names[column]!r} is named twice. Give it one use.")
    return columns


def read_observations(sites: Sites, columns: Columns) -> Observations:
    table, named, are_dates = sites.table, dict(columns.named), None
    if named.get("value") in sites.columns:
        raise InputError("--value names one of the --coordinates. Name another column.")
    labels = labels_in(table, named.pop("replicate")) if "replicate" in named else None
    read = {name: measurements(table, column) for name, column in named.items() if name != "times"}
    if "times" in named:
        read["times"], are_dates = read_times(table, named["times"])
    covariates = {
        table.names[k]: read_covariate(table, k, k in columns.factors) for k in columns.covariates
    }
    is_whole = are_known([*read.values(), *covariates.values()], len(table.lines))
    if labels:
        is_whole &= [bool(label) for label in labels]
    sites = sites.take(is_whole[sites.rows])
    _report_missing(sites)
    if "noise_column" in read:
        for row in sites.rows[read["noise_column"][sites.rows] < 0]:
            cell = table.cell(row, named["noise_column"])
            raise InputError(f"{cell}, but a standard deviation is 0 or more.")
        read["noise_sd"] = read.pop("noise_column")
    if "exposure" in read:
        for row in sites.rows[read["exposure"][sites.rows] <= 0]:
            cell = table.cell(row, named["exposure"])
            raise InputError(f"{cell}, but an exposure is positive. Leave such rows out.")
        with np.errstate(divide="ignore", invalid="ignore"):
            read["offset"] = read.get("offset", 0) + np.log(read.pop("exposure"))

    values, replicates = read.pop("value", np.ones(len(table.lines)))[sites.rows], None
    if labels:
        replicates = list(dict.fromkeys(labels[row] for row in sites.rows))
        others = [*read.values(), *covariates.values()]
        codes = [np.unique(x[sites.rows], return_inverse=True)[1] for x in others]
        firsts, values = _by_replicate(sites, np.column_stack([values, *codes]), labels, replicates)
        sites = sites.take(firsts)
    covariates, read = ({k: x[sites.rows] for k, x in each.items()} for each in (covariates, read))
    return Observations(sites, values, covariates, read, replicates, are_dates)


def _by_replicate(
    sites: Sites, numbers: Floats, labels: list[str], replicates: list[str]
) -> tuple[list[int], Floats]:
    """Merge the rows that different replicates have at one site.

    The first column of `numbers` has the values, and the others have codes for the covariates, the
    noise and the like. Rows are kept apart if those differ, or if they belong to one replicate. The
    results are the index of each merged site's first point, and the values as (replicates, sites).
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
