"""Time and memory on millions of nodes, and how the ranks share the memory."""

import argparse
import ctypes
import gc
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import numpy as np

import spde_fenicsx as spde

from . import machine, options, processes
from .clock import Timing
from .markdown import header, row, verdict

FULL_NODES = {"rectangle": 10**7, "sphere": 10**7, "box": 2 * 10**6}
SHAPES = ("interval", "rectangle", "box", "disk", "sphere", "torus", "icosphere", "globe")
MOST_BYTES, MOST_TIME_GROWTH, MOST_MEMORY_GROWTH = 20e9, 13, 11
NU = 0.8
WIDTHS_PER_RANGE = {2: 25, 3: 8}
PLAUSIBLE_VARIANCES = (0.75, 1.25)

_WARM_UP_NODES = 4000
# Lets MPICH's waiting ranks sleep, where there are more of them than cores.
_CROWDED = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "100",
}


def built(shape: str, nodes: int) -> Any:
    """A built-in shape with about so many nodes; a grid has no fewer."""
    make = getattr(spde.domains, shape)
    if shape == "interval":
        return make(0, 1, h=1 / nodes)
    if dim := {"rectangle": 2, "box": 3}.get(shape):
        return make([0] * dim, [1] * dim, h=1 / (math.ceil(nodes ** (1 / dim) - 1e-9) - 1))
    if shape == "icosphere":
        return make(math.ceil(math.sqrt(nodes / 10)))
    area = {"disk": math.pi, "sphere": 4 * math.pi, "torus": 1.6 * math.pi**2, "globe": 5.1e14}
    return make(h=math.sqrt(area[shape] * 2 / math.sqrt(3) / nodes))


def range_on(domain: Any) -> float:
    width = (domain.measure / domain.num_nodes) ** (1 / domain.dim)
    return WIDTHS_PER_RANGE[domain.dim] * width


def sampled(domain: Any) -> np.ndarray:
    return spde.matern(domain, range=range_on(domain), nu=NU).sample(rng=1)


