"""Numbers as they are written in a table's cells."""

import re
from collections.abc import Iterable

MARKS = {"point": ".", "comma": ","}
OTHER_MARK = {".": ",", ",": "."}

MISSING = frozenset(
    ("", "-", "--", ".", "..", "?", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan")
) | {"-nan", "null", "none", "missing", "\\n", "—", "–"}

# Look-alikes of ASCII digits and signs. Unicode's own normalisation would turn 10² into 102.
_PLAIN_SIGNS = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys(map(ord, "−–‐‑"), ord("-"))
    | dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f"), ord(" "))
    | {ord("’"): ord("'")}
)


def _grammar(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d?\d?(?P<gap>[ '{OTHER_MARK[mark]}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    digits = rf"(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:(?:[eE][-+]?|[dD][-+])\d+)?", re.ASCII)


_GRAMMARS = {mark: _grammar(mark) for mark in OTHER_MARK}


def plain_number(cell: str, mark: str) -> str | None:
    """The cell with a decimal point and no grouping, if it is a number with this decimal mark."""
    cell = cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)
    if not (match := _GRAMMARS[mark].fullmatch(cell)):
        return None
    cell = cell.replace(match["gap"], "") if match["gap"] else cell
    return cell.replace(mark, ".").replace("d", "e").replace("D", "e")


def is_number(cell: str) -> bool:
    return any(plain_number(cell, mark) for mark in OTHER_MARK)


def is_ambiguous(cell: str) -> bool:
    """Whether the cell is like 1.234, whose value depends on which mark is the decimal one."""
    point, comma = plain_number(cell, "."), plain_number(cell, ",")
    return point is not None and comma is not None and point != comma


def proven_marks(cells: Iterable[str]) -> dict[str, int]:
    """Each decimal mark that some cell needs to be a number, and the first such cell's index."""
    marks: dict[str, int] = {}
    for index, cell in enumerate(cells):
        for mark, other in OTHER_MARK.items():
            if mark not in marks and plain_number(cell, other) is None and plain_number(cell, mark):
                marks[mark] = index
    return marks
