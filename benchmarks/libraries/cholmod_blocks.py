"""CHOLMOD on the precision matrices of independent Markov fields, as in rSPDE and R-INLA."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import iadd

import numpy as np
from numpy.random import Generator
from scipy.sparse import csc_matrix, identity

from ..cases import TOLERANCE, Case
from . import Draw, cholmod_settings
from .assembly import ScaledModel, assemble
from .banded import BandedMesh
from .banded import banded_mesh as build_mesh
from .cholmod_versions import versions
from .rational import fit_rational

__all__ = ["build_mesh", "sample", "versions"]


@dataclass(frozen=True)
class Blocks:
    """Precision matrices of one sparsity pattern, each made when it is needed."""

    count: int
    precision: Callable[[int], csc_matrix]


def precision_blocks(model: ScaledModel) -> tuple[list[Blocks], float]:
    """The blocks, grouped by pattern, and the relative error of the covariance of their sum."""
    whole, fraction = divmod(round(model.power, 12), 1)
    base = model.operator if whole else identity(len(model.scale), format="csc")
    for _ in range(int(whole) - 1):
        base = base @ model.operator
    if fraction == 0:
        return [Blocks(1, lambda _: base)], 0.0
    fit = fit_rational(fraction, model.largest_eigenvalue(), TOLERANCE)
    product = base @ model.operator
    product.sort_indices()
    poles = Blocks(len(fit.shifts), lambda i: (product + fit.shifts[i] * base) / fit.residues[i])
    return [poles, Blocks(1, lambda _: base / fit.constant)], fit.error


def draw_sum(
    blocks: Blocks, mesh: BandedMesh, shape: tuple[int, int], rng: Generator
) -> np.ndarray:
    """The sum of one field for each block, with one symbolic analysis and one permutation."""
    precision = blocks.precision(0)
    if precision.nnz == precision.shape[0] and blocks.count == 1:
        return rng.standard_normal(shape) * precision.diagonal() ** -0.5
    factor = cholmod_settings.analysed(precision, mesh, blocks.count)
    total = np.zeros(shape)
    # A simplicial solve takes four columns at a time, and more only cost memory.
    width = 4 if cholmod_settings.mode(mesh) == "simplicial" else len(total)
    noise = np.empty((width, shape[1]))
    for index in range(blocks.count):
        factor.cholesky_inplace(blocks.precision(index) if index else precision)
        for part in np.split(total, range(width, len(total), width)):
            white = rng.standard_normal(out=noise[: len(part)])
            # Asking for LDLᵀ would turn the supernodal factor into a slow simplicial one.
            part += factor.solve_Lt(white.T, use_LDLt_decomposition=False).T
    return total.take(np.argsort(factor.P()), axis=1)


def sample(mesh: BandedMesh, case: Case) -> Draw:
    model = assemble(mesh, case)
    groups, error = precision_blocks(model)
    groups = [blocks for blocks in groups if blocks.count]
    rng, shape = cholmod_settings.generator(), (case.samples, len(mesh.points))
    samples = reduce(iadd, (draw_sum(blocks, mesh, shape, rng) for blocks in groups))
    samples *= model.scale
    counts = " + ".join(
        f"{blocks.count} by {cholmod_settings.ordering(mesh, blocks.count).upper()}"
        for blocks in groups
    )
    note = f"{cholmod_settings.mode(mesh)}, blocks: {counts}, error {error:.1e}"
    return Draw(samples, lambda: note, mesh.input_rows)
