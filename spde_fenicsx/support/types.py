"""Names for the kinds of value that public functions accept and return.

`Any` stands in for the classes of optional or untyped libraries, such as Shapely and pandas.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats

type Points = ArrayLike | Any
"""Places, given as an array of coordinates of shape (points, coordinates), as a data frame, as
Shapely points (also in a GeoSeries or a GeoDataFrame), or as `domains.EdgePoints` on a graph."""

type Crs = str | int | Any
"""A coordinate reference system, in any form that pyproj accepts.

Examples are the text "EPSG:4326", the number 4326 and a `pyproj.CRS`. As an argument, "planar"
says that the coordinates are plain numbers.
"""

type PyprojCrs = Any
"""A coordinate reference system as a `pyproj.CRS` object, or None where there is no system."""

type Polygons = ArrayLike | Any
"""One or more polygons, given as Shapely polygons or multipolygons (alone, in a list, in a
GeoSeries or in a GeoDataFrame), or as rings of coordinates of shape (vertices, 2)."""

type Lines = ArrayLike | Any
"""One or more lines, given as Shapely lines or multilines (alone, in a list, in a GeoSeries or in a
GeoDataFrame), or as arrays of shape (vertices, 2) or (vertices, 3)."""

type FilePath = str | os.PathLike[str]
"""The path of a file, as text or as a `pathlib.Path`."""

type BarrierShapes = FilePath | Any
"""The shores or faults that a mesh follows, given as Shapely polygons or lines, as a GeoDataFrame,
as the path of a map file, or as "outside" for the border of the region itself."""

type DolfinxMesh = Any
"""A `dolfinx.mesh.Mesh`, or the `MeshData` in which `dolfinx.io.gmsh` returns a mesh with tags."""

type GridShape = int | Sequence[int] | NDArray[np.integer]
"""The number of nodes along each of 1 to 3 axes. A single number stands for one axis."""

type CellSelection = int | str | Iterable[int | str] | ArrayLike
"""Some cells of a mesh, given by the number or the name of a tag, by a list of tags, or by an array
of booleans of shape (nodes,) that is true at all the corners of those cells."""

type RowSelection = int | slice | Sequence[int] | NDArray[np.integer] | NDArray[np.bool_]
"""Some rows of an array, given by an index, a slice, a list of indices or an array of booleans."""

type NodalArray = NDArray[Any]
"""A NumPy array of any data type whose last axis runs over the nodes of a domain."""

type TableColumn = NDArray[Any]
"""A column of a table, as a NumPy array of shape (rows,) that holds floats or strings."""

type ShapelyPoints = NDArray[np.object_]
"""A NumPy array of shape (points,) that holds Shapely points."""

type MissingValues = str | float | Sequence[str | float] | set[str | float]
"""A word or a number that marks a missing value in a table, or a list of such words and numbers."""

type SurfaceFunction = Callable[[Floats], ArrayLike | Sequence[ArrayLike]]
"""A function of coordinates `x` of shape (3, points) that describes a `surfaces.LevelSet`. It
returns values of shape (points,), or their gradients of shape (3, points)."""

type KernelFunction = Callable[[Points, Points], Floats]
"""A covariance function `kernel(x, y)`, which takes two sets of points and returns an array of
shape (len(x), len(y)). The points are arrays of coordinates, or `domains.EdgePoints` on a graph."""
