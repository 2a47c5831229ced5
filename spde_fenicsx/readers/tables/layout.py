"""Finds a table's separator, its header and its rows among titles, comments and notes."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from ...errors import InputError, listed, naming
from ..faults import excerpt
from .names import axis_of, matches
from .numbers import MISSING, is_number

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}

_HEADER_WITHIN, _ROWS_SAMPLED = 200, 20
# A spreadsheet's errors, such as #N/A and #DIV/0!, are cells.
_COMMENT = re.compile(r"\s*(#(?!N/?A\b|NV\b|[A-Z/0]+[!?])|//|%|```)+\s*")
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|average|mean", re.IGNORECASE)


class Record(NamedTuple):
    line: int
    cells: list[str]
    text: str  # of its first line
    is_comment: bool


class Layout(NamedTuple):
    separator: str
    names: list[str]
    rows: list[Record]
    notes: list[str]  # on lines that might have been data, and were skipped


def layout_of(text: str, separator: str | None, wanted: Sequence[str]) -> Layout:
    """Split the text into cells. The header is the line that best names the columns.

    The names that count are those in `wanted` and the usual names of coordinates.
    """
    lines = text.split("\n")
    if stated := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or stated[1], ""
    candidates = [
        (score, mark, record)
        for mark in ([separator] if separator else SEPARATORS.values())
        for score, record in _headers(lines, mark, wanted)
    ]
    if not candidates:
        raise InputError("it has no header. Add a first line with the names of the columns.")
    _, separator, header = max(candidates, key=lambda candidate: candidate[0])
    below = [record for record in _records(lines, separator) if record.line > header.line]
    rows, notes = _data(header, below)
    return Layout(separator, _names(header, rows, separator), rows, notes)


def _records(lines: list[str], separator: str) -> Iterator[Record]:
    """The records that are not blank. A comment is split too, since it may be the header."""
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        comment = _COMMENT.match(line)
        text = line[comment.end() :] if comment else line
        text = text.replace("\t", " ").strip() if separator == " " else text
        if '"' not in text:
            cells = text.split(separator) if separator != " " else re.split(" +", text)
        else:
            cells = _quoted(number, text, iter(()) if comment else numbered, separator)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield Record(number, cells, line, comment is not None)


def _quoted(number: int, text: str, rest: Iterator[tuple[int, str]], separator: str) -> list[str]:
    """Split a line that has quotes. A quoted cell may go on in the `rest` of the lines."""
    taken: list[str] = []

    def continued() -> Iterator[str]:
        for _, line in rest:
            taken.append(line)
            yield line + "\n"

    with suppress(csv.Error):
        lines = chain([text + "\n"], continued())
        cells = next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        # A stray quote would swallow rows, up to the next one or to the end.
        swallowed = (line.partition('"')[0].split(separator) for line in taken)
        is_row = (sum(is_number(cell.strip()) for cell in cells) > 1 for cells in swallowed)
        if not taken or ('"' in taken[-1] and not any(is_row)):
            return cells
    raise InputError(
        f"line {number}, {excerpt(text)}, opens a quote that is not closed before the next row. "
        'Close it, or write a quote inside a quoted cell as "".'
    )


def _headers(
    lines: list[str], separator: str, wanted: Sequence[str]
) -> Iterator[tuple[tuple[int, ...], Record]]:
    """Each line near the top that could be the header, with a score."""
    records: list[Record] = []
    with suppress(InputError):  # perhaps of a wrong separator; the right one meets it again
        for record in islice(_records(lines, separator), _HEADER_WITHIN + _ROWS_SAMPLED):
            records.append(record)
    numbers = [sum(map(is_number, record.cells)) for record in records]
    for index, record in enumerate(records[:_HEADER_WITHIN]):
        names = _trimmed(record.cells)
        if 2 * numbers[index] >= len(names) and all(map(is_number, names[:2])):
            continue
        known = len({axis_of(name) for name in names} - {None})
        known += sum(bool(matches(names, name)) for name in wanted)
        below = [k for k in range(index + 1, len(records)) if not records[k].is_comment]
        fitting = [
            numbers[k] > 0
            and len(names) <= len(records[k].cells)
            and len(_trimmed(records[k].cells)) <= len(record.cells) + (len(names) > 1)
            for k in below[:_ROWS_SAMPLED]
        ]
        fits = 2 * sum(fitting) >= len(fitting) and (any(fitting) or len(names) > 1)
        if known or (fits and not numbers[index]):
            yield (min(known, 2), fits, not record.is_comment, known, -index), record


def _data(header: Record, below: list[Record]) -> tuple[list[Record], list[str]]:
    """The rows of data, and notes on the lines that were skipped."""
    below = [record for record in below if record.cells != header.cells]  # of joined files
    width, notes = len(_trimmed(header.cells)), []
    rows = [record for record in below if not record.is_comment]
    disabled = [r for r in below if r.is_comment and len(r.cells) >= width and _has_number(r)]
    if not rows and disabled:
        # Every row starts with the sign, which thus belongs to a label such as #12.
        rows = [_with_sign(record) for record in disabled]
    elif disabled:
        notes.append(f"skipped {_lines(disabled)} as commented out")
    if not rows:
        raise InputError(f"it has no rows below its header in line {header.line}.")
    if any(map(_has_number, rows)):
        first = next(k for k, row in enumerate(rows) if _has_number(row))
        stop = next(k for k in range(len(rows), 0, -1) if _has_number(rows[k - 1]))
        if words := rows[:first] + rows[stop:]:
            notes.append(f"skipped {_lines(words)} as units or notes, for lack of any number")
        rows = rows[first:stop]
    label = next(cell for cell in rows[-1].cells if cell)
    if _TOTAL.fullmatch(label.rstrip(":")) and not any(label in row.cells for row in rows[:-1]):
        raise InputError(
            f"line {rows[-1].line} is labelled {label!r}, and looks like a summary of the rows "
            "above. Delete it, or rename it if it is a site."
        )
    return rows, notes


def _names(header: Record, rows: list[Record], separator: str) -> list[str]:
    """A name for each column of the rows, all of which must fit the header."""
    names = _trimmed(header.cells)
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if len(header.cells) + 1 == usual and _have_row_names(rows, separator):
        names = ["", *header.cells]
    elif any(any(row.cells[len(names) : len(header.cells)]) for row in rows):
        names = header.cells
    for row in rows:
        count = len(row.cells)
        # An unquoted comma in a number moves an empty last cell beyond the header.
        is_odd = separator == "," and count not in (usual, len(names), len(header.cells))
        if count < len(names) or any(row.cells[len(names) :]) or is_odd:
            cure = 'Put a cell that holds the separator in quotes, as in "1,5".'
            if count < len(names):
                cure = "Write NA for each missing value, or start a comment with #."
            raise InputError(
                f"line {row.line}, {excerpt(row.text)}, has {count} cell{'s' * (count > 1)}, but "
                f"the header in line {header.line} has {len(names)}. {cure} If {separator!r} is ",
                *naming("not the separator, add `separator`."),
            )
    return names


def _have_row_names(rows: list[Record], separator: str) -> bool:
    """Whether the first column holds row names, which R writes without a name in the header.

    Decimal commas also give a row more cells than the header, so the evidence must be clear.
    """
    labels = [row.cells[0] for row in rows]
    if len(set(labels)) < len(rows) or not any(row.cells[-1] for row in rows):
        return False
    if all(row.text.startswith('"') for row in rows):
        return True
    is_counted = labels == [str(number + 1) for number in range(len(rows))]
    return separator != "," and (is_counted or not any(map(is_number, labels)))


def _with_sign(record: Record) -> Record:
    return record._replace(cells=[record.text.lstrip()[0] + record.cells[0], *record.cells[1:]])


def _has_number(record: Record) -> bool:
    """Whether a record looks like data. A row of NA does; a row of dashes may mean "no unit"."""
    words = {cell.strip("-").lower() for cell in record.cells} - {""}
    return any(map(is_number, record.cells)) or (bool(words) and words <= MISSING)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(index for index, cell in enumerate(cells) if cell) + 1]


def _lines(records: list[Record]) -> str:
    return listed("line", [record.line for record in records])
