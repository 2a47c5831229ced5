"""Tells which of a file's arrays of cell data holds tags, by the names that programs give it."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...support.arrays import Indices
from ..faults import broken, shortened

# In the order of preference, and without separators.
_NAMES = [
    r"gmshphysical|meditref|nastranref|su2tag|cellentityids|nametoread",
    r"(cell|mesh)?(tag|marker)s?",
    r"(material|mat|subdomain|region|zone|block|attribute)s?(ids?)?",
]


def tag_array(names: Iterable[str]) -> str | None:
    """The name of the array that holds tags, if there is one."""
    plain = {name: re.sub(r"%20|[^a-z\d]", "", name.lower()) for name in names}
    fits = (name for pattern in _NAMES for name in plain if re.fullmatch(pattern, plain[name]))
    return next(fits, None)


def as_tags(name: str, values: Any, count: int) -> Indices | None:
    """One tag for each of `count` cells, or None if the values have fractions or are all zero."""
    values = np.ravel(values)
    if len(values) != count:
        raise broken(f"its array {shortened(name)} does not hold one value for each cell")
    is_whole = (values == np.floor(values)) & (np.abs(values) <= 2.0**53)
    return values.astype(np.int64) if is_whole.all() and values.any() else None
