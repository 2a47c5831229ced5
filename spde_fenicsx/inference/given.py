"""Checks the observations in the forms that users have them, and locates their sites."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..domains import Domain, EdgePoints
from ..domains.domain import geometry_of
from ..errors import Argument, GapsWarning, InputError, Rows, warn, with_rows
from ..mesh.basis import placed
from ..mesh.named_points import NamedPoints, named_points
from ..parallel import raise_together, require_agreement, require_same
from ..support import checks, frames
from ..support.arrays import Floats, Mask
from ..support.points import checked_points
from .covariates.design import covariates_at_sites
from .covariates.maps import NodalMap, Spots
from .covariates.over_time import in_long_form
from .covariates.sources import column_name, is_positional, opened
from .covariates.trend import Trend
from .families.gaussian import Gaussian
from .families.interface import Family
from .observations import Observations
from .times import as_times, checked_times


@dataclass(frozen=True, eq=False)
class Given:
    """The arguments of conditioning, as the user gave them."""

    at: Any
    values: Any
    noise_sd: Any = None
    mean: Any = "constant"
    covariates: Any = None
    max_distance: Any = None
    subcell: Any = False
    family: Family = field(default_factory=Gaussian)
    offset: Any = None
    trials: Any = None
    times: Any = None
    needs_grid: bool = False  # whether the values must have a row for each time


def looked_up(given: Given) -> Given:
    """The same arguments, with the names of columns and files replaced by what they name.

    This needs no domain, and leaves its own result as it is. It does not communicate.
    """
    named = named_points(given.at)
    observed = list(named.observed)

    def column(argument: str, x: Any) -> Any:
        is_listed = isinstance(x, list | tuple) and x and all(isinstance(y, str) for y in x)
        if is_listed and argument != "times":
            return np.array([column(argument, y) for y in x]) if named.columns else x
        if not (isinstance(x, str) and named.columns):
            return x
        observed.append(name := column_name(argument, named, x))
        if argument == "times":
            return as_times(named.columns[name])
        return frames.numbers_in(f"The column {name!r}", named.columns[name])

    names = ("values", "noise_sd", "offset", "trials", "times")
    columns = {name: column(name, getattr(given, name)) for name in names}
    covariates = opened(given.covariates, named)
    named = replace(
        named, observed=tuple(observed), covariates=tuple(frames.columns_of(covariates))
    )
    return replace(given, at=named, covariates=covariates, **columns)


def read_observations(domain: Domain, given: Given) -> Observations:
    """Check the observations, and locate their sites in the mesh. Collective.

    If `noise_sd` is not given, the result holds 1 as a placeholder.
    """
    comm, count = domain.comm, domain.points.shape[1]
    with raise_together(comm):
        given = looked_up(given)
        at, is_placed = _sites(given.at, count, domain.crs)
        named = replace(given.at, familiar=tuple(given.at.axes("at", count, domain.crs)))
        given = replace(given, at=named, values=(values := _values(given.values, len(at))))
        _require_suited(given)
        times, layers = _layers(given)
    require_agreement(comm, family=given.family.name, **{"times is None": times is None})
    require_agreement(comm, **{"The shape of values": values.shape})
    if times is None:
        return _read(domain, given, at, is_placed)

    require_same(comm, "times", times, layers)
    slots = np.flatnonzero(~np.isnan(values) | (values.ndim == 1))
    layers, sites = np.broadcast_to(layers, values.shape).ravel()[slots], slots % len(at)
    with raise_together(comm):
        long: dict[str, Any] = {
            name: _like(values, name, x).ravel()[slots]
            for name in ("values", "noise_sd", "offset", "trials")
            if (x := getattr(given, name)) is not None
        }
        if values.ndim == 2:
            long["covariates"] = in_long_form(given.covariates, values.shape, layers, sites)
    try:
        seen = _read(domain, replace(given, **long), at[sites], is_placed[sites] & (layers >= 0))
    except InputError as error:
        raise with_rows(error, lambda rows: Rows(np.unique(sites[rows.numbers]))) from None
    placement = seen.placement.in_layers(layers[seen.rows], len(times))
    seen = replace(seen, placement=placement, times=times, slots=slots[seen.rows])
    return replace(seen, rows=sites[seen.rows], shape=values.shape)


def _read(domain: Domain, arguments: Given, at: Any, is_placed: Mask) -> Observations:
    """Do the work of `read_observations` for values that have no times."""
    comm, count, named = domain.comm, domain.points.shape[1], arguments.at
    given, mean, covariates = arguments.values, arguments.mean, arguments.covariates
    max_distance, family = arguments.max_distance, arguments.family
    is_table = covariates is not None and not callable(covariates)
    require_agreement(comm, **{"covariates is a table": is_table})
    points = at
    if isinstance(at, EdgePoints):
        is_wanted = is_table and not is_positional(covariates)
        points = (
            domain.evaluate(domain.points.T, at, max_distance=max_distance).T
            if is_wanted
            else np.nan
        )
    spots = Spots(np.where(is_placed[:, None], points, np.full(count, np.nan)), domain.crs, named)
    if any(isinstance(x, NodalMap) for x in frames.columns_of(covariates).values()):
        spots = spots._replace(from_nodes=domain.basis(at, max_distance=max_distance))
    with raise_together(comm):
        terms, codes = covariates_at_sites(covariates if is_table else None, spots)
        _refuse_rows(np.isinf(codes).any(axis=1), "covariates", "is infinite", "Mend that.")
        for term, column in zip(terms.terms, codes.T, strict=True):
            if term.map and is_placed.any() and np.isnan(column).all():
                raise InputError(
                    f"The map of the covariate {term.name!r} has no value at any site. Check that "
                    "it covers them, and the coordinate systems of both."
                )
        is_placed &= ~np.isnan(codes).any(axis=1)
        seen = np.where(is_placed, np.atleast_2d(given), np.nan)
        is_used = ~np.isnan(seen).all(axis=0)
        if not is_used.any():
            raise InputError("There is no observation: values is empty, or all are missing.")
        if len(empty := np.flatnonzero(np.isnan(seen).all(axis=1))):
            raise InputError(f"Replicate {empty[0]} has no observation at all. Leave it out.")
        noise = _noise(1.0 if arguments.noise_sd is None else arguments.noise_sd, is_used)
        subcell = checks.flag("subcell", arguments.subcell)
        offset, trials = _offset_and_trials(arguments, ~np.isnan(seen))
        for is_faulty, words in family.faults(seen, trials):
            if (is_faulty := is_faulty.any(axis=0)).any():
                where = Rows(np.flatnonzero(is_faulty))
                raise InputError("The value in ", where, f" {words}")
        seen = family.link.forward(seen) if family.has_noise else seen
        rows = np.flatnonzero(is_used)
        terms, columns = terms.settled(codes, spots, rows, isinstance(mean, str))
    trend = Trend(domain, mean, terms if is_table or covariates is None else covariates, named)
    require_same(comm, "covariates", columns)
    require_same(comm, "values", seen)
    require_same(comm, "noise_sd", noise)
    require_same(comm, "offset and trials", offset, trials)
    require_agreement(comm, subcell=subcell)

    try:
        placement = placed(geometry_of(domain), at[rows], max_distance)
    except InputError as error:
        raise with_rows(error, lambda used: Rows(rows[used.numbers])) from None
    known = trend.known(at[rows], placement.basis)
    design = trend.completed(at[rows], placement.basis, columns)
    if len(faults := rows[~np.isfinite(np.c_[known, design]).all(axis=1)]):
        raise InputError(
            "The mean or a covariate is not finite at the sites in ", Rows(faults), "."
        )
    if missing := int(np.isnan(seen).sum()):
        warn(
            f"{missing} of {seen.size} observations {'is' if missing == 1 else 'are'} left out, "
            "as a value, coordinate or covariate is missing.",
            kind=GapsWarning,
        )
    parts = (seen[:, rows], noise[rows], trend, known + offset[..., rows], design)
    return Observations(
        rows, given.shape, placement, subcell, *parts, family, trials[0, rows], offset[..., rows]
    )


def _require_suited(given: Given) -> None:
    family = Argument("family", given.family.name)
    if given.noise_sd is not None and not given.family.has_noise:
        cure = ", whose own law gives the values their scatter. Leave it out."
        raise InputError(Argument("noise_sd"), " does not apply to ", family, cure)
    if given.trials is not None and not given.family.has_trials:
        raise InputError(
            Argument("trials"),
            " does not apply to ",
            family,
            ". Use the binomial family, or give the logarithm of an exposure as ",
            Argument("offset"),
            ".",
        )


def _layers(given: Given) -> tuple[Floats | None, Any]:
    """The times of the layers if there are any, and each value's layer, or −1 if it is missing."""
    values = given.values
    if given.times is None and (values.ndim == 1 or given.family.has_noise):
        return None, None
    if values.ndim == 1 and given.needs_grid:
        raise InputError(
            f"values has the shape {values.shape}, but a field over time needs (times, sites), "
            "with NaN where nothing was observed."
        )
    if values.ndim == 2:
        times = checked_times(range(len(values)) if given.times is None else given.times)
        if len(times) != len(values):
            raise InputError(
                f"values has {len(values)} rows, but there are {len(times)} times. Give a row for "
                "each time, with NaN where nothing was observed."
            )
        return times, np.arange(len(values))[:, None]
    each = as_times(given.times)
    if each.shape != values.shape or np.isinf(each).any():
        raise InputError(
            Argument("times"),
            f" has the shape {each.shape}, but needs a finite time for each of the {len(values)} "
            "values. Or give the values as (times, sites).",
        )
    times = np.unique(each[~np.isnan(each)])
    return times, np.where(np.isnan(each), -1, np.searchsorted(times, each))


