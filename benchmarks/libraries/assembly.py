"""The mass-lumped P1 model in NumPy and SciPy, for the peers that do not assemble it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_matrix, diags

from ..cases import Case
from .banded import BandedMesh
from .elements import corner_pairs, elements

_BOUND_STEPS = 10


@dataclass(frozen=True)
class ScaledModel:
    """The field is `scale * x`, where x has the covariance `operator ** -power`."""

    operator: csc_matrix  # B^(-1/2) K B^(-1/2) / κ², whose smallest eigenvalue is 1
    power: float  # 2β
    scale: np.ndarray

    def largest_eigenvalue(self) -> float:
        """The Collatz-Wielandt upper bound, which is within a few percent."""
        magnitudes = abs(self.operator)
        vector = np.ones(len(self.scale))
        for _ in range(_BOUND_STEPS):
            previous, vector = vector, magnitudes @ vector
        return float((vector / previous).max())


def assemble(mesh: BandedMesh, case: Case) -> ScaledModel:
    nodes = len(mesh.points)
    sizes, weights = elements(mesh)
    corner = np.ascontiguousarray(mesh.cells.T)
    mass = np.bincount(corner.ravel(), np.tile(sizes / len(corner), len(corner)), nodes)
    inverse_root = mass**-0.5

    first, second = (corner[side].ravel() for side in corner_pairs(mesh.dim))
    ends = np.maximum(first, second), np.minimum(first, second)
    lower = csc_matrix((weights.ravel(), ends), shape=(nodes, nodes))
    lower.data /= case.kappa**2
    ones = np.ones(nodes)
    diagonal = 1 + (lower @ ones + ones @ lower) / mass
    lower.data *= -inverse_root[lower.indices] * np.repeat(inverse_root, np.diff(lower.indptr))
    operator = lower + diags(diagonal, format="csc") + lower.T

    power = case.nu + mesh.dim / 2
    unit_variance = (
        math.gamma(power) / math.gamma(case.nu) * (4 * math.pi / case.kappa**2) ** (mesh.dim / 2)
    )
    return ScaledModel(operator, power, math.sqrt(unit_variance) * inverse_root)
