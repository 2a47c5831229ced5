"""The model: a Gaussian field u with L^β (τ u) = W."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .. import noise
from ..domains.domain import Domain, checked_domain, numbering_of
from ..errors import InputError
from ..fem.coefficients import Coefficient
from ..fractional.plan import Plan
from ..inference.arguments import agreed_count, allocated, basis_or_nodes
from ..inference.simulation import VarianceEstimate
from ..methods import Method
from ..parallel import require_agreement
from ..support.arrays import Floats
from . import gmrf, marginals
from .advice import advise
from .arguments import Rng, nodal_rows, row_by_row, sample_numbers
from .density import Density
from .kernel import covariance_between
from .layout import Layout
from .model import (
    EQUATION,
    MATERN,
    OPTIONS,
    build_model,
    changed_arguments,
    matern_parameters,
    require_one_set,
)
from .prior import FieldPrior
from .sums import SpatialField


class FieldState(NamedTuple):
    """A checked model, and what it remembers of the fields that it was derived from."""

    prior: FieldPrior
    is_advised: bool = False
    sigma: Coefficient | None = None  # the last one given, which `rescaled` takes by default
    is_rescaled: bool = False


class Field(SpatialField):
    """The solution of L^β (τ u) = W with L = κ² − div(H∇), on linear elements.

    W is white noise. With the mass matrix B, the operator matrix K and T = diag(τ), the nodal
    covariance is T⁻¹ (B⁻¹K)^(−2β) B⁻¹ T⁻¹. `matern` makes a field from its range, smoothness and
    standard deviation instead.

    A coefficient is a number, a nodal array, a DOLFINx function, a UFL expression or a function
    of x, or a dict of these by the tags of cells. A field is immutable, and does its set-up at
    first need. Under MPI all ranks make each call together, and nodal arrays hold each rank's
    slice of the nodes.

    Args:
        domain: Where the field lives.
        beta: The power β, which is any positive number.
        kappa: The coefficient κ, an inverse length.
        tau: The coefficient τ, by which the values are divided.
        H: The coefficient H, which may be a tensor. By default it is 1.
        boundary: "neumann", "dirichlet", "robin" or "periodic", or a dict of these by the tags of
            facets. The facets that a dict leaves out are "neumann".
        barrier: What correlation does not cross: Shapely polygons or lines, a GeoDataFrame, a file,
            tags of cells or facets, "outside" for the buffer of a region, or a function of x that
            is true at the centroids of the barrier's cells.
        barrier_fraction: The share of the range that is left within the barrier.
        lumping: Where the vertex rule is used: "full", "partial", "form" or "none".
        method: How the power is applied: "auto", "chebyshev", "rational", "hybrid",
            "fourier", "sinc", "spectral" or an object of `spde.methods`.
        tol: The variance of every linear functional is within a factor 1 ± `tol` of the one
            that the nodal covariance gives it.
    """

    _prior: FieldPrior

    def __init__(
        self,
        domain: Domain,
        *,
        beta: float,
        kappa: Any,
        tau: Any = 1.0,
        H: Any = None,
        boundary: str | Mapping[Any, str] = "neumann",
        barrier: Any = None,
        barrier_fraction: float = 0.2,
        lumping: str = "full",
        method: Method = "auto",
        tol: float = 1e-3,
        _state: FieldState | None = None,
    ) -> None:
        if _state is None:
            options = {"H": H, "boundary": boundary, "lumping": lumping, "method": method}
            options |= {"barrier": barrier, "barrier_fraction": barrier_fraction}
            arguments = {"beta": beta, "kappa": kappa, "tau": tau, "tol": tol, **options}
            _state = FieldState(FieldPrior(build_model(checked_domain(domain), arguments)))
        self._prior, self._model = _state.prior, (model := _state.prior.model)
        self._state = _state._replace(is_advised=_state.is_advised or advise(model))
        given = {"kappa": model.operator.kappa, "tau": model.tau, "H": model.operator.H}
        with suppress(InputError):  # σ may be beyond double precision where τ is not
            given |= matern_parameters(model) if model.nu > 0 else {}
        given |= {"sigma": _state.sigma} if _state.is_rescaled else {}
        # Now, so that reading an attribute on one rank alone can never hang.
        self._values = {k: _at_nodes(x) for k, x in given.items() if isinstance(x, Coefficient)}

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"A field cannot change. Use field.replace({name}=...).")
        super().__setattr__(name, value)

    @property
    def beta(self) -> float:
        return self._model.beta

    @property
    def nu(self) -> float:
        """The smoothness ν = 2β − d/2."""
        return self._model.nu

    @property
    def kappa(self) -> float | Floats:
        """A number, or a nodal array where it varies."""
        return self._values["kappa"]

    @property
    def tau(self) -> float | Floats:
        """A number, or a nodal array where it varies."""
        return self._values["tau"]

    @property
    def range(self) -> float | Floats | None:
        """√(8ν) / κ as a number or a nodal array. It is None unless ν is positive."""
        return self._values.get("range")

    @property
    def sigma(self) -> float | Floats | None:
        """The standard deviation in free space, or that given to `rescaled`. See `range`."""
        return self._values.get("sigma")

    @property
    def H(self) -> float | Floats | None:
        """None if it was not given. Where it varies, the first axis runs over the nodes."""
        return self._values.get("H")

    @property
    def boundary(self) -> str | dict[Any, str]:
        """The one condition, or the conditions by tag."""
        given = self._model.operator.boundary.given
        return given if isinstance(given, str) else dict(given)

    @property
    def tol(self) -> float:
        return self._model.tol

    @property
    def plan(self) -> Plan:
        """How one sample is computed, and why. `plan.for_samples(n)` tells it for n at once."""
        return self._prior.powers.root.planner.plan(1)

    def replace(self, **changes: Any) -> "Field":
        """A field with some arguments changed, which shares the set-up that still holds.

        Of range, nu and sigma, those that are not given stay as they are; likewise of beta, kappa
        and tau. A rescaled field is rescaled again, unless `tau` is given.

        Args:
            **changes: Arguments of `Field` or `matern`. A new `domain` reads the coefficients
                again, so they must not be nodal arrays.
        """
        require_one_set("replace", changes, {*MATERN, *EQUATION, *OPTIONS, "domain"})
        domain = checked_domain(changes.pop("domain", self.domain))
        arguments = changed_arguments(self._model, changes)
        sigma = None if {"tau", "sigma"} & changes.keys() else self._state.sigma
        if sigma and domain is not self.domain:
            sigma = sigma.on(domain) if self._state.is_rescaled else None
            if sigma:  # the old τ is tied to its mesh, and rescaling finds the new one
                arguments["tau" if "tau" in arguments else "sigma"] = 1.0
        model = build_model(domain, arguments)
        sigma = sigma or model.arguments.get("sigma")
        new = field_of(FieldState(FieldPrior(model, self._prior), self._state.is_advised, sigma))
        return new.rescaled() if self._state.is_rescaled and "tau" not in changes else new

    def sample(self, n: int | None = None, *, rng: Rng = None, first: int = 0) -> Floats:
        """Draw samples of the field.

        Args:
            n: The number of samples. Without it, one is drawn.
            rng: A seed, a NumPy `SeedSequence` or a NumPy generator. A seed gives the same samples
                at any rank count, and the same noise to every field that is given it.
            first: The number of the first sample, to continue those of a seed.

        Returns:
            The samples as (n, nodes), or without `n` as (nodes,).
        """
        numbers = sample_numbers(self.domain.comm, 1 if n is None else n, first, rng)
        samples = self._prior.samples(numbers, noise.noise_key(self.domain.comm, rng), len(numbers))
        return samples[0] if n is None else samples

    def iter_samples(self, n: int, *, rng: Rng = None, first: int = 0) -> Iterator[Floats]:
        """The rows of `sample` one by one, with only a few in memory. It has the same arguments."""
        numbers, prior = sample_numbers(self.domain.comm, n, first, rng), self._prior
        key = noise.noise_key(self.domain.comm, rng)

        def samples() -> Iterator[Floats]:
            for rows in prior.powers.root.blocks(len(numbers)):
                block = prior.transformed(prior.white_noise(numbers[rows], key), len(numbers))
                yield from (row.copy() for row in block)

        return samples()

    def transform(self, z: ArrayLike) -> Floats:
        """The field that belongs to given noise. The map is linear.

        Args:
            z: Standard normal nodal values, of shape (nodes,) or (n, nodes).

        Returns:
            The field's nodal values, in the shape of `z`.
        """
        shape, white, fields = nodal_rows(self.domain, "z", z)
        for rows in self._prior.powers.root.blocks(len(white)):
            self._prior.transformed(white[rows], len(white), fields[rows])
        return fields.reshape(shape)

    def transform_adjoint(self, v: ArrayLike) -> Floats:
        """The transpose of `transform`, which takes a gradient in the field to one in the noise.

        Args:
            v: Nodal values, of shape (nodes,) or (n, nodes).

        Returns:
            The w with w · z = v · transform(z) for every z, in the shape of `v`.
        """
        return row_by_row(self.domain, "v", v, self._density.adjoint, is_nodal=True)

    def whiten(self, u: ArrayLike) -> Floats:
        """The inverse of `transform`: the shortest noise that gives the field `u`.

        Args:
            u: Nodal values, of shape (nodes,) or (n, nodes). Those at pinned nodes are not read,
                and periodic nodes that are one count with their mean.

        Returns:
            The noise, in the shape of `u`. It is zero at pinned nodes.
        """
        return row_by_row(self.domain, "u", u, self._density.whitened, is_nodal=True)

    def apply_precision(self, u: ArrayLike) -> Floats:
        """The inverse of `apply_covariance`, which is minus the gradient of `log_density`.

        Args:
            u: As for `whiten`.

        Returns:
            The nodal precision matrix times `u`, in the shape of `u`. It is zero at pinned nodes.
        """
        return row_by_row(self.domain, "u", u, self._density.precision_times, is_nodal=True)

    def log_density(self, u: ArrayLike) -> float | Floats:
        """The logarithm of the field's Gaussian density, with all constants.

        It is the density of the values at `matrices().nodes`. The first call takes one sparse
        factorisation for the constant. The rest is minus half the squared length of `whiten(u)`.

        Args:
            u: As for `whiten`.

        Returns:
            A number, or one for each row of `u`, on every rank.
        """
        values = row_by_row(self.domain, "u", u, self._density.logarithms, is_nodal=False)
        return values if values.ndim else float(values)

    def apply_covariance(self, v: ArrayLike) -> Floats:
        """The nodal covariance matrix times `v`, which has the shape (nodes,) or (n, nodes)."""
        shape, vectors, products = nodal_rows(self.domain, "v", v)
        for rows in self._prior.powers.covariance.blocks(len(vectors)):
            products[rows] = self._prior.covariance_times(vectors[rows], len(vectors))
        return products.reshape(shape)

    def covariance(self, x: Any, y: Any = None, *, max_distance: float | None = None) -> Floats:
        """The covariances between two sets of points.

        Args:
            x: Points, as (points, coordinates).
            y: Other points. By default they are `x` too.
            max_distance: How far outside the domain a point may lie.

        Returns:
            A matrix of shape (len(x), len(y)), on every rank.
        """
        return covariance_between(self._prior, x, y, max_distance)

    def variance(self, at: Any = None, *, max_distance: float | None = None) -> Floats:
        """The marginal variances, within `tol`.

        Args:
            at: Points, as (points, coordinates). By default they are the nodes.
            max_distance: How far outside the domain a point may lie.

        Returns:
            A nodal array, or one value for each point on every rank.
        """
        prior = self._prior
        if (basis := basis_or_nodes(self.domain, at, max_distance)) is None:
            return prior.nodal_variances(prior.covariance.variances(None))
        return prior.covariance.variances(prior.functionals(basis))

    def estimate_variance(
        self, n: int, at: Any = None, *, rng: Rng = None, max_distance: float | None = None
    ) -> VarianceEstimate:
        """Estimate the marginal variances by Monte Carlo, for meshes too large for `variance`.

        Args:
            n: The number of samples to spend, at least 32.
            at: As for `variance`.
            rng: As for `sample`.
            max_distance: As for `variance`.

        Returns:
            The pair `variance, standard_error`.
        """
        count = agreed_count(self.domain.comm, "n", n, least=marginals.LEAST_SAMPLES)
        basis = basis_or_nodes(self.domain, at, max_distance)

        def transform(white: Floats) -> Floats:
            return numbering_of(self.domain).evaluated(self._prior.transformed(white, count), basis)

        key = noise.noise_key(self.domain.comm, rng)
        variance, error = marginals.estimate_variance(self._model, transform, count, key)
        # At a very long or short range the method's error is the larger one.
        error = np.hypot(error, self.plan.error_bound * variance)
        return VarianceEstimate(variance, error)

    def rescaled(self, sigma: Any = None) -> "Field":
        """The field whose τ gives it a chosen standard deviation at each node. Correlations stay.

        Args:
            sigma: That standard deviation, as a coefficient. By default it is the last one given,
                here or to `matern`, or else 1.
        """
        require_agreement(self.domain.comm, **{"sigma is None": sigma is None})
        if sigma is None:
            sigma = self._state.sigma or 1.0
        if not isinstance(sigma, Coefficient):
            sigma = Coefficient(self.domain, "sigma", sigma)
        deviations = np.sqrt(self.variance())
        new = self.replace(
            tau=self.tau * np.where(deviations > 0, deviations / _at_nodes(sigma), 1)
        )
        return field_of(new._state._replace(sigma=sigma, is_rescaled=True))

    def eigenpairs(self, k: int) -> tuple[Floats, Floats]:
        """The `k` lowest eigenvalues of B⁻¹K, and their B-orthonormal vectors as (k, nodes)."""
        comm, algebra = self.domain.comm, self._prior.algebra
        count, pencil = agreed_count(comm, "k", k, least=1), algebra.pencil
        if count > pencil.size:
            raise InputError(f"k is {count}, but there are only {pencil.size} eigenpairs.")
        # Lanczos holds twice as many vectors, and they are sorted and scaled in copies.
        allocated(comm, 5 * count, len(self.domain.points), "Ask for fewer eigenpairs")
        algebra = algebra.suited_to(0.5, self.tol)
        values, vectors = algebra.spectrum.lowest(count)
        layout = Layout(self.domain, pencil.pair, pencil.weights)
        return algebra.pencil.lower * values, layout.to_rows(vectors)

    def matrices(self) -> gmrf.Matrices:
        """The mass, stiffness and operator matrices as SciPy CSR arrays, with this rank's rows."""
        return gmrf.matrices(self.domain, self._prior.algebra.pencil.pair)

    def precision(self) -> list[sparse.csr_array]:
        """Sparse precisions of independent fields whose sum is this one, laid out as `matrices`."""
        return gmrf.precision_blocks(self._model, self._prior.powers, self._prior.tau)

    @cached_property
    def _density(self) -> Density:
        return Density(self._prior)


