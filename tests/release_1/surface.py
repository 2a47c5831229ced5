"""Describes the public surface as JSON, and lists what a later one has broken."""

import argparse
import inspect
import json
from importlib import import_module

import numpy as np

import spde_fenicsx as spde
from spde_fenicsx.cli.arguments import build_parser

PRIVATE_CONSTRUCTORS = {"Domain", "Fit", "Posterior"}
PROTOCOLS = ["__call__", "__getitem__", "__iter__", "__len__"]


def public_names():
    """The names by module, as the manual imports them."""
    modules = ["", ".convergence", ".domains", ".exact", ".methods", ".surfaces", ".cli"]
    names = {f"spde_fenicsx{m}": sorted(import_module(f"spde_fenicsx{m}").__all__) for m in modules}
    return names | {"spde_fenicsx.errors": ["InputError", "ModelWarning", "SolverError"]}


def resolve(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def is_exception(thing):
    return inspect.isclass(thing) and issubclass(thing, BaseException)


def parameters(function):
    """A row for each parameter: its name, its kind and, if it has one, its default."""
    rows = [
        [p.name, p.kind.name.lower(), *([] if p.default is p.empty else [p.default])]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]
    return json.loads(json.dumps(rows, default=repr))


def signature_breaks(old, new):
    """The ways in which a call that suited the rows `old` may fail with the rows `new`."""
    breaks = []
    places = {row[0]: place for place, row in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if kind.startswith("var_"):
            if kind not in [row[1] for row in new]:
                breaks.append(f"*{name} is gone")
        elif name not in places:
            breaks.append(f"{name} is gone")
        else:
            _, new_kind, *new_default = new[places[name]]
            if new_kind not in (kind, "positional_or_keyword"):
                breaks.append(f"{name} is now {new_kind}")
            elif kind != "keyword_only" and places[name] != place:
                breaks.append(f"{name} has moved")
            if default and new_default != default:
                breaks.append(f"{name} had the default {default}, and now has {new_default}")
    known = [row[0] for row in old]
    for name, kind, *default in new:
        if name not in known and not default and not kind.startswith("var_"):
            breaks.append(f"{name} is new and required")
    return breaks


def instances():
    """One object of each public class, and of each kind that a public call returns."""
    domain = spde.domains.interval(0, 1, h=1 / 16)
    field = spde.matern(domain, range=0.4, nu=1.5, tol=1e-6)
    sites = np.linspace(0.05, 0.95, 12)
    values = np.sin(7 * sites)
    posterior = field.condition(sites, values, noise_sd=0.1)
    kernel = spde.exact.folded_matern(0, 1, range=0.4, nu=1.5)
    return {
        "Domain": domain,
        "EdgePoints": spde.domains.EdgePoints([0], [0.5]),
        "Field": field,
        "Plan": field.plan,
        "Matrices": field.matrices(),
        "VarianceEstimate": field.estimate_variance(32, rng=1),
        "Posterior": posterior,
        "LeaveOneOut": posterior.leave_one_out(),
        "Fit": spde.fit(domain, sites, values, range=0.4, nu=1.5, noise_sd=0.1),
        "Study": spde.convergence.study(field, kernel, levels=2),
        "Rational": spde.methods.Rational(),
        "Sinc": spde.methods.Sinc(),
        "Bura": spde.methods.Bura(order=2),
        "Spectral": spde.methods.Spectral(),
        "Sphere": spde.surfaces.Sphere(),
        "Torus": spde.surfaces.Torus(),
        "LevelSet": spde.surfaces.LevelSet(lambda x: x[2]),
        "Triangulation": spde.surfaces.Triangulation(np.eye(3), [[0, 1, 2]]),
        "folded_matern kernel": kernel,
        "matern kernel": spde.exact.matern(dim=2, range=1, nu=1),
        "circle kernel": spde.exact.circle(range=1, nu=1),
        "sphere kernel": spde.exact.sphere(range=1, nu=1, degree=4),
    }


def member(thing, name):
    """The parameters of a method, "protocol" for indexing and the like, or else "value"."""
    value = getattr(thing, name)
    if name == "__call__":
        return parameters(thing)
    if name in PROTOCOLS or (isinstance(thing, tuple) and hasattr(tuple, name)):
        return "protocol"
    return parameters(value) if inspect.ismethod(value) else "value"


def commands():
    """The parser of each command, and under "" that of the program."""
    parser = build_parser()
    (action,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {"": parser, **action.choices}


def actions(parser):
    """By each spelling of a flag. A positional argument goes by its place, from "0"."""
    own = [a for a in parser._actions if not isinstance(a, argparse._SubParsersAction)]
    positional = [action for action in own if not action.option_strings]
    flags = {flag: action for action in own for flag in action.option_strings}
    return {str(place): action for place, action in enumerate(positional)} | flags


def _flag(action):
    """Entries that are None or False are left out. `takes` has values that must be accepted."""
    example = {None: "text", int: "3"}.get(action.type, "0.5")
    entries = {
        "nargs": action.nargs,
        "default": None if action.default == argparse.SUPPRESS else action.default,
        "required": action.required or None,
        "repeats": isinstance(action, argparse._AppendAction) or None,
        "takes": None if action.nargs == 0 else list(action.choices or [example]),
    }
    return {key: value for key, value in entries.items() if value is not None}


def record():
    names = public_names()
    things = {f"{m}.{name}": resolve(f"{m}.{name}") for m in names for name in names[m]}
    return {
        "names": names,
        "signatures": {
            path: parameters(thing)
            for path, thing in things.items()
            if callable(thing)
            and not is_exception(thing)
            and thing.__name__ not in PRIVATE_CONSTRUCTORS
        },
        "bases": {
            path: [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]
            for path, thing in things.items()
            if is_exception(thing)
        },
        "members": {
            f"{kind}.{name}": member(thing, name)
            for kind, thing in instances().items()
            for name in dir(thing)
            if not name.startswith("_") or name in PROTOCOLS
        },
        "flags": {
            f"{command} {flag}": _flag(action)
            for command, parser in commands().items()
            for flag, action in actions(parser).items()
        },
    }
