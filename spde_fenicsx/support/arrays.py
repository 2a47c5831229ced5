"""Names for the types of arrays that modules pass to each other."""

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
"""A NumPy array of real numbers in double precision."""

type Indices = NDArray[np.int64]
"""A NumPy array of 64-bit integers."""

type Mask = NDArray[np.bool_]
"""A NumPy array of booleans."""
