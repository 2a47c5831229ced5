"""gstlearn's matrix-free sampler: a Chebyshev polynomial of the operator, one sample a call."""

from dataclasses import dataclass, replace
from importlib.metadata import version

import gstlearn as gl
import numpy as np

from ..cases import SEED, Case
from ..meshes import Roads
from . import Draw
from .banded import banded_mesh


@dataclass(frozen=True)
class Mesh:
    native: gl.MeshEStandard
    dim: int
    input_rows: np.ndarray


def build_mesh(points: np.ndarray, cells: np.ndarray, roads: Roads | None = None) -> Mesh:
    banded = banded_mesh(points, cells, roads)
    gl.defineDefaultSpace(gl.ESpaceType.RN, points.shape[1])
    native = gl.MeshEStandard()
    native.resetFromVectors(
        points.shape[1], cells.shape[1], banded.points.ravel(), banded.cells.ravel(), False
    )
    return Mesh(native, banded.dim, banded.input_rows)


def sample(mesh: Mesh, case: Case) -> Draw:
    # gstlearn rounds 2β but not its scaling, which loses variance. Rounding ν here keeps the
    # variance and the range.
    power = round(case.nu + mesh.dim / 2)
    rounded = replace(case, nu=power - mesh.dim / 2)
    model = gl.Model.createFromParam(
        gl.ECov.MATERN, range=1 / rounded.kappa, sill=1.0, param=rounded.nu, flagRange=False
    )
    operator = gl.PrecisionOp(mesh.native, model.getCovAniso(0))
    gl.law_set_random_seed(SEED)
    samples = np.empty((case.samples, operator.getSize()))
    for row in samples:
        row[:] = operator.simulateOne()

    def describe() -> str:
        rounding = "" if rounded == case else f", ν rounded to {rounded.nu:g}"
        return _describe_polynomial(operator, power) + rounding

    return Draw(samples, describe, mesh.input_rows)


def _describe_polynomial(operator: gl.PrecisionOp, power: int) -> str:
    """gstlearn takes no tolerance, so measure the relative error of the covariance it reaches."""
    upper = operator.getShiftOp().getMaxEigenValue()
    coefficients = operator.getPoly(gl.EPowerPT.MINUSHALF).getCoeffs()
    root = np.polynomial.Chebyshev(coefficients, domain=(0, upper))
    x = upper * np.sin(np.linspace(0, np.pi / 2, 8 * len(coefficients))) ** 2
    error = np.abs(root(x) ** 2 * (1 + x) ** power - 1).max()
    return f"chebyshev, degree {root.degree()}, error {error:.1e}"


def versions() -> str:
    return f"gstlearn {version('gstlearn')}"
