"""Reads tables of text that have a header line, GSLIB's list of names, or no header."""

import io
import math
import re
from collections.abc import Sequence
from functools import partial
from itertools import islice, pairwise

from ...errors import InputError, listed
from .decoding import decoded
from .dialect import SEPARATORS, Dialect
from .layout import (
    HEAD,
    Body,
    Layout,
    Record,
    has_number,
    heading_of,
    numbered_names,
    require_room_for,
    trimmed,
    usual_width,
    wrong_width,
)
from .names import axis_of, matches
from .numbers import BEYOND_LIMIT, MISSING, is_number, plain_number
from .splitting import TIMESTAMP, Splitter, lines_of

# Memory holds the file, one cleaned copy and the cells. Letters beyond ASCII take up to 4 bytes.
_COPIES, _COPIES_BEYOND_ASCII = 3, 9
# The first lines are split into Python's strings, with one separator after another.
_COPIES_OF_HEAD = 100

# One alignment of names and cells wins if its `_dissimilarity` is lower by so much, in enough rows.
_CLEAR_LEAD, _LEAST_ROWS = 1.5, 5

_LABEL = re.compile(
    r"(?i)(site|station|stn|sample|well|hole|point|plot|loc(ation)?)?[\W_]*(id|name|no|nr|code|label)?"
)


def read_text(content: bytes, wanted: Sequence[str], dialect: Dialect) -> Layout:
    size = len(content) * (_COPIES if content.isascii() else _COPIES_BEYOND_ASCII)
    require_room_for(size)
    content, is_guess = decoded(content, dialect.encoding)
    separator = dialect.separator
    if stated := re.match(rb'(?i)"?sep=([!#-~ \t])"?[ \t,;]*+(?=[\r\n])', content):
        separator, content = separator or stated[1].decode(), content[stated.end() :]
    longest = max(map(len, io.BytesIO(content)), default=0)
    size += _COPIES_OF_HEAD * min(len(content), HEAD * longest + 2**16)
    require_room_for(size)

    found = _gslib_header(content, separator) or _find_header(content, separator, wanted)
    separator, header, notes = found
    has_header = bool(header.raw)
    first = header.line + 1 + header.more_lines if has_header else header.line
    split = partial(Splitter, content, separator, first)
    # If every row starts with the sign of a comment, that sign belongs to a label such as #12.
    has_comments = not all(x.is_comment for x in split().records())
    rows = split(has_comments=has_comments).head()
    if not has_comments and all(len(x.cells) < len(trimmed(header.cells)) for x in rows):
        has_comments, rows = True, []
    if joins_times := separator == " " and _has_split_times(header, rows):
        rows = split(joins_times=True, has_comments=has_comments).head()
    names = header.cells if has_header else numbered_names(len(trimmed(header.cells)))
    usual = usual_width(rows)
    if has_header and usual == len(names) + 1:
        names, note = _with_unnamed_column(header, rows, separator, wanted)
        notes += note

    require_room_for(size, content.count(b"\n") + 1, len(names))
    body = Body(header, names, usual, separator, "line")
    splitter = split(joins_times=joins_times, has_comments=has_comments)
    splitter.fill(body, header.text.strip() if has_header else None, len(names))
    layout = body.layout()
    notes += layout.notes
    return layout._replace(notes=notes, has_header=has_header, is_encoding_guessed=is_guess)


def _find_header(
    content: bytes, separator: str | None, wanted: Sequence[str]
) -> tuple[str, Record, list[str]]:
    """Find the separator and the header, and give notes on skipped lines.

    For a table without a header, the record is its first row, with `raw` left empty.
    """
    found = []
    # A table of one column has no separator, and counts as having tabs.
    marks = [mark for mark in SEPARATORS.values() if mark == "\t" or mark.encode() in content]
    for mark in [separator] if separator else marks:
        records = Splitter(content, mark).head()
        if heading := heading_of(records, wanted):
            above = [x.line for x in records if x.line < heading.record.line and not x.is_comment]
            found.append((heading, mark, above))
    if not found:
        raise InputError("it has no header. Add a first line with the names of the columns.")
    heading, separator, above = max(found, key=lambda choice: choice[0].score)
    if heading.is_header:
        return separator, heading.record, []
    notes = [f"skipped {listed('line', above)} as a title"] if above else []
    return separator, heading.record._replace(raw=[]), notes


def _gslib_header(content: bytes, separator: str | None) -> tuple[str, Record, list[str]] | None:
    """Like `_find_header` for a GSLIB or Geo-EAS file, and None for any other file.

    Such a file starts with a title, the number of columns, and a line for each column's name.
    """
    lines = lines_of(content)
    title, second = next(lines, ""), next(lines, "")
    # A grid's sizes or a remark may follow the number.
    if not (stated := re.fullmatch(r"\s*+([1-9]\d{0,3})(\s.*+|[,;]++)?\s*+", second)):
        return None
    count = int(stated[1])
    names = [line.strip().rstrip(",;") for line in islice(lines, count)]
    if len(names) < count or not all(names) or any(map(is_number, (title.strip(), names[0]))):
        return None
    # The first row of an ordinary table may start with the number of its columns too.
    words = [re.split(r"[\s,;]+", name) for name in names]
    are_rows = (all(map(is_number, x)) or (len(x) == count and has_number(x)) for x in words)
    if 2 * sum(are_rows) > count:
        return None
    # Geo-EAS has the unit after a gap.
    names = [re.sub(r"(?<=\S)(?:\s\s++|\t)([^(\[].*)", r" (\1)", name) for name in names]
    for mark in [separator] if separator else " ,;":
        rows = Splitter(content, mark, count + 3).head()
        row = trimmed(rows[0].cells) if rows else []
        if len(row) == count and has_number(row):
            return mark, Record(2, names, names, "\0", more_lines=count), []
    return None


