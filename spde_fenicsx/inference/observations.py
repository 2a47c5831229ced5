"""Observations as users have them become checked arrays."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..domains import Domain, EdgePoints
from ..domains.domain import geometry_of
from ..errors import Argument, InputError, Rows, warn, with_rows
from ..mesh.basis import Placement, placed
from ..mesh.named_points import NamedPoints, named_points
from ..parallel import raise_together, require_agreement, require_same
from ..support import checks, frames
from ..support.arrays import Floats, Indices, Mask
from ..support.points import checked_points
from .covariates.design import covariates_at_sites
from .covariates.maps import Spots
from .covariates.sources import column_name, is_positional, opened
from .covariates.trend import Trend


class Group(NamedTuple):
    """Replicates that have values at the same sites."""

    sites: Indices
    replicates: Indices


@dataclass(frozen=True, eq=False)
class Observations:
    """Sites at which nothing was seen are left out."""

    rows: Indices  # of the sites, in what the user gave
    shape: tuple[int, ...]  # of the user's values
    placement: Placement
    has_subcell: bool
    values: Floats  # (replicates, sites), NaN where missing
    noise_sd: Floats
    trend: Trend
    known: Floats  # the known part of the trend
    design: Floats

    @property
    def basis(self) -> sparse.csr_array:
        return self.placement.basis

    @property
    def has_replicates(self) -> bool:
        return len(self.shape) == 2


def looked_up(
    at: Any, values: Any, noise_sd: Any, covariates: Any
) -> tuple[NamedPoints, Any, Any, Any]:
    """The same arguments, with the names of columns and files replaced by what they name.

    This needs no domain, and leaves its own result as it is. It does not communicate.
    """
    named = named_points(at)
    observed = list(named.observed)

    def column(argument: str, given: Any) -> Any:
        if isinstance(given, list | tuple) and given and all(isinstance(x, str) for x in given):
            return np.array([column(argument, x) for x in given]) if named.columns else given
        if not (isinstance(given, str) and named.columns):
            return given
        observed.append(name := column_name(argument, named, given))
        return frames.numbers_in(f"The column {name!r}", named.columns[name])

    values, noise_sd = column("values", values), column("noise_sd", noise_sd)
    covariates = opened(covariates, named)
    named = replace(
        named, observed=tuple(observed), covariates=tuple(frames.columns_of(covariates))
    )
    return named, values, noise_sd, covariates


def read_observations(
    domain: Domain,
    at: Any,
    values: Any,
    noise_sd: Any,
    mean: Any,
    covariates: Any,
    max_distance: Any,
    subcell: Any,
) -> Observations:
    comm, count = domain.comm, domain.points.shape[1]
    with raise_together(comm):
        named, values, noise_sd, covariates = looked_up(at, values, noise_sd, covariates)
        at, is_placed = _sites(named, count, domain.crs)
        named = replace(named, familiar=tuple(named.axes("at", count, domain.crs)))
        given = _values(values, len(at))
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
        noise, subcell = _noise(noise_sd, is_used), checks.flag("subcell", subcell)
        rows = np.flatnonzero(is_used)
        terms, columns = terms.settled(codes, spots, rows, isinstance(mean, str))
    trend = Trend(domain, mean, terms if is_table or covariates is None else covariates, named)
    require_same(comm, "covariates", columns)
    require_same(comm, "values", seen)
    require_same(comm, "noise_sd", noise)
    require_agreement(comm, subcell=subcell, **{"The shape of values": given.shape})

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
            "as a value, coordinate or covariate is missing."
        )
    return Observations(
        rows, given.shape, placement, subcell, seen[:, rows], noise[rows], trend, known, design
    )


def groups_of(is_used: Mask) -> list[Group]:
    members: dict[bytes, list[int]] = {}
    for replicate, pattern in enumerate(is_used):
        members.setdefault(pattern.tobytes(), []).append(replicate)
    return [Group(np.flatnonzero(is_used[some[0]]), np.array(some)) for some in members.values()]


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
