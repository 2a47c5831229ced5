"""What the planner has chosen, and why."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..support import checks


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The method by which a field's samples are computed, and the reason for that choice.

    Sampling applies the power −β of the discrete operator, and there are several ways to do that.
    Get the plan from `Field.plan`, and print it for a summary. Attributes that do not apply to the
    chosen method are None.
    """

    method: str
    """The method's name.

    It is "chebyshev", "rational", "hybrid", "fourier", "sinc", "bura" or "spectral".
    """
    backend: str
    """The code that does the work.

    It is "petsc", "slepc", "scipy", or "native" for the package's own compiled kernels.
    """
    interval: tuple[float, float]
    """A lower and an upper bound on the eigenvalues of the discrete operator B⁻¹K."""
    error_bound: float
    """A bound on the relative error of any variance, in any call on the field.

    It holds for any number of samples. It is the error bound of the approximation, plus an estimate
    of the rounding error.
    """
    degree: int | None = None
    """The number of products with the matrix for each sample, for "chebyshev" and "hybrid"."""
    poles: int | None = None
    """The number of shifted linear systems for each sample. For "bura", it is the order."""
    solver: str | None = None
    """How linear systems are solved, which is "direct", or "cg" for conjugate gradients."""
    step: float | None = None
    """The step of the quadrature for "sinc". It is None if 2β is an integer."""
    modes: int | None = None
    """The number of eigenvectors that "spectral" keeps."""
    omitted_variance: float | None = None
    """The fraction of the integrated variance of τu that the modes of "spectral" leave out."""
    samples: int
    """The number of samples in one call for which this plan was made."""
    reason: str
    """The reason for the choice, in words."""
    _replan: Callable[[int], "Plan"] = field(repr=False, compare=False)

    def for_samples(self, n: int) -> "Plan":
        """Return the plan for `n` samples in one call.

        It may use another method, because many samples can share the cost of a factorisation.

        Args:
            n: The number of samples, which is at least 1.

        Returns:
            The plan for that many samples.

        Raises:
            InputError: If `n` is not a positive integer.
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
