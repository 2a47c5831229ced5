"""Finds a table's header and its rows among titles, comments and notes, in text or in a sheet."""

import re
from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, listed, naming
from ...support import limits
from ...support.arrays import Indices
from ..faults import excerpt
from .angles import angle_in
from .cells import Cells, block_of
from .names import axis_of, matches
from .numbers import MISSING, is_number

_HEADER_WITHIN, _ROWS_SAMPLED = 200, 20
HEAD = _HEADER_WITHIN + _ROWS_SAMPLED  # the records that decide the layout

_MOST_NOTES = 1000  # More rows without a number than this are data.
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|average|mean", re.IGNORECASE)
_SPACED = re.compile(r"[-+\d.,\s]*")
_USGS_FORMAT = re.compile(r"\d+[sdn]")  # the width and type of a column, below its name


class Record(NamedTuple):
    """One row as it stands in the file, split into cells. It may be a title or a comment too."""

    line: int
    raw: list[str]
    cells: list[str]  # without the spaces around them
    text: str  # of its first line
    is_comment: bool = False
    more_lines: int = 0  # the further lines that it takes, as for a quoted line break


class Layout(NamedTuple):
    """What the reader of any format gives."""

    names: list[str]
    columns: list[Cells]
    lines: Indices  # of each row in the file
    notes: Sequence[str] = ()  # on lines that might have been data, and were skipped
    noun: str = "line"  # what the format calls a row
    separator: str | None = None  # of text
    units: Sequence[str] = ()  # the cells of a row of words right below the header
    stored: Collection[int] = ()  # the columns with fractions that the file stores as numbers
    has_header: bool = True
    is_encoding_guessed: bool = False
    geometry: Sequence[int] = ()  # the columns that hold the coordinates of a layer's points
    crs: Any = None  # the coordinate system that the layer states


class Heading(NamedTuple):
    """A candidate for the header. The one with the highest score is taken."""

    score: tuple[int, ...]
    record: Record  # the header, or else the first row
    is_header: bool


def require_room_for(text_bytes: float, rows: float = 0, columns: float = 0) -> None:
    """Refuse a table whose text and numbers, with the arrays that check them, would not fit."""
    need = text_bytes + rows * (8 * columns + 80)
    limits.require_memory(need, "reading it", "Keep only the rows and columns that are needed")


def heading_of(records: list[Record], wanted: Sequence[str]) -> Heading | None:
    """The record that best names the columns, or else the first row of a table without names.

    The names that count are those in `wanted` and the usual names of coordinates.
    """
    numbers = [sum(map(_is_value, record.cells)) for record in records]
    by_number = [name for name in wanted if name.isdigit() and len(name) < 4]
    named = [name for name in wanted if name not in by_number]
    widths = [len(trimmed(record.cells)) for record in records]
    share = 100 * sum(numbers) // (sum(widths) or 1)
    rows = [k for k, record in enumerate(records) if not record.is_comment]
    # Known names count most. Next comes a line of words above rows that fit it, then a first row
    # of numbers, and last a line that looks like a title.
    found, score = [], tuple[int, ...]()
    for index, record in enumerate(records[:_HEADER_WITHIN]):
        names = trimmed(record.cells)
        below = rows[bisect_right(rows, index) :][:_ROWS_SAMPLED]
        widest = len(record.cells) + (len(names) > 1)
        fitting = [
            numbers[k] > 0 and len(names) <= len(records[k].cells) and widths[k] <= widest
            for k in below
        ]
        fits = 2 * sum(fitting) >= len(fitting) and (any(fitting) or len(names) > 1)
        is_even = any(widths[k] == len(names) for k in below)
        if (is_even or len(records) == 1) and numbers[index] > 1 and not record.is_comment:
            found.append(Heading((0, 1, share, -index), record, False))
        if 2 * numbers[index] >= len(names) and all(map(_is_value, names[:2])):
            continue
        known = len({axis_of(name) for name in names} - {None})
        known += sum(bool(matches(names, name)) for name in named)
        if known:
            score = (min(known, 2), fits, not record.is_comment, known, -index)
            found.append(Heading(score, record, True))
        elif fits and not numbers[index]:
            # A line is a title if no row has its width, or if it is a comment and the user
            # asks for columns as in a table without a header.
            is_title = not is_even or (record.is_comment and bool(by_number or "z" in named))
            score = (0, 0 if is_title else 2, not record.is_comment, -index)
            found.append(Heading(score, record, True))
    return max(found, key=lambda heading: heading.score, default=None)


def numbered_names(count: int) -> list[str]:
    """Names for the columns of a table without a header: x, y and z, or 1, 2, ... for more."""
    return [*"xyz"[:count]] if count <= 3 else [str(k + 1) for k in range(count)]


def usual_width(records: Iterable[Record]) -> int:
    """The most common number of cells among the records that look like data."""
    widths = Counter(len(x.cells) for x in records if not x.is_comment and has_number(x.cells))
    return widths.most_common(1)[0][0] if widths else 0


