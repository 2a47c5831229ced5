"""Turns one covariate into its columns of the design: a number, or a factor's indicators."""

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...coordinates.longitudes import west_about, wrapped
from ...errors import Argument, InputError
from ...readers.faults import excerpts
from ...readers.tables.names import axis_of
from ...support import frames
from ...support.arrays import Floats
from .maps import Map, Spots


@dataclass(frozen=True, eq=False)
class Term:
    name: str
    map: Map | None = None  # from which the sites had their values
    levels: tuple[str, ...] | None = None  # of a factor
    has_reference: bool = True  # whether the first level has no column
    is_boolean: bool = False
    axis: int | None = None  # the coordinate that the covariate is
    west: float | None = None  # from which it is counted, if it is a longitude

    def names(self) -> list[str]:
        if self.levels is None:
            return [self.name + "[True]" * self.is_boolean]
        return [f"{self.name}[{level}]" for level in self.levels[self.has_reference :]]

    def codes(self, column: Any) -> Floats:
        """The values of a numeric covariate, or the numbers of a factor's levels."""
        if self.levels is None:
            return frames.numbers_in(f"The covariate {self.name!r}", column)
        codes = {None: np.nan} | {level: k for k, level in enumerate(self.levels)}
        labels = _labels(column)
        if unknown := set(labels) - codes.keys():
            raise InputError(
                f"The covariate {self.name!r} has the level {excerpts(sorted(map(str, unknown)))}, "
                f"at which nothing was observed. Its levels are {excerpts(self.levels)}. Use one "
                "of those, or a missing value to get no prediction."
            )
        return np.array([codes[x] for x in labels], dtype=float)

    def design(self, codes: Floats) -> Floats:
        if self.levels is None:
            return (codes if self.west is None else wrapped(codes, self.west))[:, None]
        indicators = codes[:, None] == np.arange(int(self.has_reference), len(self.levels))
        return np.where(np.isnan(codes)[:, None], np.nan, indicators)

    def settled(self, codes: Floats, spots: Spots, has_reference: bool) -> tuple["Term", Floats]:
        """The term and its codes for the sites that are used, which may lack some levels."""
        if self.levels is not None:
            seen, ranks = np.unique(codes, return_inverse=True)
            levels = tuple(self.levels[int(code)] for code in seen)
            return replace(self, levels=levels, has_reference=has_reference), ranks.astype(float)
        if self.name.startswith("covariate "):  # unnamed numbers stand as they are
            return self, codes
        axis = next((k for k, x in enumerate(spots.points.T) if np.array_equal(x, codes)), None)
        is_longitude = spots.crs is not None and (
            axis_of(self.name) == "lon" or (axis == 0 and spots.crs.is_geographic)
        )
        is_longitude = is_longitude and np.abs(codes).max() <= 360
        return replace(self, axis=axis, west=west_about(codes) if is_longitude else None), codes


def term_for(name: str, column: Any, source: Map | None) -> Term:
    """Text and categories make a factor. Its levels are sorted, unless they have an order."""
    if str(getattr(column, "dtype", "")) == "category":
        levels = dict.fromkeys(map(frames.label, column.dtype.categories))
        return Term(name, source, tuple(levels))
    if frames.has_numeric_type(column):
        return Term(name, source, is_boolean=column.dtype.kind == "b")
    known = [x for x in frames.entries(column) if x is not None]
    if any(isinstance(x, str) for x in known):
        return Term(name, source, tuple(sorted(set(map(frames.label, known)))))
    if odd := [x for x in known if not isinstance(x, numbers.Real | np.bool_)]:
        raise InputError(f"The covariate {name!r} must hold numbers or labels, but has {odd[0]!r}.")
    return Term(name, source, is_boolean=all(isinstance(x, bool | np.bool_) for x in known))


def refuse_full_indicators(terms: list[Term], codes: list[Floats]) -> None:
    """Refuse a 0/1 column for each category, since together they are the constant."""
    binary = [
        k
        for k, x in enumerate(codes)
        if terms[k].levels is None and np.isin(x, (0, 1)).all() and np.ptp(x)
    ]
    if len(binary) > 1:
        columns = np.column_stack([codes[k] for k in binary])
        weights = np.linalg.lstsq(columns, np.ones(len(columns)), rcond=None)[0]
        if np.allclose(columns @ weights, 1):
            names = [terms[k].name for k, x in zip(binary, weights, strict=True) if abs(x) > 1e-6]
            raise InputError(
                f"The covariates {excerpts(names)} are a 0/1 column for each category, so they "
                "cannot be told apart from the constant mean. Pass the one column of labels in ",
                Argument("covariates"),
                " instead, or leave one of them out.",
            )


def _labels(column: Any) -> list[str | None]:
    return [None if x is None else frames.label(x) for x in frames.entries(column)]
