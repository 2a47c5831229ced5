"""GeoJSON, in longitude and latitude on WGS 84 as RFC 7946 demands."""

import json
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...coordinates.flat_maps import shortest
from ...errors import InputError
from ...parallel import on_root
from ...support.extras import pyproj
from ...support.outputs import drafted
from ..series import Request
from ..table import node_columns
from .features import half_cells, lines_of_nodes

# Without this, GDAL would take the coordinates of a plane for degrees.
_PLANE = {"type": "name", "properties": {"name": 'LOCAL_CS["planar",UNIT["unknown",1]]'}}


def write_geojson(request: Request) -> None:
    domain, nodes = request.domain, node_columns(request.domain)
    names = [*nodes, *request.labels(nodes)]
    halves = half_cells(domain) if domain.dim == 1 else None
    columns = [*nodes.values(), *request.gathered_rows()]

    def save() -> None:
        crs = domain.crs
        if halves:
            lines = lines_of_nodes(_lon_lat(halves[0], crs), *halves[1:], crs is not None)
            shapes = (line.__geo_interface__ for line in lines)
        else:
            points = _lon_lat(np.column_stack(columns[:2]), crs)
            shapes = ({"type": "Point", "coordinates": point.tolist()} for point in points)
        with drafted(request.path) as draft, draft.open("w", encoding="ascii", newline="") as file:
            file.write('{"type": "FeatureCollection",\n')
            if crs is None:
                file.write(f'"crs": {json.dumps(_PLANE)},\n')
            file.write(f'"metadata": {request.record},\n"features": [')
            for node, shape in enumerate(shapes):
                values = (column.item(node) for column in columns)
                row = zip(names, (v if math.isfinite(v) else None for v in values), strict=True)
                feature = {"type": "Feature", "geometry": shape, "properties": dict(row)}
                file.write((",\n" if node else "\n") + json.dumps(feature))
            file.write("\n]}\n")

    on_root(domain.comm, save)


def _lon_lat(points: NDArray, crs: Any) -> NDArray:
    if crs is None:
        return points
    try:
        transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
        lon, lat = transformer.transform(*points.T, errcheck=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"GeoJSON is in WGS 84, to which {crs.name} cannot be transformed: {error}. Use .gpkg."
        ) from None
    return np.column_stack([shortest(lon), lat])
