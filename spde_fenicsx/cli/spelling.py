"""The library's messages name its arguments. On the command line they name the flags."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError, ModelWarning

_OPTIONS = (
    "crs|unit|where|layer|kind|highway|largest|join|weld|buffer|resolution|method|boundary|mean"
)
_PHRASES = {
    r"\bweld=True": "--weld",
    r", or weld=False to keep the cuts": "",
    r"(?<![\w/.-])(max_distance|noise_sd)(?![\w/\x27]|\.\w| ran to)": lambda m: (
        f"--{m[1].replace('_', '-')}"
    ),
    rf"""\b({_OPTIONS})=(["'])(\w+)\2""": r"--\1 \3",
    rf"\b({_OPTIONS}|nu|range|sigma)=": r"--\1 ",
    rf"\b(with|pass|Leave|Lower|by|the option) ({_OPTIONS})\b(?=[.,]| out| and)": r"\1 --\2",
    rf"^({_OPTIONS})(?= (is|applies|must|selects) )": r"--\1",
    r"\bfix (nu|range)\b": r"give --\1",
    r"\bfix some of range, sigma, nu and": "some of --range, --sigma, --nu and",
    r"\badd covariates\b": "add --covariates",
    r"\b(smaller|larger|another) h\b": r"\1 --mesh-size",
    r"\bUse domains\.globe\b": "Use the shape globe",
}


def respelled(message: str) -> str:
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)  # type: ignore[call-overload]
    return message


def repeat(caught: list[warnings.WarningMessage]) -> None:
    """Show warnings that were held back."""
    for warning in caught:
        warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)


@contextmanager
def spelled_as_flags() -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        is_ours = issubclass(category, ModelWarning)
        usual(respelled(str(message)) if is_ours else message, category, *where)

    warnings.showwarning = show  # type: ignore[assignment]
    try:
        yield
    except InputError as error:
        raise InputError(respelled(str(error))) from None
    finally:
        warnings.showwarning = usual