class Body:
    """Gathers the rows below a header into columns, and checks that they fit it."""

    def __init__(
        self, header: Record, names: list[str], usual: int, separator: str | None, noun: str
    ) -> None:
        self._header, self._names, self._separator, self._noun = header, names, separator, noun
        self._least = len(trimmed(names))
        self._widths = {usual, self._least, len(names)}
        self._columns = [Cells() for _ in names]
        self._lines = array("q")
        self._commented_out = array("q")
        self._without_numbers: list[Record] = []  # since the last row with a number
        self._skipped: list[Record] = []
        self._last: Sequence[str] = ()

    def add(self, records: Iterable[Record], has_header: bool = True) -> None:
        """Check records one by one. Those without a number are rows only between other rows."""
        rows: list[Record] = []
        for record in records:
            if has_header and record.cells == self._header.cells:  # Joined files repeat it.
                continue
            if record.is_comment:
                if len(record.cells) >= self._least and has_number(record.cells):
                    self._commented_out.append(record.line)
            elif not (rows or self._lines) and all(map(_USGS_FORMAT.fullmatch, record.cells)):
                continue
            elif has_number(record.cells) or len(self._without_numbers) == _MOST_NOTES:
                if not (rows or self._lines or len(self._without_numbers) == _MOST_NOTES):
                    self._skipped, self._without_numbers = self._without_numbers, []
                rows += [*self._without_numbers, record]
                self._without_numbers = []
            else:
                self._without_numbers.append(record)
        self.store([self._fitted(row) for row in rows], (row.line for row in rows))

    def can_store(self, rows: list[list[str]]) -> bool:
        """Whether these rows, none of which is blank or a comment, can skip the checks of `add`."""
        width = len(rows[0])
        return (
            bool(self._lines)
            and not self._without_numbers
            and width >= self._least
            and width in self._widths
            and set(map(len, rows)) == {width}
            and has_number([cell.strip() for cell in rows[-1]])
            and not any(any(row[k] for row in rows) for k in range(len(self._names), width))
        )

    def store(self, rows: list[list[str]], lines: Iterable[int]) -> None:
        """Append rows to the columns without checking them."""
        if not rows:
            return
        given = zip(*rows, strict=True)
        for column in self._columns:
            column.blocks.append(block_of(next(given, ()) or [""] * len(rows)))
        self._lines.extend(lines)
        self._last = rows[-1]

    def layout(self) -> Layout:
        if not self._lines:
            rows, self._without_numbers = self._without_numbers, []
            self.store([self._fitted(row) for row in rows], (row.line for row in rows))
        if not self._lines:
            raise InputError(
                f"it has no rows below its header in {self._noun} {self._header.line}."
            )
        self._refuse_total()
        notes = []
        if self._commented_out:
            notes.append(f"skipped {listed(self._noun, self._commented_out)} as commented out")
        if words := [row.line for row in self._skipped + self._without_numbers]:
            notes.append(
                f"skipped {listed(self._noun, words)} as units or notes, for lack of any number"
            )
        count = len(self._names)
        while count > self._least and self._columns[count - 1].first(r"[^\0\s]") is None:
            count -= 1
        names, columns = self._names[:count], self._columns[:count]
        units = self._skipped[0].cells if self._skipped else ()
        lines = np.array(self._lines)
        return Layout(names, columns, lines, notes, self._noun, self._separator, units)

    def _fitted(self, row: Record) -> list[str]:
        """The row's cells, one for each name."""
        count, width = len(row.cells), len(self._names)
        # An unquoted comma in a number moves an empty last cell beyond the header.
        is_odd = self._separator == "," and count not in self._widths
        if self._separator and (count < self._least or any(row.cells[width:]) or is_odd):
            raise wrong_width(row, self._header, self._least, self._separator)
        return row.raw[:width] + [""] * (width - count)

    def _refuse_total(self) -> None:
        """Refuse a last row with a label such as Total, unless an earlier row has it too."""
        cells = (cell.strip() for cell in self._last)
        column, label = next(((k, cell) for k, cell in enumerate(cells) if cell), (0, ""))
        if _TOTAL.fullmatch(label.rstrip(":")):
            first = self._columns[column].first(rf"\0\s*{re.escape(label)}\s*(?![^\0])")
            if first == len(self._lines) - 1:
                raise InputError(
                    f"{self._noun} {self._lines[-1]} is labelled {label!r}, and looks like a "
                    "summary of the rows above. Delete it, or rename it if it is a site."
                )


def wrong_width(
    row: Record, header: Record, width: int, separator: str, cure: str = ""
) -> InputError:
    """The error for a row of text with another number of cells than the header."""
    count = len(row.cells)
    cure += 'Put a cell that holds the separator in quotes, as in "1,5".'
    if count < width:
        cure = "Write NA for each missing value, or start a comment with #."
    model = "the header in " * bool(header.raw) + f"line {header.line}"
    return InputError(
        f"line {row.line}, {excerpt(row.text)}, has {count} cell{'s' * (count > 1)}, but {model} "
        f"has {width}. {cure} If {separator!r} is ",
        *naming("not the separator, add `separator`."),
    )


def has_number(cells: list[str]) -> bool:
    """Whether a record looks like data. A row of NA does; a row of dashes may mean "no unit"."""
    if any(map(_is_value, cells)):
        return True
    words = {cell.strip("-").lower() for cell in cells} - {""}
    return bool(words) and words <= MISSING


def trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    return cells[: next((k for k in range(len(cells), 0, -1) if cells[k - 1]), 0)]


def _is_value(cell: str) -> bool:
    """Whether a cell is a number or an angle.

    Numbers with only spaces between them are not taken as an angle, since they may be several cells
    that were split at the wrong separator.
    """
    return is_number(cell) or (not _SPACED.fullmatch(cell) and angle_in(cell) is not None)
