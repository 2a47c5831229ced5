"""spde-fenicsx krige"""

import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from ...coordinates.systems import chosen_crs
from ...domains import Domain
from ...domains.domain import cell_width, origin_of
from ...domains.lengths import rounded
from ...errors import InputError, warn
from ...fitting.estimates import Fit
from ...fitting.fit_matern import fit
from ...mesh.basis import checked_max_distance
from ...models.field import matern
from ...readers.tables.table import Table
from ...support import checks
from ...support.bars import progress_bars
from ..messages import repeat, say
from ..model import flags, given, read_options, read_seed
from ..observations import Columns, Observations, find_columns, read_observations
from ..predictions import Kriged, Targets, read_targets, write_at_nodes, write_at_sites
from ..results import Outputs, read_outputs
from ..site_meshes import Mesher, Sizes, mesher_around, mesher_of_domain, require_no_domain_flags
from ..sites import WGS84, are_lonlat, coordinate_columns, read_sites, stated_crs
from ..tables import load_table

_PARAMETERS = ("range", "sigma", "nu", "noise_sd")


def run(arguments: Namespace) -> None:
    unknown = _unknown_parameters(arguments)
    options, mean = read_options(arguments), _read_mean(arguments)
    max_distance = checked_max_distance(arguments.max_distance)
    outputs = read_outputs(arguments, has_several_arrays=True)
    seed = _seed_of_samples(arguments, outputs)
    mesher, observed, targets = _read(arguments, outputs)
    all_sites = [observed.sites, *([targets.sites] if targets else [])]
    data = {"mean": mean, "covariates": observed.covariates, "max_distance": max_distance}
    points, values = observed.sites.points, observed.values

    def meshed(sizes: Sizes) -> Domain:
        domain = mesher.build(sizes)
        outputs.require_suited(domain)
        for sites in all_sites:
            sites.require_within(domain, max_distance)
        return domain

    def fitted(sizes: Sizes) -> Fit:
        domain, fixed = meshed(sizes), given(arguments, _PARAMETERS)
        with progress_bars(arguments.progress), observed.sites.named_by_line():
            return fit(domain, points, values, **fixed, **data, **options)

    sizes = mesher.sizes(arguments.range, len(points), is_fitted=bool(unknown))
    if unknown:
        # Warnings on a first mesh count only if it stays.
        with warnings.catch_warnings(record=True) as caught:
            result = fitted(sizes)
        if arguments.range is None and (better := mesher.better(sizes, result.range)):
            del result  # its factors are large
            result = fitted(better)
        else:
            repeat(caught)
        field, posterior, noise_sd = result.field, result.posterior, result.noise_sd
        summary = str(replace(result, notes=()))  # which were a warning
    else:
        field = matern(meshed(sizes), **given(arguments, ("range", "nu", "sigma")), **options)
        noise_sd = arguments.noise_sd
        noise: Any = observed.noise_sd if noise_sd is None else noise_sd
        with progress_bars(arguments.progress), observed.sites.named_by_line():
            posterior = field.condition(points, values, noise_sd=noise, **data)
        summary = f"nothing to fit, log-likelihood {posterior.log_likelihood:.3f}"
        if len(posterior.coefficients):
            summary += "\ntrend: " + ", ".join(f"{c:.6g}" for c in posterior.coefficients)
    for sites in all_sites:
        sites.warn_of_buffer(field.domain)
    if arguments.covariates:
        numbered = (f"{k} {name}" for k, name in enumerate(arguments.covariates))
        summary += f"\ncovariates: {', '.join(numbered)}"
    say(_described(observed, arguments.value, field.domain), summary)

    kriged = Kriged(field, posterior, observed, noise_sd, max_distance)
    with progress_bars(arguments.progress):
        lines = _scores(kriged)
        samples = None if seed is None else kriged.samples(arguments.n, seed)
        if targets:
            lines += write_at_sites(kriged, targets, samples, outputs)
        if outputs.need_nodes:
            facts = {"mean": mean, "covariates": arguments.covariates, "seed": seed}
            write_at_nodes(kriged, samples, outputs, arguments.value, facts)
    if seed is not None:
        lines.append(f"{arguments.n} conditional sample{'s' * (arguments.n > 1)}, seed {seed}")
    say(*lines, str(outputs))


