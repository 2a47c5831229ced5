"""The Karhunen-Loève expansion: the power of each eigenvalue, with eigenpairs from SLEPc."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...approximation.realisation import RationalPower
from ...errors import Argument, InputError, Wording, naming
from ...linalg.reporting import Report, ignore
from ...linalg.spectrum import DENSE_LIMIT
from ...support import checks
from ...support.arrays import Floats
from ..algebra import Algebra
from ..costs import Cost
from ..interface import Method, Route, Solver
from ..planner import Planner
from ..problem import EPSILON, Problem
from .chebyshev import PolynomialRoute
from .rational import RationalRoute

_TRACE_PROBES = 64
_EXACT_TRACE_NODES = 1000


@dataclass(frozen=True, kw_only=True)
class Spectral:
    """The Karhunen-Loève expansion in the eigenvectors of the operator's lowest eigenvalues.

    Pass it as a field's `method`. An eigenvector that is left out gets no variance at all, so only
    the full expansion meets the field's `tol`. `field.plan.omitted_variance` gives the share of the
    variance that is lost.

    Args:
        modes: The number of eigenvectors to keep. It sets the accuracy in place of the field's
            `tol`. By default, all are kept, which is possible up to 6,000 nodes.

    Raises:
        InputError: If `modes` is not a positive integer.
    """

    modes: int | None = None
    """The number of eigenvectors that are kept, or None for all of them."""

    def __post_init__(self) -> None:
        if self.modes is not None:
            object.__setattr__(self, "modes", checks.count("modes", self.modes, least=1))


class SpectralMethod(Method):
    name, Options = "spectral", Spectral

    def routes(self, problem: Problem, algebra: Algebra) -> list[Route]:
        return [_SpectralRoute(problem, algebra, self.modes(problem))]

    def rational_function(self, problem: Problem) -> RationalPower:
        raise InputError(
            "A spectral expansion has no sparse precision. Use ",
            Wording("field.replace(method='auto').", "--method auto."),
        )

    def modes(self, problem: Problem) -> int:
        modes, nodes = self.options.modes, problem.nodes
        if modes is None and nodes > DENSE_LIMIT:
            raise InputError(
                *naming(f"A spectral expansion cannot meet `tol` here: that takes all {nodes} "),
                f"modes, and at most {DENSE_LIMIT} are feasible. Fix a count with ",
                Wording("Spectral(modes=)", "--modes"),
                *naming(", or use `method='auto'`."),
            )
        if modes is not None and modes > nodes:
            raise InputError(
                Argument("modes"), f" is {modes}, but the model has only {nodes}. Ask for fewer."
            )
        return modes or nodes


class _SpectralRoute(Route):
    """The only route of its method, so it needs no cost. Its error depends on the eigenpairs."""

    name = method = "spectral"
    backend, cost = "slepc", Cost(0, 0, 0, 1)

    def __init__(self, problem: Problem, algebra: Algebra, modes: int) -> None:
        root = replace(problem, is_root=True)
        self._power, self._modes, self.is_fixed = problem.power, modes, modes < root.nodes
        self._omitted_variance = _omitted_share(root, algebra, modes) if problem.is_root else 0
        algebra.spectrum.lowest(modes)
        of_vectors = 32 * EPSILON * modes + 2 * root.beta * algebra.spectrum.blur()
        self.rounding = root.rounding(modes) + 4 * root.matrix_rounding + of_vectors
        self.nodal_rounding = root.nodal_rounding(modes, False)

    @property
    def error_bound(self) -> float:
        return max(self.rounding, float(self.is_fixed))  # an omitted mode has the relative error 1

    def details(self) -> dict[str, Any]:
        return {"modes": self._modes, "omitted_variance": self._omitted_variance}

    def solver(self, algebra: Algebra) -> Solver:
        return _ModalSolver(algebra, self._modes, self._power)


class _ModalSolver:
    block_size = 64

    def __init__(self, algebra: Algebra, modes: int, power: float) -> None:
        values, self._vectors = algebra.spectrum.lowest(modes)
        self._pencil, self._factors = algebra.pencil, values[:, None] ** -power

    def apply(self, block: Floats, report: Report) -> Floats:
        result = self._vectors @ (self._factors * self._pencil.inner(self._vectors, block))
        report(1)
        return result


def _omitted_share(problem: Problem, algebra: Algebra, modes: int) -> float:
    """The part of the covariance's trace beyond these modes, by Hutchinson's estimate."""
    pencil, spectrum = algebra.pencil, algebra.spectrum
    if problem.nodes <= _EXACT_TRACE_NODES or modes == problem.nodes:
        variances = spectrum.lowest(problem.nodes).values ** (-2 * problem.beta)
        return float(variances[modes:].sum() / variances.sum())
    values, vectors = spectrum.lowest(modes)
    rough = replace(problem, tol=1e-3)
    routes = [PolynomialRoute(rough), RationalRoute(rough), RationalRoute(rough, "cg")]
    solver, rest = Planner(rough, routes).route(_TRACE_PROBES).solver(algebra), 0.0
    for first in range(0, _TRACE_PROBES, 8):
        white = pencil.over_mass(pencil.probes(range(first, first + 8)), 0.5)
        coloured = solver.apply(white - vectors @ pencil.inner(vectors, white), ignore)
        rest += np.trace(pencil.inner(coloured, coloured)) / _TRACE_PROBES
    return float(rest / (rest + (values ** (-2 * problem.beta)).sum()))
