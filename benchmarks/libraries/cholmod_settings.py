"""The settings with which CHOLMOD was fastest on each kind of mesh."""

import numpy as np
from scipy.sparse import csc_matrix
from sksparse.cholmod import Factor, analyze

from ..cases import SEED
from .banded import BandedMesh

# On triangles, METIS takes so much longer than AMD that its smaller fill pays only from here on.
_FEWEST_FACTORS_FOR_METIS = 4
_FEWEST_NODES_FOR_METIS = 100_000


def ordering(mesh: BandedMesh, factors: int) -> str:
    is_large = factors >= _FEWEST_FACTORS_FOR_METIS and len(mesh.points) >= _FEWEST_NODES_FOR_METIS
    return "metis" if mesh.dim == 3 or (mesh.dim == 2 and is_large) else "amd"


def mode(mesh: BandedMesh) -> str:
    """A graph's factor has no dense blocks for the BLAS to work on."""
    return "simplicial" if mesh.dim == 1 else "supernodal"


def analysed(matrix: csc_matrix, mesh: BandedMesh, factors: int) -> Factor:
    """The symbolic factor, for so many factorisations."""
    return analyze(matrix, mode=mode(mesh), ordering_method=ordering(mesh, factors))


def generator() -> np.random.Generator:
    """NumPy's fastest."""
    return np.random.Generator(np.random.SFC64(SEED))
