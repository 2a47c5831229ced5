"""Interprets a table's columns as measurements, degrees or labels, and warns of doubtful cells."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...errors import Argument, InputError
from ...support import frames
from ...support.arrays import Floats
from .angles import Parts, angle_in, is_negated, parts_of
from .cells import Cells
from .codes import are_fill_values, likely_codes
from .dialect import SHARES_OF_LIMIT, Dialect
from .layout import Layout
from .names import LONLAT, SIDES, angle_of, axis_of
from .numbers import BEYOND_LIMIT, OTHER_MARK, plain_number
from .table import Table
from .workbooks import cell_text

_PATTERN = re.compile(r"(?i)d{2}(\.?)mm(\.?)(ss)?")  # of an angle that is written as one number


def measurements(table: Table, column: int, axis: str | None = None) -> Floats:
    """A column's numbers, with NaN for missing ones.

    Longitude and latitude are converted to signed degrees. A column counts as one of them if its
    name says so, or else if `axis` does.
    """
    named = axis_of(table.names[column])
    if (axis := named if named in LONLAT else axis) in LONLAT:
        return _degrees(table, column, str(axis))
    choice = table.dialect.detection_limits
    values = table.numbers(column, partial(_substitute, choice) if choice else None)
    if not named:
        _warn_of_remarks(table, column)
    return _without_codes(table, column, values)


def labels(table: Table, column: int, as_numbers: bool = False) -> list[str]:
    """A column's labels, with "" for missing ones. With `as_numbers`, 2 and 2.0 are the same."""
    with suppress(InputError):
        numbers = _without_codes(table, column, table.numbers(column))
        texts = (f"{x:.15g}" for x in numbers) if as_numbers else table.text(column, True)
        return ["" if x != x else text.strip() for x, text in zip(numbers, texts, strict=True)]
    cells = (cell.strip() for cell in table.text(column))
    return ["" if cell.lower() in table.missing_words else cell for cell in cells]


def frame_coordinate(columns: Mapping[str, Any], name: str) -> Floats:
    """A data frame's column of coordinates. Longitude and latitude are read as in a file."""
    names, angle = list(columns), angle_of(name)
    parts = parts_of(names, column := names.index(name))
    is_plain = parts == Parts() and frames.has_numeric_type(columns[name])
    if axis_of(name) not in LONLAT or (is_plain and not (angle and angle.qualifiers - {"degrees"})):
        return frames.numbers_in(f"The column {name!r}", columns[name])
    cells = [
        Cells.of(map(cell_text, frames.entries(columns[x])) if k in (column, *parts) else ())
        for k, x in enumerate(names)
    ]
    rows = np.arange(len(columns[name]))
    layout = Layout(names, cells, rows, noun="row", stored=range(len(names)))
    return measurements(Table("the data frame", layout, Dialect()), column)


def _substitute(choice: str, cell: str, mark: str) -> float | None:
    """The number that stands for a value beyond a detection limit."""
    if not (found := BEYOND_LIMIT.fullmatch(cell)):
        return None
    share, text = SHARES_OF_LIMIT[choice], found["limit"] or found["undetected"] or ""
    if found["side"] in (">", "≥", "＞") and choice != "drop":
        share = 1
    if not share > 0:
        return share
    limit = plain_number(text, mark) or plain_number(text, OTHER_MARK[mark])
    return share * float(limit) if limit else None


def _warn_of_remarks(table: Table, column: int) -> None:
    """Warn if a neighbouring column holds the sign <, as agencies write for a detection limit."""
    names = dict(enumerate(name.casefold() for name in table.names))
    for beside in {column - 1, column + 1} & {*names}:
        beyond = names.get(2 * beside - column, "")
        belongs_to_other = len(beyond) > 1 and beyond in names[beside]
        if (
            not belongs_to_other
            and (row := table.columns[beside].first(r"<\s*+(?![^\0])")) is not None
        ):
            table.warn_once(
                f"{table.cell(row, beside)}, which may mark a detection limit in "
                f"{table.names[column]!r}. Such numbers count as measured. To treat them as "
                "limits, write them like <0.5, and add ",
                Argument("detection_limits"),
                ".",
            )


def _without_codes(table: Table, column: int, values: Floats) -> Floats:
    """Replace fill values such as 1e20 by NaN, and warn of likely codes such as -9999."""

    def tell(rows: np.ndarray, verdict: str) -> None:
        more = f", as in {len(rows) - 1} more of its cells" * (len(rows) > 1)
        code = str(values[rows[0]]).removesuffix(".0")
        cell = table.cell(rows[0], column)
        table.warn_once(f"{cell}{more}. {verdict}, add ", Argument("missing"), f" {code}.")

    is_fill = are_fill_values(values)
    for code in np.unique(values[is_fill]):
        tell(np.flatnonzero(values == code), "That is taken as a code for no value. To confirm it")
    values[is_fill] = np.nan
    for code in likely_codes(values):
        tell(np.flatnonzero(values == code), "That counts as a number. If it stands for no value")
    return values


