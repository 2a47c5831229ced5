"""One measurement of one library, in a process of its own; the last line printed is its JSON."""

import json
import sys
import time
from dataclasses import asdict, dataclass, replace
from functools import cache

import numpy as np

from . import libraries, machine, meshes, processes
from .cases import Case

WARM_UP_NODES = 400

_FALLBACK_KERNELS = {"Katmai", "Prescott", "Core2", "Nehalem", "Barcelona", "Sandybridge"}


@dataclass(frozen=True)
class Measurement:
    nodes: int
    mesh_seconds: float
    seconds: float
    cpu_seconds: float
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


def measure(name: str, case: Case) -> Measurement:
    library = libraries.load(name)
    tiny_mesh = library.build_mesh(
        *meshes.load(case.shape, WARM_UP_NODES), meshes.load_roads(case.shape, WARM_UP_NODES)
    )
    library.sample(tiny_mesh, replace(case, nodes=WARM_UP_NODES))
    points, cells = meshes.load(case.shape, case.nodes)
    roads = meshes.load_roads(case.shape, case.nodes)

    start = time.perf_counter()
    mesh = library.build_mesh(points, cells, roads)
    built, cpu_at_built = time.perf_counter(), time.process_time()
    draw = library.sample(mesh, case)
    sampled, cpu_at_sampled = time.perf_counter(), time.process_time()
    peak_bytes = machine.peak_memory()

    samples = np.empty((case.samples, len(points)))
    samples[:, draw.input_rows] = draw.samples
    return Measurement(
        nodes=len(points),
        mesh_seconds=built - start,
        seconds=sampled - built,
        cpu_seconds=cpu_at_sampled - cpu_at_built,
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


def measure_in_child(library: str, case: Case) -> Measurement:
    environment = _cholmod_environment() if library.startswith("cholmod") else {}
    answer = processes.run_module("measure", library, json.dumps(asdict(case)), **environment)
    return Measurement(**json.loads(answer))


if __name__ == "__main__":
    print(json.dumps(asdict(measure(sys.argv[1], Case(**json.loads(sys.argv[2]))))))
