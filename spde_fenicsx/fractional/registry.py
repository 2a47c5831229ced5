"""The one list of methods, and how a user's choice becomes one of them."""

from dataclasses import MISSING, fields

from ..errors import InputError, Wording
from ..support import checks
from .algebra import Algebra
from .interface import Method, Route
from .methods.bura import BuraMethod
from .methods.chebyshev import ChebyshevMethod
from .methods.fourier import FourierMethod
from .methods.hybrid import HybridMethod
from .methods.rational import RationalMethod, ToleranceMethod
from .methods.sinc import SincMethod
from .methods.spectral import SpectralMethod
from .problem import Problem


class AutoMethod(ToleranceMethod):
    """The routes of all methods that compete, among which the planner chooses."""

    name = "auto"

    def routes(self, problem: Problem, algebra: Algebra) -> list[Route]:
        rivals = [checked_method(kind.name) for kind in METHODS if kind.competes]
        able = [method for method in rivals if method.applies(problem)]
        return [route for method in able for route in method.routes(problem, algebra)]


METHODS: list[type[Method]] = [
    AutoMethod,
    ChebyshevMethod,
    RationalMethod,
    HybridMethod,
    FourierMethod,
    SincMethod,
    BuraMethod,
    SpectralMethod,
]


def options_of(kind: type[Method]) -> dict[str, bool]:
    """The names of a method's options, and whether each must be given."""
    return {x.name: x.default is MISSING for x in fields(kind.Options)} if kind.Options else {}


def checked_method(given: object) -> Method:
    """The method for a name, or for an object of `spde.methods`."""
    for kind in METHODS:
        if kind.Options and isinstance(given, kind.Options):
            return kind(given)
    by_name = {kind.name: kind for kind in METHODS if not any(options_of(kind).values())}
    try:
        kind = by_name[checks.one_of("method", given, by_name)]
    except InputError as error:
        advice = Wording(" Or pass an object such as methods.Bura(order=4).", "")
        raise InputError(error, advice) from None
    return kind(kind.Options and kind.Options())
