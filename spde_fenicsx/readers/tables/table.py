"""Tables of delimited text, as people and spreadsheets save them."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import Argument, InputError, Part, naming
from ...support.arrays import Floats, Indices
from ..faults import excerpt
from ..files import format_suffix, load
from .decoding import SAVE_AS_CSV, decoded
from .layout import layout_of
from .names import SYSTEMS, axis_of, matches
from .numbers import MISSING, OTHER_MARK, is_ambiguous, plain_number, proven_marks

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".ods", ".numbers")
_ROWS_AS_WITNESSES = 1000


class Dialect(NamedTuple):
    """The user's choices on how to read a table, for what the file does not always show."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Table:
    path: str
    names: list[str]
    columns: list[list[str]]
    lines: Indices  # of each row in the file, from 1
    notes: list[str]  # for the caller to warn of
    dialect: Dialect
    is_encoding_guessed: bool

    def find(self, name: str, argument: Part) -> int:
        """The column with this name, whatever its case, spaces and unit. `argument` asks for it."""
        found = matches(self.names, name)
        if not found:
            raise InputError(
                f"{self.path} has no column {name!r} for ", argument, ". ", *self.contents()
            )
        if len(found) > 1:
            cause = f"{self.path} has {len(found)} columns named like {name!r}"
            raise InputError(cause, ", which ", argument, " asks for. Rename all but one.")
        return found[0]

    def coordinates(self, count: int, taken: Collection[int] = ()) -> list[list[int]]:
        """Every set of `count` columns that are named like coordinates and are not `taken`."""
        axes = [None if k in taken else axis_of(name) for k, name in enumerate(self.names)]
        systems = [s[:count] for s in SYSTEMS if len(s) >= count and set(s[:count]) <= set(axes)]
        for axis in (axis for system in systems for axis in system if axes.count(axis) > 1):
            rivals = [repr(name) for name, its in zip(self.names, axes, strict=True) if its == axis]
            raise InputError(
                f"In {self.path}, both {' and '.join(rivals)} could be the coordinate {axis}. ",
                *naming("Name the columns with `coordinates`."),
            )
        return [[axes.index(axis) for axis in system] for system in systems]

    def contents(self) -> tuple[Part, ...]:
        """The parts of a message that lists the columns."""
        names = ", ".join(map(excerpt, self.names[:30])) + ", ..." * (len(self.names) > 30)
        is_garbled = self.is_encoding_guessed and not names.isascii()
        advice = (" If they look garbled, add ", Argument("encoding"), ".") if is_garbled else ()
        return f"Its columns are {names}.", *advice

    def numbers(self, column: int) -> Floats:
        """A column's values, with NaN for missing ones. Any other cell must be a finite number."""
        mark, cells = self._mark(column), self.columns[column]
        missing = MISSING | {word.lower() for word in self.dialect.missing}
        texts = ["nan" if cell.lower() in missing else plain_number(cell, mark) for cell in cells]
        values = np.array([float(text or "inf") for text in texts])
        if len(rows := np.flatnonzero(np.isinf(values))):
            more = f", nor are {len(rows) - 1} more of its cells" * (len(rows) > 1)
            raise InputError(
                f"{self.cell(rows[0], column)}, which is not a finite number{more}. Write it like ",
                *naming("-12.5, with no unit, or add it to `missing` if it stands for no value."),
            )
        codes = [text for word in self.dialect.missing if (text := plain_number(word, "."))]
        return np.where(np.isin(values, list(map(float, codes))), np.nan, values)

    def text(self, column: int, is_numeric: bool = False) -> list[str]:
        """A column's cells for copying into another file. Numbers get a decimal point."""
        cells = self.columns[column]
        if is_numeric or any("," in cell for cell in cells):
            with suppress(InputError):
                mark, _ = self._mark(column), self.numbers(column)
                return [plain_number(cell, mark) or cell for cell in cells]
        if self.is_encoding_guessed:
            for row in (row for row, cell in enumerate(cells) if not cell.isascii()):
                raise self._unknown_encoding(self.cell(row, column))
        return cells

    def header(self) -> list[str]:
        """The columns' names for copying into another file."""
        for name in self.names:
            if self.is_encoding_guessed and not name.isascii():
                raise self._unknown_encoding(f"The header of {self.path} has {excerpt(name)}")
        return self.names

    def cell(self, row: int, column: int) -> str:
        """The start of a message about one cell, with its line, column and content."""
        return (
            f"In line {self.lines[row]} of {self.path}, {excerpt(self.names[column])} is "
            f"{excerpt(self.columns[column][row])}"
        )

    def _unknown_encoding(self, place: str) -> InputError:
        return InputError(
            f"{place}, if the file is in the Western code page: it is not UTF-8. If that reads ",
            *naming("right, add `encoding='cp1252'`, or else name another, such as cp1251, "),
            "gbk or shift_jis.",
        )

    def _mark(self, column: int) -> str:
        """The column's decimal mark."""
        cells, separator = self.columns[column], self.dialect.separator
        if len(proven := proven_marks(cells)) > 1:
            early, late = sorted(proven.values())
            raise InputError(
                f"{self.cell(late, column)}, but in line {self.lines[early]} it is "
                f"{cells[early]!r}. Use one decimal mark throughout the column."
            )
        if proven or self.dialect.decimal:
            return next(iter(proven), self.dialect.decimal or ".")
        doubtful = [row for row, cell in enumerate(cells) if is_ambiguous(cell)]
        if not doubtful:
            return "."
        written = {"," if "," in cells[row] else "." for row in doubtful}
        others = self._proven_marks or ({"."} if separator in (",", " ") else set())
        # Columns may come from different sources, so the others can show that a mark is decimal,
        # but hardly that it groups thousands.
        is_confirmed = written == others or (separator == "," and "." in self._proven_marks)
        if len(others) == 1 and is_confirmed:
            return next(iter(others))
        point, comma = (plain_number(cells[doubtful[0]], mark) for mark in OTHER_MARK)
        raise InputError(
            f"{self.cell(doubtful[0], column)}, which can be read in two ways. ",
            *naming(f"Add `decimal='point'` for {point}, or `decimal='comma'` for {comma}."),
        )

    @cached_property
    def _proven_marks(self) -> set[str]:
        return {mark for cells in self.columns for mark in proven_marks(cells[:_ROWS_AS_WITNESSES])}


def read_table(
    path: str | os.PathLike[str], wanted: Sequence[str] = (), dialect: Dialect | None = None
) -> Table:
    """Read a table. The names of the `wanted` columns help to tell the header from a title."""
    dialect, name = dialect or Dialect(), os.fspath(path)
    try:
        if format_suffix(Path(name)) in _WORKBOOKS:
            raise InputError(f"it is a spreadsheet's workbook, not text. {SAVE_AS_CSV}")
        content = load(Path(os.path.expanduser(name)))  # noqa: PTH111  (an unknown ~name stays)
        text, is_guess = decoded(content, dialect.encoding)
        separator, names, rows, notes = layout_of(text, dialect.separator, wanted)
    except InputError as error:
        raise InputError(f"Cannot read {name}: ", error) from None
    columns = [[row.cells[column] for row in rows] for column in range(len(names))]
    lines = np.array([row.line for row in rows])
    notes = [f"In {name}, {note}." for note in notes]
    dialect = dialect._replace(separator=separator)
    return Table(name, names, columns, lines, notes, dialect, is_guess)
