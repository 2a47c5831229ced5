"""What GeoJSON and TopoJSON share: the syntax, and the way to name a coordinate system."""

import json
import re
from itertools import chain
from typing import Any

from ...errors import InputError, naming
from ..faults import broken
from ..features import named_crs

_STRING = r'("(?:[^"\\\n]|\\.)*+")'
_COMMENT = re.compile(rf"{_STRING}|(?://|#).*|/\*[\s\S]*?(?:\*/|\Z)")
_LAST_COMMA = re.compile(rf"{_STRING}|,(?=\s*[\]}}])")

# How deeply each type of geometry nests its positions.
DEPTHS = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}


def parse(text: str) -> Any:
    """Parse JSON, allowing the comments and final commas of files that were edited by hand."""
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    try:
        return json.loads(_LAST_COMMA.sub(r"\1", text))
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            raise InputError(
                f"a second value starts in line {error.lineno}. Save it as one FeatureCollection."
            ) from None
        if "escape" in error.msg and "\ufffd" in text:
            raise InputError(f"line {error.lineno} is not UTF-8. Save the file as UTF-8.") from None
        raise broken(f"it is not valid JSON ({error})") from None


def type_of(member: Any, known: tuple[str, ...]) -> str | None:
    """Which of the `known` types a member has, in any letter case."""
    spelling = str(member.get("type")).strip().lower() if isinstance(member, dict) else None
    return next((name for name in known if name.lower() == spelling), None)


def stated_crs(member: dict[str, Any]) -> str | None:
    if not (crs := member.get("crs")):
        return None
    given = crs.get("properties", {}) if isinstance(crs, dict) else {"name": crs}
    if not (system := given.get("name") or given.get("code")):
        raise InputError(
            "its crs member has no name, and links are never followed. ",
            *naming("Remove it and pass `crs`."),
        )
    return named_crs(system)


def properties_of(member: dict[str, Any]) -> dict[str, Any]:
    properties = member.get("properties") or {}
    return {"id": member["id"], **properties} if "id" in member else {**properties}


def is_nested(value: Any, depth: int) -> bool:
    """Whether the value holds positions of two or more numbers, in `depth` levels of lists."""
    if not isinstance(value, list):
        return False
    if depth == 1 and {*map(type, value)} == {list} and min(map(len, value)) >= 2:
        return {*map(type, chain.from_iterable(x[:3] for x in value))} <= {int, float}
    if depth:
        return all(is_nested(item, depth - 1) for item in value)
    return len(value) >= 2 and {*map(type, value[:3])} <= {int, float}
