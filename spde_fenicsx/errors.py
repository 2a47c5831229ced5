"""The package's exceptions and its warning."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

_PACKAGE_FOLDER = str(Path(__file__).parent)


class InputError(ValueError):
    """An argument or a file cannot work. The message names the cause and the cure."""


class RowError(InputError):
    """A fault in certain rows of an array, which the message names where it says {rows}."""

    def __init__(self, template: str, rows: Iterable[int]) -> None:
        self.template, self.rows = template, [int(row) for row in rows]
        super().__init__(self.template, self.rows)

    def __str__(self) -> str:
        return self.template.replace("{rows}", listed("row", self.rows))


def listed(noun: str, numbers: Sequence[int], most: int = 8) -> str:
    """Like "row 3", "rows 3 and 7" or "rows 1, 2, 4 and 20 more"."""
    words = [str(number) for number in numbers[:most]]
    if len(numbers) > most:
        words.append(f"{len(numbers) - most} more")
    if len(words) == 1:
        return f"{noun} {words[0]}"
    return f"{noun}s {', '.join(words[:-1])} and {words[-1]}"


class SolverError(RuntimeError):
    """A computation failed, or the machine lacks something that it needs."""


class ModelWarning(UserWarning):
    """The input is legal but doubtful."""


def warn(message: str) -> None:
    """Give a `ModelWarning` that points at the caller's line.

    Call it on all ranks: a filter may turn it into an exception.
    """
    warnings.warn(message, ModelWarning, skip_file_prefixes=(_PACKAGE_FOLDER,))