def _degrees(table: Table, column: int, axis: str) -> Floats:
    """Signed degrees from a column, with the minutes, seconds and hemisphere in other columns."""
    name, parts = table.names[column], parts_of(table.names, column)
    units = "".join(table.layout.units[column : column + 1])
    title = f"{name} ({units})" if units else name
    sides, sign, letters = SIDES[axis], -1 if is_negated(title) else 1, set()

    def reading(cell: str, _: str) -> float | None:
        if not (angle := angle_in(cell)):
            return None
        if angle.side not in ("", *(side[0] for side in sides)):
            raise InputError(
                f"In {table.path}, the column {name!r} should count {' and '.join(sides)}, but has "
                f"{cell!r}. Check whether longitude and latitude are swapped."
            )
        letters.add(angle.side)
        return angle.degrees * (sign if angle.side else 1)  # A letter outweighs the header.

    values = _without_codes(table, column, table.numbers(column, reading))
    if not letters:  # Every cell is a plain number.
        values = _in_stated_unit(table, column, title, values)
    if parts.minutes is not None and not (values % 1 > 0).any():
        values = _with_minutes(table, values, parts)
    if parts.side is not None and (signs := _signs(table, parts.side, sides)) is not None:
        if (values < 0).any():  # The numbers are signed, so a row needs no hemisphere.
            signs[np.isnan(signs)] = 1
        return np.where(signs < 0, -np.abs(values), values * signs)
    if not any(letters) and (angle := angle_of(title)) and "east_or_west" in angle.qualifiers:
        table.warn_once(
            f"In {table.path}, the O in {title!r} is taken as east. If it stands for west, write W."
        )
    if sign < 0 and not any(letters) and (values < 0).any():
        sign = -1 if (values > 0).any() else 1
        table.warn_once(
            f"{table.cell(int(np.argmax(values < 0)), column)}, although its name says {sides[1]}. "
            f"Its negative numbers are taken as {sides[sign > 0]}. To be sure, name it {axis}, and "
            f"count {sides[0]} as positive."
        )
    return sign * values


def _in_stated_unit(table: Table, column: int, name: str, values: Floats) -> Floats:
    """Degrees from numbers whose header says that they are radians, or packed like DDMMSS."""
    said = angle.qualifiers if (angle := angle_of(name)) else frozenset()
    if "radians" in said:
        return np.degrees(values)
    if pattern := _PATTERN.search(name):
        scale = 1 if pattern[1] else 100 if pattern[2] or not pattern[3] else 10_000
        degrees, rest = np.divmod(np.round(np.abs(values) * (10_000 / scale), 7), 10_000)
        minutes, seconds = np.divmod(rest, 100) if pattern[3] else (rest / 100, 0 * rest)
        for row in np.flatnonzero((minutes > 60) | (seconds > 60)):
            raise InputError(
                f"{table.cell(row, column)}, which has more than 60 minutes or seconds. If these "
                "are decimal degrees, correct the name."
            )
        return np.copysign(degrees + minutes / 60 + seconds / 3600, values)
    if "sexagesimal" in said or said >= {"degrees", "minutes"}:
        raise InputError(
            f"{table.cell(0, column)}, but its name speaks of minutes. Show where they stand by a "
            "name such as lat (DDMMSS) or lat (DD.MM), or name it lat or lon for decimal degrees."
        )
    return values


def _with_minutes(table: Table, degrees: Floats, parts: Parts) -> Floats:
    size, is_negative = np.abs(degrees), np.signbit(degrees)
    for column, unit in ((parts.minutes, 60), (parts.seconds, 3600)):
        if column is not None:
            values = table.numbers(column)
            for row in np.flatnonzero(np.abs(values) > 60):
                raise InputError(
                    f"{table.cell(row, column)}, but the minutes and seconds of an angle end at "
                    "60. Correct it, or rename the column if it holds something else."
                )
            size, is_negative = size + np.abs(values) / unit, is_negative | (values < 0)
    return np.where(is_negative, -size, size)


def _signs(table: Table, column: int, sides: tuple[str, str]) -> Floats | None:
    """The sign of each row by a column of hemispheres, if that is what it holds."""
    known = {x: 1 - 2 * k for k, side in enumerate(sides) for x in (side[0], side, f"{side}ern")}
    words = [cell.strip().lower() for cell in table.columns[column]]
    others = [k for k, x in enumerate(words) if x not in known and x not in table.missing_words]
    is_bearing = table.names[column].casefold().startswith("dir")  # as of the wind
    is_bearing &= any(re.fullmatch("[nsew]{1,3}", words[row]) for row in others)
    if is_bearing or known.keys().isdisjoint(words) or 2 * len(others) > len(words):
        return None
    for row in others:
        raise InputError(
            f"{table.cell(row, column)}, but a hemisphere is {' or '.join(sides)}. Write it as "
            f"{' or '.join(side[0].upper() for side in sides)}."
        )
    return np.array([known.get(word, np.nan) for word in words], float)
