"""The one list of families, and how a user's choice becomes one of them."""

from collections.abc import Mapping
from typing import Any

from ...errors import Argument, InputError
from ...support import checks
from .binomial import Binomial
from .gamma import Gamma
from .gaussian import Gaussian, Lognormal
from .interface import Family
from .negative_binomial import NegativeBinomial
from .poisson import Poisson
from .tweedie import Tweedie

FAMILIES = {
    kind.name: kind
    for kind in (Gaussian, Lognormal, Binomial, Poisson, NegativeBinomial, Gamma, Tweedie)
}
DISPERSIONS = {name: kind for kind in FAMILIES.values() for name in kind.dispersions}


def checked_family(name: Any, dispersions: Mapping[str, Any]) -> Family:
    """The family of this name, with those of the `dispersions` that are not None."""
    kind, values = FAMILIES[checks.one_of("family", name, FAMILIES)], {}
    for key, value in dispersions.items():
        if value is None:
            continue
        if key not in kind.dispersions:
            raise InputError(
                Argument(key),
                " belongs to ",
                Argument("family", DISPERSIONS[key].name),
                f", and not to {name!r}. Leave it out.",
            )
        lower, upper = kind.dispersions[key].limits
        values[key] = checks.positive(key, value)
        if not lower < values[key] < upper:
            limits = f" is {values[key]:g}, but must lie between {lower:g} and {upper:g}."
            raise InputError(Argument(key), limits)
    return kind(values)
