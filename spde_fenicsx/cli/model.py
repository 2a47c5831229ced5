"""The flags of a model become a field."""

import secrets
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from .. import methods
from ..domains import Domain
from ..errors import InputError
from ..fractional.registry import METHODS, options_of
from ..models.field import Field, matern
from ..models.model import EQUATION, MATERN
from ..parameters import nu_of, range_or_kappa
from ..support import checks
from .messages import flag

_SCALES = {"sigma", "tau"}  # which have a default
METHOD_FLAGS = ("method", "order", "step", "modes", "backend", "tol")
_DISCRETISATION = ("boundary", "lumping")
_CHOICES = "Give either --range and --nu, or --kappa and --beta."


@dataclass(frozen=True)
class Model:
    parameters: dict[str, float]
    options: dict[str, Any]

    def range(self, dim: int) -> float:
        """The correlation range. Very rough fields, which have none, get that of ν = 1/2."""
        if "range" in self.parameters:
            return self.parameters["range"]
        nu = max(nu_of(self.parameters["beta"], dim), 0.5)
        return range_or_kappa(nu, self.parameters["kappa"])

    def field(self, domain: Domain) -> Field:
        arguments: dict[str, Any] = {**self.parameters, **self.options}
        return (matern if "range" in arguments else Field)(domain, **arguments)


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def flags(names: Iterable[str]) -> str:
    return " and ".join(map(flag, names))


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
    kinds = {kind.name: kind for kind in METHODS}
    kind = kinds[checks.one_of("method", name, kinds)]
    settings = given(arguments, {option for x in METHODS for option in options_of(x)})
    options = options_of(kind)
    for setting in settings.keys() - options.keys():
        owners = " or ".join(x.name for x in METHODS if setting in options_of(x))
        raise InputError(f"--{setting} needs --method {owners}.")
    if missing := [x for x, is_needed in options.items() if is_needed and x not in settings]:
        raise InputError(f"--method {name} needs {flags(missing)}.")
    return kind.Options(**settings) if kind.Options else name


def has_model(arguments: Namespace) -> bool:
    """Whether any flag is given that means nothing without a model."""
    return bool(given(arguments, (*MATERN, *EQUATION, *_DISCRETISATION, *METHOD_FLAGS, "n")))
