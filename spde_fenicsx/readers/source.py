"""The content and the options that a reader of meshes or maps is given."""

from pathlib import Path
from typing import Any, NamedTuple

from ..errors import Argument, InputError, naming
from ..support import checks


class Source(NamedTuple):
    """A file's decompressed content, and the user's options."""

    path: Path
    content: bytes
    h: float | None = None
    layer: str | None = None
    where: str | None = None
    highway: frozenset[str] | None = None
    kind: str | None = None


def checked_options(h: Any, layer: Any, where: Any, highway: Any, kind: Any) -> dict[str, Any]:
    """Check the options of `read_file`, and return those that are not None by name."""
    options: dict[str, Any] = {}
    if h is not None:
        options["h"] = checks.positive("h", h)
    for name, value, example in [("layer", layer, "roads"), ("where", where, "name = 'Peru'")]:
        if value is not None:
            if not isinstance(value, str) or not value.strip():
                raise InputError(
                    Argument(name), f' is {checks.shown(value)}, not text such as "{example}".'
                )
            options[name] = value
    if highway is not None:
        classes = highway if isinstance(highway, list | tuple | set | frozenset) else [highway]
        if not classes or not all(isinstance(name, str) for name in classes):
            raise InputError(
                Argument("highway"),
                f" is {checks.shown(highway)}, not a class such as 'primary' or a list.",
            )
        options["highway"] = frozenset(classes)
    if kind is not None:
        options["kind"] = checks.one_of("kind", kind, ("region", "network"))
    if highway is not None and kind == "region":
        raise InputError(
            *naming("`highway` selects the lines of a network. Leave it or `kind='region'` out.")
        )
    return options
