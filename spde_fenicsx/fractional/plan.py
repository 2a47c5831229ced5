"""What the planner has chosen, and why."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..support import checks


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How a call for `samples` samples applies the power −β of the operator."""

    method: str
    """One of "chebyshev", "rational", "hybrid", "fourier", "sinc", "bura" and "spectral"."""
    backend: str
    """The code that does the work: "petsc", "slepc", "scipy", or "native" for our own kernels."""
    interval: tuple[float, float]
    """True bounds on the spectrum of the discrete operator."""
    error_bound: float
    """The relative error of any variance, in any call on the field, whatever its sample count.

    It is the approximation's bound plus an estimate of rounding.
    """
    degree: int | None = None
    """The products with the matrix for each sample, for "chebyshev" and "hybrid"."""
    poles: int | None = None
    """The order of "bura"; for the other methods, the shifted systems of each sample."""
    solver: str | None = None
    """Either "direct" or "cg", where there are solves."""
    step: float | None = None
    """The step of "sinc", unless 2β is whole."""
    modes: int | None = None
    omitted_variance: float | None = None
    """For "spectral", the share of the integrated variance of τu that its modes leave out."""
    samples: int
    reason: str
    _replan: Callable[[int], "Plan"] = field(repr=False, compare=False)

    def for_samples(self, n: int) -> "Plan":
        """The plan for `n` samples in one call, among which a factorisation is shared.

        Args:
            n: The number of samples.
        """
        return self._replan(checks.count("n", n, least=1))

    def __str__(self) -> str:
        lower, upper = self.interval
        if self.modes is not None:
            detail = f"{self.modes} modes, {self.omitted_variance:.2%} of the variance left out"
        elif self.degree is not None:
            detail = f"degree {self.degree}"
            if self.poles:
                detail += f" and {self.poles} solve{'s' * (self.poles != 1)} with one factor"
        elif self.poles is None:
            detail = "exact"
        else:
            detail = f"step {self.step:.3g}, " if self.step else ""
            detail += f"{self.poles} pole{'s' * (self.poles != 1)}, {self.solver} solves"
        return (
            f"method       {self.method}, {detail}\n"
            f"spectrum     {lower:.4g} to {upper:.4g}, condition {upper / lower:.3g}\n"
            f"error bound  {self.error_bound:.2e}, relative, on every variance\n"
            f"backend      {self.backend}\n"
            f"reason       {self.reason}"
        )
