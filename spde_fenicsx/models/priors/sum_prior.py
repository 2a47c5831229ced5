"""The prior of a sum of independent fields on one domain.

Its unknowns are those of the first field, so that another field's enter with a diagonal ratio R.
In the sparse matrix, the first unknown at a node is the sum y = x₁ + R₂ x₂ + …, in place of x₁.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ... import noise
from ...fractional.covariance import Covariance
from ...fractional.sparse_form import Form, RealisedCovariance
from ...inference.subcell import Subcell
from ...linalg.functionals import Functionals
from ...linalg.multifrontal.kronecker import KroneckerSum
from ...mesh.basis import Placement
from ...parallel import allgather
from ...support.arrays import Floats
from .prior import FieldPrior

_SUM_KEY = 1  # sets the noise of the further parts apart from that of other models


class SumPrior:
    """It meets the protocol `Prior` of inference/prior.py, which explains the members."""

    layers = None

    def __init__(self, parts: Sequence[FieldPrior]) -> None:
        self.fields, first = list(parts), parts[0]
        self.domain = first.domain
        self.unscaled, self.functionals = first.unscaled, first.functionals
        self.to_nodes, self.nodal_variances = first.to_nodes, first.nodal_variances

    @cached_property
    def products(self) -> "_Products":
        return _Products([part.products for part in self.fields], self._ratios)

    @property
    def rough_products(self) -> "_Products":
        return _Products([part.rough_products for part in self.fields], self._ratios)

    @cached_property
    def sparse_form(self) -> "_Form | None":
        forms = [form for part in self.fields if (form := part.sparse_form)]
        return _Form(forms, self._ratios) if len(forms) == len(self.fields) else None

    def subcell(self, placement: Placement) -> Subcell:
        first, *others = (part.subcell(placement) for part in self.fields)
        return sum(others, first)

    def samples(self, numbers: range, key: NDArray[np.uint64], count: int) -> Floats:
        total = self.fields[0].samples(numbers, key, count)
        for number, part in enumerate(self.fields[1:]):
            total += part.samples(numbers, noise.derived_key(key, _SUM_KEY, number), count)
        return total

    def sample_blocks(self, numbers: range, key: NDArray[np.uint64]) -> Iterator[Floats]:
        """Yield the samples in the blocks of the first part's solver."""
        for rows in self.fields[0].powers.root.blocks(len(numbers)):
            yield self.samples(numbers[rows], key, len(numbers))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.fields))

    @cached_property
    def _ratios(self) -> list[Floats]:
        return [part.layout.factors / self.fields[0].layout.factors for part in self.fields]


class _Products:
    """The covariance of a sum as an operator, which adds up those of the parts."""

    def __init__(self, parts: list[Covariance], ratios: list[Floats]) -> None:
        self._parts = list(zip(parts, ratios, strict=True))

    def blocks(self, count: int, activity: str) -> Iterator[slice]:
        return self._parts[0][0].blocks(count, activity)

    def times(self, block: Floats, count: int) -> Floats:
        terms = (r[:, None] * x.times(r[:, None] * block, count) for x, r in self._parts)
        return sum(terms, np.zeros(block.shape))

    def product_seconds(self, count: int) -> float:
        return sum(part.product_seconds(count) for part, _ in self._parts)

    def variances(self, at: Functionals | None) -> Floats:
        terms = [
            ratios**2 * part.variances(None)
            if at is None
            else part.variances(Functionals(at.comm, sparse.csr_array(at.local * ratios)))
            for part, ratios in self._parts
        ]
        return np.sum(terms, axis=0)

    def prefers_products(self, at: Functionals | None) -> bool:
        return all(part.prefers_products(at) for part, _ in self._parts)


class _Form(Form):
    """The sparse form of a sum.

    Each ratio R is split into its typical size, which enters the dense blocks, and a rest that
    varies by node, which scales the sparse terms.
    """

    def __init__(self, forms: list[RealisedCovariance], ratios: list[Floats]) -> None:
        width, determinants = sum(x.width for x in forms), sum(x.determinants for x in forms)
        super().__init__(forms[0].problem, width, determinants, forms[0].analyses)
        self._forms, self._comm = forms, forms[0].matrix.comm
        self._ratios = [allgather(self._comm, x) for x in ratios]
        # Their geometric means, so that the rest has the determinant 1.
        self._sizes = [self._comm.bcast(math.exp(np.log(x).mean())) for x in self._ratios]

    @cached_property
    def matrix(self) -> KroneckerSum:
        firsts = np.cumsum([0, *(form.width for form in self._forms)])
        change = np.eye(self.width)  # from the sum's unknowns to those of the parts
        change[0, firsts[1:-1]] = np.negative(self._sizes[1:])
        terms, own = [], self._forms[0].matrix.own_rows()
        for k, form in enumerate(self._forms):
            rest, part = self._sizes[k] / self._ratios[k], change[firsts[k] : firsts[k + 1]]
            for rows, block in form.matrix.terms:
                scaled = rows.copy()
                scaled.data *= np.repeat(rest[own], np.diff(rows.indptr)) * rest[rows.indices]
                terms.append((scaled, part.T @ block @ part))
        return KroneckerSum(self._comm, terms)

    @cached_property
    def log_determinant(self) -> float:
        return sum(form.log_determinant for form in self._forms)

    def typical_entry(self) -> float:
        return self._forms[0].typical_entry()

    def typical_variance(self) -> float:
        return sum(
            x.typical_variance() * size**2 for x, size in zip(self._forms, self._sizes, strict=True)
        )
