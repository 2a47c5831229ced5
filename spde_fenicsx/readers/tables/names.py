"""The names of columns, and those that usually hold coordinates."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

LONLAT = ("lon", "lat")
# Each system's axes in their order.
SYSTEMS = (LONLAT, ("x", "y", "z"), ("easting", "northing", "z"))
# The positive and the negative hemisphere of each angle.
SIDES = {"lon": ("east", "west"), "lat": ("north", "south")}

_UNIT = re.compile(r"\s*+[(\[].*[)\]]$", re.DOTALL)
_LONGEST_NAME = 300
_FILLERS = re.compile(
    r"coord(inate)?s?|pos(ition)?|point|site|station|decimal|dd|deg(rees?)?|k?m|ft|utm|wgs|(wgs)?84"
    r"|loc(ation)?|in|or|met(er|re)s?|feet|dec|measure|nad(83|27)?|83|27"
)
_SPELLINGS = {
    "lon": "lon|long|lng|(decimal)?longitude|longitud|declong?va",
    "lat": "lat|(decimal)?latitude|latitud|declatva",
    "x": "x|xcoord|coordsx1|xutm|utmx|xloc(ation)?",
    "y": "y|ycoord|coordsx2|yutm|utmy|yloc(ation)?",
    "z": "z|zcoord|coordsx3|zloc(ation)?",
    "easting": "eastings?|east",
    "northing": "northings?|north",
}

# What the other words in the name of an angle may say.
_QUALIFIERS = {
    "degrees": "d|dd|degs?|degrees?|grad",
    "minutes": "(arc|dec|decimal)?min(ute)?s?|mindec|minuten|mm+",
    "seconds": "(arc|dec|decimal)?sec(ond)?s?|sek(unden)?|ss+",
    "m": "m",
    "radians": "rad(ians?)?",
    "sexagesimal": "dms|dm|ddm|dmm",
    "pattern": "d{2,3}m{2,}s*|m{2,}s+",
    "side": "hem|hemi|hemisphere|dir|direction|ref|ns|ew|we|nors|eorw",
    "most": "max(imum)?",
    "east": "e|east|est|l?este|ost",
    "west": "w|west|oeste|ouest|ovest",
    "north": "n|north|nord|norte",
    "south": "s|south|sud|süd|sur|sul",
    "east_or_west": "o",  # for Ost or for oeste
}
# In a unit: "U.S.", "S-JTSK", "zone 23 S", and what a wrong code page makes of a degree sign.
_NO_HEMISPHERE = re.compile(r"\b(\w\.){2,}|\b\w-(?=\w\w)|zone *\d+ *[ns]\b|[^\0-\x7fü]")
_GLUED = re.compile(r"\b(lat|long|lon(?!g))(?:itude)?(deg|min|sec|dd|dms|[dm])\b")
# The degrees in degW, degreesSouth and oS. DEGS is a plural.
_GLUED_SIDE = re.compile(
    r"\b(?:(?i:deg(rees?)?|dd|[o0])(?=(?i:w|west|south)\b)|(?:[dD]eg(rees?)?|dd|[o0])(?=S\b))"
)
_SYMBOLS = str.maketrans({"°": " deg ", "º": " deg ", "'": " min ", "′": " min "})
_SYMBOLS |= str.maketrans({'"': " sec ", "″": " sec "})


class Angle(NamedTuple):
    """What a name says of longitude or latitude."""

    axis: str | None  # None in a name such as "min", which says only the rest
    qualifiers: frozenset[str]


@lru_cache(4096)
def forms(name: str) -> tuple[str, ...]:
    """A name in ever looser forms: whole, without its unit, without punctuation, without both.

    All four come first in their own case, and then in lower case.
    """
    exact = unicodedata.normalize("NFKC", name).strip()
    short = _without_unit(exact) or exact
    cased = (exact, short, *("".join(_words(text)) or text for text in (exact, short)))
    return *cased, *(text.casefold() for text in cased)


def matches(names: list[str], wanted: str) -> list[int]:
    """The columns that have the wanted name, in the strictest form in which any column has it."""
    own, known = forms(wanted), [forms(name) for name in names]
    for level in range(len(own)):
        # The wanted name keeps its unit, so that "rain (mm)" never finds "rain (in)".
        if found := [k for k, name in enumerate(known) if name[level] == own[level - level % 2]]:
            return found
    return []


def rivals(names: list[str], wanted: str, found: int) -> list[str]:
    """Other columns that `wanted` may mean, if the column `found` matches only in another case.

    They are those whose name starts with the word `wanted` in its exact case.
    """
    if forms(wanted)[2] in forms(names[found])[:4]:
        return []
    return [name for name in names if _words(name)[:1] == [wanted]]


@lru_cache(4096)
def axis_of(name: str) -> str | None:
    """The axis that a name such as "X (km)", "x_coord" or "Longitude" stands for."""
    angle = angle_of(name)
    if angle and angle.axis:
        said = angle.qualifiers
        is_part = said & {"minutes", "seconds"} and not said & {"degrees", "pattern"}
        return None if is_part or said & {"side", "most"} else angle.axis
    words = _words(forms(name)[5])
    core = "".join(word for word in words if not _FILLERS.fullmatch(word))
    return _spelt(core) or _spelt("".join(words))


@lru_cache(4096)
def angle_of(name: str) -> Angle | None:
    """The meaning of a name such as "Longitude (°W)", "lat_min" or "N/S", if it has one."""
    stem = _without_unit(name := name.strip())
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|[°º_]", " ", stem)
    words = _words(_GLUED.sub(r"\1 \2", forms(spaced)[4]))
    axes = [axis for axis in map(_spelt, words) if axis in LONLAT]
    rest = [word for word in words if _spelt(word) not in LONLAT]
    if len(axes) > 1 or not all(_qualifier(x) or _FILLERS.fullmatch(x) for x in rest):
        return None
    said = {meaning for word in rest if (meaning := _qualifier(word))}
    if any(said >= {*sides} for sides in SIDES.values()):
        said.add("side")
    if axes and said & {*SIDES["lat" if axes == ["lon"] else "lon"]} - {"south"}:  # s for seconds
        return None
    text = _GLUED_SIDE.sub(" deg ", name[len(stem) :]).translate(_SYMBOLS)
    unit = _words(_NO_HEMISPHERE.sub(" ", text.casefold()))
    said |= {meaning for word in unit if (meaning := _qualifier(word)) not in (None, "side")}
    return Angle(axes[0] if axes else None, frozenset(said))


def _lookup(meanings: dict[str, str]) -> Callable[[str], str | None]:
    """A function that gives the key of the pattern that a word matches."""
    pattern = re.compile("|".join(f"(?P<{key}>{words})" for key, words in meanings.items()))
    return lambda word: found.lastgroup if (found := pattern.fullmatch(word)) else None


_qualifier, _spelt = _lookup(_QUALIFIERS), _lookup(_SPELLINGS)


def _without_unit(name: str) -> str:
    return _UNIT.sub("", name) if len(name) < _LONGEST_NAME else name


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)
