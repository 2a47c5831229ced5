"""Options for the ways to a fractional power. Pass one as a field's `method`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from .approximation import bura, rational
from .approximation.sinc import FINEST_STEP
from .errors import InputError
from .support import checks

__all__ = ["Bura", "Rational", "Sinc", "Spectral"]


@dataclass(frozen=True, kw_only=True)
class Rational:
    """λ^(−θ) ≈ k + Σ rᵢ / (λ + sᵢ) for the fractional part θ of β, through shifted solves.

    `order` fixes the number of poles and overrides `tol`; by default `tol` chooses it.
    `solver` is "direct" (Cholesky factors), "cg" (conjugate gradients with multigrid) or "auto".
    `petsc_options` go to each of PETSc's solvers, without the leading dash.
    """

    order: int | None = None
    solver: str = "auto"
    petsc_options: Mapping[str, str | float | None] | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            object.__setattr__(self, "order", _checked_order(self.order, rational.MAX_ORDER))
        checks.one_of("solver", self.solver, ("auto", "direct", "cg"))
        options = self.petsc_options
        if options is not None:
            if not isinstance(options, Mapping) or not all(
                isinstance(name, str) and name.strip("- ") for name in options
            ):
                raise InputError(
                    f"petsc_options is {checks.shown(options)}, but must be a dict such as "
                    "{'pc_type': 'jacobi'}."
                )
            frozen = MappingProxyType({name.lstrip("-"): x for name, x in options.items()})
            object.__setattr__(self, "petsc_options", frozen)


@dataclass(frozen=True, kw_only=True)
class Bura:
    """The covariance-based best uniform rational approximation, with `order` poles.

    It approximates the fractional part θ of 2β, with an absolute error on the whole half-line
    that falls like exp(−2π √(θ order)). The order overrides `tol`.
    """

    order: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", _checked_order(self.order, bura.MAX_ORDER))


@dataclass(frozen=True, kw_only=True)
class Sinc:
    """Sinc quadrature for the fractional part of 2β. A fixed `step` overrides `tol`."""

    step: float | None = None

    def __post_init__(self) -> None:
        if self.step is not None:
            step = checks.positive("step", self.step)
            if not FINEST_STEP <= step <= 100:
                raise InputError(
                    f"step is {step:g}, but must lie between {FINEST_STEP}, where the rule is "
                    "exact to rounding, and 100."
                )
            object.__setattr__(self, "step", step)

    @classmethod
    def calibrated(cls, *, beta: float, h: float) -> "Sinc":
        """The step −1 / (β ln h), whose error matches that of a mesh of width h < 1."""
        beta, h = checks.positive("beta", beta), checks.positive("h", h)
        if h >= 1:
            raise InputError(f"h is {h:g}, but must be below 1. Give it relative to the domain.")
        return cls(step=-1 / (beta * math.log(h)))


@dataclass(frozen=True, kw_only=True)
class Spectral:
    """The Karhunen-Loève expansion in the lowest `modes` eigenvectors, which overrides `tol`.

    Without a count it takes them all, since any that is left out has no variance at all.
    """

    modes: int | None = None

    def __post_init__(self) -> None:
        if self.modes is not None:
            object.__setattr__(self, "modes", checks.count("modes", self.modes, least=1))


type Method = str | Bura | Rational | Sinc | Spectral

_BY_NAME = {"rational": Rational, "sinc": Sinc, "spectral": Spectral}


def _checked_method(method: object) -> Method:
    """An object of this module, "auto" or "chebyshev"."""
    if isinstance(method, Bura | Rational | Sinc | Spectral):
        return method
    try:
        name = checks.one_of("method", method, ("auto", "chebyshev", *_BY_NAME))
    except InputError as error:
        raise InputError(f"{error} Or pass an object such as methods.Bura(order=4).") from None
    return _BY_NAME[name]() if name in _BY_NAME else name


def _checked_order(order: object, most: int) -> int:
    count = checks.count("order", order, least=1)
    if count > most:
        raise InputError(f"order is {count}, but at most {most} poles are available.")
    return count
