"""A table's coordinates become points of a domain, which remember their lines."""

import re
import shlex
import warnings
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ..coordinates.longitudes import are_degrees
from ..coordinates.systems import chosen_crs, is_planar
from ..domains import Domain
from ..domains.domain import cell_width, geometry_of, origin_of
from ..errors import InputError, Rows, parts_of, warn, with_rows
from ..readers.tables.names import LONLAT, axis_of
from ..readers.tables.table import Table
from ..readers.tables.values import measurements
from ..support.arrays import Floats, Indices
from ..support.extras import geo_library
from ..support.offline import offline

WGS84 = "EPSG:4326"
_BORDER_SLACK = 0.02  # of a region's size, since borders are simplified
_ROUNDING = 0.01  # of a cell
_LEAST_GAP = 1000  # between numbers that may be degrees and those of a projection
_ROWS_SAMPLED = 10_000
_EXAMPLES = {1: "x", 2: "x y", 3: "x y z"}
_HEIGHT = re.compile(r"(?i)(elev(ation)?|depth|altitude|rl|tvd(ss)?)(?![a-z])")


@dataclass(frozen=True, eq=False)
class Sites:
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
        """Refuse degrees in one table beside the far coordinates of a map in the other."""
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
    """The rows that have all `count` coordinates, for a domain in `crs`."""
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


def system_of(arguments: Namespace, table: Table, taken: list[int]) -> tuple[int, Any]:
    """The number of coordinates and their CRS, where no DOMAIN decides them.

    `taken` are the column of values, and then the others that have a use.
    """
    count = len(arguments.coordinates or "xy")
    if count > 3:
        raise InputError(f"--coordinates names {count} columns, but a site has 1, 2 or 3.")
    crs = stated_crs(arguments) if arguments.crs is None else chosen_crs(None, arguments.crs)
    if crs and count != 2:
        raise InputError("A coordinate system needs two --coordinates. Name two, or leave it out.")
    wants_degrees = crs.is_geographic if crs else not arguments.crs
    found = coordinate_columns(arguments, table, count, wants_degrees, taken[:1])
    if not (crs or arguments.crs) and count == 2 and are_points_of_layer(table, found):
        crs = table.layout.crs
    if not (crs or arguments.crs) and are_lonlat(table, found):
        crs = chosen_crs(None, WGS84)
    if arguments.coordinates:
        return count, crs
    if not (name := _varying_depth(table, taken)):
        if not crs:
            _warn_of_boreholes(table, found, taken)
        return count, crs
    if not crs and not are_lonlat(table, found):
        return 3, None
    warn(
        f"The column {name!r} of {table.path} is left out, since sites on a map have two "
        "coordinates. To confirm that, name those with --coordinates."
    )
    return count, crs


def _varying_depth(table: Table, taken: Collection[int]) -> str | None:
    """The name of a column like z that has no other use, and more than one number."""
    for column, name in enumerate(table.names):
        if table.axes[column] == "z" and column not in taken:
            with suppress(InputError):
                depths = table.numbers(column)
                return name if len(np.unique(depths[~np.isnan(depths)])) > 1 else None
    return None


def _warn_of_boreholes(table: Table, found: list[int], taken: Collection[int]) -> None:
    """An elevation is seldom a coordinate, unless it is what tells the rows at one place apart."""
    for column, name in enumerate(table.names):
        if _HEIGHT.match(name) and column not in taken:
            rows = zip(*(table.columns[k] for k in (*found, column)), strict=True)
            spots = set(islice(rows, _ROWS_SAMPLED))
            if len(spots) >= 1.5 * len({spot[:2] for spot in spots}):
                axes = shlex.join(table.names[k] for k in (*found, column))
                warn(
                    f"Rows of {table.path} at one place differ in {name!r}, which is left out. To "
                    f"krige in three dimensions, add --coordinates {axes}; to confirm two, name "
                    "only those."
                )
                return


def _layer_crs(table: Table, stated: Any) -> Any:
    """A layer's own system, which outweighs the one that is `stated` for the tables."""
    own = table.layout.crs
    if stated and not own.equals(stated, ignore_axis_order=True):
        warn(f"{table.path} states that it is in {own.name}, so --table-crs does not apply to it.")
    return own


def stated_crs(arguments: Namespace) -> Any:
    if is_planar(arguments.table_crs):
        raise InputError("Plain numbers cannot be converted. Use --crs planar, not --table-crs.")
    try:
        return chosen_crs(None, arguments.table_crs)
    except InputError:
        raise InputError(
            f"--table-crs is {arguments.table_crs!r}, which names neither a map projection nor "
            f"longitude and latitude. Use a code such as {WGS84}."
        ) from None


def coordinate_columns(
    arguments: Namespace, table: Table, count: int, wants_degrees: bool, taken: Collection[int] = ()
) -> list[int]:
    # A layer has its points, whatever the other table calls its coordinates.
    names = arguments.coordinates or ()
    if names and not (table.layout.geometry and not any(map(table.matching, names))):
        columns = [table.find(name, "--coordinates") for name in arguments.coordinates]
        if len(columns) != count or len(set(columns)) != count:
            raise InputError(
                f"--coordinates is {' '.join(arguments.coordinates)}, but the domain needs {count} "
                f"different column{'s' * (count > 1)}, as in --coordinates {_EXAMPLES[count]}."
            )
        if are_lonlat(table, columns[::-1]):
            raise InputError(
                "Longitude comes first, then latitude. Write --coordinates "
                f"{' '.join(arguments.coordinates[::-1])}."
            )
        return columns
    found = [c for c in table.coordinates(count, taken) if count == 2 or table.axes[c[0]] != "lon"]
    found = [c for c in found if are_lonlat(table, c) == wants_degrees] or found
    if len(found) != 1:
        raise InputError(
            f"{table.path} has {'several sets of' if found else 'no'} columns named like "
            f"{_EXAMPLES[count].replace(' ', ', ')}{' or lon, lat' * (count == 2)}. ",
            *table.contents(),
            f" Name {count} of them with --coordinates",
            ", or two to leave z out." if count == 3 and arguments.domain is None else ".",
        )
    return found[0]


def are_points_of_layer(table: Table, columns: list[int]) -> bool:
    return columns[:2] == list(table.layout.geometry[:2])


def are_lonlat(table: Table, columns: list[int]) -> bool:
    return tuple(axis_of(table.names[column]) for column in columns) == LONLAT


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
