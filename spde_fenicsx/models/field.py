"""The model: a Gaussian field u with L^β (τ u) = W."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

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
from ..support.model_types import (
    BarrierLike,
    BoundaryConditions,
    CoefficientLike,
    FieldOption,
    Rng,
    Tags,
    TensorLike,
)
from ..support.types import Points
from . import gmrf, marginals
from .advice import advise
from .arguments import nodal_rows, row_by_row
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
from .priors.prior import FieldPrior
from .sums import SpatialField


class FieldState(NamedTuple):
    """A checked model, and what it remembers of the fields that it was derived from."""

    prior: FieldPrior
    is_advised: bool = False
    sigma: Coefficient | None = None  # the last one given, which `rescaled` takes by default
    is_rescaled: bool = False


class Field(SpatialField):
    """A Gaussian random field on a mesh, given by the coefficients of its equation.

    The field u solves (κ² − div H∇)^β (τu) = W, where W is Gaussian white noise. To make a field
    from its range, smoothness and standard deviation instead, use `matern`.

    The equation is discretised with linear finite elements. With the mass matrix B, the operator
    matrix K and T = diag(τ), the values at the nodes have the covariance matrix T⁻¹ (B⁻¹K)^(−2β)
    B⁻¹ T⁻¹.

    The coefficients κ, τ and H may vary in space. Each is a number, a nodal array of shape
    (nodes,), a function of x, a DOLFINx function, a UFL expression, or a dict of these by the tags
    of cells.

    A field cannot be changed, but `replace` makes a changed copy. The matrices are assembled when
    they are first needed, and then kept. Under MPI, all ranks make each call together, and a nodal
    array holds only the rank's own slice of the nodes.

    Args:
        domain: The mesh on which the field lives.
        beta: The power β, which is any positive number. A greater one gives a smoother field.
        kappa: The positive coefficient κ, in the inverse of the domain's unit of length. A greater
            one gives a shorter range.
        tau: The positive coefficient τ, by which the field's values are divided.
        H: The coefficient H, which has no unit and stretches the correlation. It is a scalar, or a
            symmetric positive definite matrix of shape (g, g) or (nodes, g, g) for g coordinates,
            such as `anisotropy` makes. By default it is 1.
        boundary: The boundary condition, which is "neumann", "dirichlet", "robin" or "periodic". At
            a straight edge, "neumann" doubles the variance, "dirichlet" pins the field to zero, and
            "robin" keeps the variance of free space. A dict gives conditions by the tags of facets,
            and the facets that it leaves out are "neumann".
        barrier: An obstacle to correlation, such as land in a model of the sea. Give Shapely
            polygons or lines, a GeoDataFrame, the path of a file, tags of cells or facets,
            "outside" for the buffer of a region, or a function of x that is true at the centroids
            of the barrier's cells.
        barrier_fraction: The range within the barrier, as a fraction of the range elsewhere. It is
            above 0 and at most 1.
        lumping: Which matrices are integrated by the vertex rule. These are both B and K for
            "full", only B for "partial", only K for "form", and neither for "none". The fastest is
            "full".
        method: The algorithm that applies the power. It is "auto", "chebyshev", "rational",
            "hybrid", "fourier", "sinc", "spectral" or an object of `spde.methods`. With "auto", the
            one with the least estimated time is chosen.
        tol: The relative tolerance of that algorithm, between 0 and 1. The variance of every linear
            functional of the field is within a factor 1 ± `tol` of the one that the covariance
            matrix above gives. It does not cover the error of the mesh.

    Raises:
        InputError: If an argument is not valid, such as a coefficient that is not positive and
            finite, or that has the wrong shape.

    Example:
        >>> domain = spde.domains.rectangle([0, 0], [1, 1], h=0.1)
        >>> field = spde.Field(domain, beta=1.5, kappa=8)
        >>> field.nu, round(field.range, 3)
        (2.0, 0.5)
    """

    _prior: FieldPrior

    def __init__(
        self,
        domain: Domain,
        *,
        beta: float,
        kappa: CoefficientLike,
        tau: CoefficientLike = 1.0,
        H: TensorLike | None = None,
        boundary: BoundaryConditions = "neumann",
        barrier: BarrierLike | None = None,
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

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"A field cannot change. Use field.replace({name}=...).")
        super().__setattr__(name, value)

    @property
    def beta(self) -> float:
        """The power β of the operator in the equation."""
        return self._model.beta

    @property
    def nu(self) -> float:
        """The smoothness ν = 2β − d/2, where d is the dimension of the domain."""
        return self._model.nu

    @property
    def kappa(self) -> float | Floats:
        """The coefficient κ, an inverse length. It is a number, or a nodal array if it varies."""
        return self._values["kappa"]

    @property
    def tau(self) -> float | Floats:
        """The coefficient τ. It is a number, or a nodal array if it varies."""
        return self._values["tau"]

    @property
    def range(self) -> float | Floats | None:
        """The distance √(8ν) / κ, at which the correlation is about 0.14.

        It is in the domain's unit of length. It is a number, a nodal array if it varies, or None if
        ν is not positive.
        """
        return self._values.get("range")

    @property
    def sigma(self) -> float | Floats | None:
        """The standard deviation σ that the field would have in free space, without boundaries.

        It is a number, a nodal array if it varies, or None if ν is not positive. For a result of
        `rescaled`, it is the standard deviation that was asked for there.
        """
        return self._values.get("sigma")

    @property
    def H(self) -> float | Floats | None:
        """The coefficient H, or None if it was not given.

        It is a number or a matrix. If it varies, it has one more axis in front, for the nodes.
        """
        return self._values.get("H")

    @property
    def boundary(self) -> str | dict[Tags, str]:
        """The name of the boundary condition, or a dict of such names by the tags of facets."""
        given = self._model.operator.boundary.given
        return given if isinstance(given, str) else dict(given)

    @property
    def tol(self) -> float:
        """The relative tolerance on the variance of every linear functional of the field."""
        return self._model.tol

    @property
    def plan(self) -> Plan:
        """The method by which one sample is computed, and the reason for that choice.

        For `n` samples in one call, see `plan.for_samples(n)`.
        """
        return self._prior.powers.root.planner.plan(1)

    def replace(self, **changes: FieldOption) -> "Field":
        """Make a copy of the field with some arguments changed.

        If you change some of `range`, `nu` and `sigma`, the others of these three keep their
        values. The same holds for `beta`, `kappa` and `tau`. The copy shares those matrices and
        factorisations that are still valid. A result of `rescaled` is rescaled again, unless you
        give `tau`.

        Args:
            **changes: New values for any arguments of `Field` or `matern`. On a new `domain` the
                coefficients are evaluated again, so they must not be nodal arrays.

        Returns:
            The new field.

        Raises:
            InputError: If a value is not valid, if parameters of both sets are given, or if a
                coefficient is tied to the old mesh.
            TypeError: If a keyword is not an argument of `Field` or `matern`.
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

    def transform(self, z: ArrayLike) -> Floats:
        """Turn your own standard normal noise into values of the field.

        The map is linear. It serves for Markov chain Monte Carlo, quasi-Monte Carlo and common
        random numbers.

        Args:
            z: Independent standard normal values, of shape (nodes,) or (n, nodes).

        Returns:
            The field's values at the nodes, in the shape of `z`.

        Raises:
            InputError: If `z` has the wrong shape or is not finite.
            SolverError: If a linear solver fails.
        """
        shape, white, fields = nodal_rows(self.domain, "z", z)
        for rows in self._prior.powers.root.blocks(len(white)):
            self._prior.transformed(white[rows], len(white), fields[rows])
        return fields.reshape(shape)

    def transform_adjoint(self, v: ArrayLike) -> Floats:
        """Apply the transpose of `transform`.

        This turns a gradient with respect to the field into one with respect to the noise.

        Args:
            v: Values at the nodes, of shape (nodes,) or (n, nodes).

        Returns:
            The array w, in the shape of `v`, for which w · z = v · transform(z) for every z.

        Raises:
            InputError: If `v` has the wrong shape or is not finite.
            SolverError: If a linear solver fails, or the result overflows double precision.
        """
        return row_by_row(self.domain, "v", v, self._density.adjoint, is_nodal=True)

    def whiten(self, u: ArrayLike) -> Floats:
        """Find the noise that gives these values of the field. This is the inverse of `transform`.

        If several noise vectors give the same field, the one with the least norm is returned.

        Args:
            u: The field's values, of shape (nodes,) or (n, nodes). Values at nodes that a Dirichlet
                boundary pins to zero are not used. Nodes that a periodic boundary joins count with
                the mean of their values.

        Returns:
            The noise, in the shape of `u`. It is zero at pinned nodes.

        Raises:
            InputError: If `u` has the wrong shape or is not finite.
            SolverError: If a linear solver fails, or the result overflows double precision.
        """
        return row_by_row(self.domain, "u", u, self._density.whitened, is_nodal=True)

    def apply_precision(self, u: ArrayLike) -> Floats:
        """Multiply by the precision matrix, which is the inverse of the nodal covariance matrix.

        The result is minus the gradient of `log_density` at `u`.

        Args:
            u: The field's values, of shape (nodes,) or (n, nodes). Pinned and periodic nodes are
                treated as in `whiten`.

        Returns:
            The product, in the shape of `u`. It is zero at pinned nodes.

        Raises:
            InputError: If `u` has the wrong shape or is not finite.
            SolverError: If a linear solver fails, or the result overflows double precision.
        """
        return row_by_row(self.domain, "u", u, self._density.precision_times, is_nodal=True)

    def log_density(self, u: ArrayLike) -> float | Floats:
        """Compute the logarithm of the field's Gaussian density, with its normalising constant.

        This is the density of the values at `matrices().nodes`. It is a constant minus half the
        squared norm of `whiten(u)`. The first call takes one sparse factorisation to find the
        constant.

        Args:
            u: The field's values, of shape (nodes,) or (n, nodes). Pinned and periodic nodes are
                treated as in `whiten`.

        Returns:
            A number, or an array of shape (n,) with one for each row of `u`. Every MPI rank gets
            the same result.

        Raises:
            InputError: If `u` has the wrong shape or is not finite.
            SolverError: If a linear solver fails, or the result overflows double precision.
        """
        values = row_by_row(self.domain, "u", u, self._density.logarithms, is_nodal=False)
        return values if values.ndim else float(values)

    def apply_covariance(self, v: ArrayLike) -> Floats:
        """Multiply by the covariance matrix of the nodal values, without forming that matrix.

        Args:
            v: Values at the nodes, of shape (nodes,) or (n, nodes).

        Returns:
            The product, in the shape of `v`.

        Raises:
            InputError: If `v` has the wrong shape or is not finite.
            SolverError: If a linear solver fails.
        """
        shape, vectors, products = nodal_rows(self.domain, "v", v)
        for rows in self._prior.powers.covariance.blocks(len(vectors)):
            products[rows] = self._prior.covariance_times(vectors[rows], len(vectors))
        return products.reshape(shape)

    def covariance(
        self, x: Points, y: Points | None = None, *, max_distance: float | None = None
    ) -> Floats:
        """Compute the covariances of the field between two sets of points.

        This costs about as much as one sample for each point of the smaller set.

        Args:
            x: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph.
            y: A second set of points, in any of these forms. By default it is `x`.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            An array of shape (len(x), len(y)), in the squared unit of the field's values. Every MPI
            rank gets all of it.

        Raises:
            InputError: If a point lies outside the domain, or the result does not fit in memory.
            SolverError: If a linear solver fails.
        """
        return covariance_between(self._prior, x, y, max_distance)

    def variance(self, at: Points | None = None, *, max_distance: float | None = None) -> Floats:
        """Compute the marginal variances of the field, within the relative tolerance `tol`.

        The variances at all nodes need a few times the memory of a sparse factorisation. If the
        mesh is too large for that, use `estimate_variance`.

        Args:
            at: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph. By default the nodes are used.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            An array of shape (nodes,), in the squared unit of the field's values. If `at` is given,
            it has the shape (points,), and every MPI rank gets all of it.

        Raises:
            InputError: If a point lies outside the domain, or the work needs more memory than the
                limit allows.
            SolverError: If a linear solver fails.

        Example:
            The default boundary condition doubles the variance at the ends of an interval.

            >>> domain = spde.domains.interval(0, 10, h=0.05)
            >>> field = spde.matern(domain, range=1, nu=1.5)
            >>> field.variance([[0], [5]]).round(1).tolist()
            [2.0, 1.0]
        """
        prior = self._prior
        if (basis := basis_or_nodes(self.domain, at, max_distance)) is None:
            return prior.nodal_variances(prior.covariance.variances(None))
        return prior.covariance.variances(prior.functionals(basis))

    def estimate_variance(
        self,
        n: int,
        at: Points | None = None,
        *,
        rng: Rng = None,
        max_distance: float | None = None,
    ) -> VarianceEstimate:
        """Estimate the marginal variances by Monte Carlo, for meshes too large for `variance`.

        Args:
            n: The number of samples to spend, which is at least 32.
            at: Points, as an array of shape (points, coordinates), a data frame, Shapely points, or
                `EdgePoints` on a graph. By default the nodes are used.
            rng: An integer seed, a NumPy `SeedSequence` or a NumPy generator. By default a fresh
                seed is taken.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point stands for the nearest one of the domain. By default it is
                refused.

        Returns:
            The pair `variance, standard_error`. Each is an array of shape (nodes,), or of shape
            (points,) if `at` is given. The standard error includes `plan.error_bound`.

        Raises:
            InputError: If `n` is below 32, `rng` is not valid, or a point lies outside the domain.
            SolverError: If a linear solver fails.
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

    def rescaled(self, sigma: CoefficientLike | None = None) -> "Field":
        """Make a field with the same correlations and a chosen standard deviation at each node.

        This changes τ, and so removes the excess variance at boundaries, in narrow parts and at
        dead ends. Nodes that a Dirichlet boundary pins stay zero. It costs one call of `variance`.

        Args:
            sigma: The standard deviation, in the unit of the field's values. It is a number, a
                nodal array or any other coefficient (see `Field`). By default it is the last one
                that was given here or to `matern`, or else 1.

        Returns:
            The new field.

        Raises:
            InputError: If `sigma` is not positive and finite, or the variances need more memory
                than the limit allows.
            SolverError: If a linear solver fails.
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
        """Compute the lowest eigenvalues of the discrete operator B⁻¹K, and their eigenvectors.

        Args:
            k: The number of eigenpairs, which is at least 1.

        Returns:
            The pair `values, vectors`. The eigenvalues have the shape (k,), are in increasing
            order, and have the unit of κ². The eigenvectors have the shape (k, nodes), and are
            orthonormal with respect to the mass matrix B.

        Raises:
            InputError: If `k` is not a positive integer, or is too large for the mesh or the
                memory.
            SolverError: If the eigensolver fails.
        """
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
        """Return the finite element matrices, for use in other programs.

        Returns:
            The mass, stiffness and operator matrices as SciPy CSR arrays, with the node that each
            row belongs to. Under MPI, each rank gets its own rows.
        """
        return gmrf.matrices(self.domain, self._prior.algebra.pencil.pair)

    def precision(self) -> list[sparse.csr_array]:
        """Write the field as a sum of independent Gaussian Markov random fields.

        The inverses of their precision matrices add up to the field's covariance matrix, within
        `tol`. If 2β is an integer, there is only one such matrix. You get a `ModelWarning` if
        rounding the entries may change variances by more than `tol`.

        Returns:
            A list of the precision matrices as SciPy CSR arrays. Their rows and columns are those
            of `matrices`.

        Raises:
            InputError: If the matrices would be dense, as they are for β above 1/2 with the lumping
                "form" or "none", or if their entries are beyond double precision.
        """
        return gmrf.precision_blocks(self._model, self._prior.powers, self._prior.tau)

    @cached_property
    def _density(self) -> Density:
        return Density(self._prior)


