"""Excel's workbooks, through openpyxl and xlrd. Formulas give their saved results and never run."""

import datetime
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import batched, islice
from typing import Any
from zipfile import ZipFile

from ...errors import InputError
from ...support import limits
from ..faults import broken, layer_advice
from ..unpacking import require_room, unzipped
from .layout import (
    HEAD,
    Body,
    Layout,
    Record,
    heading_of,
    numbered_names,
    require_room_for,
    trimmed,
)

_MOST_ROWS = 2**20  # in Excel
_COPIES = 12  # of the unpacked file, in the libraries' objects
_ROWS_AT_ONCE = 1024

type Sheets = dict[str, Callable[[], Iterable[Sequence[Any]]]]  # each one's rows of values


def read_xlsx(content: bytes, wanted: Sequence[str], layer: str | None) -> Layout:
    import openpyxl

    book = openpyxl.load_workbook(
        _repacked(content), read_only=True, data_only=True, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state wrong ones.
    shown = [x for x in book.worksheets if x.sheet_state == "visible" or x.title == layer]
    return _read({x.title: partial(x.iter_rows, values_only=True) for x in shown}, wanted, layer)


def read_xls(content: bytes, wanted: Sequence[str], layer: str | None) -> Layout:
    import xlrd

    require_room_for(2 * _COPIES * len(content))
    container = xlrd.compdoc.CompDoc(content, logfile=io.StringIO())
    container.SSAT = _VisitedOnce(enumerate(container.SSAT))
    if not (stream := container.get_named_stream("Workbook") or container.get_named_stream("Book")):
        raise InputError(
            "it is an Office file with a password, or no Excel workbook. Save it as .xlsx or CSV."
        )
    options = {"logfile": io.StringIO(), "ragged_rows": True, "on_demand": True}
    book = xlrd.open_workbook(file_contents=stream, **options)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(name: str) -> Iterator[list[Any]]:
        sheet = book.sheet_by_name(name)
        book.unload_sheet(name)
        if not sheet.visibility or name == layer:
            yield from ([*map(value, row)] for row in sheet.get_rows())

    return _read({name: partial(rows, name) for name in book.sheet_names()}, wanted, layer)


def cell_text(value: Any) -> str:
    """A stored value as the text that gives it back in full."""
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < 1e15
        return "" if value != value else f"{value:.0f}" if is_whole else str(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).replace("\0", "")


class _VisitedOnce(dict[int, int]):
    """The successor of each sector of an .xls file, which can be looked up only once.

    Otherwise xlrd would follow a damaged, circular chain of sectors for ever.
    """

    def __getitem__(self, sector: int) -> int:
        return self.pop(sector)


def _repacked(content: bytes) -> io.BytesIO:
    """The archive without compression, once its parts have passed the limits."""
    plain = io.BytesIO()
    with ZipFile(io.BytesIO(content)) as archive, ZipFile(plain, "w") as copy:
        members = [x for x in archive.infolist() if "/media/" not in x.filename]
        require_room(size := sum(member.file_size for member in members))
        limits.require_unpacked(size, len(content))
        require_room_for(_COPIES * size)
        for member in members:
            if b"<!DOCTYPE" in (part := unzipped(archive, member)).replace(b"\0", b""):
                raise InputError(
                    "it defines XML entities or a document type, which Excel never writes and "
                    "which may expand without end. Save it again from a spreadsheet."
                )
            copy.writestr(member.filename, part)
    return plain


def _read(sheets: Sheets, wanted: Sequence[str], layer: str | None) -> Layout:
    """Choose the sheet that holds the table, and read it."""
    if layer is not None and layer not in sheets:
        raise InputError(f"it has no sheet {layer!r}. ", *layer_advice(sheets), ".")
    headings = {
        name: heading
        for name in ([layer] if layer is not None else sheets)
        if (heading := heading_of([*islice(_records(sheets[name](), set()), HEAD)], wanted))
    }
    if not headings:
        raise InputError("it has no sheet with a header and rows of numbers. Check the file.")
    # If a sheet has known names such as coordinates, sheets of notes and summaries are ignored.
    best = max(heading.score[0] for heading in headings.values())
    if len(names := [name for name, its in headings.items() if its.score[0] == best]) > 1:
        raise InputError("it has several sheets with tables. ", *layer_advice(names), ".")
    _, header, has_header = headings[names[0]]
    labels = header.cells
    if not has_header:
        margin = next(k for k, cell in enumerate(labels) if cell)
        labels = [""] * margin + numbered_names(len(labels) - margin)
    # Unnamed cells beside the header may be the minutes of an angle.
    body = Body(header, [*labels, "", "", ""], 0, None, "row")
    stored: set[int] = set()
    records = _records(sheets[names[0]](), stored, header.line + has_header)
    size = 0
    for batch in batched(records, _ROWS_AT_ONCE):
        size += sum(len(cell) + 1 for record in batch for cell in record.raw)
        require_room_for(4 * size, batch[-1].line, len(labels))
        body.add(batch, has_header)
    return body.layout()._replace(has_header=has_header, stored=stored)


def _records(rows: Iterable[Sequence[Any]], stored: set[int], first: int = 1) -> Iterator[Record]:
    """The filled rows from `first` on. The columns that have fractions are added to `stored`."""
    size = 0
    for number, values in enumerate(rows, start=1):
        if number > _MOST_ROWS:
            raise broken("a sheet in it has more rows than Excel allows")
        raw = trimmed([*map(cell_text, values)])
        # A small file can expand hugely, by a cell far to the right or one long text in many cells.
        size += 8 * len(values) + sum(map(len, raw))
        limits.require_unpacked(size)
        if number >= first and any(cells := [cell.strip() for cell in raw]):
            stored.update(k for k, x in enumerate(values) if isinstance(x, float) and x % 1)
            yield Record(number, raw, trimmed(cells), "")
