"""Observations and their trend as plain data, and back. All functions are collective.

A file holds no code, so a function of x is kept by its values at the nodes.
"""

from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from ..coordinates.systems import chosen_crs
from ..domains.domain import Domain, numbering_of
from ..errors import warn
from ..inference.covariates import maps
from ..inference.covariates.design import Covariates
from ..inference.covariates.terms import Term
from ..inference.covariates.trend import Trend
from ..inference.families.poisson import Cox
from ..inference.families.registry import checked_family
from ..inference.observations import Observations
from ..mesh.basis import Placement
from ..mesh.named_points import NamedPoints
from ..parallel import raise_together
from ..support import checks, frames
from ..support.arrays import Floats

type State = dict[str, Any]

_ARRAYS = ("rows", "values", "noise_sd", "known", "design", "trials", "times", "slots")

# Interpolating a function from the nodes may err by this share of its spread without a warning.
_INTERPOLATION_TOL = 1e-6


def observations_state(domain: Domain, seen: Observations) -> State:
    trend, covariates = seen.trend, seen.trend.covariates
    spots = maps.Spots(domain.points, domain.crs, NamedPoints(None))
    mean = trend.mean
    if callable(mean):
        mean = _tabulated(
            domain, seen, "The mean", trend.known(None, None), seen.known - seen.offset
        )
    elif not isinstance(mean, str):
        mean = domain.gather(mean) if np.ndim(mean) else float(mean)

    terms, first = [], int(trend.has_constant)  # the next term's first column in the design
    if trend.function:
        for k, column in enumerate(trend.design(None, None, None).T[first:]):
            values = _tabulated(domain, seen, f"Covariate {k}", column, seen.design[:, first + k])
            terms.append(Term(f"covariate {k}", maps.NodalMap(values)))
    for term in covariates.terms:
        if isinstance(term.map, maps.FunctionMap):
            with raise_together(domain.comm):
                column = term.design(term.map.at(spots))[:, 0]
            values = _tabulated(domain, seen, term.map.name, column, seen.design[:, first])
            term = replace(term, map=maps.NodalMap(values))
        terms.append(term)
        first += len(term.names())
    return {
        **{name: getattr(seen, name) for name in _ARRAYS},
        "shape": seen.shape,
        "offset": seen.offset,
        "family": [seen.family.name, dict(seen.family.values)],
        "has_subcell": seen.has_subcell,
        "placement": asdict(seen.placement),
        "mean": mean,
        "terms": [_members(term) | {"map": _map_state(term)} for term in terms],
        "are_named": covariates.are_named,
        "reading": trend.reading,
    }


def restored_observations(domain: Domain, state: State) -> Observations:
    """The inverse of `observations_state`. Every rank passes the whole state."""
    terms = [
        Term(**x | {"map": _map(x["map"]), "levels": x["levels"] and tuple(x["levels"])})
        for x in state["terms"]
    ]
    sites = NamedPoints(None, **state["reading"])
    trend = Trend(domain, state["mean"], Covariates(terms, state["are_named"]), sites)
    seen = Observations(
        **{name: state[name] for name in _ARRAYS},
        shape=tuple(state["shape"]),
        placement=Placement(**state["placement"]),
        has_subcell=state["has_subcell"],
        trend=trend,
        offset=state["offset"],
        family=Cox() if state["family"][0] == Cox.name else checked_family(*state["family"]),
    )
    if seen.placement.num_nodes != domain.num_nodes * seen.placement.layers:
        raise ValueError("its sites belong to another mesh")
    seen.basis.check_format()  # since compiled code trusts the indices
    return seen


def _tabulated(
    domain: Domain, seen: Observations, name: str, nodal: Floats, at_sites: Floats
) -> Floats:
    """Gather a function's nodal values. Warn if they do not give its values at the sites."""
    interpolated = numbering_of(domain).evaluated(nodal, seen.placement.in_space().basis)
    error = np.abs(interpolated - at_sites).max()
    allowed = _INTERPOLATION_TOL * np.ptp(at_sites) + 1e-12 * abs(at_sites.flat[0])
    if not domain.comm.bcast(error <= allowed):
        warn(
            f"{name} is a function, and a file holds no code. So it is saved by its values at the "
            f"nodes, which are off by up to {error:.2g} at the sites. Predictions between nodes "
            "will be off alike. To avoid that, pass its values as an array of covariates."
        )
    return domain.gather(nodal)


def _members(thing: Any) -> State:
    """The fields of a dataclass, with its CRS as text."""
    members = {field.name: getattr(thing, field.name) for field in fields(thing)}
    return members | ({"crs": members["crs"].to_wkt()} if members.get("crs") else {})


def _map_state(term: Term) -> State | None:
    source = term.map
    if isinstance(source, maps.RasterMap):
        band = {"band": np.ma.getdata(source.band), "mask": np.ma.getmaskarray(source.band)}
        return {"kind": "raster", **_members(source), **band}
    if isinstance(source, maps.GridMap):
        state = {"kind": "grid", "places": _members(source.places), "labels": None}
        if term.levels is None:
            return state | {"column": frames.numbers_in(term.name, source.column)}
        entries = ["" if x is None else frames.label(x) for x in frames.entries(source.column)]
        labels, codes = np.unique(entries, return_inverse=True)
        return state | {"column": codes, "labels": labels.tolist()}
    return None if source is None else {"kind": "nodal", **_members(source)}


def _map(state: State | None) -> maps.Map | None:
    if state is None:
        return None
    given = dict(state)
    match checks.one_of("The kind of a map", given.pop("kind"), ("raster", "grid", "nodal")):
        case "raster":
            given["band"] = np.ma.array(given["band"], mask=given.pop("mask"))
            given["crs"] = chosen_crs(given["crs"], None)
            return maps.RasterMap(**given)
        case "grid":
            places = given["places"] | {"crs": chosen_crs(given["places"]["crs"], None)}
            column, labels = given["column"], given["labels"]
            column = column if labels is None else np.array(labels, dtype=object)[column]
            return maps.GridMap(maps.GridPlaces(**places), column)
    return maps.NodalMap(**given)