def _unknown_parameters(arguments: Namespace) -> list[str]:
    known = given(arguments, _PARAMETERS)
    for name, value in known.items():
        if (name, value) != ("noise_sd", 0):
            checks.positive(name, value)
    unknown = [name for name in _PARAMETERS if name not in known]
    if arguments.noise_column is None:
        return unknown
    if "noise_sd" in known:
        raise InputError("--noise-sd and --noise-column both set the noise. Give one of them.")
    if lacking := unknown[:-1]:
        raise InputError(
            f"A fit finds one noise for all rows, so --noise-column needs {flags(lacking)}."
        )
    return []


def _read_mean(arguments: Namespace) -> Any:
    if arguments.mean in (None, "constant"):
        return "constant"
    try:
        return checks.finite("mean", float(arguments.mean))
    except ValueError:
        raise InputError(
            f"--mean is {arguments.mean!r}. Give a number like 0.5, or the word constant."
        ) from None


def _seed_of_samples(arguments: Namespace, outputs: Outputs) -> int | None:
    if arguments.n is None:
        if arguments.seed is not None:
            raise InputError("Only samples depend on --seed. Add -n N, or leave it out.")
        return None
    checks.count("n", arguments.n, least=1)
    if arguments.replicate is not None:
        raise InputError("-n samples one field, but --replicate has several. Leave one out.")
    if not (outputs.tables or outputs.need_nodes):
        raise InputError("The samples of -n would go nowhere. Add -o FILE or --plot FILE.")
    return read_seed(arguments)


def _read(arguments: Namespace, outputs: Outputs) -> tuple[Mesher, Observations, Targets | None]:
    if arguments.domain is None:
        require_no_domain_flags(arguments)
    named = given(arguments, ("value", "noise_column", "replicate")).values()
    wanted = [*named, *(arguments.covariates or ())]
    table = load_table(arguments, arguments.data, wanted)
    columns = find_columns(arguments, table)
    at = None if arguments.at is None else load_table(arguments, arguments.at, wanted)

    mesher = None if arguments.domain is None else mesher_of_domain(arguments)
    count, crs = (mesher.coordinates, mesher.crs) if mesher else _system(arguments, table, columns)
    sites = read_sites(arguments, table, count, crs, [columns.value])
    observed = read_observations(sites, columns)
    if observed.trend_axes is None and (outputs.need_nodes or arguments.n):
        raise InputError(
            "A map or a sample needs the covariates at every node, where only the coordinates are "
            "known. Predict at sites that have them, with --at TABLE -o FILE.csv and nothing else."
        )
    targets = read_targets(arguments, at, count, crs, observed) if at else None
    if mesher is None:
        points = np.vstack([observed.sites.points, *([targets.sites.points] if targets else [])])
        mesher = mesher_around(arguments, points, crs)
    return mesher, observed, targets


def _system(arguments: Namespace, table: Table, columns: Columns) -> tuple[int, Any]:
    """The number of coordinates and their CRS, where no DOMAIN decides them."""
    count = len(arguments.coordinates or "xy")
    if count > 2:
        raise InputError("Sites in three coordinates need a DOMAIN: a mesh file, or the shape box.")
    crs = stated_crs(arguments) if arguments.crs is None else chosen_crs(None, arguments.crs)
    if crs and count == 1:
        raise InputError("A coordinate system needs two --coordinates. Name both, or leave it out.")
    if crs or arguments.crs:
        return count, crs
    found = coordinate_columns(arguments, table, count, True, [columns.value])
    return count, chosen_crs(None, WGS84) if are_lonlat(table, found) else None


def _described(observed: Observations, name: str, domain: Domain) -> str:
    count, replicates = int(np.isfinite(observed.values).sum()), observed.replicates
    text = f"{count} value{'s' * (count > 1)} of {name} at {observed.sites}"
    text += f", in {len(replicates)} replicates" if replicates else ""
    is_globe = domain.dim == 2 and domain.crs is not None and origin_of(domain).region is None
    text += f"\nmesh: {domain.num_nodes} nodes{' on the globe' * is_globe}"
    text += f", width {rounded(cell_width(domain)):g}"
    text += f", buffer {origin_of(domain).buffer:g}" if origin_of(domain).buffer else ""
    return f"{text}; lengths are in {domain.unit or 'the unit of the coordinates'}"


def _scores(kriged: Kriged) -> list[str]:
    try:
        with kriged.observed.sites.named_by_line():
            left_out = kriged.posterior.leave_one_out()
    except InputError as error:  # the predictions hold all the same
        warn("There are no leave-one-out scores. ", error)
        return []
    return [f"leave-one-out: RMSE {left_out.rmse:.5g}, CRPS {left_out.crps:.5g}"]
