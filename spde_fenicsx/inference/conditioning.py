"""Chooses between the two ways to condition on observations."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from ..fractional import costs
from ..fractional.covariance import Covariance, Interpolation
from ..linalg.functionals import Functionals
from ..linalg.petsc.indefinite import Factorisation
from ..support.arrays import Floats, Indices
from .gram import Gram, GramSystem
from .joint import JointSystem

type System = GramSystem | JointSystem

# Gives the system of a group of observations, from its number, its sites and their noise variances.
type Systems = Callable[[int, Indices, Floats], System]

_MOST_DENSE_SITES = 6000


class Strategy(NamedTuple):
    """The sparse matrix of this interpolation, or without one the dense matrix of the sites."""

    interpolation: Interpolation | None

    def suits(self, covariance: Covariance) -> bool:
        return (
            not self.interpolation or covariance.problem.condition <= self.interpolation.condition
        )


def choose(covariance: Covariance, sites: int, groups: int, slack: float = 1) -> Strategy:
    """By estimated time, as the planner does. `slack` leaves room for longer ranges."""
    if covariance.is_modal:
        return Strategy(None)
    interpolation = covariance.interpolation(slack)
    function = covariance.function(interpolation)
    joint = costs.factorisation(covariance.problem, function.realisation().size)
    determinants = (len(function.shifts) + 1) * costs.factorisation(covariance.problem).setup
    is_dense = sites <= _MOST_DENSE_SITES and (
        groups * joint.memory > costs.MAX_FACTOR_BYTES
        or covariance.sharp.product_seconds(sites) + groups * (3e-8 * sites**2 + sites**3 / 5e10)
        < groups * (5e-3 + joint.seconds(2) + determinants)
    )
    return Strategy(None if is_dense else interpolation)


class Workspace:
    """Keeps the analyses of sparse matrices. Each new system spoils the last one of its group."""

    def __init__(self, may_iterate: bool = False) -> None:
        self._may_iterate = may_iterate
        self.factorisations: dict[int, dict[str, Factorisation]] = defaultdict(
            lambda: defaultdict(Factorisation)
        )

    def systems(self, strategy: Strategy, covariance: Covariance, sites: Functionals) -> Systems:
        if strategy.interpolation is None:
            gram = Gram(covariance.sharp, sites)
            return lambda _, rows, noise: GramSystem(gram, rows, noise)
        function, kept = covariance.function(strategy.interpolation), self.factorisations
        return lambda group, rows, noise: JointSystem(
            covariance, function, sites[rows], noise, kept[group], self._may_iterate
        )
