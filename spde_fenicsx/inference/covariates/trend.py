"""The mean of the observed field: a known part, and a linear one to estimate."""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from scipy import sparse

from ...domains import Domain, EdgePoints
from ...domains.domain import numbering_of
from ...errors import Argument, InputError
from ...fem.sources import Symbolic
from ...mesh.named_points import NamedPoints, named_points
from ...parallel import raise_together, require_agreement, require_same
from ...support import checks
from ...support.arrays import Floats
from ...support.points import checked_points
from .design import Covariates
from .maps import Spots, called
from .sources import is_positional, opened


class Trend:
    """The trend at any places, which are this rank's nodes if `at` is None, or else points.

    Methods take points together with their `basis`. `covariates` is a function of x or a
    `Covariates`. Later points are read by the same names of columns as the `sites` were.
    """

    def __init__(self, domain: Domain, mean: Any, covariates: Any, sites: NamedPoints) -> None:
        self._domain, comm = domain, domain.comm
        self._has_intercept = isinstance(mean, str)
        with raise_together(comm):
            if self._has_intercept and mean != "constant":
                raise InputError(
                    f"mean is {mean!r}, but must be a number, a nodal array, a function of x, or "
                    "'constant' to estimate it."
                )
            is_nodal = is_tied_to_mesh(mean)
            is_number = not (self._has_intercept or callable(mean) or is_nodal)
            self._known = checks.finite("mean", mean) if is_number else 0.0
        kinds = [self._has_intercept, is_nodal, callable(mean), callable(covariates)]
        require_agreement(comm, mean=self._known, **{"The kind of mean and covariates": kinds})
        self.mean = _nodal_mean(domain, mean) if is_nodal else mean
        self._is_nodal = is_nodal
        self.function = covariates if callable(covariates) else None
        self.covariates = Covariates([], False) if self.function else covariates
        self.reading = {"familiar": sites.familiar, "is_planar": sites.is_planar}
        self._count: int | None = None  # of the function's values

    @property
    def has_constant(self) -> bool:
        return self._has_intercept

    def points(self, at: Any) -> Any:
        """Points of prediction, whose columns are read as those of the sites were."""
        is_plain = at is None or isinstance(at, EdgePoints)
        return at if is_plain else named_points(at, **self.reading)

    def known(self, at: Any, basis: sparse.csr_array | None) -> Floats:
        """The known part of the mean at some places."""
        domain = self._domain
        if self._is_nodal:
            return numbering_of(domain).evaluated(self.mean, basis)
        if not callable(self.mean):
            return np.full(len(domain.points) if basis is None else basis.shape[0], self._known)
        values = self._called("mean", self.mean, at, basis)
        if max(domain.comm.allgather(values.shape[1])) > 1:
            raise InputError("mean must return one value for each point. Use covariates for more.")
        return values.reshape(-1)

    def design(self, at: Any, basis: sparse.csr_array | None, covariates: Any) -> Floats:
        """The design of shape (places, coefficients) at the places of a prediction."""
        domain, comm = self._domain, self._domain.comm
        require_agreement(comm, **{"covariates is None": covariates is None})
        if not self.covariates.terms:
            if covariates is not None and np.shape(covariates)[-1:] != (0,):
                raise InputError(
                    "covariates is given, but the trend takes none from an array. Leave it out."
                )
            places = len(domain.points) if basis is None else basis.shape[0]
            return self.completed(at, basis, np.empty((places, 0)))
        named = self.points(NamedPoints(None) if at is None or isinstance(at, EdgePoints) else at)
        from_nodes = slice(*domain.local_range) if basis is None else basis
        spots = Spots(self._visible(at, basis), domain.crs, named, from_nodes)
        with raise_together(comm):
            given = opened(covariates, named)
        nodes = None
        if basis is None:
            nodes, given = (slice(*domain.local_range), domain.num_nodes), self._by_node(given)
        with raise_together(comm):
            columns = self.covariates.design(self.covariates.codes(given, spots, nodes))
        if basis is not None:
            require_same(comm, "covariates", columns)
        return self.completed(at, basis, columns)

    def completed(self, at: Any, basis: sparse.csr_array | None, columns: Floats) -> Floats:
        """The whole design, given the columns of a table of covariates.

        The first call, for the observations, fixes how many values a function must give.
        """
        places = len(columns)
        if self.function:
            columns = self._called("covariates", self.function, at, basis)
            count = max(self._domain.comm.allgather(columns.shape[1]))
            if basis is not None and not places:  # so it was not called
                count = self._count or 0
            if self._count not in (None, count):
                raise InputError(f"There are {count} covariates, but the trend has {self._count}.")
            self._count, columns = count, columns.reshape(places, count)
        return np.c_[np.ones((places, int(self._has_intercept))), columns]

    def coefficient_names(self) -> list[str]:
        unnamed = [f"covariate {number}" for number in range(self._count or 0)]
        return ["mean"] * self._has_intercept + unnamed + self.covariates.names()

    def _by_node(self, given: Any) -> Any:
        """A nodal array of numbers becomes a table with a row for each of this rank's nodes."""
        domain, terms = self._domain, self.covariates.terms
        is_array = is_positional(given)
        require_agreement(domain.comm, **{"covariates is an array": is_array})
        if not is_array:
            return given
        with raise_together(domain.comm):
            if any(term.levels is not None for term in terms):
                return np.atleast_1d(np.array(given, dtype=object))
            array = checks.real_array("covariates", given)
        # A table with a row for each node is as natural here as a nodal array.
        is_table = all(domain.comm.allgather(array.shape[1:] == (len(terms),)))
        return np.atleast_2d(
            numbering_of(domain).nodal("covariates", array.T if is_table else array)
        ).T

    def _visible(self, at: Any, basis: sparse.csr_array | None) -> Floats:
        domain, count = self._domain, self._domain.points.shape[1]
        if basis is None:
            return domain.points
        if isinstance(at, EdgePoints):
            return numbering_of(domain).evaluated(domain.points.T, basis).T
        return checked_points("at", named_points(at).visible("at", count, domain.crs), count)

    def _called(
        self, name: str, function: Callable[[Floats], Any], at: Any, basis: sparse.csr_array | None
    ) -> Floats:
        points, values = self._visible(at, basis), np.empty((0, 0))
        with raise_together(self._domain.comm):
            if len(points):
                values = called(name, function, points)
        return values


def is_tied_to_mesh(mean: Any) -> bool:
    """Whether a mean is a nodal array, a DOLFINx function or a UFL expression."""
    return isinstance(mean, ufl.core.expr.Expr) or (not callable(mean) and np.ndim(mean) > 0)


def require_any_mesh(mean: Any) -> None:
    if is_tied_to_mesh(mean):
        raise InputError(
            Argument("mean"),
            " is a nodal array or a DOLFINx function, but krige chooses its own mesh. Give a "
            "number or a function of x, or use fit on your mesh.",
        )


def _nodal_mean(domain: Domain, mean: Any) -> Floats:
    numbering = numbering_of(domain)
    if not isinstance(mean, ufl.core.expr.Expr):
        return numbering.nodal("mean", mean, max_ndim=1).copy()
    if mean.ufl_shape:
        raise InputError(
            Argument("mean"), f" has the shape {mean.ufl_shape}, but must be a scalar."
        )
    return numbering.to_nodes(Symbolic(domain, "mean", mean).at_dofs()[: numbering.num_dofs])
