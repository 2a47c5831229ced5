"""Coupled samples on successive refinements, for multilevel Monte Carlo."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from mpi4py import MPI

from .. import noise
from ..domains.domain import geometry_of
from ..domains.levels import halvings_between
from ..errors import InputError
from ..inference.arguments import allocated
from ..mesh.coupling import coarsened
from ..parallel import raise_together
from ..support import checks
from ..support.arrays import Floats
from ..support.model_types import Rng
from .arguments import sample_numbers
from .field import Field, prior_of

# Where a shore moves between levels, the coupling's polynomial grows as this to the power −1/2.
_LEAST_WEIGHT = 1e-3


def sample_levels(
    fields: Iterable[Field], n: int | None = None, *, rng: Rng = None, first: int = 0
) -> list[Floats]:
    """Draw coupled samples of fields on successive refinements of one mesh.

    Each level has exactly the distribution of its own field, and the difference between two levels
    shrinks with the size of the cells. The samples on the finest level are those that its `sample`
    gives for the same arguments. In multilevel Monte Carlo, give each pair of levels a seed of its
    own.

    Args:
        fields: The fields, with the coarsest first. The domain of each must be the result of
            `refine` on the domain before it, with any number of refinements.
        n: The number of samples. By default one is drawn.
        rng: An integer seed, a NumPy `SeedSequence` or a NumPy generator. By default a fresh seed
            is taken. A seed gives the same samples with any number of MPI ranks.
        first: The number of the first sample, counted from 0. Use it to continue the samples of a
            seed.

    Returns:
        A list with one array for each field. The array has the shape (n, nodes), or (nodes,) if `n`
        is not given, with the nodes of that field's domain.

    Raises:
        InputError: If a field's domain is not a refinement of the one before it, if `n`, `rng` or
            `first` is not valid, or if the samples do not fit in memory.
        SolverError: If a linear solver fails.

    Example:
        >>> coarse = spde.domains.rectangle([0, 0], [1, 1], h=0.1)
        >>> fields = [spde.matern(d, range=0.5, nu=1) for d in (coarse, coarse.refine())]
        >>> [u.shape for u in spde.sample_levels(fields, 2, rng=1)]
        [(2, 121), (2, 441)]
    """
    levels = list(fields) if isinstance(fields, Iterable) else []
    if not levels or not all(isinstance(field, Field) for field in levels):
        raise InputError(
            f"fields is {checks.shown(fields)}, but must be a list of fields, coarsest first."
        )
    halvings = [_halvings(k, *pair) for k, pair in enumerate(pairwise(levels))]
    domain = levels[-1].domain
    comm = domain.comm
    numbers = sample_numbers(comm, 1 if n is None else n, first, rng)
    advice = "Ask for fewer at a time, and continue by first"
    allocated(comm, 3 * len(numbers), len(domain.points), advice)
    key = noise.noise_key(comm, rng)
    with raise_together(comm):
        white = noise.standard_normal(key, numbers, domain.local_range)
    samples = []
    for field, times in zip(levels[::-1], [*halvings[::-1], 0], strict=True):
        samples.append(field.transform(white[0] if n is None else white))
        white = coarsened(geometry_of(field.domain), white, times, _weighted(field))
    return samples[::-1]


def _weighted(field: Field) -> tuple[Field, Floats] | None:
    """The weight of each cell in the coupling, if the field has a barrier.

    Land has little of the mass, so the noise of a node on the shore comes mostly from the water.
    """
    operator = prior_of(field).model.operator
    if operator.barrier is None or operator.land_weight == 1:
        return None
    land = operator.barrier.land[: geometry_of(field.domain).num_owned_cells]
    return field, np.where(land, max(operator.land_weight, _LEAST_WEIGHT), 1)


def _halvings(index: int, coarse: Field, fine: Field) -> int:
    """The number of refinements between the domains of two successive fields."""
    if MPI.Comm.Compare(coarse.domain.comm, fine.domain.comm) not in (MPI.IDENT, MPI.CONGRUENT):
        raise InputError(
            f"Fields {index} and {index + 1} are on different communicators. Make all their "
            "domains from one, with refine."
        )
    if (times := halvings_between(coarse.domain, fine.domain)) is not None:
        return times
    is_reversed = halvings_between(fine.domain, coarse.domain) is not None
    cure = "Put the coarsest first." if is_reversed else "Make it with domain.refine()."
    raise InputError(
        f"The domain of field {index + 1}, with {fine.domain.num_nodes} nodes, is no refinement of "
        f"that of field {index}, with {coarse.domain.num_nodes}. {cure}"
    )
