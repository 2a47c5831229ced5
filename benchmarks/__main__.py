"""Run the parts of the benchmark in turn, and print their reports as Markdown."""

import argparse
import subprocess
import sys
import time

from . import options, processes

PARTS = {
    "compare": "Against the peers",
    "sampling": "Grids, threads, vector widths, short calls and files",
    "planner": "The planner",
    "ranks": "One and two ranks",
    "kernel": "The Chebyshev kernel",
    "kriging": "Kriging, variances and fitting",
    "fitting": "Fitting against GPBoost",
    "counts": "Counts against GPBoost",
    "selection": "Choosing a model for the satellite data",
    "reading": "Reading tables",
    "coast": "A coast of a million vertices",
    "scale": "Scale",
    "startup": "Start-up",
    "recovery": "Recovery of parameters",
    "coverage": "Coverage of the further models' intervals",
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="Each part also runs alone, with its options: python -m benchmarks.NAME --help",
    )
    failed = []
    for part in options.parse_with_names(parser, list(PARTS)).names:
        print(f"## {PARTS[part]}\n", flush=True)
        start = time.perf_counter()
        # In a process of its own, since a part may pin itself to a core or start MPI.
        if subprocess.run(processes.command(part), cwd=processes.ROOT).returncode:
            failed.append(part)
        print(flush=True)
        print(f"{part} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    if failed:
        sys.exit(f"These parts failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
