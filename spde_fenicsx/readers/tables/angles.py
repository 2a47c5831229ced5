"""Longitude and latitude in degrees, minutes and seconds, within a cell or across columns."""

import re
from typing import NamedTuple

from .names import LONLAT, SIDES, Angle, angle_of, axis_of, forms
from .numbers import plain_signs

_PART = r"(\d++(?:[.,]\d++)?+)"
_ANGLE = re.compile(
    rf"([NSEWnsew]?) *+([-+]?){_PART} *+"
    rf"(?:(?:[°º˚:*]|deg|d|-|(?<= )) *+(?:{_PART} *+"
    rf"(?:(?:['′´‘:]|min|m|-|(?<= )) *+(?:{_PART} *+(?:[\"″”“]|''|′′|´´|sec)?)?)?)?)?"
    r" *+([NSEWnsew]?)",
    re.ASCII,
)
_SECONDS = {"lon": re.compile("(?i)long?s"), "lat": re.compile("(?i)lats")}  # beside LATD and LATM
_SIDE = {
    "lon": re.compile("e(or)?w|eastwest|hemi?(sphere)?"),
    "lat": re.compile("n(or)?s|northsouth|hemi?(sphere)?"),
}
_SECONDS_LETTER = re.compile(r"(m *+[\d.,]++) *+s")


class Written(NamedTuple):
    """An angle as one cell gives it."""

    degrees: float
    side: str  # the letter of the hemisphere in lower case, or nothing


class Parts(NamedTuple):
    """The columns that complete a column of degrees: minutes, seconds and hemisphere."""

    minutes: int | None = None
    seconds: int | None = None
    side: int | None = None


def angle_in(cell: str) -> Written | None:
    """The angle in a cell such as 47°30'15"N, W 8 15.5 or -008:15:30."""
    if not (found := _ANGLE.fullmatch(_SECONDS_LETTER.sub(r'\1"', plain_signs(cell)))):
        return None
    before, sign, *texts, after = found.groups()
    parts = [float(text.replace(",", ".")) for text in texts if text]
    side = (before + after).lower()
    is_date = "-" in cell[1:] and not side
    if is_date or len(side) > 1 or any(x % 1 for x in parts[:-1]) or max(parts[1:], default=0) > 60:
        return None
    size = sum(part / 60**k for k, part in enumerate(parts))
    return Written(-size if sign == "-" or side in ("w", "s") else size, side)


def is_negated(name: str) -> bool:
    """Whether a name says that its numbers count westward or southward."""
    if not (angle := angle_of(name)) or not angle.axis:
        return False
    plus, minus = SIDES[angle.axis]
    text, word = name.casefold(), rf"\b(?:{minus}|{minus[0]})\b"
    if re.search(rf"(?:neg\w* (?:for |is |= )?|[(\[ /,]-){word}|{word} ?(?:is |= ?)?neg", text):
        return False
    if re.search(rf"(?:pos\w* |\+){word}|{word} ?(?:is |= ?)?(?:pos|\+)", text):
        return True
    is_seconds = minus == "south" and angle.qualifiers & {"m", "minutes"}
    return minus in angle.qualifiers and plus not in angle.qualifiers and not is_seconds


def parts_of(names: list[str], column: int) -> Parts:
    """Find, by their names, the columns such as lat_min, lat_sec and N/S that complete `column`."""
    if (axis := axis_of(names[column]) or "") not in LONLAT:
        return Parts()
    angles = [angle_of(name) or Angle("", frozenset()) for name in names]
    own = {k: x.qualifiers for k, x in enumerate(angles) if x.axis == axis and k != column}
    own |= {k: frozenset(["seconds"]) for k, x in enumerate(names) if _SECONDS[axis].fullmatch(x)}
    # Columns such as "min", or without a name, count if they follow both angles alike.
    twins = [k for k, name in enumerate(names) if axis_of(name) in {*LONLAT} - {axis}]
    for step, part in ((1, "minutes"), (2, "seconds")):
        places = [k + step for k in (column, *twins[:1]) if k + step < len(names)]
        if len(places) < 2 or any(angles[k].axis is not None for k in places):
            break
        if angles[places[0]] != angles[places[1]]:
            break
        own[places[0]] = angles[places[0]].qualifiers if names[places[0]] else frozenset([part])

    def named(*meanings: str) -> int | None:
        found = (k for k, said in own.items() if said & {*meanings} and "degrees" not in said)
        return next(found, None)

    # Beside lat_max, lat_min is a minimum.
    minutes = named("minutes", "m") if named("most") is None else None
    seconds = None if minutes is None else named("seconds", "south")
    following = max(column, minutes or 0, seconds or 0) + 1
    sides = [k for k, said in own.items() if "side" in said]
    for k in sorted(range(len(names)), key=lambda k: k != following):
        is_next = k == following and ("side" in angles[k].qualifiers or not names[k])
        letters = re.sub("[^a-z]", "", names[k].casefold())
        if not angles[k].axis and (is_next or _SIDE[axis].fullmatch(letters)):
            sides.append(k)
    return Parts(minutes, seconds, next(iter(sides), None))


def axes_of(names: list[str]) -> list[str | None]:
    """The axis that each column stands for, or None.

    A column that only completes another has no axis, such as lat_m and lat_s beside lat_d, or lat_n
    beside lat.
    """
    axes = [axis_of(name) for name in names]
    for axis in LONLAT:
        stems = {k: angle_of(forms(x)[1]) for k, x in enumerate(names) if axes[k] == axis}
        sided = [k for k, angle in stems.items() if angle and angle.qualifiers & {*SIDES[axis]}]
        for column in sided if len(sided) < len(stems) else ():
            axes[column] = None
    for column in range(len(names)):
        if axes[column] in LONLAT and (angle := angle_of(names[column])):
            for part in parts_of(names, column) if "degrees" in angle.qualifiers else ():
                if part is not None:
                    axes[part] = None
    return axes
