"""Layers and attribute filters, through pyogrio.

GDAL picks a driver by content, and some drivers open other files or servers. So it sees only
private copies, whose prefix or checked first bytes admit one driver.
"""

import json
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from ...errors import Argument, InputError, Part
from ...support.extras import pyogrio, shapely
from ..faults import broken, excerpts, layer_advice, shortened
from ..source import Source
from .wkb import shapes_of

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
    parsed = shapes_of(shapes, rows)
    fields = {name: column[order] for name, column in zip(meta["fields"], columns, strict=True)}
    return Layer(parsed[order], fields, meta["crs"], rows[order])


def read_text(text: str, suffix: str, source: Source, driver: str = "", **options: str) -> Layer:
    """The one layer in a text that the package has written itself."""
    with TemporaryDirectory() as folder:
        (plain := Path(folder, f"plain{suffix}")).write_text(text, "utf-8")
        return read_layer(f"{driver}:{plain}" if driver else str(plain), source, **options)


def with_properties(shapes: Any, properties: Iterable[dict[str, Any]], source: Source) -> Layer:
    """The layer of those shapes whose properties match `source.where`."""
    # With an id of its own, a feature keeps its place whatever its properties are.
    features = [
        {"type": "Feature", "id": number, "properties": values, "geometry": None}
        for number, values in enumerate(properties)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    layer = read_text(text, ".geojson", source, "GeoJSON", DATE_AS_STRING="YES")
    return layer._replace(shapes=shapes[layer.rows])


def regrouped(parts: Any, owners: Sequence[int], count: int) -> Any:
    """The geometries of `count` features, from their parts. `owners` gives each part's feature.

    GDAL leaves out the members of nested collections, so it is given the parts one by one.
    """
    if len(parts) != len(owners) or shapely.is_missing(parts).any():
        raise broken("one of its geometries is malformed")
    members: list[list[Any]] = [[] for _ in range(count)]
    for part, owner in zip(parts, owners, strict=True):
        members[owner].append(part)
    shapes = [shapely.GeometryCollection(x) if x[1:] else next(iter(x), None) for x in members]
    return np.array(shapes, dtype=object)
