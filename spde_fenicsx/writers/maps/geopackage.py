"""GeoPackage through pyogrio, in the domain's own coordinates."""

import warnings
from contextlib import closing
from io import BytesIO
from pathlib import Path

import numpy as np

from ...coordinates.flat_maps import degrees_per_unit
from ...domains import Domain
from ...errors import InputError
from ...parallel import on_root
from ...support.extras import geo_library, pyogrio, shapely
from ...support.outputs import drafted
from ..series import Request, require_distinct
from ..table import node_columns
from .features import half_cells, lines_of_nodes, require_features

MAX_FIELDS = 1990  # SQLite allows 2000 columns


def require_geopackage(path: Path, domain: Domain) -> None:
    require_features(path, domain)
    geo_library("pyogrio")
    if others := [name for name in _layers(path) if name != "nodes"]:
        raise InputError(
            f"Writing {path} would replace the whole file, and lose its layers {others}. "
            "Choose another name."
        )


def _layers(path: Path) -> list[str]:
    """The layers of an existing file. SQLite reads them, since GDAL would open any format."""
    import sqlite3  # not in every build of Python

    uri = f"{path.resolve().as_uri()}?immutable=1&mode=ro"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as file:
            return [name for (name,) in file.execute("SELECT table_name FROM gpkg_contents")]
    except sqlite3.Error:
        return []


def write_geopackage(request: Request) -> None:
    domain, nodes, labels = request.domain, node_columns(request.domain), request.labels()
    require_distinct(name.lower() for name in ("fid", "geom", *nodes, *labels))
    if len(labels) > MAX_FIELDS:
        raise InputError(
            f"A GeoPackage holds at most {MAX_FIELDS} fields, but there are {len(labels)}. "
            "Write several files, or use .npz or .tif."
        )
    halves = half_cells(domain) if domain.dim == 1 else None
    columns = [*nodes.values(), *request.gathered_rows()]

    def save() -> None:
        if halves:
            shapes = lines_of_nodes(*halves, in_degrees=degrees_per_unit(domain.crs) == 1)
        else:
            shapes = shapely.points(np.column_stack(columns[:2]))
        # In memory, GDAL reads no meaning into the path and leaves no journal behind.
        content = BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.raw.write(
                content,
                shapely.to_wkb(shapes),
                columns,
                [*nodes, *labels],
                driver="GPKG",
                layer="nodes",
                geometry_type=shapes[0].geom_type,
                crs=None if domain.crs is None else domain.crs.to_wkt(),
                dataset_metadata={"metadata": request.record},
                dataset_options={"VERSION": "1.2"},  # older GIS programs warn about newer ones
            )
        with drafted(request.path) as draft:
            draft.write_bytes(content.getvalue())

    on_root(domain.comm, save)
