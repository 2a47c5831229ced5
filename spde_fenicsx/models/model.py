"""Checks a field's arguments, in either set of parameters, and collects them in a `Model`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..domains.domain import Domain, geometry_of, numbering_of
from ..errors import Argument, InputError, naming, warn
from ..fem.barriers import barrier_of, land_weight
from ..fem.boundary import boundary_of
from ..fem.coefficients import Coefficient
from ..fem.pair import Operator
from ..fem.quadrature import LUMPINGS
from ..fractional.interface import Method
from ..fractional.registry import checked_method, options_of
from ..parallel import raise_together, require_agreement
from ..parameters import beta_of, nu_of, range_or_kappa, robin_factor, tau_or_sigma
from ..support import checks

MATERN = frozenset({"range", "nu", "sigma"})
EQUATION = frozenset({"beta", "kappa", "tau"})
BARRIER: dict[str, Any] = {"barrier": None, "barrier_fraction": 0.2}
OPTIONS = {"H": None, "boundary": "neumann", "lumping": "full", "method": "auto", "tol": 1e-3}
OPTIONS |= BARRIER


@dataclass(frozen=True, eq=False)
class Model:
    """The checked definition of one field. It holds no matrices."""

    domain: Domain
    beta: float
    nu: float
    tau: Coefficient
    operator: Operator
    method: Method
    tol: float
    arguments: dict[str, Any]  # `build_model` makes the same model from these checked values


def require_one_set(caller: str, names: Any, allowed: Any) -> None:
    """Refuse unknown names, and a mixture of the Matérn parameters with those of the equation."""
    if MATERN & set(names) and EQUATION & set(names):
        raise InputError(
            f"Got {', '.join(sorted(EQUATION & set(names)))} together with "
            f"{', '.join(sorted(MATERN & set(names)))}, which set the same things. "
            "Use either range, nu and sigma, or beta, kappa and tau."
        )
    if unknown := sorted(set(names) - set(allowed)):
        raise TypeError(f"{caller}() got an unexpected keyword argument {unknown[0]!r}")


def build_model(domain: Domain, arguments: dict[str, Any]) -> Model:
    """Check `arguments`, which holds all options and one whole set of parameters. Collective."""
    smoothness = "nu" if "nu" in arguments else "beta"
    with raise_together(domain.comm):
        settings: dict[str, Any] = {
            smoothness: checks.positive(smoothness, arguments[smoothness]),
            "tol": checks.fraction("tol", arguments["tol"]),
            "barrier_fraction": checked_barrier_fraction(arguments),
            "lumping": checks.one_of("lumping", arguments["lumping"], LUMPINGS),
        }
        method = checked_method(arguments["method"])
    absences = {f"{name} is None": arguments[name] is None for name in ("H", "barrier")}
    require_agreement(domain.comm, **settings, **absences, method=repr(method))
    boundary = boundary_of(domain, arguments["boundary"])
    names = ("range", "sigma") if smoothness == "nu" else ("kappa", "tau")
    given = {name: _coefficient(domain, name, arguments[name]) for name in names}
    H = None if arguments["H"] is None else _coefficient(domain, "H", arguments["H"])

    if smoothness == "nu":
        nu = settings["nu"]
        beta = beta_of(nu, domain.dim)
        kappa = given["range"].mapped(_RangeOrKappa(nu))
        tau = _counterpart("tau", nu, kappa, given["sigma"], H)
    else:
        beta, kappa, tau = settings["beta"], given["kappa"], given["tau"]
        nu = nu_of(beta, domain.dim)

    # Read and check the coefficients now, where the form will meet them.
    rule = LUMPINGS[settings["lumping"]].form
    _require_representable(domain, beta, kappa.extremes(rule)[0], tau)
    if H and not H.is_constant:
        H.at(rule)
    if H and H.shape and geometry_of(domain).stretch is not None:
        _warn_of_chords(domain, geometry_of(domain).stretch)
    if nu <= 0:
        warn(
            f"beta = {beta:g} is not above d/4 = {domain.dim / 4:g}, so the variance grows without "
            "bound as the mesh is refined. Use a larger beta for a field that does not depend on "
            "the mesh."
        )
    robin = robin_factor(nu) if "robin" in boundary.conditions else 0.0
    operator = Operator(kappa, H, settings["lumping"], boundary, robin)
    if arguments["barrier"] is not None:
        barrier, fraction = barrier_of(domain, arguments["barrier"]), settings["barrier_fraction"]
        weight = land_weight(nu, fraction) if barrier.num_cells else 1.0
        operator = replace(operator, barrier=barrier, barrier_fraction=fraction, land_weight=weight)
    checked = {**settings, **given, "H": H, "boundary": boundary, "barrier": operator.barrier}
    checked["method"] = arguments["method"]
    return Model(domain, beta, nu, tau, operator, method, settings["tol"], checked)


def matern_parameters(model: Model) -> dict[str, Any]:
    """ν with the coefficients range and sigma, for a model whose ν is positive. Collective."""
    if "nu" in model.arguments:
        return {name: model.arguments[name] for name in MATERN}
    nu, kappa = model.nu, model.operator.kappa
    sigma = _counterpart("sigma", nu, kappa, model.tau, model.operator.H)
    return {"nu": nu, "range": kappa.mapped(_RangeOrKappa(nu)), "sigma": sigma}


def changed_arguments(model: Model, changes: dict[str, Any]) -> dict[str, Any]:
    """The model's arguments with `changes`, in the set of parameters that those use."""
    arguments, kappa = dict(model.arguments), model.operator.kappa
    options = {name: arguments[name] for name in OPTIONS}
    if "nu" in arguments and EQUATION & changes.keys():
        arguments = {**options, "beta": model.beta, "kappa": kappa, "tau": model.tau}
    elif "beta" in arguments and MATERN & changes.keys():
        if model.nu > 0:
            arguments = {**options, **matern_parameters(model)}
        elif changes.keys() >= MATERN:
            arguments = options
        else:
            raise InputError(
                f"With beta = {model.beta:g} this field has no range, nu or sigma to keep. "
                "Give all three, or change beta, kappa and tau instead."
            )
    is_barrier_dropped = changes.get("barrier", ...) is None
    return {**arguments, **(BARRIER if is_barrier_dropped else {}), **changes}


