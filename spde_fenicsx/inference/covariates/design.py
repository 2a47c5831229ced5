"""The covariates of a trend: learnt at the sites, and found again by name at other places."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import Argument, InputError, warn
from ...readers.faults import excerpts
from ...support import frames
from ...support.arrays import Floats, Indices
from .maps import Map, Spots
from .sources import by_position, column_at, found, grid_of, is_positional, source_of
from .terms import Term, refuse_full_indicators, term_for


@dataclass(frozen=True, eq=False)
class Covariates:
    """The terms of a trend. No method communicates over MPI.

    Methods take the user's argument `covariates` as `opened` returns it. A *code* is the value of a
    numeric covariate, or the number of a factor's level.
    """

    terms: list[Term]
    are_named: bool

    def names(self) -> list[str]:
        return [name for term in self.terms for name in term.names()]

    def design(self, codes: Floats) -> Floats:
        """Make the design of shape (places, coefficients) from codes of shape (places, terms)."""
        columns = (term.design(x) for term, x in zip(self.terms, codes.T, strict=True))
        design = np.hstack([np.empty((len(codes), 0)), *columns])
        return np.where(np.isnan(codes).any(axis=1, keepdims=True), np.nan, design)

    def settled(
        self, codes: Floats, spots: Spots, rows: Indices, has_constant: bool
    ) -> tuple["Covariates", Floats]:
        """The covariates and their design, once it is known which rows of the sites are used."""
        terms, columns, used = [], [], spots._replace(points=spots.points[rows])
        has_reference = has_constant
        for term, column in zip(self.terms, codes[rows].T, strict=True):
            term, column = term.settled(column, used, has_reference)
            has_reference |= term.levels is not None  # all levels of one factor make a constant
            terms.append(term)
            columns.append(column)
        if has_constant:
            refuse_full_indicators(terms, columns)
        settled = Covariates(terms, self.are_named)
        return settled, settled.design(_stacked(columns, len(rows)))

    def codes(self, given: Any, spots: Spots, nodes: tuple[slice, int] | None) -> Floats:
        """The codes at the places of a prediction. `column_at` explains `nodes`."""
        sources = self._sources(given, spots, nodes)
        columns = [
            term.codes(column_at(term.name, source, spots, nodes))
            for term, source in zip(self.terms, sources, strict=True)
        ]
        return _stacked(columns, len(spots.points))

    def _sources(self, given: Any, spots: Spots, nodes: tuple[slice, int] | None) -> list[Any]:
        """For each term, find the column or the map that gives its values at the `spots`."""
        if is_positional(given):
            is_nodal = nodes and len(given) == nodes[1]
            return self._counted(by_position(given, len(given) if is_nodal else len(spots.points)))
        offered = frames.columns_of(given)
        is_grid = False
        if frames.is_frame(given):
            fits = len(given) in (len(spots.points), nodes and nodes[1])
            grid = None if fits and not self.are_named else grid_of(given, spots)
            maps = grid.maps() if grid else offered
            # Columns named like coordinates may be plain covariates, such as centred ones.
            axes = offered.keys() - maps.keys()
            are_plain = any(x.axis is None and found(axes, x.name) for x in self.terms)
            if is_grid := grid is not None and not (fits and are_plain):
                offered = maps
        keys = [found(offered, term.name) for term in self.terms]
        if offered and not any(keys) and not is_grid:
            are_maps = [isinstance(x, Map) for x in offered.values()]
            is_lone_map = len(keys) == 1 and are_maps == [True]
            if not self.are_named or is_lone_map:
                return self._counted([source_of(k, x, spots) for k, x in offered.items()])
            if frames.is_frame(given) and len(offered) == len(keys):
                warn(
                    f"The columns {excerpts(offered)} are taken by position for the covariates "
                    f"{excerpts(term.name for term in self.terms)}. Name them alike."
                )
                return list(offered.values())
        if is_grid and not self.are_named:
            raise InputError(
                "The sites' covariates had no names, so they cannot be found in a grid. Give them "
                "as a dict, as a data frame or by the names of their columns."
            )
        is_lacking = any(
            not key and x.axis is None for key, x in zip(keys, self.terms, strict=True)
        )
        if isinstance(given, Mapping) and is_lacking and (unused := offered.keys() - set(keys)):
            raise InputError(  # or a misspelt name would silently leave the sites' map in use
                Argument("covariates"),
                f" has {excerpts(sorted(unused))}, but the trend's are "
                f"{excerpts(term.name for term in self.terms)}. Name them alike.",
            )
        sources = [
            source_of(term.name, offered[key], spots) if key else self._own(term, spots)
            for term, key in zip(self.terms, keys, strict=True)
        ]
        if lacking := [x.name for x, y in zip(self.terms, sources, strict=True) if y is None]:
            where = "the nodes" if nodes else "these points"
            raise InputError(
                f"The trend has covariates, so give their values at {where} too, as covariates=. "
                + (
                    f"It lacks {excerpts(lacking)}: pass columns, a raster or a table of a grid."
                    if self.are_named
                    else "Or condition with covariates as a function of x."
                )
            )
        return sources

    def _own(self, term: Term, spots: Spots) -> Any:
        """The source of a covariate that the user did not give again, or None if it has none."""
        if term.axis is not None:
            return spots.points[:, term.axis]
        key = found(spots.named.columns, term.name) if self.are_named else None
        return term.map or (spots.named.columns[key] if key else None)

    def _counted(self, sources: list[Any]) -> list[Any]:
        if len(sources) != len(self.terms):
            raise InputError(
                f"There are {len(sources)} covariates, but the trend has {len(self.terms)}."
            )
        return sources


def covariates_at_sites(given: Any, spots: Spots) -> tuple[Covariates, Floats]:
    """The covariates, and their codes as (sites, terms)."""
    sites, sources = len(spots.points), frames.columns_of(given)
    if is_positional(given):
        columns, name = by_position(given, sites), getattr(given, "name", None)
        is_series = isinstance(name, str) and len(columns) == 1
        sources = {str(name): given} if is_series else {str(k): x for k, x in enumerate(columns)}
    elif frames.is_frame(given) and len(given) != sites and (grid := grid_of(given, spots)):
        sources = grid.maps()
    are_named = list(sources) != [str(k) for k in range(len(sources))]
    terms, columns = [], []
    for key, source in sources.items():
        name = key if are_named else f"covariate {key}"
        source = source_of(name, source, spots)
        column = column_at(name, source, spots)
        terms.append(term_for(name, column, source if isinstance(source, Map) else None))
        columns.append(terms[-1].codes(column))
    return Covariates(terms, are_named), _stacked(columns, sites)


def _stacked(columns: list[Floats], places: int) -> Floats:
    return np.column_stack(columns) if columns else np.empty((places, 0))
