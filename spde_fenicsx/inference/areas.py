"""Points and weights for the averages over polygons."""

from typing import Any

import numpy as np
from scipy import sparse

from ..domains import Domain
from ..support.arrays import Floats, Indices


def area_quadrature(domain: Domain, regions: Any) -> tuple[Floats, sparse.csr_array]:
    raise NotImplementedError


def repeated_rows(table: Any, counts: Indices) -> Any:
    return np.repeat(table, counts, axis=0)
