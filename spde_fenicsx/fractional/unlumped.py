"""A Chebyshev polynomial of a pencil whose mass is not diagonal."""

import numpy as np

from ..approximation.chebyshev import PolynomialPower
from ..linalg.chebyshev.polynomial import BLOCK_SIZE, Report, ignore
from ..linalg.pencil import Pencil
from ..support.arrays import Floats


class UnlumpedPolynomialSolver:
    """Each step inverts the mass, which takes the kernel some forty products."""

    block_size = BLOCK_SIZE

    def __init__(self, pencil: Pencil, power: PolynomialPower) -> None:
        self._pencil, self._power = pencil, power

    def apply(self, block: Floats, report: Report = ignore) -> Floats:
        pencil, coefficients = self._pencil, self._power.coefficients
        scale = 2 / (pencil.condition - 1)
        for _ in range(self._power.repeats):
            older, newer = np.zeros_like(block), block
            block = coefficients[0] * newer
            for step, coefficient in enumerate(coefficients[1:]):
                mapped = scale * (pencil.over_mass(pencil.operator @ newer) - newer) - newer
                older, newer = newer, (2 if step else 1) * mapped - older
                block += coefficient * newer
                report(1 / self._power.degree)
        return block
