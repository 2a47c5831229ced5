"""The user's choices on how to read a table, for what the file does not always show."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

from ...errors import Argument, InputError
from ...support import checks
from .numbers import MARKS

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
# The share of a detection limit that stands for a value below it.
SHARES_OF_LIMIT = {"half": 0.5, "limit": 1.0, "zero": 0.0, "drop": float("nan")}


class Dialect(NamedTuple):
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    detection_limits: str | None = None


def checked_dialect(
    encoding: Any, separator: Any, decimal: Any, missing: Any, detection_limits: Any
) -> Dialect:
    """Check the options as the user gave them. Each may be None."""
    if separator is not None and separator not in tuple(SEPARATORS.values()):
        separator = SEPARATORS[checks.one_of("separator", separator, SEPARATORS)]
    if decimal is not None and decimal not in tuple(MARKS.values()):
        decimal = MARKS[checks.one_of("decimal", decimal, MARKS)]
    if detection_limits is not None:
        checks.one_of("detection_limits", detection_limits, SHARES_OF_LIMIT)
    words = [] if missing is None else missing
    words = list(words) if isinstance(words, list | tuple | set) else [words]
    if not all(isinstance(word, str | Real) for word in words):
        raise InputError(
            Argument("missing"), f" is {checks.shown(missing)}, not a list of words or numbers."
        )
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, ValueError, TypeError):
        raise InputError(
            Argument("encoding"),
            f" is {encoding!r}, which names no encoding. Use one such as cp1252, cp1251, gbk or "
            "shift_jis.",
        ) from None
    return Dialect(encoding, separator, decimal, tuple(map(str, words)), detection_limits)
