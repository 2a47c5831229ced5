"""The flags of a model become a field."""

import math
import secrets
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from .. import methods
from ..domains import Domain
from ..errors import InputError
from ..models.field import Field, matern
from ..models.model import EQUATION, MATERN
from ..support import checks

_SCALES = {"sigma", "tau"}  # which have a default
METHOD_FLAGS = ("method", "order", "step", "modes", "tol")
_DISCRETISATION = ("boundary", "lumping")
_METHODS = {
    "rational": (methods.Rational, "order"),
    "bura": (methods.Bura, "order"),
    "sinc": (methods.Sinc, "step"),
    "spectral": (methods.Spectral, "modes"),
}
_CHOICES = "Give either --range and --nu, or --kappa and --beta."


@dataclass(frozen=True)
class Model:
    parameters: dict[str, float]
    options: dict[str, Any]

    def range(self, dim: int) -> float:
        """The correlation range. Very rough fields, which have none, get that of ν = 1/2."""
        if "range" in self.parameters:
            return self.parameters["range"]
        nu = max(2 * self.parameters["beta"] - dim / 2, 0.5)
        return math.sqrt(8 * nu) / self.parameters["kappa"]

    def field(self, domain: Domain) -> Field:
        arguments: dict[str, Any] = {**self.parameters, **self.options}
        return (matern if "range" in arguments else Field)(domain, **arguments)


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def flags(names: Any) -> str:
    return " and ".join("-n" if name == "n" else f"--{name.replace('_', '-')}" for name in names)


def read_model(arguments: Namespace, needs_power: bool = True) -> Model:
    """Checked before any mesh is made, since that may take long."""
    statistical, equation = given(arguments, sorted(MATERN)), given(arguments, sorted(EQUATION))
    if statistical and equation:
        raise InputError(
            f"{flags(statistical)} cannot be combined with {flags(equation)}, as both sets "
            f"describe the same model. {_CHOICES}"
        )
    parameters = statistical or equation
    if not parameters:
        raise InputError(f"No model is given. {_CHOICES}")
    for name, value in parameters.items():
        checks.positive(f"--{name}", value)
    # The operator does not depend on the power, except through a Robin boundary.
    if equation and not needs_power and arguments.boundary != "robin":
        parameters.setdefault("beta", 1.0)
    if missing := sorted((MATERN if statistical else EQUATION) - _SCALES - parameters.keys()):
        raise InputError(f"The model lacks {flags(missing)}. {_CHOICES}")
    return Model(parameters, {**read_options(arguments), "method": _read_method(arguments)})


def read_options(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, (*_DISCRETISATION, "tol"))
    if "tol" in options:
        checks.fraction("--tol", options["tol"])
    return options


def read_seed(arguments: Namespace) -> int:
    if arguments.seed is None:
        return MPI.COMM_WORLD.bcast(secrets.randbits(48))
    return checks.count("--seed", arguments.seed)


def _read_method(arguments: Namespace) -> methods.Method:
    name = getattr(arguments, "method", None) or "auto"
    settings = given(arguments, ("order", "step", "modes"))
    method, allowed = _METHODS.get(name, (None, None))
    for setting in settings.keys() - {allowed}:
        owners = " or ".join(key for key, (_, option) in _METHODS.items() if option == setting)
        raise InputError(f"--{setting} needs --method {owners}.")
    if name == "bura" and not settings:
        raise InputError("--method bura needs --order, the number of its poles.")
    return method(**settings) if method else name


def has_model(arguments: Namespace) -> bool:
    """Whether any flag is given that means nothing without a model."""
    return bool(given(arguments, (*MATERN, *EQUATION, *_DISCRETISATION, *METHOD_FLAGS, "n")))
