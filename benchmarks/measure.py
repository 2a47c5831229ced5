"""One measurement of one library, in a process of its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from . import libraries, machine, meshes, processes
from .cases import WARM_UP_NODES, Case
from .clock import Timing, timed

_FALLBACK_KERNELS = {"Katmai", "Prescott", "Core2", "Nehalem", "Barcelona", "Sandybridge"}


@dataclass(frozen=True)
class Measurement:
    nodes: int
    mesh_seconds: float
    timing: Timing
    peak_bytes: int
    mean_square: float
    edge_step: float
    note: str
    versions: str


def interior_mean_square(samples: np.ndarray, points: np.ndarray, dim: int) -> float:
    """Over the middle half of each axis, because a Neumann boundary inflates the variance."""
    if dim < points.shape[1]:  # a surface or a graph, which has no such middle
        return float(np.mean(samples**2))
    lower, upper = points.min(axis=0), points.max(axis=0)
    inside = (np.abs(points - (lower + upper) / 2) <= (upper - lower) / 4).all(axis=1)
    return float(np.mean(samples[:, inside] ** 2))


def edge_step(samples: np.ndarray, edges: np.ndarray) -> float:
    """The root mean square difference along edges: it shows ν and the range even in one sample."""
    return float(np.sqrt(np.mean([np.mean(np.diff(row[edges]) ** 2) for row in samples])))


def built_mesh(library: ModuleType, shape: str, nodes: int) -> tuple[Any, Timing]:
    arrays = *meshes.load(shape, nodes), meshes.load_roads(shape, nodes)
    return timed(lambda: library.build_mesh(*arrays))


def warm_up(library: ModuleType, case: Case, work: Callable[[Any, Case], object]) -> None:
    """Load and compile whatever `work` needs, on a tiny mesh of the same kind."""
    work(built_mesh(library, case.shape, WARM_UP_NODES)[0], replace(case, nodes=WARM_UP_NODES))


def measure(name: str, case: Case) -> Measurement | str:
    """A text says why the library does not run the case."""
    library = libraries.load(name)
    warm_up(library, case, library.sample)
    mesh, building = built_mesh(library, case.shape, case.nodes)
    if hasattr(library, "obstacle") and (reason := library.obstacle(mesh, case)):
        return reason
    draw, timing = timed(lambda: library.sample(mesh, case))
    peak_bytes = machine.peak_memory()

    points, cells = meshes.load(case.shape, case.nodes)
    samples = np.empty((case.samples, len(points)))
    samples[:, draw.input_rows] = draw.samples
    return Measurement(
        nodes=len(points),
        mesh_seconds=building.seconds,
        timing=timing,
        peak_bytes=peak_bytes,
        mean_square=interior_mean_square(samples, points, cells.shape[1] - 1),
        edge_step=edge_step(samples, cells[:, :2]),
        note=draw.describe(),
        versions=library.versions(),
    )


@cache
def _cholmod_environment() -> dict[str, str]:
    """An OpenBLAS older than the CPU falls back to a kernel without FMA, unless told better."""
    best = machine.best_openblas_kernel()
    if best and processes.run_module("libraries.cholmod_versions") in _FALLBACK_KERNELS:
        return {"OPENBLAS_CORETYPE": best}
    return {}


def measure_in_child(library: str, case: Case) -> Measurement | str:
    environment = _cholmod_environment() if library.startswith("cholmod") else {}
    return processes.call(measure, library, case, **environment)
