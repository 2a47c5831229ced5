"""The parameters of a kernel, checked and reduced to what the formulas need."""

import math
from dataclasses import dataclass

from ..errors import InputError
from ..parameters import beta_of, log_volume, nu_of, range_or_kappa
from ..support import checks

_EXTREME_SIZE = 1e50


@dataclass(frozen=True)
class Model:
    """An eigenvalue λ of -Δ has the variance exp(log_density) κ^(-d) (1 + λ/κ²)^(-2β).

    τ is left out, because it overflows for a large ν while the covariance does not.
    """

    dim: int
    nu: float
    kappa: float
    log_density: float

    @property
    def variance(self) -> float:
        """σ², the variance in free space."""
        if self.nu <= 0:
            cure = "Use a larger beta" + (", or on a sphere a degree" if self.dim == 2 else "")
            raise InputError(
                f"beta = {beta_of(self.nu, self.dim):g} gives an infinite variance in dimension "
                f"{self.dim}, where it must exceed {self.dim / 4:g}. {cure}."
            )
        return amplitude(self.log_density - log_volume(self.dim, self.nu))

    def scaled(self, length: float) -> float:
        """A size of the domain, in units of 1/κ."""
        if not 1 / _EXTREME_SIZE <= self.kappa * length <= _EXTREME_SIZE:
            raise InputError(
                f"kappa = {self.kappa:g} and a domain of size {length:g} are too far apart for "
                "double precision. Check that the range and the domain use the same unit."
            )
        return self.kappa * length


def amplitude(log: float) -> float:
    """The variance exp(log), which is refused if it is beyond double precision."""
    if not abs(log) < 700:
        raise InputError(
            f"The parameters give a variance near 1e{log / math.log(10):.0f}, which is beyond "
            "double precision. Bring it nearer to 1 through sigma or tau."
        )
    return math.exp(log)


def read_model(dim: int, **named: float | None) -> Model:
    """The model for range, nu and sigma, or for beta, kappa and tau. The others must be None."""
    given = {name: checks.positive(name, v) for name, v in named.items() if v is not None}
    if given.keys() - {"sigma"} == {"range", "nu"}:
        nu = given["nu"]
        log_density = 2 * math.log(given.get("sigma", 1)) + log_volume(dim, nu)
        return Model(dim, nu, range_or_kappa(nu, given["range"]), log_density)
    if given.keys() - {"tau"} == {"beta", "kappa"}:
        nu, kappa = nu_of(given["beta"], dim), given["kappa"]
        return Model(dim, nu, kappa, -2 * (math.log(given.get("tau", 1)) + nu * math.log(kappa)))
    raise InputError(
        "Give either range and nu, with sigma if it is not 1, or beta and kappa, with tau if it "
        f"is not 1. The call has {', '.join(given) or 'none of them'}."
    )
