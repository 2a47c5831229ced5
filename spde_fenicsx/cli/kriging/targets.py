"""The rows of --at become the sites at which to predict."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...readers.tables.table import Table
from ...readers.tables.values import labels as labels_in
from ...readers.tables.values import measurements
from ...support.arrays import Floats, Indices
from ..results import Carried, carried_columns
from ..sites import Sites, read_sites
from ..times import read_times, require_alike
from .covariates import Covariates, covariates_like
from .observations import Observations


@dataclass(frozen=True, eq=False)
class Targets:
    """The sites of --at, with what the table's other columns say about them."""

    sites: Sites
    carried: Carried
    covariates: Covariates
    noise_sd: Floats | None  # for each site, from --noise-column
    replicates: Indices | None  # for each row of the table, if it has the column of --replicate
    times: Floats | None  # for each row of the table, if it has the column of --times
    truth: Floats | None  # for each row of the table, the value to compare the prediction with


def read_targets(arguments: Namespace, table: Table, observed: Observations) -> Targets:
    value_columns = table.matching(arguments.value) if arguments.value else []
    time_columns = table.matching(arguments.times) if arguments.times else []
    count, crs = len(observed.sites.columns), observed.sites.crs
    sites = read_sites(arguments, table, count, crs, [*value_columns, *time_columns])
    sites, covariates = covariates_like(observed.covariates, sites)
    numeric = [table.matching(name)[0] for name, x in covariates.items() if x.dtype.kind == "f"]
    replicates, times, truth, noise_sd = None, None, None, None
    if arguments.sd_new and arguments.noise_column:
        numeric.append(column := table.find(arguments.noise_column, "--sd-new with --noise-column"))
        noise_sd = measurements(table, column)[sites.rows]
        for row in sites.rows[noise_sd < 0]:
            raise InputError(f"{table.cell(row, column)}, but a standard deviation is 0 or more.")
    if observed.replicates and table.matching(arguments.replicate):
        replicates = _replicates(table, table.find(arguments.replicate, "--replicate"), observed)
    if time_columns:
        times, are_dates = read_times(table, column := table.find(arguments.times, "--times"))
        require_alike(are_dates, observed.are_dates, table.path)
        for row in sites.rows[np.isnan(times[sites.rows])]:
            raise InputError(
                f"{table.cell(row, column)}, but each site needs its time. Fill it in."
            )
        numeric += [] if are_dates else time_columns
    has_several_fields = observed.replicates or arguments.times
    has_one_result = replicates is not None or time_columns or not has_several_fields
    is_comparable = arguments.family in (None, "gaussian") and not arguments.offset
    if len(value_columns) == 1 and has_one_result and is_comparable:
        with suppress(InputError):  # it only adds a score
            truth = measurements(table, table.find(arguments.value, "--value"))
            numeric += value_columns
    carried = carried_columns(sites, numeric)
    return Targets(sites, carried, covariates, noise_sd, replicates, times, truth)


def _replicates(table: Table, column: int, observed: Observations) -> Indices:
    index = {label: k for k, label in enumerate(observed.replicates or ())}
    labels = labels_in(table, column)
    for row in (row for row, label in enumerate(labels) if label not in index):
        raise InputError(
            f"{table.cell(row, column)}, which is no replicate of {observed.sites.table.path}. "
            "Correct it, or remove the column to predict every replicate."
        )
    return np.array([index[label] for label in labels])
