"""The rate of the Chebyshev kernel, beside what one core of this machine can do."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from . import libraries, machine, options, peaks, processes
from .cases import CASES, SEED, Case
from .clock import least_seconds
from .markdown import header, row
from .measure import built_mesh

# The times at two tolerances differ by steps of the kernel and by nothing else.
_TOLERANCES = (1e-2, 1e-6)


@dataclass(frozen=True)
class Rate:
    """For one node, step and sample."""

    samples: int
    entries: float  # of the matrix, in a row
    seconds: float

    @property
    def operations(self) -> float:
        """The product, the recurrence's subtraction and the series' multiply-add."""
        return 2 * self.entries + 3

    @property
    def bytes(self) -> float:
        """Of a plain step: a CSR row that the samples share, three reads and two writes."""
        return 12 * self.entries / self.samples + 5 * 8


def measure(case: Case, repeat: int) -> list[Rate]:
    ours = libraries.load(libraries.OURS)
    from spde_fenicsx.linalg.chebyshev.polynomial import block_size

    domain, _ = built_mesh(ours, case.shape, case.nodes)
    fields = [ours.field(domain, case, "chebyshev").replace(tol=tol) for tol in _TOLERANCES]
    entries = fields[0].matrices().operator.nnz / domain.num_nodes
    rates = []
    for count in (1, block_size(round(entries * domain.num_nodes), domain.num_nodes)):
        noise = np.random.default_rng(SEED).standard_normal((count, domain.num_nodes))
        # The one more run does the set-up.
        low, high = (least_seconds(partial(f.transform, noise), 1 + repeat) for f in fields)
        few, many = (field.plan.for_samples(count).degree for field in fields)
        rates.append(Rate(count, entries, (high - low) / (many - few) / noise.size))
    return rates


def main() -> None:
    parser = options.parser_for("kernel", __doc__, repeat=5)
    arguments = options.parse_with_names(parser, list(CASES), ["A", "D"])
    processes.pin_to_one_core()
    cases = options.ready_cases(arguments, CASES)
    best = processes.call(peaks.measure, arguments.repeat)
    titles = "<Mesh", "Entries a row", "Samples", "ns per node, step and sample", "GFLOP/s"
    print(header(*titles, "Of the peak", "Effective GB/s", "Over memory's"))
    for name, case in cases.items():
        for rate in processes.call(measure, case, arguments.repeat):
            flops, bandwidth = rate.operations / rate.seconds, rate.bytes / rate.seconds
            cells = [f"{rate.entries:.1f}", str(rate.samples), f"{1e9 * rate.seconds:.2f}"]
            cells += [f"{flops / 1e9:.1f}", f"{flops / best.flops:.0%}"]
            cells += [f"{bandwidth / 1e9:.1f}", f"{bandwidth / best.memory.rate:.1f}"]
            print(row([f"{name}, {case.shape}", *cells]), flush=True)
    print(f"\nOne core of {machine.cpu_model()}, in CPU time:\n")
    for name, triad in (("Memory", best.memory), ("L2 cache", best.cache)):
        size = triad.working_set / 2**20
        print(f"- {name}: {triad.rate / 1e9:.1f} GB/s, in a triad on {size:.4g} MiB")
    print(f"- Arithmetic: {best.flops / 1e9:.1f} GFLOP/s, in multiply-adds of doubles in registers")
    print(
        "- Effective GB/s counts what a plain CSR step in doubles would move. "
        "It exceeds memory's rate where the kernel works in cache."
    )


if __name__ == "__main__":
    processes.run_main(__spec__.name)