def model_record(model: Model) -> dict[str, Any]:
    """The arguments and the equation's parameters as plain data. Nothing communicates."""
    given = {"beta": model.beta, "kappa": model.operator.kappa, "tau": model.tau, **model.arguments}
    for name, value in given.items():
        if isinstance(value, Coefficient):
            given[name] = np.asarray(value.at_dofs()).tolist() if value.is_constant else "varying"
    if not isinstance(boundary := model.operator.boundary.given, str):
        boundary = {str(tag): condition for tag, condition in boundary.items()}
    if barrier := model.operator.barrier:
        given["barrier"] = {"cells": barrier.num_cells, "cells_cut": barrier.num_cut_cells}
    else:
        given = {name: value for name, value in given.items() if name not in BARRIER}
    return {**given, "boundary": boundary, "method": method_record(model.method)}


def method_record(method: Method) -> dict[str, Any]:
    """A method's name and options as plain data."""
    options = {name: getattr(method.options, name) for name in options_of(type(method))}
    options = {name: dict(x) if isinstance(x, Mapping) else x for name, x in options.items()}
    return {"name": method.name, **options}


@dataclass(frozen=True)
class _RangeOrKappa:
    """Converts a range to κ and back. Unlike closures, two with the same ν compare equal.

    That lets a changed field reuse the matrices of the original.
    """

    nu: float

    def __call__(self, values: Any) -> Any:
        return range_or_kappa(self.nu, values)


def checked_barrier_fraction(arguments: dict[str, Any]) -> float:
    fraction = checks.positive("barrier_fraction", arguments["barrier_fraction"])
    if fraction > 1:
        raise InputError(
            Argument("barrier_fraction"),
            f" is {fraction:g}, but as the share of the range that is left on the barrier, it "
            "cannot exceed 1.",
        )
    if arguments["barrier"] is None and fraction != BARRIER["barrier_fraction"]:
        raise InputError(*naming("`barrier_fraction` means nothing without `barrier`. Give both."))
    return fraction


def _coefficient(domain: Domain, name: str, given: Any) -> Coefficient:
    return given.on(domain) if isinstance(given, Coefficient) else Coefficient(domain, name, given)


def _counterpart(
    name: str, nu: float, kappa: Coefficient, other: Coefficient, H: Coefficient | None
) -> Coefficient:
    """Compute τ from a given σ, or σ from a given τ."""
    domain = kappa.domain
    convert = partial(tau_or_sigma, domain.dim, nu, kappa.at_dofs(), other.at_dofs())
    determinant = H.determinant() if H else 1.0
    with raise_together(domain.comm):
        values = convert(determinant)

    def derive(new: Domain) -> Coefficient:
        return _counterpart(name, nu, kappa.on(new), other.on(new), H and H.on(new))

    given = numbering_of(domain).to_nodes(values) if values.ndim else values
    return Coefficient(domain, name, given, derive)


def _require_representable(domain: Domain, beta: float, kappa: float, tau: Coefficient) -> None:
    with raise_together(domain.comm):
        exponents = 2 * beta * math.log(kappa) + np.log(tau.at_dofs())
        if (np.abs(exponents) > 600).any() or abs(math.log(kappa)) > 300:
            raise InputError(
                f"With beta = {beta:g} and kappa = {kappa:g}, this field's values are beyond "
                "double precision. Use units in which kappa and the values are nearer to 1."
            )


def _warn_of_chords(domain: Domain, stretches: Any) -> None:
    stretch = max(domain.comm.allgather(float(stretches.max(initial=1))))
    if stretch > 1.01:
        warn(
            f"A tensor H acts along each cell's chord, and here a cell is {stretch:.3g} times as "
            "long as its chord. Use a smaller h, or a scalar H."
        )
