"""Time spde-fenicsx on one and two ranks, with the clock of the comparison."""

import os
from dataclasses import dataclass

import numpy as np

from . import libraries, options, processes
from .cases import CASES, TOLERANCE, Case
from .clock import Timing, timed
from .markdown import header, row, verdict
from .measure import built_mesh, warm_up

TARGET = 1.6
RANKS = (1, 2)

_CHECKED_NODES = 5000


@dataclass(frozen=True)
class Run:
    timing: Timing  # of the slowest rank
    values: np.ndarray  # of all samples, at evenly spread nodes
    note: str


def measure(case: Case) -> Run | None:
    ours = libraries.load(libraries.OURS)
    from mpi4py import MPI

    comm = MPI.COMM_WORLD

    processes.pin_to_one_core(comm.rank)
    warm_up(ours, case, ours.sample)
    domain, _ = built_mesh(ours, case.shape, case.nodes)
    comm.barrier()
    draw, timing = timed(lambda: ours.sample(domain, case))
    values = domain.gather(draw.samples)[:, :: 1 + domain.num_nodes // _CHECKED_NODES]
    run = Run(max(comm.allgather(timing)), values, draw.describe())
    return run if comm.rank == 0 else None


def compare(case: Case, repeat: int) -> list[str]:
    """The cells of one row."""
    turns = [[processes.call(measure, case, ranks=n) for n in RANKS] for _ in range(repeat)]
    one, two = (min(runs, key=lambda run: run.timing) for runs in zip(*turns, strict=True))
    speed_up = one.timing.seconds / two.timing.seconds
    difference = np.abs(two.values - one.values).max() / np.abs(one.values).max()
    return [
        str(one.timing),
        str(two.timing),
        verdict(f"{speed_up:.2f}", speed_up >= TARGET),
        f"{TARGET:g}",
        f"{difference:.0e}" + ", **the samples differ**" * (not difference <= TOLERANCE),
        "; ".join(dict.fromkeys([one.note, two.note])),
    ]


def main() -> None:
    parser = options.parser_for("ranks", __doc__, repeat=3)
    arguments = options.parse_with_names(parser, list(CASES), ["B", "D"])
    if len(os.sched_getaffinity(0)) < max(RANKS):
        print(f"Skipped: this needs {max(RANKS)} cores.")
        return
    cases = options.ready_cases(arguments, CASES)
    print(header("<Case", "1 rank (s)", "2 ranks (s)", "Speed-up", "Target", "Difference", "<Note"))
    for name, case in cases.items():
        print(row([name, *compare(case, arguments.repeat)]), flush=True)
    print(f"\n- Best of {arguments.repeat} fresh runs, each rank pinned to a core of its own")
    print("- Difference: the largest between the two sets of samples, over the largest value")


if __name__ == "__main__":
    processes.run_main(__spec__.name)
