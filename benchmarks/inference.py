"""The reports of `kriging` that have no peer: marginal variances, and fits to real data."""

import resource
import subprocess
import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from . import data, libraries, machine, meshes, processes
from .cases import CASES, SEED, WARM_UP_NODES, Case
from .clock import Timing, timed
from .markdown import header, row, verdict
from .measure import built_mesh, warm_up

VARIANCE_NODES = 100_000  # and a tenth of that
SMOOTHNESSES = (1.0, 0.6)
MOST_GROWTH = 40
VOLUME_SAMPLES = 64

# MetricGraph's, for the exact model at ν = 1/2.
PUBLISHED_LOG_LIKELIHOOD = -1221.225
FIT_MARGIN = 0.1
FIT_WIDTH = 0.02  # in km


def measure_variances(case: Case) -> tuple[Timing, int, float]:
    """The time, the peak memory and the median variance."""
    ours = libraries.load(libraries.OURS)

    def variances(domain: Any, case: Case) -> np.ndarray:
        return ours.field(domain, case).variance()

    warm_up(ours, case, variances)
    domain, _ = built_mesh(ours, case.shape, case.nodes)
    values, timing = timed(lambda: variances(domain, case))
    return timing, machine.peak_memory(), float(np.median(values))


def report_variances(nodes: int | None, repeat: int) -> None:
    base, nodes = CASES["A"], nodes or VARIANCE_NODES
    sizes = nodes // 10, nodes
    meshes.provide(base.shape, WARM_UP_NODES, *sizes)
    times = (f"{size:,} nodes (s)" for size in sizes)
    print(header("<All variances", *times, "Growth", "At most", "Peak (MiB)", "Median variance"))
    for nu in SMOOTHNESSES:
        cases = [replace(base, nodes=size, nu=nu) for size in sizes]
        turns = [[processes.call(measure_variances, x) for x in cases] for _ in range(repeat)]
        (small, _, _), (large, peak, median) = map(min, zip(*turns, strict=True))
        growth = large.seconds / small.seconds
        cells = [str(small), str(large), verdict(f"{growth:.1f}", growth <= MOST_GROWTH)]
        cells += [str(MOST_GROWTH), f"{peak / 2**20:.0f}", f"{median:.3f}"]
        print(row([f"ν = {nu:g}, range {base.range:g}", *cells]), flush=True)


def measure_fit() -> list[str]:
    """The cells of one row."""
    import spde_fenicsx as spde

    table = np.genfromtxt(data.path(data.SPEEDS), delimiter=",", names=True)
    at, speeds = np.column_stack([table["lon"], table["lat"]]), table["speed"]
    coarse, domain = (
        spde.domains.read(data.path(data.ROADS), h=h, unit="km") for h in (1, FIT_WIDTH)
    )
    spde.fit(coarse, at, speeds, nu=0.5)  # loads and compiles
    fit, timing = timed(lambda: spde.fit(domain, at, speeds, nu=0.5))
    is_met = fit.converged and abs(fit.log_likelihood - PUBLISHED_LOG_LIKELIHOOD) <= FIT_MARGIN
    return [
        str(len(speeds)),
        f"{domain.num_nodes:,}",
        str(timing),
        f"{machine.peak_memory() / 2**20:.0f}",
        verdict(f"{fit.log_likelihood:.3f}", is_met),
        f"{PUBLISHED_LOG_LIKELIHOOD} ± {FIT_MARGIN}",
    ]


def report_fit() -> None:
    if reason := data.why_missing(data.ROADS, data.SPEEDS):
        print(f"The fit is skipped: {reason}.")
        return
    print(header("<Fit", "Sites", "Nodes", "Time (s)", "Peak (MiB)", "Log-likelihood", "Published"))
    print(row([f"PeMS speeds, ν = 1/2, h = {FIT_WIDTH:g} km", *processes.call(measure_fit)]))


def measure_meuse() -> tuple[float, str]:
    """The whole command, with its imports."""
    command = ["krige", "--data", str(data.path(data.MEUSE)), "--value", "zinc"]
    subprocess.run(
        [sys.executable, "-m", "spde_fenicsx", *command], capture_output=True, check=True
    )
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime, "155 sites"


def measure_cortex() -> tuple[float, str]:
    import nibabel

    import spde_fenicsx as spde

    domain = spde.domains.read(data.path(data.CORTEX))
    thickness = nibabel.load(data.path(data.THICKNESS)).agg_data()
    fit, timing = timed(
        lambda: spde.fit(domain, domain.points[thickness > 0], thickness[thickness > 0])
    )
    return timing.seconds, f"ν = {fit.nu:.2f}, converged: {fit.converged}"


def measure_volume(sites: int) -> tuple[float, str]:
    import spde_fenicsx as spde

    rng, cube = np.random.default_rng(SEED), spde.domains.box((0, 0, 0), (1, 1, 1), h=1 / 43)
    field, at = spde.matern(cube, range=0.3, nu=0.5), rng.random((sites, 3))
    values = rng.normal(cube.evaluate(field.sample(rng=rng), at), 0.1)
    with warnings.catch_warnings(action="ignore", category=spde.ModelWarning):
        posterior, conditioning = timed(lambda: field.condition(at, values, noise_sd=0.1))
    _, timing = timed(lambda: posterior.estimate_variance(VOLUME_SAMPLES, rng=SEED))
    return timing.seconds, f"after {conditioning.seconds:.0f} s to condition"


def report_jobs() -> None:
    if reason := data.why_missing(data.MEUSE, data.CORTEX, data.THICKNESS):
        print(f"The jobs are skipped: {reason}.")
        return
    print(header("<Job", "Time (s)", "At most", "<Note"))
    volume = f"{VOLUME_SAMPLES} samples of the posterior variance on 85,184 nodes in a cube"
    for name, most, *job in [
        ("the command on Meuse, ν free", 5, measure_meuse),
        ("a fit of cortical thickness at 9,975 vertices, ν free", 30, measure_cortex),
        (f"{volume}, 200 sites", 20, measure_volume, 200),
        ("the same with 3,000 sites", 20, measure_volume, 3000),
    ]:
        seconds, note = processes.call(*job)
        print(row([name, verdict(f"{seconds:.1f}", seconds < most), str(most), note]), flush=True)
