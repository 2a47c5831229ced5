"""Layers and attribute filters, through pyogrio.

GDAL picks a driver by content, and some drivers open other files or servers. So it sees only
private copies, whose prefix or checked first bytes admit one driver.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import Argument, InputError, Part
from ...support.extras import pyogrio, shapely
from ..faults import broken, excerpts, layer_advice, shortened
from ..source import Source

_READING = {"return_fids": True, "datetime_as_string": True}


class Layer(NamedTuple):
    shapes: Any
    fields: dict[str, Any]
    crs: str | None
    rows: Any
    """The features' numbers in the file."""


def choose_layer(names: Sequence[str], layer: str | None) -> str:
    if not names:
        raise InputError("it holds no layer with geometries. Check that it is the right file.")
    if layer is None and len(names) == 1:
        return names[0]
    if layer is None or layer not in names:
        cause = "it has several layers" if layer is None else f"it has no layer {layer!r}"
        raise InputError(f"{cause}. ", *layer_advice(names), ".")
    return layer


def read_layer(dataset: str, source: Source, layer: str | None = None, **options: str) -> Layer:
    """The features of one layer that match `source.where`, in the file's order."""
    settings = {**_READING, "force_2d": source.kind != "points", **options}
    read = partial(pyogrio.raw.read, dataset, layer=layer, **settings)

    def advice() -> tuple[Part, ...]:
        meta, _, _, columns = read(read_geometry=False, max_features=200)
        shown = [
            f"{name} ({excerpts(values, 3)})"
            for name, values in zip(meta["fields"], columns, strict=True)
        ]
        if not shown:
            return "It has no fields: leave ", Argument("where"), " out."
        names = shortened(", ".join([*shown[:20], *meta["fields"][20:]]))
        cure = "Check names and letter case, and put text in single quotes. "
        return cure, f"The fields: {names}."

    where = Argument("where", source.where)
    try:
        meta, rows, shapes, columns = read(where=source.where)
    except (ValueError, pyogrio.errors.DataLayerError) as error:
        if source.where is None:
            raise
        raise InputError(where, " is no valid filter. ", *advice()) from error
    if source.where is not None and not len(rows):
        raise InputError("no feature matches ", where, ". ", *advice())
    if shapes is None:
        raise broken("it has attributes but no geometries")
    order = np.argsort(rows, kind="stable")  # A filter may run along an index.
    parsed = shapely.from_wkb(shapes, on_invalid="fix")
    # What cannot be mended has too few vertices for any length or area.
    parsed[shapely.is_missing(parsed) & shapes.astype(bool)] = shapely.GeometryCollection()
    fields = {name: column[order] for name, column in zip(meta["fields"], columns, strict=True)}
    return Layer(parsed[order], fields, meta["crs"], rows[order])
