"""The package's exceptions and its warning.

A message is a sequence of parts. Most are plain text, but the name of an argument and the numbers
of rows are data. So the command line can show a flag and the lines of a file in their place,
and nothing ever has to search or rewrite a finished message:

    raise InputError(Argument("h"), f" is {h:g}, but must be below 1.")

Fixed text that mentions arguments is easier to write with `naming`:

    raise InputError(f"{path} has no cells. ", *naming("Lower `h`, or pass `weld=True`."))

An error may be a part of another one, which is how a caller adds what it knows.
"""

import ast
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_PACKAGE_FOLDER = str(Path(__file__).parent)


@dataclass(frozen=True)
class Argument:
    """An argument of a public call. With a value, it reads like `weld=True`."""

    name: str
    value: object = ...

    def __str__(self) -> str:
        return self.name if self.value is ... else f"{self.name}={self.value!r}"


class Rows:
    """Some rows of an array that the user gave. They read like "rows 3 and 7"."""

    def __init__(self, numbers: Iterable[Any]) -> None:
        self.numbers = [int(number) for number in numbers]

    def __str__(self) -> str:
        return listed("row", self.numbers)


@dataclass(frozen=True)
class Wording:
    """Words that differ between Python and the command line, beyond the name of an argument."""

    python: str
    command: str

    def __str__(self) -> str:
        return self.python


type Part = str | Argument | Rows | Wording


class _Message(Exception):
    def __init__(self, *parts: "Part | BaseException") -> None:
        self._parts = tuple(_flattened(parts))
        super().__init__("".join(map(str, self._parts)))

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names of the arguments that the message mentions, in the order of the message."""
        names = (part.name for part in self._parts if isinstance(part, Argument))
        # A check may have been given a description, such as "Line 3", in the place of a name.
        return tuple(dict.fromkeys(filter(str.isidentifier, names)))


class InputError(_Message, ValueError):
    """The error for an argument or a file that cannot be used.

    It is a `ValueError`. Its message says what is wrong and how to correct it, and its property
    `arguments` names the arguments that the message mentions.

    Args:
        *parts: The pieces of the message, which are joined into one text.
    """


class SolverError(_Message, RuntimeError):
    """The error for a computation that failed, or for something that the machine lacks.

    It is a `RuntimeError`. For example, a solve may have missed its accuracy, or DOLFINx, a library
    or a C compiler may be missing. Its property `arguments` names the arguments that the message
    mentions.

    Args:
        *parts: The pieces of the message, which are joined into one text.
    """


class ModelWarning(_Message, UserWarning):
    """The warning for input that is allowed but doubtful, such as a mesh that is too coarse.

    It is a `UserWarning`, and the computation goes on. To stop at such a warning instead, call
    `warnings.simplefilter("error", spde.ModelWarning)`. Its property `arguments` names the
    arguments that the message mentions.

    Args:
        *parts: The pieces of the message, which are joined into one text.
    """


def naming(text: str) -> tuple[Part, ...]:
    """The parts of a text in which arguments stand between backticks, like `h` or `weld=True`.

    The text must be the package's own. Whatever comes from a user or a file goes in another part.
    """
    parts: list[Part] = []
    for index, piece in enumerate(text.split("`")):
        name, _, value = piece.partition("=")
        parts.append(Argument(name, ast.literal_eval(value or "...")) if index % 2 else piece)
    return tuple(parts)


def parts_of(message: BaseException) -> tuple[Part, ...]:
    """The parts of one of our messages, or the text of any other exception."""
    return message._parts if isinstance(message, _Message) else (str(message),)


def with_rows(error: InputError, change: Callable[[Rows], Part]) -> InputError:
    """The same error for a caller that numbers or names the rows in another way."""
    return type(error)(*(change(x) if isinstance(x, Rows) else x for x in parts_of(error)))


class GapsWarning(ModelWarning):
    """Some values are missing. The command line has its own words for that."""


def warn(*parts: Part | BaseException, kind: type[ModelWarning] = ModelWarning) -> None:
    """Give a `ModelWarning` that points at the caller's line.

    Call it on all ranks: a filter may turn it into an exception.
    """
    warnings.warn(kind(*parts), skip_file_prefixes=(_PACKAGE_FOLDER,))


def listed(noun: str, numbers: Sequence[int], most: int = 8) -> str:
    """Like "row 3", "rows 3 and 7" or "rows 1, 2, 4 and 20 more"."""
    words = [str(number) for number in numbers[:most]]
    if len(numbers) > most:
        words.append(f"{len(numbers) - most} more")
    if len(words) == 1:
        return f"{noun} {words[0]}"
    return f"{noun}s {', '.join(words[:-1])} and {words[-1]}"


def _flattened(parts: Iterable[Part | BaseException]) -> Iterator[Part]:
    for part in parts:
        yield from parts_of(part) if isinstance(part, BaseException) else [part]
