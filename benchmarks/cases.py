"""What is sampled: Matérn fields of unit variance with a Neumann boundary."""

import math
from dataclasses import dataclass

import numpy as np

from .shapes import ROAD_NODES

TOLERANCE = 1e-3
SEED = 1
WARM_UP_NODES = 400


@dataclass(frozen=True)
class Case:
    shape: str  # a key of shapes.MAKERS
    nodes: int
    nu: float
    range: float
    samples: int
    target: float = 0  # the least that the faster peer's time should be over ours

    @property
    def kappa(self) -> float:
        return math.sqrt(8 * self.nu) / self.range


@dataclass(frozen=True)
class Survey:
    """What is kriged: noisy values of a field of mean zero."""

    sites: np.ndarray
    values: np.ndarray
    noise_sd: float
    targets: np.ndarray


CASES = {
    "A": Case("square", nodes=250_000, nu=1.0, range=0.05, samples=1, target=8),
    "B": Case("square", nodes=250_000, nu=0.6, range=0.05, samples=64, target=6),
    "C": Case("square", nodes=250_000, nu=0.6, range=0.5, samples=1, target=10),
    "D": Case("cube", nodes=205_000, nu=0.5, range=0.2, samples=16, target=10),
    "E": Case("armadillo", nodes=43_243, nu=0.6, range=0.1, samples=64, target=5),
    "F": Case("roads", nodes=ROAD_NODES, nu=0.38, range=1000.0, samples=16, target=4),
}

# Meshes whose flattest cells make the operator's condition number huge.
SLIVER_CASES = {
    f"{shape}-{samples}": Case(shape, nodes, nu=0.6, range=length, samples=samples)
    for shape, nodes, length in [("rear_case", 9_404, 30.0), ("channel", 6_724, 1.0)]
    for samples in (1, 32)
}
