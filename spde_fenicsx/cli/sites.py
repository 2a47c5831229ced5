"""A table's coordinates become points of a domain, which errors name by their lines."""

import warnings
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..coordinates.longitudes import are_degrees
from ..coordinates.systems import chosen_crs, is_planar
from ..domains import Domain
from ..domains.domain import cell_width, geometry_of, origin_of
from ..errors import InputError, Rows, parts_of, warn, with_rows
from ..mesh.named_points import WGS84
from ..readers.tables.names import LONLAT
from ..readers.tables.table import Table
from ..readers.tables.values import measurements
from ..support.arrays import Floats, Indices
from ..support.extras import geo_library
from ..support.offline import offline
from .coordinates import are_lonlat, are_points_of_layer, coordinate_columns, stated_crs

_BORDER_SLACK = 0.02  # of a region's size, since borders are simplified
_ROUNDING = 0.01  # of a cell
_LEAST_GAP = 1000  # between numbers that may be degrees and those of a projection


@dataclass(frozen=True, eq=False)
class Sites:
    """The points of a table, each with the row that it came from."""

    table: Table
    columns: list[int]
    rows: Indices  # of the table, one for each point
    written: Floats  # the coordinates as the table has them
    source: Any  # their CRS, if it is not the domain's
    crs: Any  # the domain's

    @cached_property
    def points(self) -> Floats:
        return self._converted(self.written)

    def take(self, chosen: Any) -> "Sites":
        return replace(self, rows=self.rows[chosen], written=self.written[chosen])

    def __str__(self) -> str:
        names = ", ".join(self.table.names[column] for column in self.columns)
        return names + (f", converted from {self.source.name}" if self.source else "")

    @contextmanager
    def named_by_line(self) -> Iterator[None]:
        """Reword errors and warnings about rows of `points` as about lines of the file."""
        show = warnings.showwarning

        def reworded(message: Any) -> Any:
            if not any(isinstance(part, Rows) for part in parts_of(message)):
                return message
            by_line = with_rows(message, lambda rows: self.table.places(self.rows[rows.numbers]))
            return type(message)(f"{self.table.path}: ", by_line)

        def show_reworded(message: Any, *details: Any) -> None:
            show(reworded(message), *details)

        warnings.showwarning = show_reworded  # type: ignore[assignment]
        try:
            yield
        except InputError as error:
            raise reworded(error) from None
        finally:
            warnings.showwarning = show

    def require_within(self, domain: Domain, max_distance: float | None) -> None:
        try:
            with self.named_by_line():
                domain.basis(self.points, max_distance=max_distance)
        except InputError as error:
            raise InputError(error, self._hint(domain, max_distance)) from None

    def warn_of_buffer(self, domain: Domain) -> None:
        """Warn of sites in the buffer. They can be used, but may have wrong coordinates."""
        if origin_of(domain).region is None:
            return
        shapely, region, points = geo_library("shapely"), origin_of(domain).region, self.points
        if self.crs and self.crs.is_geographic:
            frame = geometry_of(domain).frame
            points = frame.to_visible(frame.to_mesh(points))  # longitudes as the region counts them
        shapely.prepare(region)
        is_near = shapely.dwithin(region, shapely.points(points), _BORDER_SLACK * region.area**0.5)
        if len(far := self.rows[~is_near]):
            warn(
                f"{self.table.path} has sites outside the region, in {self.table.places(far)}. "
                "They count all the same, but maps do not show them."
            )

    def require_same_system(self, other: "Sites") -> None:
        """Refuse two tables of which one is in degrees, and the other in a projection."""
        for small, large in ((self, other), (other, self)) if len(self.columns) == 2 else ():
            if not are_degrees(small.points).all() or are_degrees(large.points).mean() > 0.5:
                continue
            low, high = large.points.min(axis=0), large.points.max(axis=0)
            gap = np.abs(small.points - small.points.clip(low, high)).max(axis=1).min()
            if gap > _LEAST_GAP:
                raise InputError(
                    f"The columns {small} of {small.table.path} look like degrees, as in "
                    f"{small.points[0].tolist()}, but {large.table.path} has coordinates like "
                    f"{large.points[0].tolist()}. Give both in one system. Or name the columns of "
                    "degrees lon and lat, and the other table's projection with --crs."
                )

    def _hint(self, domain: Domain, max_distance: float | None) -> str:
        """A sentence on the likely cause of sites that lie outside the domain, or nothing."""
        if max_distance is None:
            near = float(f"{_ROUNDING * cell_width(domain):.0e}")
            with suppress(InputError):
                domain.basis(self.points, max_distance=near)
                return f" This looks like rounding, which --max-distance {near:g} allows."
        # In a domain's own coordinate system, the library's error points out a swap itself.
        if len(self.columns) == 2 and (self.source or not self.crs):
            with suppress(InputError):
                domain.basis(self._converted(self.written[:, ::-1]), max_distance=max_distance)
                return f" The columns {self} look swapped: east comes first, then north."
        elif self.crs and self.crs.is_projected and are_degrees(self.written).all():
            return f" If these are longitude and latitude, add --table-crs {WGS84}."
        return " A wider --buffer would reach further." * bool(origin_of(domain).buffer)

    @offline()
    def _converted(self, written: Floats) -> Floats:
        if self.source is None or not len(written):
            return written
        transformer = geo_library("pyproj").Transformer.from_crs(self.source, self.crs, True)
        points = np.column_stack(transformer.transform(*written.T.tolist()))
        for k in np.flatnonzero(~np.isfinite(points).all(axis=1)):
            raise InputError(
                f"The point in {self.table.places([self.rows[k]])} of {self.table.path}, "
                f"{written[k].tolist()} in {self.source.name}, has no place in {self.crs.name}. "
                "Check the coordinates, their order and --table-crs."
            )
        return points


