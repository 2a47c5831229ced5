"""The model: a Gaussian field u with L^β (τ u) = W."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .. import noise
from ..domains.domain import Domain, checked_domain, numbering_of
from ..errors import InputError
from ..fem.coefficients import Coefficient
from ..fem.export import NodeOrder
from ..fem.pair import matrix_pair
from ..fractional.covariance import Covariance
from ..fractional.plan import Plan
from ..fractional.power import Algebra, Powers
from ..inference.observations import read_observations
from ..inference.posterior import Posterior
from ..inference.regression import Data
from ..methods import Method
from ..parallel import raise_together, require_agreement
from ..support import checks, limits, progress
from ..support.arrays import Floats
from . import gmrf, marginals
from .advice import advise
from .layout import Layout
from .model import (
    EQUATION,
    MATERN,
    OPTIONS,
    Model,
    build_model,
    changed_arguments,
    record,
    require_one_set,
)

type _Rng = int | np.random.Generator | None


class Field:
    """The solution of L^β (τ u) = W with L = κ² − div(H∇), on linear elements.

    With mass B, operator K and T = diag(τ), the nodal covariance is T⁻¹ (B⁻¹K)^(−2β) B⁻¹ T⁻¹.
    The variance of every linear functional is within a factor 1 ± `tol` of what that gives it.

    `kappa`, `tau` and `H` are numbers, nodal arrays, DOLFINx functions, UFL expressions or
    functions of x, and `H` may be a tensor. `boundary` is "neumann", "dirichlet" or "robin".
    `lumping` is "full", "partial", "form" or "none". `method` is "auto", "chebyshev", "rational",
    "sinc", "spectral" or an object of `spde.methods`.

    A field is immutable, and does its set-up at first need. Under MPI all ranks make each call
    together.
    """

    def __init__(
        self,
        domain: Domain,
        *,
        beta: float,
        kappa: Any,
        tau: Any = 1.0,
        H: Any = None,
        boundary: str = "neumann",
        lumping: str = "full",
        method: Method = "auto",
        tol: float = 1e-3,
    ) -> None:
        options = {"H": H, "boundary": boundary, "lumping": lumping, "method": method, "tol": tol}
        self._adopt(domain, {"beta": beta, "kappa": kappa, "tau": tau, **options})

    def _adopt(
        self, domain: Domain, arguments: dict[str, Any], is_advised: bool = False
    ) -> "Field":
        self._model: Model = build_model(checked_domain(domain), arguments)
        self._sigma: Coefficient | None = self._model.arguments.get("sigma")  # for `rescaled`
        self._is_rescaled = False
        self._is_advised: bool = is_advised or advise(self._model)
        # Now, so that reading an attribute on one rank alone can never hang.
        self._kappa, self._tau = map(_at_nodes, (self._model.operator.kappa, self._model.tau))
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"A field cannot change. Use field.replace({name}=...).")
        super().__setattr__(name, value)

    @property
    def domain(self) -> Domain:
        return self._model.domain

    @property
    def beta(self) -> float:
        return self._model.beta

    @property
    def kappa(self) -> float | Floats:
        """A number, or a nodal array where it varies."""
        return self._kappa

    @property
    def tau(self) -> float | Floats:
        """A number, or a nodal array where it varies."""
        return self._tau

    @property
    def tol(self) -> float:
        return self._model.tol

    @property
    def plan(self) -> Plan:
        """How one sample is computed, and why. `plan.for_samples(n)` tells it for n at once."""
        return self._powers.root.planner.plan(1)

    def replace(self, **changes: Any) -> "Field":
        """A field with some arguments changed, which shares the set-up that still holds.

        Of range, nu and sigma, those that are not given stay as they are; likewise of beta, kappa
        and tau. A new `domain` reads the coefficients again, so they must not be nodal arrays.
        A rescaled field is rescaled again, unless `tau` is given.
        """
        require_one_set("replace", changes, {*MATERN, *EQUATION, *OPTIONS, "domain"})
        domain = changes.pop("domain", self.domain)
        arguments = changed_arguments(self._model, changes)
        new = object.__new__(Field)._adopt(domain, arguments, self._is_advised)
        if domain is self.domain and not {"tau", "sigma"} & changes.keys():
            new._sigma = self._sigma or new._sigma
        ours, theirs = self._model, new._model
        if domain is self.domain and ours.operator == theirs.operator:
            is_same_power = all(getattr(ours, x) == getattr(theirs, x) for x in _POWER_SETTINGS)
            shared = {"_algebra", "_powers", "_covariance"} if is_same_power else {"_algebra"}
            vars(new).update({name: vars(self)[name] for name in shared & vars(self).keys()})
        return new.rescaled() if self._is_rescaled and "tau" not in changes else new

    def sample(self, n: int | None = None, *, rng: _Rng = None, first: int = 0) -> Floats:
        """One sample as (nodes,), or `n` of them as (n, nodes): those of `rng` from `first` on."""
        numbers = self._sample_numbers(1 if n is None else n, first, rng)
        samples = self._samples(numbers, noise.noise_key(self.domain.comm, rng))
        return samples[0] if n is None else samples

    def iter_samples(self, n: int, *, rng: _Rng = None, first: int = 0) -> Iterator[Floats]:
        """The rows of `sample` one by one, with only a few in memory."""
        numbers, key = self._sample_numbers(n, first, rng), noise.noise_key(self.domain.comm, rng)

        def samples() -> Iterator[Floats]:
            for rows in _blocks(len(numbers), self._powers.root.block_size):
                block = self._colour(self._noise(key, numbers[rows]), len(numbers))
                yield from (row.copy() for row in block)

        return samples()

    def transform(self, z: ArrayLike) -> Floats:
        """The field for standard normal nodal values `z`, of shape (nodes,) or (n, nodes)."""
        values = self._finite_nodal("z", z)
        white = np.atleast_2d(values)
        fields = self._empty(len(white), white.shape[1], "Pass fewer rows at a time.")
        for rows in _blocks(len(white), self._powers.root.block_size):
            self._colour(white[rows], len(white), fields[rows])
        return fields.reshape(values.shape)

    def apply_covariance(self, v: ArrayLike) -> Floats:
        """The nodal covariance matrix times `v`, of shape (nodes,) or (n, nodes)."""
        values = self._finite_nodal("v", v)
        vectors = np.atleast_2d(values)
        products = self._empty(len(vectors), vectors.shape[1], "Pass fewer rows at a time.")
        for rows in _blocks(len(vectors), self._powers.covariance_block_size):
            products[rows] = self._covariance_times(vectors[rows], len(vectors))
        return products.reshape(values.shape)

    def covariance(self, x: Any, y: Any = None) -> Floats:
        """The kernel between the points `x` and `y`, by default `x` too, as (len(x), len(y))."""
        comm, own = self.domain.comm, slice(*self.domain.local_range)
        require_agreement(comm, **{"y is None": y is None})
        left = self.domain.basis(x)
        right = left if y is None else self.domain.basis(y)
        # One product for each point of the smaller set, or for each of its nodes if fewer.
        if is_swapped := right.shape[0] > left.shape[0]:
            left, right = right, left
        nodes = np.unique(right.indices)
        weights = None
        if len(nodes) < right.shape[0]:
            weights, right = right[:, nodes], sparse.eye_array(right.shape[1], format="csr")[nodes]
        left, right, count = left[:, own], right[:, own], right.shape[0]

        advice = "Ask for fewer points at a time, or use apply_covariance."
        self._empty(left.shape[0], count if weights is None else weights.shape[0], advice)
        kernel = np.empty((count, left.shape[0]))
        for rows in _blocks(count, self._powers.covariance_block_size):
            products = self._covariance_times(right[rows].toarray(), count)
            kernel[rows] = comm.allreduce(left @ products.T).T
        if weights is not None:
            kernel = weights @ kernel
        if y is None:
            return (kernel + kernel.T) / 2
        return kernel if is_swapped else kernel.T

    def variance(self, at: Any = None, *, max_distance: float | None = None) -> Floats:
        """The marginal variances at the nodes, or at points, within `tol`."""
        if (basis := self._basis(at, max_distance)) is None:
            return self._layout.variances(self._covariance.variances(None))
        return self._covariance.variances(self._layout.functionals(basis))

    def estimate_variance(
        self, n: int, at: Any = None, *, rng: _Rng = None, max_distance: float | None = None
    ) -> marginals.VarianceEstimate:
        """`variance, standard_error` by Monte Carlo, at the cost of `n` samples."""
        count = self._checked_count("n", n, least=marginals.LEAST_SAMPLES)
        basis, comm = self._basis(at, max_distance), self.domain.comm

        def transform(white: Floats) -> Floats:
            return numbering_of(self.domain).evaluated(self._colour(white, count), basis)

        key = noise.noise_key(comm, rng)
        variance, error = marginals.estimate_variance(self._model, transform, count, key)
        # At a very long or short range the method's error is the larger one.
        error = np.hypot(error, self.plan.error_bound * variance)
        return marginals.VarianceEstimate(variance, error)

    def rescaled(self, sigma: Any = None) -> "Field":
        """The field whose τ is changed so that its standard deviation at each node is `sigma`.

        By default that is the last one given, here or to `matern`, or else 1. Correlations stay.
        """
        require_agreement(self.domain.comm, **{"sigma is None": sigma is None})
        if sigma is None:
            sigma = self._sigma or 1.0
        if not isinstance(sigma, Coefficient):
            sigma = Coefficient(self.domain, "sigma", sigma)
        deviations = np.sqrt(self.variance())
        new = self.replace(
            tau=self.tau * np.where(deviations > 0, deviations / _at_nodes(sigma), 1)
        )
        new._sigma, new._is_rescaled = sigma, True
        return new

    def condition(
        self,
        at: Any,
        values: ArrayLike,
        *,
        noise_sd: ArrayLike,
        mean: Any = 0.0,
        covariates: Any = None,
        max_distance: float | None = None,
    ) -> Posterior:
        """Trend plus field, given `values` of it at the points `at`, with independent noise.

        `values` is (sites,) or (replicates, sites), with NaN for a missing one. `noise_sd` is one
        number or one for each site, and may be zero. `mean` is a number, a nodal array or a
        function of x, or "constant" to estimate it. `covariates`, whose coefficients are
        estimated, is (sites, count) or a function of x that gives (count, points).
        """
        seen = read_observations(self.domain, at, values, noise_sd, mean, covariates, max_distance)
        return Posterior(self, Data(seen, self._layout.unscaled(seen.basis)), seen.noise_sd)

    def eigenpairs(self, k: int) -> tuple[Floats, Floats]:
        """The k lowest eigenvalues of B⁻¹K, and eigenvectors (k, nodes) that are B-orthonormal."""
        count, pencil = self._checked_count("k", k, least=1), self._algebra.pencil
        if count > pencil.size:
            raise InputError(f"k is {count}, but there are only {pencil.size} eigenpairs.")
        # Lanczos holds twice as many vectors, and they are sorted and scaled in copies.
        self._empty(5 * count, len(self.domain.points), "Ask for fewer eigenpairs.")
        algebra = self._algebra.suited_to(0.5, self.tol)
        values, vectors = algebra.spectrum.lowest(count)
        layout = Layout(self.domain, pencil.pair, pencil.weights)
        return algebra.pencil.lower * values, layout.to_rows(vectors)

    def matrices(self) -> gmrf.Matrices:
        """`.mass`, `.stiffness` and `.operator` as SciPy CSR arrays, each rank its rows."""
        pair = self._algebra.pencil.pair
        return gmrf.matrices(pair, NodeOrder(self.domain, pair))

    def precision(self) -> list[sparse.csr_array]:
        """Sparse precisions of independent fields whose sum is this one, laid out as `matrices`."""
        return gmrf.precision_blocks(self._model, self._powers)

    def __repr__(self) -> str:
        kappa, tau = (f"{x:g}" if np.ndim(x) == 0 else "varying" for x in (self.kappa, self.tau))
        return f"<Field: beta={self.beta:g}, kappa={kappa}, tau={tau}, on {self.domain}>"

    def _record(self) -> dict[str, Any]:
        """The parameters, for a file's metadata."""
        return record(self._model)

    @cached_property
    def _algebra(self) -> Algebra:
        return Algebra(matrix_pair(self.domain, self._model.operator))

    @cached_property
    def _powers(self) -> Powers:
        return Powers(self._algebra, self.beta, self._model.method, self.tol)

    @cached_property
    def _covariance(self) -> Covariance:
        return Covariance(self._powers)

    @cached_property
    def _layout(self) -> Layout:
        pencil, model = self._powers.pencil, self._model
        tau = np.broadcast_to(model.tau.at_dofs(), numbering_of(self.domain).num_dofs)
        logarithms = -model.beta * np.log(pencil.lower) - np.log(tau[pencil.pair.free])
        return Layout(self.domain, pencil.pair, pencil.weights * np.exp(logarithms))

    def _basis(self, at: Any, max_distance: Any) -> sparse.csr_array | None:
        """None stands for the nodes."""
        require_agreement(self.domain.comm, **{"at is None": at is None})
        if at is not None:
            return self.domain.basis(at, max_distance=max_distance)
        with raise_together(self.domain.comm):
            if max_distance is not None:
                raise InputError("max_distance applies to points. Give at, or leave it out.")
        return None

    def _sample_numbers(self, n: Any, first: Any, rng: _Rng) -> range:
        count, first = self._checked_count("n", n), self._checked_count("first", first)
        if first + count >= 2**63:
            raise InputError(f"Samples are numbered below 2**63, but first + n is {first + count}.")
        with raise_together(self.domain.comm):
            if first and rng is None:
                raise InputError("first continues the samples of one seed. Give that seed as rng.")
        return range(first, first + count)

    def _samples(self, numbers: range, key: NDArray[np.uint64]) -> Floats:
        advice = "Ask for fewer at a time, as iter_samples does."
        samples = self._empty(len(numbers), len(self.domain.points), advice)
        for rows in _blocks(len(numbers), self._powers.root.block_size):
            self._colour(self._noise(key, numbers[rows]), len(numbers), samples[rows])
        return samples

    def _noise(self, key: NDArray[np.uint64], numbers: range) -> Floats:
        with raise_together(self.domain.comm):
            white = noise.standard_normal(key, numbers, self.domain.local_range)
        return white

    def _colour(self, white: Floats, count: int, out: Floats | None = None) -> Floats:
        """The fields for one block of noise, out of a call for `count` of them."""
        report = partial(_report, len(white) / count)
        root = partial(self._powers.root.apply, count=count, report=report)
        return self._layout.through(root, white, out)

    def _covariance_times(self, vectors: Floats, count: int) -> Floats:
        def product(columns: Floats) -> Floats:
            return self._powers.apply_covariance(columns * self._layout.factors[:, None], count)

        return self._layout.through(product, vectors, None)

    def _checked_count(self, name: str, value: Any, least: int = 0) -> int:
        with raise_together(self.domain.comm):
            count = checks.count(name, value, least)
        require_agreement(self.domain.comm, **{name: count})
        return count

    def _finite_nodal(self, name: str, given: ArrayLike) -> Floats:
        values = numbering_of(self.domain).nodal(name, given)
        with raise_together(self.domain.comm):
            if not np.isfinite(values).all():
                fault = tuple(np.argwhere(~np.isfinite(values))[0])
                raise InputError(
                    f"{name} must be finite, but it is {values[fault]} at node "
                    f"{self.domain.local_range[0] + fault[-1]}."
                )
        return values

    def _empty(self, rows: int, columns: int, advice: str) -> Floats:
        with raise_together(self.domain.comm):
            limits.require_memory(8.0 * rows * columns, f"{rows} by {columns} values", advice)
            return np.empty((rows, columns))


_POWER_SETTINGS = ("beta", "method", "tol")


def matern(domain: Domain, *, range: Any, nu: float, sigma: Any = 1.0, **options: Any) -> Field:
    """The field with Matérn covariance in free space: smoothness `nu`, standard deviation
    `sigma`, and a correlation of about 0.14 at the distance `range`.

    `range` and `sigma` may vary, in any spelling that `Field` takes. `options` are those of
    `Field`: H, boundary, lumping, method and tol.
    """
    arguments = {**OPTIONS, "range": range, "nu": nu, "sigma": sigma, **options}
    require_one_set("matern", arguments, {*MATERN, *OPTIONS})
    return object.__new__(Field)._adopt(domain, arguments)


def _blocks(count: int, block_size: Any) -> Iterator[slice]:
    if count > 0:
        size = block_size(count)
        yield from (slice(first, first + size) for first in range(0, count, size))


def _at_nodes(coefficient: Coefficient) -> float | Floats:
    if coefficient.is_constant:
        return float(coefficient.at_dofs())
    values = numbering_of(coefficient.domain).to_nodes(coefficient.at_dofs())
    values.flags.writeable = False
    return values


def _report(weight: float, share: float) -> None:
    progress.advance("sampling", weight * share)
