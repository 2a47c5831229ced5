"""Names for the kinds of argument that several public functions accept.

`Any` stands in for the classes of optional or untyped libraries, such as Shapely and pandas.
"""

import os
from typing import Any

from numpy.typing import ArrayLike

type Points = ArrayLike | Any
"""Places: an array of coordinates of shape (points, coordinates), a data frame, Shapely points
(also as a GeoSeries or a GeoDataFrame), or `domains.EdgePoints` on a graph."""

type Crs = str | int | Any
"""A coordinate reference system: text such as "EPSG:4326", an EPSG number, a `pyproj.CRS`, or
anything else that `pyproj.CRS.from_user_input` accepts."""

type Polygons = ArrayLike | Any
"""One or more polygons: a Shapely polygon or multipolygon, a list of them, a GeoSeries or a
GeoDataFrame, or the corners of one polygon as an array of shape (corners, 2)."""

type FilePath = str | os.PathLike[str]
"""The path of a file, as text or as a `pathlib.Path`."""
