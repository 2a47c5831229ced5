"""The names of columns, and those that usually hold coordinates."""

import re
import unicodedata

_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_FILLERS = re.compile(
    r"coord(inate)?s?|pos(ition)?|point|site|station|decimal|dd|deg(rees?)?|k?m|ft|utm|wgs|(wgs)?84"
)

LONLAT = ("lon", "lat")
# Each system's axes in their order, and each axis's spellings.
SYSTEMS = (LONLAT, ("x", "y", "z"), ("easting", "northing", "z"))
_SPELLINGS = {
    "lon": "lon|long|lng|(decimal)?longitude|longitud",
    "lat": "lat|(decimal)?latitude|latitud",
    "x": "x|xcoord|coordsx1|xutm|utmx",
    "y": "y|ycoord|coordsx2|yutm|utmy",
    "z": "z|zcoord|coordsx3",
    "easting": "eastings?|east",
    "northing": "northings?|north",
}


def forms(name: str) -> tuple[str, str, str, str]:
    """A name in ever looser forms: exact, in lower case, without punctuation, without its unit."""
    exact = unicodedata.normalize("NFKC", name).strip()
    folded = exact.casefold()
    bare = ("".join(_words(text)) or folded for text in (folded, _UNIT.sub("", folded)))
    return exact, folded, next(bare), next(bare)


def matches(names: list[str], wanted: str) -> list[int]:
    """The columns that have the wanted name, in the strictest form in which any column has it."""
    exact, folded, bare, _ = forms(wanted)
    known = [forms(name) for name in names]
    for level, form in enumerate((exact, folded, bare, bare)):
        if found := [index for index, name in enumerate(known) if name[level] == form]:
            return found
    return []


def axis_of(name: str) -> str | None:
    """The axis that a name such as "X (km)", "x_coord" or "Longitude" stands for."""
    words = _words(_UNIT.sub("", forms(name)[1]))
    core = "".join(word for word in words if not _FILLERS.fullmatch(word))
    for axis, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, core) or re.fullmatch(spellings, "".join(words)):
            return axis
    return None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)
