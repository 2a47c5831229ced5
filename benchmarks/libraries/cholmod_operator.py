"""CHOLMOD on the shifted operator itself, whose factors are sparser than a precision matrix's.

The GMRF packages do not sample like this, so it runs only on request. It shows what a hand-written
script can get out of the same solver.
"""

import math

from ..cases import TOLERANCE, Case
from . import Draw, cholmod_settings
from .assembly import assemble
from .banded import BandedMesh
from .banded import banded_mesh as build_mesh
from .cholmod_versions import versions
from .rational import fit_rational

__all__ = ["build_mesh", "sample", "versions"]


def sample(mesh: BandedMesh, case: Case) -> Draw:
    model = assemble(mesh, case)
    whole, fraction = divmod(round(model.power / 2, 12), 1)
    # These factors are so cheap that many of them do not pay for a better ordering.
    factor = cholmod_settings.analysed(model.operator, mesh, factors=1)
    values = cholmod_settings.generator().standard_normal((case.samples, len(mesh.points))).T
    poles, error = 0, 0.0
    if whole:
        factor.cholesky_inplace(model.operator)
        for _ in range(int(whole)):
            values = factor.solve_A(values)
    if fraction:
        # The covariance is the square of this approximation.
        fit = fit_rational(fraction, model.largest_eigenvalue(), math.sqrt(1 + TOLERANCE) - 1)
        total = fit.constant * values
        for residue, shift in zip(fit.residues, fit.shifts, strict=True):
            factor.cholesky_inplace(model.operator, beta=shift)
            total += residue * factor.solve_A(values)
        values, poles, error = total, len(fit.shifts), (1 + fit.error) ** 2 - 1
    samples = values.T * model.scale
    return Draw(samples, lambda: f"{poles} poles, error {error:.1e}", mesh.input_rows)