def read_sites(
    arguments: Namespace, table: Table, count: int, crs: Any, taken: Collection[int] = ()
) -> Sites:
    """The sites of the rows that have all `count` coordinates, for a domain in `crs`.

    The columns in `taken` have another use, and are not taken for coordinates.
    """
    source = stated_crs(arguments)
    if source and not crs:
        raise InputError(
            "--table-crs converts sites to the domain's coordinate system, but the domain has "
            "none. Name it with --crs, or leave --table-crs out."
        )
    system = source or crs
    columns = coordinate_columns(
        arguments, table, count, bool(system and system.is_geographic), taken
    )
    if table.layout.crs and are_points_of_layer(table, columns) and not is_planar(arguments.crs):
        source = _layer_crs(table, source) if crs else None
    are_angles = crs and count == 2 and (source or crs).is_geographic
    axes = LONLAT if are_angles else [None] * count
    written = np.column_stack([measurements(table, *x) for x in zip(columns, axes, strict=True)])
    rows = np.flatnonzero(~np.isnan(written).any(axis=1))
    sites = Sites(table, columns, rows, written[rows], None, crs)
    is_lonlat = are_lonlat(table, columns)
    if is_lonlat and source and not source.is_geographic and are_degrees(sites.written).all():
        raise InputError(
            f"The columns {sites} of {table.path} are degrees, but --table-crs is {source.name}, "
            "which is a projection. Leave it out: it names the table's system, not the domain's."
        )
    may_be_plain = arguments.domain is None or table.layout.geometry
    are_plain = arguments.coordinates or (may_be_plain and is_planar(arguments.crs))
    if is_lonlat and not crs and not are_plain:
        raise InputError(
            f"The columns {sites} of {table.path} are longitude and latitude, but the domain has "
            "no coordinate system to convert them to. Name its system with --crs, or use the shape "
            "globe. To take the numbers as they stand, name the columns with --coordinates."
        )
    if is_lonlat and crs and not source and not crs.is_geographic:
        source = chosen_crs(WGS84, None)
    if crs and (source or crs).is_geographic:
        _require_degrees(sites)
    is_same = source is None or source.equals(crs, ignore_axis_order=True)
    return sites if is_same else replace(sites, source=source)


def _layer_crs(table: Table, stated: Any) -> Any:
    """A layer's own CRS. It is used even if --table-crs has `stated` another one."""
    own = table.layout.crs
    if stated and not own.equals(stated, ignore_axis_order=True):
        warn(f"{table.path} states that it is in {own.name}, so --table-crs does not apply to it.")
    return own


def _require_degrees(sites: Sites) -> None:
    table, is_sound = sites.table, are_degrees(sites.written)
    if is_sound.all():
        return
    cure = "If they are in a projection, name it with --table-crs."
    if are_degrees(sites.written[:, ::-1]).all():
        cure = "They look swapped: longitude comes first, then latitude."
    elif is_sound.mean() > 0.5:
        cure = "Correct them, or add a code that stands for no value to --missing."
    lines = table.places(sites.rows[~is_sound])
    raise InputError(
        f"In {lines} of {table.path}, the columns {sites} are not longitude and latitude in "
        f"degrees: the first is {sites.written[~is_sound][0].tolist()}. {cure}"
    )