def _has_split_times(header: Record, rows: list[Record]) -> bool:
    """Whether the rows are too long because one name stands for a date and a time."""
    names = [name.casefold() for name in header.cells]
    has_both = any("date" in a and "time" in b for a, b in pairwise(names))
    is_long = bool(header.raw) and usual_width(rows) > len(names)
    return is_long and not has_both and any(TIMESTAMP.search(row.text) for row in rows)


def _with_unnamed_column(
    header: Record, rows: list[Record], separator: str, wanted: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The columns' names where the rows have one cell more than the header, and a note on that.

    R writes a row's label first, with no name above it. Other programs add a last cell. The wrong
    choice would shift every column, so the cells must show which it is.
    """
    names = header.cells
    rows = [row for row in rows if len(row.cells) == len(names) + 1 and not row.is_comment]
    firsts, seconds, lasts = ([row.cells[k] for row in rows] for k in (0, 1, -1))
    if not any(lasts):
        return names, []
    numeric = {k for k, name in enumerate(names) if axis_of(name)}
    numeric |= {k for name in wanted[:1] for k in matches(names, name)}
    cells = list(zip(*(row.cells for row in rows), strict=True))
    fits_as_it_is, fits_shifted = (all(_are_values(cells[k + s]) for k in numeric) for s in (0, 1))
    # The unnamed column may be the first one if that looks like labels of rows.
    is_counted = firsts == [str(k + 1) for k in range(len(rows))]
    is_quoted = all(row.text.lstrip().startswith('"') for row in rows)
    are_words, is_named_label = not any(map(is_number, firsts)), _LABEL.fullmatch(names[0])
    # A subset of a data frame keeps its row numbers. A decimal comma makes whole numbers too.
    are_numbered = len({*firsts}) == len(rows) > 2 * sum(map(_is_fraction, firsts))
    are_numbered &= separator != "," or any("." in row.text for row in rows)
    # Under a name such as "site", fractions would be out of place, and so would repeats.
    has_repeats = len({*seconds}) < len({*firsts}) and not (is_quoted or is_counted)
    has_own_labels = is_named_label and (any(map(_is_fraction, seconds)) or has_repeats)
    may_be_first = fits_shifted and (is_quoted or are_words or are_numbered)
    may_be_first &= not (fits_as_it_is and has_own_labels)
    # A decimal comma also gives a row a further cell, and so does a label such as Well 7.
    may_be_split = separator == "," or any(
        separator == " " and not _are_values(cells[k]) and all(map(str.isdigit, cells[k + 1]))
        for k in range(1, max(numeric, default=0))
    )
    may_be_last = fits_as_it_is and not (may_be_split and any(map(is_number, lasts)))

    note = "the rows have a cell more than the header, so their {} cell is taken to have no name"
    if may_be_first and (not fits_as_it_is or (is_quoted and is_counted and not is_named_label)):
        return ["", *names], []
    axes = [k for k, name in enumerate(names) if axis_of(name)][:2]
    lead = _dissimilarity([cells[k] for k in axes]) - _dissimilarity([cells[k + 1] for k in axes])
    is_like_r = is_quoted or (is_counted and not is_named_label and separator != ",")
    is_like_r |= are_words and (not may_be_last or any(matches(names[:1], x) for x in wanted))
    if may_be_first and (is_like_r or lead > _CLEAR_LEAD):
        return ["", *names], [note.format("first")]
    if may_be_last and (not may_be_first or lead < -_CLEAR_LEAD):
        return [*names, ""], [note.format("last")]
    cure = "Add the name that the header lacks, at its start or its end. "
    raise wrong_width(rows[0], header, len(names), separator, cure)


def _dissimilarity(pair: list[Sequence[str]]) -> float:
    """How much two columns differ in their spread and in having fractions, or NaN if unknown.

    The two coordinates of a set of sites are usually alike in both.
    """
    texts = [[plain_number(x, ".") or plain_number(x, ",") for x in cells] for cells in pair]
    columns = [[float(x) for x in column if x] for column in texts]
    if len(columns) < 2 or min(map(len, columns)) < _LEAST_ROWS:
        return math.nan
    a, b = (math.log(max(x) - min(x) or 1e-9) for x in columns)
    return abs(a - b) + 2 * (len({any(map(_is_fraction, cells)) for cells in pair}) - 1)


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not cell.lstrip("-").isdigit()


def _are_values(cells: Sequence[str]) -> bool:
    """Whether most cells could stand in a column of numbers."""
    others = [x for x in cells if not (has_number([x]) or x in MISSING or BEYOND_LIMIT.match(x))]
    return 2 * len(others) < len(cells)