def _like(values: Floats, name: str, given: Any) -> Floats:
    array = checks.real_array(name, given)
    if array.shape not in ((), values.shape[-1:], values.shape):
        raise InputError(
            Argument(name),
            f" has the shape {array.shape}, but must be one number, one for each of the "
            f"{values.shape[-1]} sites, or one for each value.",
        )
    return np.broadcast_to(array, values.shape)


def _offset_and_trials(given: Given, is_seen: Mask) -> tuple[Floats, Floats]:
    """Check the offset and the trials.

    The trials have a row for each replicate. The offset has such rows only if the user gave them.
    """
    offset, trials = (
        np.atleast_2d(_like(given.values, name, default if x is None else x))
        for name, x, default in [("offset", given.offset, 0), ("trials", given.trials, 1)]
    )
    cure = "Where the exposure is zero or unknown, leave the value out."
    _refuse_rows((is_seen & ~np.isfinite(offset)).any(axis=0), "offset", "is not finite", cure)
    is_faulty = is_seen & ~((trials >= 0) & (trials < 1e15) & (trials == np.round(trials)))
    _refuse_rows(is_faulty.any(axis=0), "trials", "is no count", "Give whole numbers of 0 or more.")
    offset = np.where(np.isfinite(offset), offset, 0)
    return offset if np.ndim(given.offset) == 2 else offset[0], np.nan_to_num(trials)


