"""All that inference knows of a prior.

A prior is a centred Gaussian vector of *unknowns*, spread over the ranks, with the covariance Σ.
The field's values are linear in the unknowns. Every member is collective.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..domains import Domain
from ..fractional.problem import Problem
from ..linalg.functionals import Functionals
from ..linalg.multifrontal.dissection import Analyses
from ..linalg.multifrontal.kronecker import KroneckerSum
from ..mesh.basis import Placement
from ..support.arrays import Floats
from .subcell import Subcell


class Products(Protocol):
    """Σ as an operator, so accurate that most of a variance may be subtracted from it."""

    def blocks(self, count: int, activity: str) -> Iterator[slice]:
        """The columns that go together in a call for `count` products."""

    def times(self, block: Floats, count: int) -> Floats:
        """Σ times some columns, out of a call for `count`. It may overwrite them."""

    def product_seconds(self, count: int) -> float:
        """The estimated time of `count` products."""

    def variances(self, at: Functionals | None) -> Floats:
        """The variances of functionals, or else those of this rank's unknowns."""

    def prefers_products(self, at: Functionals | None) -> bool:
        """Whether `variances` would take one product for each functional."""


class SparseForm(Protocol):
    """Σ = E S⁻¹ Eᵀ for a sparse matrix S of blocks, where E selects the first row of each."""

    analyses: Analyses
    """Where the analysis of S is kept, which all matrices of its pattern share."""
    problem: Problem
    width: int
    determinants: int

    @property
    def seconds(self) -> float:
        """The estimated time of one evaluation of the likelihood."""

    @property
    def is_large(self) -> bool:
        """Whether the factors of S would take too much memory to be the first choice."""

    @property
    def matrix(self) -> KroneckerSum: ...

    @property
    def log_determinant(self) -> float:
        """log |det S|, which is computed once."""

    def typical_entry(self) -> float:
        """The size of the diagonal entries of S."""

    def typical_variance(self) -> float:
        """The variance of an unknown, in order of magnitude."""

    def prefers_inversion(self, points: int) -> bool:
        """Whether selected inversion is cheaper than one solve for each of these points."""

    def iteration(self, data: sparse.csr_array) -> Callable[[Floats], Floats | None] | None:
        """An iterative solver for Σ⁻¹ + data, if one may be faster. It gives None if it stalls."""


class Layers(NamedTuple):
    """A field in space at several times. Its unknown i at time t has the number i · times + t."""

    space: "Prior"
    times: Floats
    range: float  # in time; with zero, the layers are independent
    moved: "Callable[[Floats], Prior]"  # gives the same prior at other times

    @property
    def decays(self) -> Floats:
        """The correlation of each layer with the next."""
        return np.exp(-self.rates)

    @property
    def rates(self) -> Floats:
        with np.errstate(divide="ignore"):
            return 2 * np.diff(self.times) / self.range


class Prior(Protocol):
    """A field, a sum or a field over time.

    If it has `layers`, its bases and nodal arrays have an entry for each node and time.
    """

    @property
    def layers(self) -> Layers | None: ...

    def unscaled(self, basis: sparse.csr_array) -> Functionals:
        """Like `functionals`, but with the weights of the basis itself."""

    @property
    def domain(self) -> Domain: ...

    @property
    def products(self) -> Products: ...

    @property
    def sparse_form(self) -> SparseForm | None: ...

    def functionals(self, basis: sparse.csr_array) -> Functionals:
        """The linear map from the unknowns to the values at the points of a basis."""

    def subcell(self, placement: Placement) -> Subcell:
        """The variance that the unknowns leave out inside the cells of some points."""

    def to_nodes(self, columns: Floats) -> Floats:
        """Turn columns of this rank's unknowns into rows of its nodal values."""

    def nodal_variances(self, variances: Floats) -> Floats:
        """Turn the variances of this rank's unknowns into those of its nodal values."""

    def samples(self, numbers: range, key: NDArray[np.uint64], count: int) -> Floats:
        """The nodal samples of `key` with these numbers, out of a call for `count`."""
