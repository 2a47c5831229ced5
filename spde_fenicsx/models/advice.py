"""Gives one warning if the mesh or the domain does not suit the range."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from ..domains.domain import Domain, numbering_of, origin_of
from ..errors import warn
from ..fem.cells import corners_inside, count_cells
from ..parameters import log_volume, range_or_kappa
from .coarseness import coarseness
from .model import Model

# At three cells to the range, the variance for ν = 1 is off by about a tenth.
_WIDEST_CELL_IN_RANGES = 0.3334
_ADVISED_CELLS_PER_RANGE = 10

# Beyond these a slip of units is likely: the variance of the domain's mean in units of σ², and
# the range in units of a region's size.
_MOST_VARIANCE_OF_MEAN = 10
_MOST_SIZES_PER_RANGE = 20


_is_withheld: ContextVar[bool] = ContextVar("is_withheld", default=False)


@contextmanager
def withheld() -> Iterator[None]:
    """Give no warnings about the mesh within this block, whose meshes are coarse on purpose."""
    token = _is_withheld.set(True)
    try:
        yield
    finally:
        _is_withheld.reset(token)


def advise(model: Model) -> bool:
    """Warn if the mesh or the domain does not suit the range, and return whether it was so.

    All ranks must call this together.
    """
    domain, boundary = model.domain, model.operator.boundary
    nu, buffer = model.nu, origin_of(domain).buffer
    shortest, mean, longest = typical_ranges(model)
    unit = f" {domain.unit}" if domain.unit else ""

    faults = []
    length, scaled = coarseness(model)
    if (share := scaled / range_or_kappa(nu if nu > 0 else 0.5, 1)) > _WIDEST_CELL_IN_RANGES:
        # Blunt cells act as wider ones do, and may need to be finer than the range alone asks.
        width = min(shortest, 2 * length / share) / _ADVISED_CELLS_PER_RANGE
        faults.append(
            f"cells of about {length:.3g}{unit} are too coarse for the "
            f"range {shortest:.3g}{unit}, which distorts the variance, so use a mesh width of "
            f"{width:.3g} or less"
        )
        if longest > 1.01 * shortest:
            faults[0] += (
                f", or cells along the axes of H whose edges span {1 / _ADVISED_CELLS_PER_RANGE:g} "
                f"of the range in their direction (these act like {share:.2g})"
            )
    if (barrier := model.operator.barrier) and buffer:
        is_outside = ~corners_inside(domain).any(axis=1)
        if count_cells(domain, is_outside & barrier.land) > 0.9 * count_cells(domain, is_outside):
            longest *= model.operator.barrier_fraction
    size = _region_size(domain)
    is_dwarfed = size is not None and mean > _MOST_SIZES_PER_RANGE * size
    if buffer is None and boundary.keeps_constants and nu > 0:
        size = domain.measure ** (1 / domain.dim)
        kappa = range_or_kappa(nu, mean)
        log_ratio = log_volume(domain.dim, nu) - domain.dim * math.log(kappa * size)
        is_dwarfed = log_ratio > math.log(_MOST_VARIANCE_OF_MEAN)
    if is_dwarfed:
        faults.append(
            f"the range {mean:.3g}{unit} far exceeds the domain's size of about {size:.3g}{unit}, "
            "so the field is nearly constant"
        )
    elif boundary.conditions == {"neumann"} and buffer is not None and buffer < 0.99 * longest:
        faults.append(
            f"a buffer of {buffer:.3g}{unit} leaves the region within a range "
            "of the Neumann boundary, which raises the variance, so use a buffer of "
            f"{longest:.3g} or more"
        )
    if faults and not _is_withheld.get():
        check = f"in{unit}" if unit else "in the unit of the mesh"
        reasons = "; and ".join(faults)
        warn(
            f"The range does not suit this domain: {reasons}. Check too that the range is {check}."
        )
    return bool(faults)


def _region_size(domain: Domain) -> float | None:
    """Estimate the side of a region without its buffer, or return None if it has few nodes."""
    if origin_of(domain).buffer is None or domain.comm.allreduce(int(domain.inside.sum())) < 100:
        return None
    points = numbering_of(domain).points[domain.inside]
    ends = domain.comm.allgather([points.min(0, initial=np.inf), -points.max(0, initial=-np.inf)])
    return float(np.linalg.norm(np.min(ends, axis=0).sum(axis=0))) / math.sqrt(domain.dim)


def typical_ranges(model: Model) -> np.ndarray:
    """The typical range along H's shortest axis, on average, and along its longest axis.

    Each is a geometric mean over the domain.
    """
    domain, operator = model.domain, model.operator
    # Fields too rough to have a range get that of ν = 1/2.
    logarithms = np.log(range_or_kappa(model.nu if model.nu > 0 else 0.5, operator.kappa.at_dofs()))
    if np.ndim(logarithms):
        logarithms = domain.comm.allreduce(float(logarithms.sum())) / domain.num_nodes
    axes = operator.H.typical_log_eigenvalues() / 2 if operator.H else np.zeros(1)
    return np.exp(logarithms + np.array([axes[0], axes.mean(), axes[-1]]))


def typical_kappa(model: Model) -> float:
    """The inverse length that belongs to the mean of `typical_ranges`, for a positive ν."""
    return range_or_kappa(model.nu, float(typical_ranges(model)[1]))
