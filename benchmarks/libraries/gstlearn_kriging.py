"""gstlearn's `krigingSPDE` on a given mesh."""

import gstlearn as gl
import numpy as np

from ..cases import Case, Survey
from .gstlearn import Mesh, build_mesh, matern
from .location import basis_matrix

__all__ = ["build_mesh", "krige", "locate"]

_MOST_ITERATIONS = 100_000


def _table(points: np.ndarray, values: np.ndarray) -> gl.Db:
    table = gl.Db.create()
    table["x"], table["y"], table["z"] = *points.T, values
    table.setLocators(["x", "y"], gl.ELoc.X)
    table.setLocator("z", gl.ELoc.Z)
    return table


def _projection(mesh: Mesh, points: np.ndarray) -> gl.ProjMatrix:
    """Entry by entry, since its constructor takes no SciPy matrix."""
    basis, entries = basis_matrix(mesh.banded, points), gl.NF_Triplet()
    for entry in zip(basis.row.tolist(), basis.col.tolist(), basis.data.tolist(), strict=True):
        entries.add(*entry)
    entries.force(*basis.shape)
    projection = gl.ProjMatrix()
    projection.resetFromTriplet(entries)
    return projection


def locate(mesh: Mesh, points: np.ndarray) -> gl.ProjMatrix:
    """By gstlearn's own search."""
    return gl.ProjMatrix(_table(points, np.zeros(len(points))), mesh.native)


def krige(mesh: Mesh, case: Case, survey: Survey, residual: float | None = None) -> np.ndarray:
    """By conjugate gradients down to a relative `residual`, or else by Cholesky."""
    model = matern(case)
    model.addCovFromParam(gl.ECov.NUGGET, sill=survey.noise_sd**2)
    settings = gl.SPDEParam()
    settings.setEpsNugget(0)  # a floor under the noise
    if residual:
        settings.setCGparams(gl.CGParam(_MOST_ITERATIONS, residual))
    # Given a projection, it counts the targets by their values.
    targets = _table(survey.targets, np.zeros(len(survey.targets)))
    to_sites, to_targets = _projection(mesh, survey.sites), _projection(mesh, survey.targets)
    status = gl.krigingSPDE(
        _table(survey.sites, survey.values),
        targets,
        model,
        useCholesky=int(residual is None),
        meshesK=gl.VectorMeshes([mesh.native]),
        projInK=gl.ProjMultiMatrix([[to_sites]]),
        projOutK=gl.ProjMultiMatrix([[to_targets]]),
        params=settings,
    )
    if status:
        raise RuntimeError(f"krigingSPDE returned {status}")
    return np.asarray(targets[targets.getLastName()])
