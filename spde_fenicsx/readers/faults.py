"""Errors that several formats share, and ways to quote a file in a message.

A reader's message starts in lower case, because `read_file` puts the file's name before it.
"""

from collections.abc import Iterable
from typing import Any

from ..errors import Argument, InputError, Part


def broken(cause: str) -> InputError:
    return InputError(f"{cause}. The file is truncated or damaged: copy or export it again.")


def unreadable(error: Exception) -> InputError:
    """The error for whatever a library has raised. Libraries have no one type for bad input."""
    return broken(f"its content makes no sense ({type(error).__name__}: {shortened(error)})")


def not_finite(feature: int, vertex: list[float]) -> InputError:
    return InputError(
        f"feature {feature} has the vertex {vertex}, but coordinates must be finite. Mend or "
        "remove it."
    )


def no_cells() -> InputError:
    return InputError(
        "it holds no faces or cells, and a point cloud is not a mesh. Export it with its faces, "
        "or triangulate the points first."
    )


def layer_advice(names: Iterable[str]) -> tuple[Part, ...]:
    return "Pass ", Argument("layer"), f" as one of {excerpts(names)}"


def excerpt(text: str) -> str:
    """A piece of the file, short and printable enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def excerpts(values: Iterable[Any], most: int = 30) -> str:
    """The first few distinct values, quoted and separated by commas."""
    names = list(dict.fromkeys(str(value) for value in values))
    return ", ".join(map(excerpt, names[:most])) + ", ..." * (len(names) > most)


def shortened(foreign: object) -> str:
    """Text from a file or a library, which may have any length. A long text loses its middle."""
    text = str(foreign)
    return text if len(text) <= 1000 else f"{text[:700]} ... {text[-200:]}"
