"""Splits lines of text into cells, with Python's csv module."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, count, islice

from ...errors import InputError
from ..faults import excerpt
from .layout import HEAD, Body, Record
from .numbers import is_number

# A spreadsheet's errors, such as #N/A and #DIV/0!, are cells.
_COMMENT = re.compile(r"\s*+(#(?!N/?A\b|NV\b|[A-Z/0]+[!?])|//|%|```)+\s*")
_DATE = r"\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}"
_TIME = r"\d\d?:\d\d[\d:.]*+(?:Z|[-+][\d:]++)?(?: [AP]M)?(?: (?:UTC|GMT|[A-Z]{1,2}[SDE]T))?"
TIMESTAMP = re.compile(rf"(?<!\S)({_DATE}[ \t]++{_TIME})(?!\S)")


class Splitter:
    """Splits the lines of UTF-8 `content` into records, from the line number `first` on.

    With `joins_times`, a date and the time after it are one cell. Without `has_comments`, a sign
    such as # at the start of a line belongs to the first cell.
    """

    def __init__(
        self,
        content: bytes,
        separator: str,
        first: int = 1,
        *,
        joins_times: bool = False,
        has_comments: bool = True,
    ) -> None:
        self._stream = lines_of(content)
        for _ in islice(self._stream, first - 1):
            pass
        self._numbers = count(first)
        self._separator, self._joins_times, self._has_comments = (
            separator,
            joins_times,
            has_comments,
        )
        mark = re.escape(separator)
        self._padded_quote = re.compile(f'(?:^|{mark}) ++"')
        self._blank_or_comment = re.compile(rf'[\s"{mark}]*+(?:[#/%`]|$)')

    def records(self) -> Iterator[Record]:
        """The records that are not blank. A comment is split too, since it may be the header."""
        return self._records(self._stream)

    def head(self) -> list[Record]:
        """The first records, which decide the layout."""
        records: list[Record] = []
        # A wrong separator may cause an error here. A true fault is raised again by `fill`.
        with suppress(InputError):
            for record in islice(self.records(), HEAD):
                records.append(record)
        return records

    def fill(self, body: Body, header: str | None, width: int) -> None:
        """Add all lines to `body`. Only batches with a doubtful line are checked line by line."""
        while lines := self._stream.readlines(max(2**16, 256 * width)):
            if (rows := self._plain_rows(lines, header)) and body.can_store(rows):
                body.store(rows, islice(self._numbers, len(rows)))
            else:
                body.add(self._records(lines), has_header=header is not None)

    def _plain_rows(self, lines: list[str], header: str | None) -> list[list[str]] | None:
        """The cells, if each line is one row, and none is blank, a comment or the header again."""
        text = "".join(lines)
        if any(map(self._blank_or_comment.match, lines)) or (header and header in text):
            return None
        is_spaced = self._separator == " "
        if ' "' in text and not is_spaced and any(map(self._padded_quote.search, lines)):
            return None
        prepared = map(self._prepared, lines) if is_spaced else lines
        with suppress(csv.Error):
            rows = list(self._reader(prepared, is_spaced, strict=True))
            return rows if len(rows) == len(lines) else None
        return None

    def _records(self, lines: Iterable[str]) -> Iterator[Record]:
        numbered = zip(lines, self._numbers, strict=False)
        rest = chain(numbered, zip(self._stream, self._numbers, strict=False))
        for line, number in numbered:
            comment = _COMMENT.match(line) if self._has_comments else None
            text, taken = self._prepared(line[comment.end() :] if comment else line), 0
            if '"' in text:
                raw, taken = self._quoted(number, line, text, iter(()) if comment else rest)
            elif self._separator == " ":
                raw = re.split(" +", text)
            else:
                raw = text.rstrip("\r\n").split(self._separator)
            if any(cells := [cell.strip() for cell in raw]):
                yield Record(number, raw, cells, line.rstrip("\r\n"), comment is not None, taken)

    def _prepared(self, line: str) -> str:
        if self._separator != " ":
            return line
        line = line.replace("\t", " ").strip()
        return TIMESTAMP.sub(r'"\1"', line) if self._joins_times else line

    def _reader(self, lines: Iterable[str], is_padded: bool, strict: bool) -> Iterator[list[str]]:
        options = {"skipinitialspace": is_padded, "strict": strict}
        return csv.reader(lines, delimiter=self._separator, **options)  # type: ignore[arg-type]

    def _quoted(
        self, number: int, line: str, text: str, rest: Iterator[tuple[str, int]]
    ) -> tuple[list[str], int]:
        """Split the `text` of a line that has quotes.

        A quoted cell may continue on the lines in `rest`. Returns the cells and the number of those
        lines that they take.
        """
        taken: list[str] = []

        def continued() -> Iterator[str]:
            for further, _ in rest:
                taken.append(further)
                yield further

        is_spaced = self._separator == " "
        text, end = text.rstrip("\r\n"), line[len(line.rstrip("\r\n")) :]
        with suppress(csv.Error):
            lines = chain([text + end], continued())
            is_padded = is_spaced or bool(self._padded_quote.search(text))
            cells = next(self._reader(lines, is_padded, strict=False))
            # A stray quote would swallow rows, up to the next one or to the end.
            swallowed = (x.partition('"')[0].split(self._separator) for x in taken)
            is_row = (sum(is_number(cell.strip()) for cell in cells) > 1 for cells in swallowed)
            if not taken or ('"' in taken[-1] and not any(is_row)):
                return cells, len(taken)
        raise InputError(
            f"line {number}, {excerpt(text.strip())}, opens a quote that is not closed before the "
            'next row. Close it, or write a quote inside a quoted cell as "".'
        )


def lines_of(content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
