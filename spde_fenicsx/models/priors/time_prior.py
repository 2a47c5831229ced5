"""The prior of a field with the correlation exp(−2 Δt / range) in time.

From one time to the next it is u ← a u + √(1 − a²) e, for an independent sample e of the field in
space. So its correlation in time has a tridiagonal inverse T, and its sparse matrix is S ⊗ T.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ... import noise
from ...fractional import costs
from ...fractional.sparse_form import Form
from ...inference.arguments import allocated
from ...inference.layers import Split, correlated, in_space
from ...inference.prior import Layers, Products, SparseForm
from ...inference.subcell import Subcell
from ...linalg.functionals import BLOCK_SIZE, Functionals
from ...linalg.multifrontal.kronecker import KroneckerSum
from ...mesh.basis import Placement
from ...support import progress
from ...support.arrays import Floats
from .prior import FieldPrior
from .sum_prior import SumPrior

_TIME_KEY = 2  # sets the noise of a field over time apart from that of other models

# Each key serves this many samples, and numbers its noise by sample and then by time.
_SAMPLES_PER_KEY = 2**32


class TimePrior:
    """It meets the protocol `Prior` of inference/prior.py, which explains the members."""

    def __init__(self, space: FieldPrior | SumPrior, times: Floats, range: float) -> None:
        self.space, self.domain, self.fields = space, space.domain, space.fields
        self._count = len(times)
        self.layers = Layers(space, times, range, lambda others: TimePrior(space, others, range))

    @cached_property
    def products(self) -> "_Products":
        return _Products(self.space.products, self.layers)

    @property
    def rough_products(self) -> "_Products":
        return _Products(self.space.rough_products, self.layers)

    @cached_property
    def sparse_form(self) -> "_Form | None":
        return _Form(form, self.layers) if (form := self.space.sparse_form) else None

    def unscaled(self, basis: sparse.csr_array) -> Functionals:
        split = Split.of(basis, self._count)
        return self._joined(split, self.space.unscaled(split.matrix), basis.shape[0])

    def functionals(self, basis: sparse.csr_array) -> Functionals:
        split = Split.of(basis, self._count)
        return self._joined(split, self.space.functionals(split.matrix), basis.shape[0])

    def subcell(self, placement: Placement) -> Subcell:
        return self.space.subcell(placement.in_space()).apart(placement.layer_of_point)

    def to_nodes(self, columns: Floats) -> Floats:
        count, width = self._count, columns.shape[1]
        rows = self.space.to_nodes(columns.reshape(len(columns) // count, count * width))
        nodes = rows.shape[1]
        return rows.reshape(count, width, nodes).transpose(1, 2, 0).reshape(width, nodes * count)

    def nodal_variances(self, variances: Floats) -> Floats:
        factors = np.repeat(self.fields[0].layout.factors, self._count)
        return self.to_nodes((variances * factors)[:, None])[0]

    def samples(self, numbers: range, key: NDArray[np.uint64], count: int) -> Floats:
        paths = self.paths(numbers, key, count)
        return paths.swapaxes(1, 2).reshape(len(paths), math.prod(paths.shape[1:]))

    def paths(self, numbers: range, key: NDArray[np.uint64], count: int) -> Floats:
        """The samples as (samples, times, nodes)."""
        shape = (len(numbers), self._count, len(self.domain.points))
        advice = "Ask for fewer samples, or take one time after another from iter_times"
        paths = allocated(self.domain.comm, shape[0] * shape[1], shape[2], advice)
        for first, block in self._innovations(numbers, key, count):
            paths[first : first + len(block)] = block
        paths = paths.reshape(shape)
        for t, rate in enumerate(self.layers.rates):
            paths[:, t + 1] = _advanced(paths[:, t], rate, paths[:, t + 1])
        return paths

    def steps(self, number: int, key: NDArray[np.uint64]) -> Iterator[Floats]:
        """Yield one sample, one time after another."""
        state, rates = np.zeros(len(self.domain.points)), [math.inf, *self.layers.rates]
        for first, block in self._innovations(range(number, number + 1), key, 1):
            for t, innovation in enumerate(block, first):
                yield (state := _advanced(state, rates[t], innovation)).copy()

    def __repr__(self) -> str:
        if not self.layers.range:
            return repr(self.space)
        return f"{self.space} at {self._count} times, with the range {self.layers.range:g} in time"

    def _innovations(
        self, numbers: range, key: NDArray[np.uint64], count: int
    ) -> Iterator[tuple[int, Floats]]:
        """Yield the independent fields e in blocks, each with the number of its first row.

        There is a row for each sample and time.
        """
        total, step = len(numbers) * self._count, max(BLOCK_SIZE, 2**20 // self.domain.num_nodes)
        first, period = 0, _SAMPLES_PER_KEY * self._count
        while first < total:
            turn, start = divmod(numbers.start * self._count + first, period)
            rows = range(start, min(start + step, start + total - first, period))
            own = noise.derived_key(key, _TIME_KEY, turn)
            with progress.reported_to(progress.nobody):
                block = self.space.samples(rows, own, count * self._count)
            progress.advance("sampling", len(rows) / (count * self._count))
            yield first, block
            first += len(rows)

    def _joined(self, split: Split, spatial: Functionals, rows: int) -> Functionals:
        return Functionals(spatial.comm, split.joined(spatial.local, rows, self._count))


def _advanced(state: Floats, rate: float, innovation: Floats) -> Floats:
    return math.exp(-rate) * state + math.sqrt(-math.expm1(-2 * rate)) * innovation


class _Products:
    """The covariance as an operator: first that in space, and then the correlation in time."""

    def __init__(self, space: Products, layers: Layers) -> None:
        self._comm = layers.space.domain.comm
        self._space, self._decays, self._count = space, layers.decays, len(layers.times)

    def blocks(self, count: int, activity: str) -> Iterator[slice]:
        return self._space.blocks(count, activity)

    def times(self, block: Floats, count: int) -> Floats:
        shape = (len(block) // self._count, self._count, block.shape[1])
        columns = np.array(block, order="C").reshape(shape[0], shape[1] * shape[2])
        # A point has a column of zeros at all times but its own.
        used = np.flatnonzero(self._comm.allreduce(columns.any(axis=0).astype(int)))
        for some in np.split(used, range(BLOCK_SIZE, len(used), BLOCK_SIZE)) if len(used) else ():
            columns[:, some] = self._space.times(columns[:, some], max(len(used), count))
        by_time = correlated(columns.reshape(shape).swapaxes(0, 1), self._decays)
        return by_time.swapaxes(0, 1).reshape(block.shape)

    def product_seconds(self, count: int) -> float:
        return self._space.product_seconds(count * self._count)

    def variances(self, at: Functionals | None) -> Floats:
        if at is None:
            return np.repeat(self._space.variances(None), self._count)
        return self._space.variances(in_space(at, self._count)[0])

    def prefers_products(self, at: Functionals | None) -> bool:
        return False


class _Form(Form):
    """The sparse form S ⊗ T."""

    def __init__(self, space: SparseForm, layers: Layers) -> None:
        super().__init__(space.problem, space.width, space.determinants, space.analyses)
        self._space, self._layers = space, layers
        self._shares = -np.expm1(-2 * layers.rates)  # 1 − a², of each step's own noise

    @cached_property
    def cost(self) -> costs.Cost:
        """Estimate the cost of a factorisation.

        A front spans about as many times as the mesh has nodes across, unless there are fewer
        times.
        """
        count, problem = len(self._layers.times), self.problem
        depth = min(count, round(problem.nodes ** (1 / problem.dim))) if self._layers.range else 1
        # Small fronts span fewer, so the cost lies between that of one time and of all at once.
        effective = max(round(depth**0.8), 1)
        setup, block, sample, size, memory = costs.fronts(problem, effective * self.width)
        copies = count / effective
        return costs.Cost(copies * setup, copies * block, copies * sample, size, copies * memory)

    @cached_property
    def matrix(self) -> KroneckerSum:
        beside, extra = -self._layers.decays / self._shares, self._layers.decays**2 / self._shares
        diagonal = 1 + np.r_[extra, 0] + np.r_[0, extra]
        inverse = sparse.diags_array(diagonal, format="coo")
        if self._layers.range and len(beside):
            inverse = sparse.diags_array(
                [beside, diagonal, beside], offsets=[-1, 0, 1], format="coo"
            )
        space = self._space.matrix
        terms = [(sparse.kron(rows, inverse, "csr"), block) for rows, block in space.terms]
        return KroneckerSum(space.comm, terms)

    @cached_property
    def log_determinant(self) -> float:
        of_time = self.problem.nodes * self.width * float(np.log(self._shares).sum())
        return len(self._layers.times) * self._space.log_determinant - of_time

    def typical_entry(self) -> float:
        return self._space.typical_entry()

    def typical_variance(self) -> float:
        return self._space.typical_variance()
