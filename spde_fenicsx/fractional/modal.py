"""A power of a pencil through its lowest eigenpairs."""

from ..linalg.chebyshev.polynomial import Report, ignore
from ..linalg.pencil import Pencil
from ..linalg.spectrum import Eigenpairs
from ..support.arrays import Floats


class ModalSolver:
    block_size = 64

    def __init__(self, pencil: Pencil, pairs: Eigenpairs, power: float) -> None:
        self._pencil, self._vectors = pencil, pairs.vectors
        self._factors = pairs.values[:, None] ** -power

    def apply(self, block: Floats, report: Report = ignore) -> Floats:
        result = self._vectors @ (self._factors * self._pencil.inner(self._vectors, block))
        report(1)
        return result
