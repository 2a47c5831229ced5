"""spde-fenicsx through its public interface, with the method left to its planner."""

from importlib.metadata import version

import numpy as np

import spde_fenicsx as spde
from spde_fenicsx.methods import Method

from .. import data
from ..cases import SEED, TOLERANCE, Case, Survey
from ..meshes import Roads
from . import Draw


def build_mesh(points: np.ndarray, cells: np.ndarray, roads: Roads | None = None) -> spde.Domain:
    if roads:
        return spde.domains.read(data.path(data.ROADS), h=roads.width)
    return spde.domains.from_arrays(points, cells)


def field(domain: spde.Domain, case: Case, method: Method = "auto") -> spde.Field:
    return spde.matern(domain, range=case.range, nu=case.nu, tol=TOLERANCE, method=method)


def sample(domain: spde.Domain, case: Case, method: Method = "auto") -> Draw:
    model = field(domain, case, method)

    def describe() -> str:
        plan = model.plan.for_samples(case.samples)
        degree = f", degree {plan.degree}" if plan.degree else ""
        poles = f", {plan.poles} poles" if plan.poles else ""
        return f"{plan.method}{degree}{poles}, error {plan.error_bound:.1e}"

    return Draw(model.sample(case.samples, rng=SEED), describe, slice(None))


def krige(domain: spde.Domain, case: Case, survey: Survey) -> np.ndarray:
    prior = field(domain, case)
    posterior = prior.condition(survey.sites, survey.values, noise_sd=survey.noise_sd)
    return posterior.mean(survey.targets)


def versions() -> str:
    import dolfinx  # Not before spde_fenicsx, which prepares the loading of its wheel.

    return f"spde-fenicsx {version('spde-fenicsx')}, DOLFINx {dolfinx.__version__}"
