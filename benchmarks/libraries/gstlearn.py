"""gstlearn's matrix-free sampler: a Chebyshev polynomial of the operator, one sample a call."""

from dataclasses import dataclass, replace
from importlib.metadata import version

import gstlearn as gl
import numpy as np
from scipy.sparse import identity

from ..cases import SEED, Case
from ..clock import timed
from ..meshes import Roads
from . import Draw
from .assembly import assemble
from .banded import BandedMesh, banded_mesh

_PATIENCE_SECONDS = 180


@dataclass(frozen=True)
class Mesh:
    banded: BandedMesh
    native: gl.MeshEStandard | None


def build_mesh(points: np.ndarray, cells: np.ndarray, roads: Roads | None = None) -> Mesh:
    banded = banded_mesh(points, cells, roads)
    gl.defineDefaultSpace(gl.ESpaceType.RN, banded.dim)
    # MeshEStandard aborts on a surface or a graph, and on tetrahedra it gives another field:
    # four times the mass and three times the stiffness. There, NumPy assembles for gstlearn.
    if (banded.dim, points.shape[1]) != (2, 2):
        return Mesh(banded, None)
    native = gl.MeshEStandard()
    native.resetFromVectors(
        banded.dim, cells.shape[1], banded.points.ravel(), banded.cells.ravel(), False
    )
    return Mesh(banded, native)


def matern(case: Case) -> gl.Model:
    return gl.Model.createFromParam(
        gl.ECov.MATERN, range=1 / case.kappa, sill=1.0, param=case.nu, flagRange=False
    )


class _Sampler:
    """Holds all that gstlearn's objects point to without owning it."""

    def __init__(self, mesh: Mesh, case: Case) -> None:
        # gstlearn rounds 2β but not its scaling, which loses variance. Rounding ν here keeps the
        # variance and the range.
        self.power = round(case.nu + mesh.banded.dim / 2)
        self.case = replace(case, nu=self.power - mesh.banded.dim / 2)
        self._model = matern(self.case)
        covariance = self._model.getCovAniso(0)
        self._source = mesh.native
        if mesh.native is None:
            lent = assemble(mesh.banded, self.case)
            stiffness = lent.operator - identity(len(lent.scale), format="csc")
            self._source = gl.ShiftOpMatrix.createFromSparse(
                stiffness, np.ones(len(lent.scale)), 1 / lent.scale, covariance
            )
        self.operator = gl.PrecisionOp(self._source, covariance)

    def polynomial(self) -> np.polynomial.Chebyshev:
        upper = self.operator.getShiftOp().getMaxEigenValue()
        coefficients = self.operator.getPoly(gl.EPowerPT.MINUSHALF).getCoeffs()
        return np.polynomial.Chebyshev(coefficients, domain=(0, upper))

    def describe(self) -> str:
        """gstlearn takes no tolerance, so measure the relative error of its covariance."""
        root = self.polynomial()
        x = root.domain[1] * np.sin(np.linspace(0, np.pi / 2, 8 * len(root))) ** 2
        error = np.abs(root(x) ** 2 * (1 + x) ** self.power - 1).max()
        return f"chebyshev, degree {root.degree()}, error {error:.1e}"


def obstacle(mesh: Mesh, case: Case) -> str:
    """A graph's degree can be huge, so time the steps at a far shorter range first."""
    if mesh.banded.dim > 1:
        return ""
    trial = _Sampler(mesh, replace(case, range=case.range / 50))
    steps = trial.polynomial().degree()
    step_seconds = timed(trial.operator.simulateOne)[1].cpu_seconds / steps
    degree = _Sampler(mesh, case).polynomial().degree()
    seconds = case.samples * degree * step_seconds
    if seconds < _PATIENCE_SECONDS:
        return ""
    return (
        f"not run: degree {degree} at a measured {1e3 * step_seconds:.1f} ms a step "
        f"would take {seconds / 60:.0f} minutes"
    )


def sample(mesh: Mesh, case: Case) -> Draw:
    sampler = _Sampler(mesh, case)
    gl.law_set_random_seed(SEED)
    samples = np.empty((case.samples, sampler.operator.getSize()))
    for row in samples:
        row[:] = sampler.operator.simulateOne()
    notes = f", ν rounded to {sampler.case.nu:g}" * (abs(sampler.case.nu - case.nu) > 1e-9)
    notes += ", assembled by NumPy" * (mesh.native is None)
    return Draw(samples, lambda: sampler.describe() + notes, mesh.banded.input_rows)


def versions() -> str:
    return f"gstlearn {version('gstlearn')}"
