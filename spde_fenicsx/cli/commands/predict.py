"""spde-fenicsx predict"""

from argparse import Namespace
from types import SimpleNamespace
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ...domains.domain import geometry_of
from ...errors import InputError
from ...fitting.estimates import Fit
from ...inference import observations
from ...inference.covariates.terms import Term
from ...inference.posterior import regression_of
from ...inference.resolution import site_positions
from ...models.conditioning import prior_behind
from ...storage.files import load_with_notes
from ...support.arrays import Floats
from ...support.bars import progress_bars
from ..coordinates import are_lonlat, coordinate_columns, stated_crs
from ..kriging.covariate_maps import read_maps
from ..kriging.observations import Observations
from ..kriging.outputs import (
    SAVED_FLAGS,
    count_arrays,
    read_kriging_outputs,
    seed_of_samples,
    wanted_times,
)
from ..kriging.predictions import Kriged, left_out_of, write_results
from ..kriging.targets import Targets, read_targets
from ..messages import say
from ..sites import Sites
from ..tables import load_table


def run(given: Namespace) -> None:
    with progress_bars(given.progress):
        fit, notes = load_with_notes(given.fit, MPI.COMM_WORLD)
        if not isinstance(fit, Fit):
            raise InputError(
                f"{given.fit} holds a {type(fit).__name__}, but predict needs a fit. Make one "
                "with krige --save."
            )
        seen = regression_of(fit.posterior).data.observations
        observed = _observed(given.fit, fit, seen, notes)
        arguments = _with_saved_flags(given, notes, fit, seen, observed)
        outputs = read_kriging_outputs(arguments)
        seed = seed_of_samples(arguments, outputs)
        outputs.require_suited(fit.field.domain, count_arrays(arguments))
        targets = None if arguments.at is None else _targets(given, arguments, observed)
        if targets:
            targets.sites.require_within(fit.field.domain, arguments.max_distance)
        times = wanted_times(arguments, observed, targets, outputs)
        maps = read_maps(arguments, observed.sites, observed.covariates, outputs.need_nodes)
        say(str(fit))
        left_out = left_out_of(fit) if arguments.diagnostics else None
        kriged = Kriged(arguments, fit, observed, seed, times)
        lines = write_results(kriged, left_out, targets, maps, outputs)
    say(*lines)


def _observed(
    path: str, fit: Fit, seen: observations.Observations, notes: dict[str, Any]
) -> Observations:
    """The fit's data as `krige` would have read it. Covariates that have a map need no column."""
    domain = fit.field.domain
    points = geometry_of(domain).frame.to_visible(site_positions(prior_behind(fit.field), seen))
    table: Any = SimpleNamespace(path=path)
    sites = Sites(table, list(range(points.shape[1])), seen.rows, points, None, domain.crs)
    terms = [term for term in seen.trend.covariates.terms if term.map is None]
    if terms and not seen.trend.covariates.are_named:
        raise InputError(
            f"The covariates of {path} have no names, so no table can give them. Predict in "
            "Python, or fit again with a dict or a data frame of covariates."
        )
    covariates = {term.name: _column(term, points) for term in terms}
    labels = notes.get("replicates")
    if len(seen.shape) == 2 and fit.posterior.times is None:
        labels = labels or [str(number) for number in range(seen.shape[0])]
    values = seen.values
    if fit.family == "cox":  # whose sites with the value 0 are points of quadrature, and no events
        values = np.where(values > 0, values, np.nan)
    return Observations(sites, values, covariates, {}, labels, notes.get("are_dates"))


def _column(term: Term, points: Floats) -> NDArray[Any]:
    """A column that tells a covariate's kind: a factor's levels, a coordinate, or else NaN."""
    if term.levels:
        return np.array(term.levels)
    return np.full(len(points), np.nan) if term.axis is None else points[:, term.axis]


def _with_saved_flags(
    given: Namespace,
    notes: dict[str, Any],
    fit: Fit,
    seen: observations.Observations,
    observed: Observations,
) -> Namespace:
    """Add the flags of the `krige` that saved the fit, or defaults for a fit that Python saved."""
    flags = dict.fromkeys([*SAVED_FLAGS, "domain", "factors"]) | {
        "value": None if fit.family == "cox" else "value",
        "noise_column": "noise_sd" if isinstance(fit.noise_sd, np.ndarray) else None,
        "replicate": "replicate" if observed.replicates else None,
        "crs": "planar" if seen.trend.reading["is_planar"] else None,
        "covariates": list(observed.covariates),
        "family": fit.family,
        "times": None if fit.posterior.times is None else "time",
        "offset": "offset" if np.any(seen.offset) else None,
    }
    flags |= {name: notes[name] for name in SAVED_FLAGS if name in notes}
    return Namespace(
        **flags | {k: x for k, x in vars(given).items() if x is not None or k not in flags}
    )


def _targets(given: Namespace, arguments: Namespace, observed: Observations) -> Targets:
    wanted = [*filter(None, [arguments.value]), *observed.covariates]
    table = load_table(arguments, arguments.at, wanted)
    # Saved flags do not apply to a table that has other column names, or a CRS of its own.
    arguments = Namespace(**vars(arguments))
    if not given.coordinates and not all(map(table.matching, arguments.coordinates or ())):
        arguments.coordinates = None
    if not given.table_crs and (saved := stated_crs(arguments)):
        columns = coordinate_columns(arguments, table, 2, saved.is_geographic)
        if table.layout.crs or (are_lonlat(table, columns) and not saved.is_geographic):
            arguments.table_crs = None
    return read_targets(arguments, table, observed)
