"""A table's columns by name, and their cells as numbers or as text."""

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import Argument, InputError, Part, listed, naming, warn
from ...support.arrays import Floats
from ..faults import excerpt, excerpts
from .angles import angle_in, axes_of
from .cells import Cells
from .dialect import Dialect
from .formats import read_layout
from .layout import Layout
from .names import SYSTEMS, matches, rivals
from .numbers import (
    BEYOND_LIMIT,
    MISSING,
    OTHER_MARK,
    floats_of,
    plain_number,
    proven_marks,
    rewritten,
    written_marks,
)

# The value of a cell that is no plain number, given its decimal mark, or None if it has none.
type Reading = Callable[[str, str], float | None]


class Table:
    """A table that has been split into cells. A column is converted when it is asked for."""

    def __init__(self, path: str, layout: Layout, dialect: Dialect) -> None:
        self.path, self.layout, self.dialect = path, layout, dialect
        self.names, self.columns, self.lines = layout.names, layout.columns, layout.lines
        self.notes = [f"In {path}, {note}." for note in layout.notes]  # for the caller to warn of
        self.missing_words = MISSING | {word.lower() for word in dialect.missing}
        self._marks: dict[int, str] = {}
        self._warned: set[tuple[Part, ...]] = set()

    def matching(self, name: str) -> list[int]:
        """The columns with this name, or with this number if the table has no header."""
        numbers = [str(k + 1) for k in range(len(self.names) * (not self.layout.has_header))]
        return matches(self.names, name) or [k for k, x in enumerate(numbers) if x == name]

    def find(self, name: str, argument: Part) -> int:
        """The column with this name, whatever its case, spaces and unit. `argument` asks for it."""
        found = self.matching(name)
        if not found:
            raise InputError(
                f"{self.path} has no column {name!r} for ", argument, ". ", *self.contents()
            )
        if len(found) > 1:
            names = ", ".join(excerpt(self.names[column]) for column in found[:8])
            cause = f"{self.path} has {len(found)} columns named like {name!r}, which "
            raise InputError(cause, argument, f" asks for: {names}. Give a full name, or rename.")
        if others := rivals(self.names, name, found[0]):
            self.warn_once(
                f"In {self.path}, {name!r} is taken for the column {self.names[found[0]]!r}, and "
                f"not for {excerpts(others, 3)}. To be sure, give the full name."
            )
        return found[0]

    @cached_property
    def axes(self) -> list[str | None]:
        """The coordinate that each column stands for. In a map layer, only the points give any."""
        count = len(self.layout.geometry) or len(self.names)
        return axes_of(self.names[:count]) + [None] * (len(self.names) - count)

    def coordinates(self, count: int, taken: Collection[int] = ()) -> list[list[int]]:
        """Every set of `count` columns that are named like coordinates and are not `taken`."""
        axes = [None if k in taken else axis for k, axis in enumerate(self.axes)]
        systems = [s[:count] for s in SYSTEMS if len(s) >= count and set(s[:count]) <= set(axes)]
        for axis in (axis for system in systems for axis in system if axes.count(axis) > 1):
            both = [repr(name) for name, its in zip(self.names, axes, strict=True) if its == axis]
            raise InputError(
                f"In {self.path}, both {' and '.join(both)} could be the coordinate {axis}. ",
                *naming("Name the columns with `coordinates`."),
            )
        return [[axes.index(axis) for axis in system] for system in systems]

    def contents(self) -> tuple[Part, ...]:
        """The parts of a message that lists the columns."""
        if not self.layout.has_header:
            letters = f", or {', '.join(self.names)}" * (self.names[0] == "x")
            return (f"It has no header, so its columns are 1 to {len(self.names)}{letters}.",)
        names = ", ".join(map(excerpt, self.names[:30])) + ", ..." * (len(self.names) > 30)
        is_garbled = self.layout.is_encoding_guessed and not names.isascii()
        advice = (" If they look garbled, add ", Argument("encoding"), ".") if is_garbled else ()
        return f"Its columns are {names}.", *advice

    def numbers(self, column: int, reading: Reading | None = None) -> Floats:
        """A column's values, with NaN for missing ones. Any other cell must be a finite number."""
        mark = self._mark(column)

        def convert(cell: str) -> str:
            if cell.lower() in self.missing_words:
                return "nan"
            if text := plain_number(cell, mark):
                return text
            return "inf" if not reading or (value := reading(cell, mark)) is None else repr(value)

        values = floats_of(self.columns[column], mark, convert)
        codes = (plain_number(word, each) for word in self.dialect.missing for each in {".", mark})
        values[np.isin(values, [float(code) for code in codes if code])] = np.nan
        if len(rows := np.flatnonzero(np.isinf(values))):
            raise self._no_number(column, rows)
        return values

    def text(self, column: int, is_numeric: bool = False) -> Cells:
        """A column's cells, for copying into another file.

        With `is_numeric`, numbers are rewritten with a decimal point and without grouping.
        """
        cells = self.columns[column]
        if is_numeric:
            with suppress(InputError):
                mark = self._mark(column)
                cells = rewritten(cells, mark, lambda cell: plain_number(cell, mark) or cell)
        if self.layout.is_encoding_guessed and (row := cells.first(r"[^\0-\x7f]")) is not None:
            raise self._unknown_encoding(self.cell(row, column))
        return cells

    def header(self) -> list[str]:
        """The columns' names for copying into another file."""
        for name in self.names:
            if self.layout.is_encoding_guessed and not name.isascii():
                raise self._unknown_encoding(f"The header of {self.path} has {excerpt(name)}")
        return self.names

    def places(self, rows: Any) -> str:
        """Where these rows are in the file, like "lines 3 and 7" or "feature 0"."""
        return listed(self.layout.noun, self.lines[np.asarray(rows)].tolist())

    def cell(self, row: Any, column: int) -> str:
        """The start of a message about one cell, with its line, column and content."""
        return (
            f"In {self.places([row])} of {self.path}, {excerpt(self.names[column])} is "
            f"{excerpt(self.columns[column][row].strip())}"
        )

    def warn_once(self, *parts: Part) -> None:
        """Give a warning only once, although a column may be read several times."""
        if parts not in self._warned:
            self._warned.add(parts)
            warn(*parts)

    def _no_number(self, column: int, rows: np.ndarray) -> InputError:
        bad = set(rows[:10_000].tolist())
        cells = {k: x.strip() for k, x in enumerate(self.columns[column]) if k in bad}
        limits = [row for row, cell in cells.items() if BEYOND_LIMIT.fullmatch(cell)]
        if limits and not self.dialect.detection_limits:
            return InputError(
                f"{self.cell(limits[0], column)}, which marks a value beyond a detection limit",
                f", as in {len(limits) - 1} more of its cells" * (len(limits) > 1),
                *naming(". Add `detection_limits='half'` to take half the limit for each; the "),
                "other choices are limit, zero and drop. Dropping them biases the result.",
            )
        row = next(iter(limits), rows[0])
        more = f", nor are {len(rows) - 1} more of its cells" * (len(rows) > 1)
        cure = "Write it like -12.5, with no unit, or add it to `missing` if it "
        cure += "stands for no value."
        if limits:
            cure = "A detection limit needs its number, as in <0.5, or `detection_limits='zero'`."
        elif self.layout.is_encoding_guessed and not cells[row].isascii():
            cure = f"If it looks garbled, add `encoding`. {cure}"
        elif (angle := angle_in(cells[row])) and (angle.side or "°" in cells[row]):
            cure = f"Angles are read only as longitude and latitude, so name them so. {cure}"
        return InputError(
            f"{self.cell(row, column)}, which is not a finite number{more}. ", *naming(cure)
        )

    def _unknown_encoding(self, place: str) -> InputError:
        return InputError(
            f"{place}, if the file is in the Western code page: it is not UTF-8. If that reads ",
            *naming("right, add `encoding='cp1252'`, or else name another, such as cp1251, "),
            "gbk or shift_jis.",
        )

    def _mark(self, column: int) -> str:
        """The column's decimal mark."""
        if column not in self._marks:
            self._marks[column] = self._shown_mark(column) or self._likely_mark(column)
        return self._marks[column]

    def _shown_mark(self, column: int) -> str | None:
        """The decimal mark that the column's own cells prove, or else the user's choice."""
        cells = self.columns[column]
        proven = proven_marks(cells)
        if column in self.layout.stored and (row := written_marks(cells).get(".")) is not None:
            proven["."] = row  # of a stored number, among cells of text
        if len(proven) > 1:
            early, late = sorted(proven.values())
            raise InputError(
                f"{self.cell(late, column)}, but in {self.places([early])} it is "
                f"{cells[early].strip()!r}. Use one decimal mark throughout the column."
            )
        return next(iter(proven), self.dialect.decimal)

    def _likely_mark(self, column: int) -> str:
        """The mark of a column whose numbers are all like 1.234, or have no mark."""
        cells, separator = self.columns[column], self.layout.separator
        if not (written := written_marks(cells)):
            return "."
        others = self._proven_marks or ({"."} if separator in (",", " ", None) else set())
        # Columns may come from different sources, so the others can show that a mark is decimal,
        # but hardly that it groups thousands.
        is_confirmed = {*written} == others or (separator == "," and "." in self._proven_marks)
        if len(others) == 1 and is_confirmed:
            return next(iter(others))
        row = min(written.values())
        point, comma = (plain_number(cells[row].strip(" <>≤≥="), mark) for mark in OTHER_MARK)
        raise InputError(
            f"{self.cell(row, column)}, which can be read in two ways. ",
            *naming(f"Add `decimal='point'` for {point}, or `decimal='comma'` for {comma}."),
        )

    @cached_property
    def _proven_marks(self) -> set[str]:
        """The decimal marks that the first cells of any column prove."""
        return {mark for cells in self.columns for mark in proven_marks(Cells(cells.blocks[:2]))}


def read_table(
    path: str | os.PathLike[str],
    wanted: Sequence[str] = (),
    dialect: Dialect | None = None,
    layer: str | None = None,
) -> Table:
    """Read a table. The names of the `wanted` columns help to tell the header from a title."""
    dialect, name = dialect or Dialect(), os.fspath(path)
    file = Path(os.path.expanduser(name))  # noqa: PTH111  (which leaves an unknown ~name alone)
    try:
        return Table(name, read_layout(file, wanted, dialect, layer), dialect)
    except InputError as error:
        raise InputError(f"Cannot read {name}: ", error) from None
