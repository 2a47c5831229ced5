"""The flags of `krige` become the options of a fit, as far as that needs no table."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...fitting.kriging import KRIGING_TOL
from ...inference.families.links import LOG
from ...inference.families.registry import DISPERSIONS, FAMILIES
from ...mesh.basis import checked_max_distance
from ...support import checks
from ..model import flags, given, read_options
from .observations import COLUMN_FLAGS

_PARAMETERS = ("range", "sigma", "nu", "noise_sd", "long_range", "long_sigma", "time_range")


def read_fit_options(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, (*_PARAMETERS, *DISPERSIONS))
    for name, value in options.items():
        if (name, value) != ("noise_sd", 0):
            checks.positive(name, value)
    if "noise_sd" in options and arguments.noise_column is not None:
        raise InputError("--noise-sd and --noise-column both set the noise. Give one of them.")
    if arguments.times is not None and arguments.replicate is not None:
        raise InputError(
            "--replicate labels independent fields, and --times correlated ones. Give one of them."
        )
    options |= {"tol": KRIGING_TOL, **read_options(arguments), **given(arguments, ["scales"])}
    options |= {"anisotropy": arguments.anisotropy == [], "priors": _priors(arguments.priors or [])}
    options |= {
        "max_distance": checked_max_distance(arguments.max_distance),
        "mean": _mean(arguments),
    }
    is_pattern = arguments.family == "cox"
    return options | (_event_options(arguments) if is_pattern else _value_options(arguments))


def _value_options(arguments: Namespace) -> dict[str, Any]:
    if arguments.value is None:
        raise InputError(
            "--value is missing. Name the column of what was observed, or for a table of events "
            "add --family cox."
        )
    family = FAMILIES[arguments.family or "gaussian"]
    if arguments.exposure is not None and family.link is not LOG:
        raise InputError(
            f"--exposure multiplies the mean, which the {family.name} family has no logarithm of. "
            "Use --family poisson, or leave it out."
        )
    if arguments.noise_column is not None and not family.has_noise:
        raise InputError(f"--noise-column does not apply to --family {family.name}. Leave it out.")
    return {"family": family.name, "subcell": arguments.subcell is not False}


def _event_options(arguments: Namespace) -> dict[str, Any]:
    names = ("value", "covariates", "factors", "noise_sd", "subcell", *COLUMN_FLAGS)
    if stray := given(arguments, names):
        raise InputError(
            f"{flags(stray)} cannot apply to --family cox, where each row of --data is one event. "
            "Give covariates as --covariate-maps NAME=RASTER."
        )
    if arguments.domain is None:
        raise InputError("--family cox needs the DOMAIN in which events were looked for. Add it.")
    pairs = [source.partition("=") for source in arguments.covariate_maps or ()]
    if not all(name and path for name, _, path in pairs):
        raise InputError("With --family cox, each of --covariate-maps must be NAME=RASTER.")
    return {"covariates": {name: Path(path) for name, _, path in pairs} or None}


def _mean(arguments: Namespace) -> float | str:
    if arguments.mean in (None, "constant"):
        return "constant"
    try:
        return checks.finite("mean", float(arguments.mean))
    except ValueError:
        raise InputError(
            f"--mean is {arguments.mean!r}. Give a number like 0.5, or the word constant."
        ) from None


def _priors(triples: list[list[str]]) -> dict[str, tuple[float, float]]:
    priors: dict[str, tuple[float, float]] = {}
    for name, limit, probability in triples:
        if (key := name.replace("-", "_")) in priors:
            raise InputError(f"--priors has {name} twice. Give each parameter one prior.")
        try:
            priors[key] = (float(limit), float(probability))
        except ValueError:
            raise InputError(
                f"--priors {name} {limit} {probability} needs a name and two numbers, as in "
                "--priors range 10 0.05."
            ) from None
    return priors
