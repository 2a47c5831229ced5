"""Names for the kinds of argument and result that fields, posteriors and fits have.

`Any` stands in for the classes of optional or untyped libraries, such as DOLFINx and pandas, and
for those of this package that the modules which use a name may not import.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .types import FilePath, Points, Polygons

type FunctionOfX = Callable[[Floats], Any]
"""A function of the position. As in DOLFINx, its argument `x` holds many points at once, and
`x[0]`, `x[1]` and so on are the arrays of their coordinates. An example is `lambda x: 1 + x[0]`."""

type Varying = ArrayLike | FunctionOfX
"""A quantity that may vary in space. It is a constant, a nodal array or a function of x."""

type Tags = int | str | tuple[int | str, ...]
"""The number or the name of a tag of the mesh, or a tuple of several."""

type CoefficientLike = Varying | Mapping[Tags, Any] | Any
"""A coefficient of the equation. It is a number, a nodal array of shape (nodes,), a function of x,
a DOLFINx `Function` or `Constant`, a UFL expression, or a dict of these by the tags of cells."""

type TensorLike = CoefficientLike
"""The coefficient H. It is a scalar coefficient, or a symmetric positive definite matrix with a
row for each of the g coordinates. A matrix is an array of shape (g, g) or (nodes, g, g), a function
of x that returns the shape (points, g, g) or (g, g, points), or a tensor of DOLFINx or UFL."""

type Anisotropy = Floats | FunctionOfX
"""The tensor that `anisotropy` makes. It is an array of shape (g, g) or (nodes, g, g) for g
coordinates, or a function of x that returns such an array."""

type BoundaryConditions = str | Mapping[Any, str]
"""One of "neumann", "dirichlet", "robin" and "periodic", or a dict of these whose keys are tags of
facets or tuples of such tags."""

type BarrierLike = Polygons | FilePath | Tags | Sequence[Tags] | FunctionOfX
"""An obstacle to correlation. It is given by Shapely polygons or lines, a GeoDataFrame, the path of
a file with such shapes, tags of cells or facets, "outside" for the buffer of a region, or a
function of x that is true at the centroids of the barrier's cells."""

type Rng = int | np.random.SeedSequence | np.random.Generator | None
"""A source of random numbers. An integer seed or a NumPy `SeedSequence` gives the same numbers in
every call, a NumPy `Generator` advances with each call, and None takes a fresh seed."""

type Mean = Literal["constant"] | Varying | Any
"""The mean of a field. A known mean is a number, a nodal array, a function of x or a DOLFINx
function. The word "constant" asks for an unknown constant to be estimated."""

type Covariates = Varying | Sequence[str] | Mapping[str, Any] | Any
"""Explanatory variables. They are an array of shape (points, count), a function of x that returns
the shape (count, points), a data frame, a list of names of columns in the points' data frame, or a
dict by name. A dict may mix columns, names of columns, paths of raster files, data frames of a grid
and functions of x. A column of labels is a factor."""

type Times = ArrayLike | Sequence[Any]
"""Times, as numbers in any one unit or as dates. A date is a `datetime.date`, a `datetime`, a
`numpy.datetime64` or text such as "2024-05-17", and is converted to days since 1970."""

type Region = Polygons | Points | FilePath | tuple[Any, Points]
"""The places that the mesh of `krige` must cover. They are polygons, points, the path of a file, a
`Domain`, or a pair of an area and further points beyond it."""

type Quadrature = tuple[Points, ArrayLike] | list[Any]
"""A rule for an integral. It is a pair of points of shape (points, coordinates) and their weights,
which are an array of shape (points,) or one number for all."""

type FieldOption = CoefficientLike | BoundaryConditions | BarrierLike
"""The value of a keyword argument that is passed on to `Field` or `matern`, which explain it."""

type FitOption = FieldOption | Mean | Covariates | Times
"""The value of a keyword argument that is passed on to `fit` or `Field`, which explain it."""

type SingleField = Any
"""A `Field`, as opposed to a sum of fields or a field over time."""

type FieldInSpace = Any
"""A `Field` or a `FieldSum`."""

type NoiseLevel = float | Floats | None
"""A standard deviation of noise. It is a float, an array with one for each site, or None."""

type ParameterValues = dict[str, Any]
"""Values by the name of a parameter. Each is a float, but that of "coefficients" is an array, and
so is that of "noise_sd" if it was given for each site."""

type ParameterIntervals = dict[str, Any]
"""Pairs `(lower, upper)` by the name of a parameter. Each end is a float, but those of
"coefficients" are arrays."""

type Metadata = Mapping[str, Any]
"""Entries by name that are stored with a file as JSON, such as numbers, text, lists and dicts. An
entry that is a field is stored as its parameters."""
