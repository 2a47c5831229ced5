"""Numbers as they are written in a table's cells."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from ...support.arrays import Floats
from .cells import Cells

MARKS = {"point": ".", "comma": ","}
OTHER_MARK = {".": ",", ",": "."}

MISSING = frozenset(
    [
        *("", "-", "--", "---", ".", "..", "...", "?", "—", "–", "\\n", "none", "null", "(null)"),
        *("na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv", "<na>", "<null>", "#null!"),
        *("nan", "-nan", "+nan", "-nan(ind)", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind"),
        *("missing", "nodata", "no data", "no_data"),
    ]
)

# What a laboratory writes for a value beyond the limits of its method: <0.5, >100, 0.5 U or ND.
BEYOND_LIMIT = re.compile(
    r"(?P<side>[<>≤≥＜＞])=?\s*+(?P<limit>[^<>]+)|(?P<undetected>[\d.,]++) ?U"
    r"|(?i:n\.?d\.?|b\.?d\.?(l\.?)?|bl[dq]|b?lo[dq]|no[nt][- ]?detect(ed)?|below (lod|detection.*))"
)

# Look-alikes of ASCII digits and signs. Unicode's own normalisation would turn 10² into 102.
_PLAIN_SIGNS = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys(map(ord, "−–‐‑"), ord("-"))
    | dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f"), ord(" "))
    | {ord("’"): ord("'")}
)
_START, _END = r"\0[\s<>≤≥=]*+", r"\s*+(?![^\0])"  # of a cell within a block


def _grammar(mark: str, gap: str = "gap") -> str:
    """The regex of a number with this decimal mark. The group `gap` captures its thousands mark."""
    groups = rf"(?P<{gap}>[ '{OTHER_MARK[mark]}])\d{{3}}(?:(?P={gap})\d{{3}})*"
    digits = rf"(?:\d++|[1-9]\d?\d?{groups})(?:[{mark}]\d*+)?|[{mark}]\d++"
    return rf"[-+]?(?:{digits})(?:(?:[eE][-+]?|[dD][-+])\d++)?"


def _for_each_mark(pattern: Callable[[str], str]) -> dict[str, re.Pattern[str]]:
    return {mark: re.compile(pattern(mark), re.ASCII) for mark in OTHER_MARK}


_NUMBER = _for_each_mark(_grammar)
_WITH_MARK = _for_each_mark(lambda m: rf"{_START}(?=[^\0{m}]*+[{m}]){_grammar(m)}{_END}")
_ONLY_WITH_MARK = _for_each_mark(
    lambda m: rf"{_START}(?!{_grammar(OTHER_MARK[m], 'other')}{_END}){_grammar(m)}{_END}"
)
_TWO_GROUPS = _for_each_mark(lambda m: rf"[{OTHER_MARK[m]}]\d{{3}}[{OTHER_MARK[m]}]")
# Any cell but those that Python's float reads once they have a point.
_IRREGULAR = _for_each_mark(
    lambda m: rf"\0(?! *+[-+]?+(?=[{m}]?\d)\d*+[{m}]?+\d*+(?:[eE][-+]?\d++)?+{_END})([^\0]*+)"
)


def plain_signs(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN_SIGNS)


def plain_number(cell: str, mark: str) -> str | None:
    """The cell with a decimal point and no grouping, if it is a number with this decimal mark."""
    if not (match := _NUMBER[mark].fullmatch(cell := plain_signs(cell))):
        return None
    cell = cell.replace(match["gap"], "") if match["gap"] else cell
    return cell.replace(mark, ".").replace("d", "e").replace("D", "e")


def is_number(cell: str) -> bool:
    return any(plain_number(cell, mark) for mark in OTHER_MARK)


def proven_marks(cells: Cells) -> dict[str, int]:
    """Each decimal mark that some cell needs to be a number, and the first such cell's row."""
    return _first_rows(
        cells, _ONLY_WITH_MARK, lambda mark, block: mark in block or _TWO_GROUPS[mark].search(block)
    )


def written_marks(cells: Cells) -> dict[str, int]:
    """Each mark that could be the decimal one of some number, and the first such number's row."""
    return _first_rows(cells, _WITH_MARK, lambda mark, block: mark in block)


def rewritten(cells: Cells, mark: str, convert: Callable[[str], str]) -> Cells:
    """The cells with a point as their decimal mark.

    `convert` supplies the text for each cell that is not a simple number, such as an empty cell, a
    word or a number with grouped digits.
    """

    @lru_cache(1024)
    def converted(cell: str) -> str:
        return "\0" + convert(cell.strip())

    blocks = (_IRREGULAR[mark].sub(lambda found: converted(found[1]), x) for x in cells.blocks)
    return Cells(block.replace(mark, ".") for block in blocks)


def floats_of(cells: Cells, mark: str, convert: Callable[[str], str]) -> Floats:
    """The numbers in the `rewritten` cells."""

    def floats(block: str) -> Floats:
        if not block.encode().translate(None, f"\0 0123456789+-eE{mark}".encode()):
            with suppress(ValueError):  # as of an empty cell
                return np.array(block[1:].replace(mark, ".").split("\0"), float)
        return np.array(list(rewritten(Cells([block]), mark, convert)), float)

    return np.concatenate([np.empty(0), *map(floats, cells.blocks)])


def _first_rows(
    cells: Cells, patterns: dict[str, re.Pattern[str]], may_match: Callable[[str, str], object]
) -> dict[str, int]:
    """For each decimal mark, the first row that its pattern matches.

    `may_match` is a quick test that rules out most blocks.
    """
    rows: dict[str, int] = {}
    start = 0
    for block in map(plain_signs, cells.blocks):
        for mark, pattern in patterns.items():
            if mark not in rows and may_match(mark, block) and (found := pattern.search(block)):
                rows[mark] = start + block.count("\0", 0, found.start())
        start += block.count("\0")
    return rows