def matern(
    domain: Domain,
    *,
    range: CoefficientLike,
    nu: float,
    sigma: CoefficientLike = 1.0,
    **options: FieldOption,
) -> Field:
    """Make a Matérn field from its range, smoothness and standard deviation.

    The field has the Matérn covariance in free space, that is, far from any boundary. The
    parameters are those of rSPDE and R-INLA, with 2β = ν + d/2 and κ = √(8ν) / range on a domain of
    dimension d. You get a `ModelWarning` if the cells are wider than a third of the range.

    Args:
        domain: The mesh on which the field lives.
        range: The distance at which the correlation is about 0.14, in the domain's unit of length.
            It is a positive number, a nodal array of shape (nodes,), a function of x, or any other
            coefficient (see `Field`).
        nu: The smoothness ν, which is any positive number. The value 0.5 gives the exponential
            covariance, and greater values give smoother fields.
        sigma: The standard deviation far from the boundary, in the unit of the field's values. It
            may vary in the same ways as `range`.
        **options: Any of `H`, `boundary`, `barrier`, `barrier_fraction`, `lumping`, `method` and
            `tol`, which `Field` explains.

    Returns:
        The field.

    Raises:
        InputError: If an argument is not valid, such as a range that is not positive and finite, or
            if `beta`, `kappa` or `tau` is given.
        TypeError: If an option is unknown.

    Example:
        >>> domain = spde.domains.rectangle([0, 0], [1, 1], h=0.1)
        >>> field = spde.matern(domain, range=0.5, nu=2, sigma=3)
        >>> field.beta, round(field.kappa, 3)
        (1.5, 8.0)
        >>> field.sample(rng=1).shape
        (121,)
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
