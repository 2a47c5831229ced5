"""One warning where the mesh or the domain does not suit the range."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..domains import Domain
from ..domains.domain import cell_width, origin_of
from ..errors import warn
from .model import Model

_OPENING = "The range does not suit this domain"

# At three cells to the range, the variance for ν = 1 is off by about a tenth.
_FEWEST_CELLS_PER_RANGE = 3
_ADVISED_CELLS_PER_RANGE = 10

# Beyond these a slip of units is likely: the variance of the domain's mean in units of σ², and
# the range in units of a region's size.
_MOST_VARIANCE_OF_MEAN = 10
_MOST_SIZES_PER_RANGE = 20


@contextmanager
def withheld() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _OPENING)
        yield


def advise(model: Model) -> bool:
    """Warn if there is a reason to, and tell whether there was. Collective."""
    domain, is_neumann = model.domain, model.operator.boundary == "neumann"
    nu = 2 * model.beta - domain.dim / 2
    shortest, mean, longest = typical_ranges(model)
    unit = f" {domain.unit}" if domain.unit else ""

    faults = []
    if cell_width(domain) > shortest / _FEWEST_CELLS_PER_RANGE:
        faults.append(
            f"cells of about {cell_width(domain):.3g}{unit} are too coarse for the "
            f"range {shortest:.3g}{unit}, which distorts the variance, so use a mesh width of "
            f"{shortest / _ADVISED_CELLS_PER_RANGE:.3g} or less"
        )
    size = _region_size(domain)
    is_dwarfed = size is not None and mean > _MOST_SIZES_PER_RANGE * size
    if origin_of(domain).buffer is None and is_neumann and nu > 0:
        size = domain.measure ** (1 / domain.dim)
        log_ratio = domain.dim * math.log(math.sqrt(math.pi / (2 * nu)) * mean / size)
        log_ratio += math.lgamma(2 * model.beta) - math.lgamma(nu)
        is_dwarfed = log_ratio > math.log(_MOST_VARIANCE_OF_MEAN)
    if is_dwarfed:
        faults.append(
            f"the range {mean:.3g}{unit} far exceeds the domain's size of about {size:.3g}{unit}, "
            "so the field is nearly constant"
        )
    elif (
        is_neumann
        and origin_of(domain).buffer is not None
        and origin_of(domain).buffer < 0.99 * longest
    ):
        faults.append(
            f"a buffer of {origin_of(domain).buffer:.3g}{unit} leaves the region within a range "
            "of the Neumann boundary, which raises the variance, so use a buffer of "
            f"{longest:.3g} or more"
        )
    if faults:
        check = f"in{unit}" if unit else "in the unit of the mesh"
        warn(f"{_OPENING}: {'; and '.join(faults)}. Check too that the range is {check}.")
    return bool(faults)


def _region_size(domain: Domain) -> float | None:
    """The root of a region's area without its buffer, if it has enough nodes to tell."""
    if origin_of(domain).buffer is None:
        return None
    nodes = domain.comm.allreduce(int(domain.inside.sum()))
    return cell_width(domain) * math.sqrt(nodes * math.sqrt(3) / 2) if nodes >= 100 else None


def typical_ranges(model: Model) -> np.ndarray:
    """Geometric means over the domain, stretched by H's least, mean and greatest axis."""
    domain, operator = model.domain, model.operator
    nu = 2 * model.beta - domain.dim / 2
    # Fields too rough to have a range get that of ν = 1/2.
    logarithms = math.log(8 * (nu if nu > 0 else 0.5)) / 2 - np.log(operator.kappa.at_dofs())
    if np.ndim(logarithms):
        logarithms = domain.comm.allreduce(float(logarithms.sum())) / domain.num_nodes
    axes = operator.H.typical_log_eigenvalues() / 2 if operator.H else np.zeros(1)
    return np.exp(logarithms + np.array([axes[0], axes.mean(), axes[-1]]))