def matern(domain: Domain, *, range: Any, nu: float, sigma: Any = 1.0, **options: Any) -> Field:
    """The field that has a Matérn covariance in free space.

    Args:
        domain: Where the field lives.
        range: The distance at which the correlation is about 0.14, as a coefficient (see `Field`).
        nu: The smoothness ν, which is any positive number.
        sigma: The standard deviation away from the boundary, as a coefficient.
        **options: H, boundary, barrier, barrier_fraction, lumping, method and tol, as for `Field`.
    """
    arguments = {**OPTIONS, "range": range, "nu": nu, "sigma": sigma, **options}
    require_one_set("matern", arguments, {*MATERN, *OPTIONS})
    model = build_model(checked_domain(domain), arguments)
    return field_of(FieldState(FieldPrior(model), sigma=model.arguments["sigma"]))


def prior_of(field: Field) -> FieldPrior:
    """The field's checked model with the set-up of its algebra."""
    return field._prior


def state_of(field: Field) -> FieldState:
    """All that `field_of` needs to make the field again."""
    return field._state


def field_of(state: FieldState) -> Field:
    model = state.prior.model
    return Field(model.domain, beta=model.beta, kappa=model.operator.kappa, _state=state)


def _at_nodes(coefficient: Coefficient) -> float | Floats:
    values = np.array(coefficient.at_dofs())
    if not coefficient.is_constant:
        values = numbering_of(coefficient.domain).to_nodes(values)
    values.flags.writeable = False
    return values if values.ndim else float(values)
