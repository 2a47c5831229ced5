"""Time kriging against gstlearn, all marginal variances, and fits to real data."""

from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType

import numpy as np

from . import inference, libraries, machine, meshes, options, processes
from .cases import CASES, SEED, TOLERANCE, WARM_UP_NODES, Case, Survey
from .clock import Timing, timed
from .markdown import header, row, verdict
from .measure import built_mesh, warm_up

SITES_PER_NODE = 0.4
TARGETS = 10_000
NOISE_SD = 0.1
MOST_BYTES = 6e9

# gstlearn's iterations stop on the residual, so find the loosest that gives TOLERANCE.
_RESIDUALS = (3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 1e-8)
_TRIAL_SITES = 10


@dataclass(frozen=True)
class Run:
    timing: Timing
    peak_bytes: int
    mean: np.ndarray

    def difference(self, reference: "Run") -> float:
        return float(np.linalg.norm(self.mean - reference.mean) / np.linalg.norm(reference.mean))


def _library(name: str) -> ModuleType:
    return import_module(f".{name}", libraries.__name__)


def simulate(case: Case) -> Survey:
    """Noisy values of one sample at uniform sites."""
    ours, rng = _library("ours"), np.random.default_rng(SEED)
    domain, _ = built_mesh(ours, case.shape, case.nodes)
    sites = rng.random((round(SITES_PER_NODE * case.nodes), 2))
    values = domain.evaluate(ours.sample(domain, case).samples[0], sites)
    return Survey(sites, rng.normal(values, NOISE_SD), NOISE_SD, rng.random((TARGETS, 2)))


def measure(name: str, case: Case, survey: Survey, *settings: float) -> Run:
    library = _library(name)
    few = replace(survey, sites=survey.sites[:WARM_UP_NODES], values=survey.values[:WARM_UP_NODES])
    warm_up(library, case, lambda mesh, tiny: library.krige(mesh, tiny, few, *settings))
    mesh, _ = built_mesh(library, case.shape, case.nodes)
    mean, timing = timed(lambda: library.krige(mesh, case, survey, *settings))
    return Run(timing, machine.peak_memory(), mean)


def gstlearn_search_seconds(case: Case, survey: Survey) -> float:
    """For all the sites, judged by a few."""
    library = _library("gstlearn_kriging")
    mesh, _ = built_mesh(library, case.shape, case.nodes)
    _, timing = timed(lambda: library.locate(mesh, survey.sites[:_TRIAL_SITES]))
    return timing.cpu_seconds * len(survey.sites) / _TRIAL_SITES


def report_kriging(case: Case, repeat: int) -> None:
    if advice := libraries.why_missing(["gstlearn"]):
        print(f"Kriging is skipped. {advice}")
        return
    meshes.provide(case.shape, WARM_UP_NODES, case.nodes)
    survey = processes.call(simulate, case)

    def run(name: str, *settings: float) -> Run:
        return processes.call(measure, name, case, survey, *settings)

    cholesky = run("gstlearn_kriging")
    for residual in _RESIDUALS:
        if run("gstlearn_kriging", residual).difference(cholesky) <= TOLERANCE:
            break
    turns = [(run("ours"), run("gstlearn_kriging", residual)) for _ in range(repeat)]
    ours, iterative = (min(x, key=lambda run: run.timing) for x in zip(*turns, strict=True))
    ratio = min(cholesky.timing, iterative.timing).seconds / ours.timing.seconds

    print(header("<Kriging by", "Time (s)", "Peak (MiB)", "Difference", "gstlearn / ours"))
    for name, best in [
        ("ours", ours),
        (f"gstlearn, matrix-free to a residual of {residual:g}", iterative),
        ("gstlearn, Cholesky (one run)", cholesky),
    ]:
        difference, peak = best.difference(cholesky), f"{best.peak_bytes / 2**20:.0f}"
        agreement = f"{difference:.1e}" + ", **the means differ**" * (not difference <= TOLERANCE)
        result = ""
        if best is ours:
            peak = verdict(peak, best.peak_bytes < MOST_BYTES)
            result = verdict(f"{ratio:.2f}", ratio >= 1)
        print(row([name, str(best.timing), peak, agreement, result]))
    minutes = processes.call(gstlearn_search_seconds, case, survey) / 60
    print(
        f"\n- {len(survey.sites):,} observations with noise sd {NOISE_SD:g} on about "
        f"{case.nodes:,} nodes, ν = {case.nu:g}, range {case.range:g}; the mean at {TARGETS:,} "
        f"points. Best of {repeat}. Targets: a ratio of 1, and {MOST_BYTES / 1e9:g} GB\n"
        "- Difference: from gstlearn's Cholesky mean, relative, in the root mean square\n"
        "- Point location is on the clock. gstlearn is lent a k-d tree for it: its own search, "
        f"timed on {_TRIAL_SITES} sites, would take {minutes:.0f} minutes for all"
    )


def main() -> None:
    parser = options.parser_for("kriging", __doc__, repeat=3)
    arguments = options.parse_with_names(parser, ["mean", "variance", "fit", "jobs"])
    processes.pin_to_one_core()
    case = replace(CASES["A"], nodes=arguments.nodes or CASES["A"].nodes)
    reports = {
        "mean": lambda: report_kriging(case, arguments.repeat),
        "variance": lambda: inference.report_variances(arguments.nodes, arguments.repeat),
        "fit": inference.report_fit,
        "jobs": inference.report_jobs,
    }
    for name in arguments.names:
        reports[name]()
        print(flush=True)


if __name__ == "__main__":
    processes.run_main(__spec__.name)
