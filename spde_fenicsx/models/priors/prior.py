"""A model with the set-up of its algebra. It is the `Prior` that inference sees of a `Field`."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ... import noise
from ...domains.domain import numbering_of
from ...fem.pair import matrix_pair
from ...fractional.algebra import Algebra
from ...fractional.covariance import Covariance, Interpolation
from ...fractional.inverse import Inverse, inverse_of
from ...fractional.power import Powers
from ...fractional.sparse_form import RealisedCovariance
from ...inference.arguments import allocated
from ...inference.subcell import Subcell
from ...linalg.functionals import Functionals
from ...linalg.multifrontal.dissection import Analyses
from ...mesh.basis import Placement
from ...parallel import raise_together
from ...support import progress
from ...support.arrays import Floats
from ..cell_metric import model_subcell
from ..layout import Layout
from ..model import Model


class FieldPrior:
    """Each part of the set-up is done at first need, or taken from `earlier` if it still holds.

    A search passes one `interpolation` to all its models, so that their likelihood is smooth.
    """

    layers = None

    def __init__(
        self,
        model: Model,
        earlier: "FieldPrior | None" = None,
        interpolation: Interpolation | None = None,
    ) -> None:
        self.model, self.domain, self._interpolation = model, model.domain, interpolation
        self._analyses: Analyses = Analyses()
        self._algebra: Algebra | None = None
        self._powers: Powers | None = None
        self._covariance: Covariance | None = None
        self._inverse: Inverse | None = None
        if earlier is None or earlier.domain is not model.domain:
            return
        self._analyses, old = earlier._analyses, earlier.model
        if old.operator == model.operator:
            self._algebra = earlier._algebra
            if (old.beta, old.method, old.tol) == (model.beta, model.method, model.tol):
                self._powers, self._covariance = earlier._powers, earlier._covariance
                self._inverse = earlier._inverse

    @property
    def fields(self) -> list["FieldPrior"]:
        """The Matérn fields that a prior is made of."""
        return [self]

    @property
    def algebra(self) -> Algebra:
        self._algebra = self._algebra or Algebra(matrix_pair(self.domain, self.model.operator))
        return self._algebra

    @property
    def powers(self) -> Powers:
        model = self.model
        self._powers = self._powers or Powers(self.algebra, model.beta, model.method, model.tol)
        return self._powers

    @property
    def covariance(self) -> Covariance:
        self._covariance = self._covariance or Covariance(self.powers, self._analyses)
        return self._covariance

    @property
    def inverse(self) -> Inverse:
        self._inverse = self._inverse or inverse_of(self.powers, self._analyses)
        return self._inverse

    @cached_property
    def tau(self) -> Floats:
        """τ for each unknown. Joined periodic nodes get their mean, weighted by mass."""
        pair, given = self.powers.pencil.pair, self.model.tau
        tau = np.broadcast_to(given.at_dofs(), numbering_of(self.domain).num_dofs)
        if pair.copies and not given.is_constant:
            tau = pair.copies.totals(pair.shares * tau)
        return tau[pair.free]

    @cached_property
    def layout(self) -> Layout:
        pencil = self.powers.pencil
        logarithms = -self.model.beta * np.log(pencil.lower) - np.log(self.tau)
        return Layout(self.domain, pencil.pair, pencil.weights * np.exp(logarithms))

    @cached_property
    def noise_parts(self) -> Floats | float:
        """The weight of each dof's noise. Joined periodic nodes pool theirs by their mass."""
        return self.powers.pencil.pair.shares**0.5

    @property
    def products(self) -> Covariance:
        return self.covariance.tightened

    @property
    def rough_products(self) -> Covariance:
        """Products that are accurate only to `tol`, which is enough where nothing is subtracted."""
        return self.covariance

    @property
    def sparse_form(self) -> RealisedCovariance | None:
        return self.covariance.sparse_form(self._interpolation)

    def unscaled(self, basis: sparse.csr_array) -> Functionals:
        return self.layout.unscaled(basis)

    def functionals(self, basis: sparse.csr_array) -> Functionals:
        return self.layout.functionals(basis)

    def subcell(self, placement: Placement) -> Subcell:
        return model_subcell(self.model, placement)

    def to_nodes(self, columns: Floats) -> Floats:
        return self.layout.to_rows(columns)

    def nodal_variances(self, variances: Floats) -> Floats:
        return self.to_nodes((variances * self.layout.factors)[:, None])[0]

    def samples(self, numbers: range, key: NDArray[np.uint64], count: int) -> Floats:
        advice = "Ask for fewer at a time, as iter_samples does"
        samples = allocated(self.domain.comm, len(numbers), len(self.domain.points), advice)
        for rows in self.powers.root.blocks(len(numbers), count):
            # The noise lies where its samples will be, since new memory is slow at first use.
            white = self.white_noise(numbers[rows], key, samples[rows])
            self.transformed(white, count, samples[rows])
        return samples

    def sample_blocks(self, numbers: range, key: NDArray[np.uint64]) -> Iterator[Floats]:
        """Yield the samples in the solver's own blocks, which the memory limit does not refuse."""
        for rows in self.powers.root.blocks(len(numbers)):
            yield self.transformed(self.white_noise(numbers[rows], key), len(numbers))

    def white_noise(
        self, numbers: range, key: NDArray[np.uint64], room: Floats | None = None
    ) -> Floats:
        with raise_together(self.domain.comm):
            return noise.standard_normal(key, numbers, self.domain.local_range, room)

    def transformed(self, white: Floats, count: int, out: Floats | None = None) -> Floats:
        """The fields for one block of nodal noise, out of a call for `count` of them."""

        def report(share: float) -> None:
            progress.advance("sampling", share * len(white) / count)

        root = partial(self.powers.root.apply, count=count, report=report)
        return self.layout.through(root, white, out, self.noise_parts)

    def covariance_times(self, vectors: Floats, count: int) -> Floats:
        """The nodal covariance times one block of rows, out of a call for `count` of them."""

        def product(columns: Floats) -> Floats:
            return self.powers.covariance.apply(columns * self.layout.factors[:, None], count)

        return self.layout.through(product, vectors, None)

    def __repr__(self) -> str:
        model = self.model
        given = model.operator.kappa, model.tau
        kappa, tau = (f"{float(x.at_dofs()):g}" if x.is_constant else "varying" for x in given)
        return f"<Field: beta={model.beta:g}, kappa={kappa}, tau={tau}, on {self.domain}>"