def settled_memory() -> int:
    """The bytes in use once all that is free has gone back to Linux. The peak starts anew."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return machine.peak_memory()


@dataclass(frozen=True)
class Run:
    nodes: int
    seconds: list[float]  # for the mesh, the sample and the file
    timing: Timing  # of all three
    peak_bytes: int  # of all ranks together
    added_bytes: int  # to what they held before
    variance: float


def stored_variance(path: Path, domain: Any) -> float:
    """Of the field in the file, a range or more away from a boundary, which would inflate it."""
    import h5py

    name, _, dataset = ElementTree.parse(path).findtext(".//Attribute/DataItem", "").partition(":")
    with h5py.File(path.with_name(name), locking=False) as file:
        values = file[dataset][slice(*domain.local_range)]
    if domain.surface is None:
        values = values[(abs(domain.points - 0.5) <= max(0.5 - range_on(domain), 0.2)).all(axis=1)]
    comm = domain.mesh.comm
    return comm.allreduce(float(values @ values)) / comm.allreduce(len(values))


def whole_run(shape: str, nodes: int, folder: Path) -> Run | None:
    spde.write(folder / "small.xdmf", small := built(shape, _WARM_UP_NODES), u=sampled(small))
    comm = small.mesh.comm
    processes.pin_to_one_core(comm.rank)

    def now() -> float:
        comm.barrier()
        return time.perf_counter()

    before, times = settled_memory(), [now()]
    cpu_start = time.process_time()
    domain = built(shape, nodes)
    times.append(now())
    u = sampled(domain)
    times.append(now())
    spde.write(folder / "u.xdmf", domain, u=u)
    times.append(now())
    timing = Timing(times[-1] - times[0], max(comm.allgather(time.process_time() - cpu_start)))
    peak, before = comm.allreduce(machine.peak_memory()), comm.allreduce(before)
    variance = stored_variance(folder / "u.xdmf", domain)
    run = Run(domain.num_nodes, np.diff(times).tolist(), timing, peak, peak - before, variance)
    return run if comm.rank == 0 else None


def added_by_steps(nodes: int, folder: Path) -> dict[str, list[int]]:
    """The most that each step adds to each rank's memory, in bytes."""
    from mpi4py import MPI

    added = {}

    def step(name: str, work: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        before = settled_memory()
        result = work(*arguments, **keywords)
        added[name] = MPI.COMM_WORLD.allgather(max(machine.peak_memory() - before, 0))
        return result

    for shape in SHAPES:
        step(f"`{shape}`", built, shape, nodes // 5 if shape == "box" else nodes)
    domain = step("`refine(3)`", built("rectangle", nodes // 64).refine, 3)
    u = step("one sample", sampled, domain)
    for suffix in (".npy", ".xdmf"):
        step(f"{suffix} output", spde.write, folder / f"u{suffix}", domain, u=u)
    step(".xdmf input", spde.domains.read, folder / "u.xdmf")
    return added


def shares(nodes: int, folder: Path) -> dict[str, list[int]] | None:
    rank = spde.domains.interval(0, 1, h=1).mesh.comm.rank
    added_by_steps(_WARM_UP_NODES, folder)
    added = added_by_steps(nodes, folder)
    return added if rank == 0 else None


def in_child(parent: str | None, ranks: int, work: Callable[..., Any], *arguments: Any) -> Any:
    environment = _CROWDED if ranks > len(os.sched_getaffinity(0)) else {}
    with TemporaryDirectory(dir=parent) as folder:
        return processes.call(work, *arguments, Path(folder).absolute(), ranks=ranks, **environment)


def report_sizes(shapes: list[str], arguments: argparse.Namespace) -> None:
    stages = "Mesh (s)", "Sample (s)", "File (s)", "All (s)"
    print(header("<Shape", "Nodes", *stages, "Peak (GB)", "Variance"))
    growths = []
    for shape in shapes:
        runs, full = [], arguments.nodes or FULL_NODES[shape]
        for nodes in (full // 10, full):
            tries = (
                in_child(arguments.folder, 2, whole_run, shape, nodes)
                for _ in range(arguments.repeat)
            )
            runs.append(run := min(tries, key=lambda run: run.timing))
            least, most = PLAUSIBLE_VARIANCES
            cells = [
                *(f"{seconds:.1f}" for seconds in run.seconds),
                str(run.timing),
                verdict(f"{run.peak_bytes / 1e9:.2f}", run.peak_bytes <= MOST_BYTES),
                f"{run.variance:.3f}" + ", **implausible**" * (not least <= run.variance <= most),
            ]
            print(row([f"`{shape}`", f"{run.nodes:,}", *cells]), flush=True)
        small, large = runs
        tenfold = 10 * small.nodes / large.nodes
        slower = tenfold * large.timing.seconds / small.timing.seconds
        larger = tenfold * large.added_bytes / small.added_bytes
        cells = [
            verdict(f"{slower:.1f}", slower <= MOST_TIME_GROWTH),
            verdict(f"{larger:.1f}", larger <= MOST_MEMORY_GROWTH),
        ]
        growths.append(row([f"`{shape}`", *cells]))
    titles = f"Time (at most {MOST_TIME_GROWTH})", f"Memory (at most {MOST_MEMORY_GROWTH})"
    print("", header("<Ten times the nodes", *titles), *growths, "", sep="\n")
    print(
        f"- One sample on two ranks, written as XDMF: ν = {NU}, σ = 1, and a range of "
        f"{WIDTHS_PER_RANGE[2]} mesh widths, or {WIDTHS_PER_RANGE[3]} in the box\n"
        f"- Peak: the sum of the ranks' peaks, of which {MOST_BYTES / 1e9:g} GB are allowed. "
        "The growth leaves out what they held before\n"
        "- Variance: the mean square of the values in the file, away from the boundary\n"
    )


def report_shares(arguments: argparse.Namespace) -> None:
    nodes = arguments.nodes or 10**6
    columns = [in_child(arguments.folder, ranks, shares, nodes) for ranks in arguments.ranks]
    print(header("<Step", *(f"{n} rank{'s' * (n > 1)} (MiB)" for n in arguments.ranks)))
    for name in columns[0]:
        cells = (", ".join(f"{size / 2**20:.0f}" for size in column[name]) for column in columns)
        print(row([name, *cells]))
    print(
        f"\n- Each rank's peak during the step, less what it held before. About {nodes:,} nodes, "
        "and a fifth of that in the box\n"
        f"- The last four steps are on the refined square; a whole field is {nodes / 2**17:.0f} MiB"
    )


def main() -> None:
    parser = options.parser_for("scale", __doc__, repeat=1)
    parser.add_argument(
        "--ranks", type=int, nargs="+", default=[1, 2, 4], help="for shares (default: 1 2 4)"
    )
    parser.add_argument("--folder", help="where to write up to 1 GB (default: the temporary one)")
    arguments = options.parse_with_names(parser, [*FULL_NODES, "shares"])
    if shapes := [name for name in arguments.names if name in FULL_NODES]:
        report_sizes(shapes, arguments)
    if "shares" in arguments.names:
        report_shares(arguments)


if __name__ == "__main__":
    processes.run_main(__spec__.name)
