"""What `krige` writes: the posterior at the sites of --at, and at the nodes."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..inference.posterior import Posterior
from ..models.field import Field
from ..plotting.picture import plot
from ..readers.tables.names import matches
from ..readers.tables.table import Table
from ..support.arrays import Floats, Indices
from .observations import Observations
from .results import Carried, Outputs, carried_columns, spread
from .sites import Sites, read_sites

_NORMAL_QUANTILE = 1.959964  # of a 95% interval


@dataclass(frozen=True, eq=False)
class Targets:
    sites: Sites
    carried: Carried
    covariates: Floats | None
    replicates: Indices | None  # the one that each row of the table asks for, if it does
    truth: Floats | None  # for each row of the table


@dataclass(frozen=True, eq=False)
class Kriged:
    field: Field
    posterior: Posterior
    observed: Observations
    noise_sd: float | None  # if it is the same for all
    max_distance: float | None

    def moments(self, **where: Any) -> dict[str, Floats]:
        mean = self.posterior.mean(**where)
        sd = np.sqrt(np.maximum(self.posterior.variance(**where), 0))
        return {"mean": mean, "sd": np.broadcast_to(sd, mean.shape)}

    def samples(self, count: int, seed: int) -> Floats:
        return self.posterior.sample(count, rng=seed, covariates=self.nodal_covariates)

    @property
    def nodal_covariates(self) -> Floats | None:
        axes = self.observed.trend_axes
        return self.as_observed(self.field.domain.points[:, axes]) if axes else None

    def as_observed(self, covariates: Floats | None) -> Floats | None:
        """A covariate that is the longitude comes within half a turn of the observed ones."""
        sites, axes = self.observed.sites, self.observed.trend_axes
        if covariates is None or not (axes and 0 in axes and sites.crs and sites.crs.is_geographic):
            return covariates
        middle = (sites.written[:, 0].min() + sites.written[:, 0].max()) / 2
        return covariates - 360 * np.round((covariates - middle) / 360) * np.equal(axes, 0)


def read_targets(
    arguments: Namespace, table: Table, count: int, crs: Any, observed: Observations
) -> Targets:
    measured = matches(table.names, arguments.value)
    sites = read_sites(arguments, table, count, crs, measured)
    columns = [table.find(name, "--covariates") for name in arguments.covariates or ()]
    covariates = replicates = truth = None
    if columns:
        numbers = np.column_stack([table.numbers(column) for column in columns])
        sites = sites.take(~np.isnan(numbers[sites.rows]).any(axis=1))
        covariates = numbers[sites.rows]
    carried = carried_columns(sites, columns)
    if observed.replicates and matches(table.names, arguments.replicate):
        replicates = _replicates(table, table.find(arguments.replicate, "--replicate"), observed)
    elif labels := observed.replicates:
        carried = [(name, [*cells] * len(labels)) for name, cells in carried]
        carried.append((arguments.replicate, [label for label in labels for _ in table.lines]))
    if len(measured) == 1 and (replicates is not None or not observed.replicates):
        with suppress(InputError):  # it only adds a score
            truth = table.numbers(measured[0])
    return Targets(sites, carried, covariates, replicates, truth)


def write_at_sites(
    kriged: Kriged, targets: Targets, samples: Floats | None, outputs: Outputs
) -> list[str]:
    """Return a line on the errors, if the table has values to compare with."""
    sites, count = targets.sites, len(targets.sites.table.lines)
    where: dict[str, Any] = {"at": sites.points, "max_distance": kriged.max_distance}
    results = kriged.moments(**where, covariates=kriged.as_observed(targets.covariates))
    if samples is not None:
        at_sites = kriged.field.domain.evaluate(samples, **where)
        results |= {f"sample_{k}": sample for k, sample in enumerate(at_sites)}
    if targets.replicates is not None:
        own = (targets.replicates[sites.rows], np.arange(len(sites.rows)))
        results = {name: values[own] for name, values in results.items()}
    results = {name: spread(values, sites.rows, count).ravel() for name, values in results.items()}
    outputs.write_tables(targets.carried, results)

    if targets.truth is None or not (known := ~np.isnan(targets.truth + results["mean"])).any():
        return []
    errors = (results["mean"] - targets.truth)[known]
    line = (
        f"against {len(errors)} values in {sites.table.path}: RMSE {np.mean(errors**2) ** 0.5:.5g}"
    )
    if kriged.noise_sd is not None:
        reach = _NORMAL_QUANTILE * np.hypot(results["sd"][known], kriged.noise_sd)
        line += f", {np.mean(np.abs(errors) <= reach):.1%} within their 95% intervals"
    return [line]


def write_at_nodes(
    kriged: Kriged, samples: Floats | None, outputs: Outputs, name: str, given: dict[str, Any]
) -> None:
    """`given` is what the metadata should say of the command's flags."""
    domain, replicates = kriged.field.domain, kriged.observed.replicates
    arrays = kriged.moments(covariates=kriged.nodal_covariates)
    shown = {
        f"{name}{f' ({replicates[0]})' if replicates else ''}: mean": arrays["mean"],
        "standard deviation": arrays["sd"],
    }
    if samples is not None:
        arrays["sample"] = shown["a conditional sample"] = samples
    facts = {"noise_sd": kriged.noise_sd, "replicates": replicates, **given}
    metadata = {"field": kriged.field, "value": name}
    metadata["coefficients"] = kriged.posterior.coefficients
    metadata |= {key: value for key, value in facts.items() if value is not None}
    outputs.write_nodal(domain, metadata, arrays)
    if outputs.picture:
        # Matplotlib would read text between dollar signs as a formula.
        titles = [title.replace("$", r"\$") for title in shown]
        firsts = [np.atleast_2d(values)[0] for values in shown.values()]
        plot(domain, firsts, titles=titles, path=outputs.picture)


def _replicates(table: Table, column: int, observed: Observations) -> Indices:
    index = {label: k for k, label in enumerate(observed.replicates or ())}
    labels = table.text(column)
    for row in (row for row, label in enumerate(labels) if label not in index):
        raise InputError(
            f"{table.cell(row, column)}, which is no replicate of {observed.sites.table.path}. "
            "Correct it, or remove the column to predict every replicate."
        )
    return np.array([index[label] for label in labels])
