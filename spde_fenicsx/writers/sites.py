"""A table of sites: the columns that came with them, and results beside those."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path

from ..support.arrays import Floats
from ..support.outputs import drafted

SEPARATORS = {".csv": ",", ".tsv": "\t"}

# A formula may also start within a cell, if the spreadsheet expects another separator.
_FORMULA = re.compile(r'(^|[,;\t\r\n])(?=[\s"]*+[-=+@－＝＋＠])')
# Signed numbers, angles and lists of them may look like formulas, but can call no function.
_HARMLESS = re.compile(
    r"""(?:(?:[\s,;]*+(?<![^\s,;])[-+]|[\s,;]*+)[\d.:°º'"′″)NSEW]++(?:(?:e|(?<=E))[-+]?\d++)?)*+"""
    r"""[\s,;]*+|\s*+(?:-++|\+)\s*+"""
)


def write_sites(
    path: Path, carried: Sequence[tuple[str, Sequence[str]]], results: Mapping[str, Floats]
) -> list[str]:
    """Write the `carried` columns and the results, and return the results' names in the file.

    A result gets a number after its name if a carried column has that name already.
    """
    taken = {name.casefold() for name, _ in carried}
    names = [_unused(name, taken) for name in results]
    columns = [map(as_text, cells) for _, cells in carried]
    numbers = [("" if math.isnan(x) else repr(x) for x in v.tolist()) for v in results.values()]
    with drafted(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=SEPARATORS[path.suffix.lower()], lineterminator="\n")
        writer.writerow([*(as_text(name) for name, _ in carried), *names])
        writer.writerows(zip(*columns, *numbers, strict=True))
    return names


def as_text(cell: str) -> str:
    """Add an apostrophe where a spreadsheet would take text for a formula. Numbers need none."""
    if not (start := _FORMULA.search(cell)) or _HARMLESS.fullmatch(cell, start.end()):
        return cell
    return _FORMULA.sub(r"\1'", cell)


def _unused(name: str, taken: set[str]) -> str:
    return next(new for k in count(1) if (new := name + f"_{k}" * (k > 1)) not in taken)
