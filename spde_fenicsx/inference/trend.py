"""The mean of the observed field: a known part, and a linear one to estimate."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..domains import Domain, EdgePoints
from ..domains.domain import numbering_of
from ..errors import InputError
from ..parallel import raise_together, require_agreement, require_same
from ..support import checks
from ..support.arrays import Floats
from ..support.points import checked_points


class Trend:
    """Places are the nodes of this rank if `at` is None, or else points with their `basis`."""

    def __init__(self, domain: Domain, mean: Any, covariates: Any) -> None:
        self._domain, comm = domain, domain.comm
        self._has_intercept = isinstance(mean, str)
        with raise_together(comm):
            if self._has_intercept and mean != "constant":
                raise InputError(
                    f"mean is {mean!r}, but must be a number, a nodal array, a function of x, or "
                    "'constant' to estimate it."
                )
            is_nodal = not self._has_intercept and not callable(mean) and np.ndim(mean) > 0
            is_number = not (self._has_intercept or callable(mean) or is_nodal)
            self._known = checks.finite("mean", mean) if is_number else 0.0
        kinds = [self._has_intercept, is_nodal, callable(mean), callable(covariates)]
        require_agreement(
            comm,
            mean=self._known,
            **{"The kind of mean and covariates": [*kinds, covariates is None]},
        )
        self._mean = (
            numbering_of(domain).nodal("mean", mean, max_ndim=1).copy() if is_nodal else mean
        )
        self._is_nodal = is_nodal
        self._function = covariates if callable(covariates) else None
        self._needs_covariates = covariates is not None and not callable(covariates)
        self._count: int | None = None

    def known(self, at: Any, basis: sparse.csr_array | None) -> Floats:
        domain = self._domain
        if self._is_nodal:
            return numbering_of(domain).evaluated(self._mean, basis)
        if not callable(self._mean):
            return np.full(len(domain.points) if basis is None else basis.shape[0], self._known)
        values = self._called("mean", self._mean, at, basis)
        if max(domain.comm.allgather(values.shape[1])) > 1:
            raise InputError("mean must return one value for each point. Use covariates for more.")
        return values.reshape(-1)

    def design(self, at: Any, basis: sparse.csr_array | None, covariates: Any) -> Floats:
        """(places, coefficients). The first call, for the observations, fixes their number."""
        comm = self._domain.comm
        places = len(self._domain.points) if basis is None else basis.shape[0]
        require_agreement(comm, **{"covariates is None": covariates is None})
        if (covariates is None) == self._needs_covariates:
            where = "the nodes" if basis is None else "these points"
            raise InputError(
                f"The trend has covariates, so give their values at {where} too, as covariates=. "
                "Or condition with covariates as a function of x."
                if self._needs_covariates
                else "covariates is given, but the trend takes none from an array. Leave it out."
            )
        if self._function:
            columns = self._called("covariates", self._function, at, basis)
        elif covariates is None:
            columns = np.empty((places, 0))
        elif basis is None:
            columns = self._at_nodes(covariates)
        else:
            with raise_together(comm):
                columns = table_of("covariates", covariates, places)
            require_same(comm, "covariates", columns)
        count = max(comm.allgather(columns.shape[1]))
        if self._function and basis is not None and not places:  # so it was not called
            count = self._count or 0
        if self._count not in (None, count):
            raise InputError(f"There are {count} covariates, but the trend has {self._count}.")
        self._count = count
        return np.c_[np.ones((places, int(self._has_intercept))), columns.reshape(places, count)]

    def coefficient_names(self) -> list[str]:
        covariates = [f"covariate {number}" for number in range(self._count or 0)]
        return ["mean"] * self._has_intercept + covariates

    def _at_nodes(self, covariates: Any) -> Floats:
        domain = self._domain
        with raise_together(domain.comm):
            array = checks.real_array("covariates", covariates)
        # A table with a row for each node is as natural here as a nodal array.
        is_table = all(domain.comm.allgather(array.shape[1:] == (self._count,)))
        return np.atleast_2d(
            numbering_of(domain).nodal("covariates", array.T if is_table else array)
        ).T

    def _called(
        self, name: str, function: Callable[[Floats], Any], at: Any, basis: sparse.csr_array | None
    ) -> Floats:
        points = self._domain.points
        if isinstance(at, EdgePoints):
            points = numbering_of(self._domain).evaluated(points.T, basis).T
        elif basis is not None:
            points = checked_points("at", at, points.shape[1])
        values = np.empty((0, 0))
        with raise_together(self._domain.comm):
            if len(points):
                x = np.pad(points.T, ((0, 3 - points.shape[1]), (0, 0)))
                result = checks.real_array(f"The result of {name}", function(x))
                result = np.full(len(points), result) if result.ndim == 0 else result
                if result.ndim > 2 or result.shape[-1] != len(points):
                    raise InputError(
                        f"For x of shape {x.shape}, {name} returned the shape {result.shape}. Its "
                        "last axis must run over the points, as that of x does."
                    )
                values = np.atleast_2d(result).T
        return values


def table_of(name: str, given: Any, rows: int) -> Floats:
    array = checks.real_array(name, given)
    if array.ndim not in (1, 2) or len(array) != rows:
        advice = " Transpose it." if array.ndim == 2 and array.shape[1] == rows else ""
        raise InputError(
            f"{name} has the shape {array.shape}, but needs a row for each of the {rows} points."
            + advice
        )
    return array if array.ndim == 2 else array[:, None]