def _refuse_rows(is_faulty: Mask, name: str, fault: str, cure: str) -> None:
    if is_faulty.any():
        raise InputError(
            Argument(name), f" {fault} in ", Rows(np.flatnonzero(is_faulty)), f". {cure}"
        )


def _sites(at: NamedPoints, coordinates: int, crs: Any) -> tuple[Any, Mask]:
    """The points, and which of them have all their coordinates."""
    if isinstance(at.given, EdgePoints):
        return at.given, np.ones(len(at.given), dtype=bool)
    array = at.visible("at", coordinates, crs)
    points = checked_points("at", np.where(np.isnan(array), 0, array), coordinates)
    return points, ~np.isnan(array).reshape(points.shape).any(axis=1)


def _values(given: Any, sites: int) -> Floats:
    values = checks.real_array("values", given)
    if values.ndim not in (1, 2) or values.shape[-1] != sites:
        advice = " Transpose it." if values.ndim == 2 and len(values) == sites else ""
        raise InputError(
            f"values has the shape {values.shape}, but for these sites must be ({sites},) or "
            f"(replicates, {sites}).{advice}"
        )
    rows = np.atleast_2d(values)
    _refuse_rows(
        (np.abs(rows) > 1e150).any(axis=0),
        "values",
        "is infinite or beyond 1e150 at the sites",
        "Use NaN for a missing value.",
    )
    return values


def _noise(given: Any, is_used: Mask) -> Floats:
    if np.ndim(given) == 0:
        if (number := checks.finite("noise_sd", given)) < 0 or number > 1e150:
            raise InputError(Argument("noise_sd"), f" is {number:g}, but must be from 0 to 1e150.")
        return np.full(len(is_used), number)
    noise = checks.real_array("noise_sd", given)
    if noise.shape != is_used.shape:
        raise InputError(
            Argument("noise_sd"),
            f" has the shape {noise.shape}, but must be one number, or one for each of "
            f"the {len(is_used)} sites.",
        )
    _refuse_rows(
        is_used & ~((noise >= 0) & (noise <= 1e150)),
        "noise_sd",
        "is negative, missing or infinite",
        "Give a number of 0 or more.",
    )
    return noise
