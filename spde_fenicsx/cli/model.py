"""The flags of a model become a field."""

import math
import os
import secrets
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from .. import methods
from ..domains import Domain
from ..domains.regions.barriers import OUTSIDE, is_file
from ..errors import InputError
from ..fem.boundary import CONDITIONS
from ..fractional.registry import METHODS, options_of
from ..models.axes import anisotropy
from ..models.field import Field, matern, prior_of
from ..models.model import BARRIER, EQUATION, MATERN, checked_barrier_fraction, model_record
from ..parameters import nu_of, range_or_kappa
from ..support import checks
from .messages import flag

_SCALES = {"sigma", "tau"}  # which have a default
METHOD_FLAGS = ("method", "order", "step", "modes", "backend", "tol")
_OPTIONS = ("boundary", "lumping", "barrier_fraction")
_ANGLES = ("angle", "dip", "roll")
_CHOICES = "Give either --range and --nu, or --kappa and --beta."


@dataclass(frozen=True)
class Model:
    """The arguments of a field, which can be read before it has a domain."""

    parameters: dict[str, float]
    options: dict[str, Any]

    def range(self, dim: int) -> float:
        """The correlation range. Very rough fields, which have none, get that of ν = 1/2."""
        if "range" in self.parameters:
            return self.parameters["range"]
        nu = max(nu_of(self.parameters["beta"], dim), 0.5)
        return range_or_kappa(nu, self.parameters["kappa"])

    def range_limits(self, dim: int) -> tuple[float, float]:
        """The range along the shortest axis of the anisotropy, and along the longest."""
        factors = np.sqrt(np.linalg.eigvalsh(self.options.get("H", np.eye(1))))
        return float(factors[0] * self.range(dim)), float(factors[-1] * self.range(dim))

    def require_coordinates(self, size: int) -> None:
        if "H" in self.options and len(self.options["H"]) != size:
            raise InputError(
                f"--anisotropy has {len(self.options['H'])} factors, but needs one for each of the "
                f"domain's coordinates, which are {size}."
            )

    def field(self, domain: Domain) -> Field:
        self.require_coordinates(domain.points.shape[1])
        arguments: dict[str, Any] = {**self.parameters, **self.options}
        return (matern if "range" in arguments else Field)(domain, **arguments)


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The values of those of the named flags that the command has, and that are set."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def flags(names: Iterable[str]) -> str:
    return " and ".join(map(flag, names))


def read_model(arguments: Namespace, needs_power: bool = True) -> Model:
    """Check the model's flags. Without `needs_power`, --kappa is enough to define the operator."""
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
    options = read_options(arguments)
    # The operator does not depend on the power, except through a Robin boundary or a barrier.
    conditions = [arguments.boundary, *_read_conditions(arguments).values()]
    if equation and not needs_power and "robin" not in conditions and "barrier" not in options:
        parameters.setdefault("beta", 1.0)
    if missing := sorted((MATERN if statistical else EQUATION) - _SCALES - parameters.keys()):
        raise InputError(f"The model lacks {flags(missing)}. {_CHOICES}")
    return Model(parameters, {**options, "method": _read_method(arguments)})


def read_options(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, (*_OPTIONS, "tol"))
    if "tol" in options:
        checks.fraction("--tol", options["tol"])
    if conditions := _read_conditions(arguments):
        options["boundary"] = conditions
    if (barrier := read_barrier(arguments)) is not None:
        options["barrier"] = barrier
    checked_barrier_fraction({**BARRIER, **options})
    if (H := _read_anisotropy(arguments)) is not None:
        options["H"] = H
    return options


def read_barrier(arguments: Namespace) -> Any:
    """A file, "outside", a list of tags, or None."""
    words = getattr(arguments, "barrier", None) or []
    if len(words) == 1 and (words[0] == OUTSIDE or is_file(words[0])):
        return words[0]
    # Among several words, one with a dot may be a tag, such as part.1.
    if shapes := [x for x in words if x == OUTSIDE or (is_file(x) and os.path.lexists(x))]:
        raise InputError(
            f"--barrier {shapes[0]} cannot be combined with another --barrier. Put all "
            "polygons and lines into one file."
        )
    return [_tag(word) for word in words] or None


def _tag(word: str) -> int | str:
    return int(word) if word.removeprefix("-").isdecimal() and len(word) < 20 else word


def _read_conditions(arguments: Namespace) -> dict[int | str, str]:
    conditions: dict[int | str, str] = {}
    for text in getattr(arguments, "boundary_tag", None) or ():
        tag, _, condition = text.rpartition("=")
        if not tag or condition not in CONDITIONS or _tag(tag) in conditions:
            raise InputError(
                f"--boundary-tag {text} must be like left=dirichlet, with each tag once and one of "
                f"the conditions {', '.join(CONDITIONS)}."
            )
        conditions[_tag(tag)] = condition
    if conditions and arguments.boundary:
        raise InputError("--boundary sets the whole boundary. Leave it or --boundary-tag out.")
    return conditions


def _read_anisotropy(arguments: Namespace) -> Any:
    factors = [checks.positive("--anisotropy", x) for x in arguments.anisotropy or ()]
    angles = given(arguments, _ANGLES)
    angles = {name: math.radians(checks.finite(f"--{name}", x)) for name, x in angles.items()}
    if len(factors) == 3:
        return anisotropy(factors[0], factors[1], vertical=factors[2], **angles)
    if len(factors) not in (0, 2):
        raise InputError(
            f"--anisotropy takes 2 factors in the plane or 3 in space, not {len(factors)}."
        )
    if stray := [name for name in angles if not factors or name != "angle"]:
        count = "two or three" if stray == ["angle"] else "three"
        raise InputError(f"{flags(stray)} cannot apply without {count} factors in --anisotropy.")
    return anisotropy(*factors, angle=angles.get("angle", 0)) if factors else None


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


def operator_record(arguments: Namespace, field: Field) -> dict[str, Any]:
    """The metadata of the operator alone, without the parameters that do not affect it."""
    unused = {"tau", "sigma", "method", "tol"}
    if arguments.beta is None and arguments.nu is None:
        unused.add("beta")
    record = model_record(prior_of(field).model)
    return {name: value for name, value in record.items() if name not in unused}


def has_model(arguments: Namespace) -> bool:
    """Whether any flag is given that means nothing without a model."""
    shaping = ("boundary_tag", "barrier", "anisotropy", *_ANGLES)
    return bool(given(arguments, (*MATERN, *EQUATION, *_OPTIONS, *shaping, *METHOD_FLAGS, "n")))
